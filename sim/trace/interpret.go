package trace

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// errNoMeasurement is that of a column with nothing but missing values.
var errNoMeasurement = errors.New("has no measurement")

// interpret turns a column's numbers into levels in decibels or CQIs, and what stands for no measurement into NaN.
func (c *column) interpret(g *gatherer) error {
	zeros := c.drop(func(v float64) bool { return v == unwitnessed })
	if c.toolIsLinear && !c.decibels && !slices.ContainsFunc(c.values, func(v float64) bool { return v < 0 }) {
		c.linear = true
	}
	if err := c.checkRising(); err != nil {
		return err
	}
	var err error
	if c.linear {
		err = c.toDecibels(g)
	} else {
		zeros += c.dropZeros(g)
		err = c.checkDecibels(g)
	}
	if err != nil {
		return err
	} else if !slices.ContainsFunc(c.values, usable) {
		return fmt.Errorf("column %s %w in any of its %d rows: choose another column or file", c.name, errNoMeasurement, len(c.values))
	}
	if zeros > 0 {
		g.note("%d zeros in column %s mean that nothing was measured, as with missing: [0]. If they are 0 dB, set measured: [0]", zeros, c.name)
	}
	return nil
}

// drop makes some values missing, unless the user has vouched for them, and returns how many.
func (c *column) drop(isPlaceholder func(float64) bool) (count int) {
	for i, v := range c.values {
		if isPlaceholder(v) && !slices.Contains(c.measured, v) {
			c.values[i], count = math.NaN(), count+1
		}
	}
	return count
}

// checkRising refuses times and counters. A ramp of SNRs, made by hand, is short of their size.
func (c *column) checkRising() error {
	const fewest, highestRamp = 8, 60
	first, last, count := math.NaN(), math.Inf(-1), 0
	for _, v := range c.values {
		if v < last {
			return nil
		} else if !math.IsNaN(v) {
			last, count = v, count+1
			if count == 1 {
				first = v
			}
		}
	}
	timeLike := last > mostDB && !isSentinel(last) || c.kind == "" && last > highestRamp && count >= fewest
	if timeLike && first < last && count > 2 && !c.linear {
		return fmt.Errorf("the values of column %s only rise, like a counter or the delivery times of a Mahimahi trace, and are no channel quality: give a log of SNR, CQI or RSSI", c.name)
	}
	return nil
}

func (c *column) toDecibels(g *gatherer) error {
	const dBmOfAWatt = 30
	if i := slices.IndexFunc(c.values, func(v float64) bool { return v < 0 }); i >= 0 {
		return fmt.Errorf("%g in column %s is negative, which no power ratio is: check the column and values, or list it under missing", c.values[i], c.name)
	}
	offset, what := 0.0, "power ratios"
	if c.kind == "rssi" && c.toolIsLinear {
		offset, what = dBmOfAWatt, "watts"
	} else if c.kind == "" {
		c.kind = "snr"
	}
	for i, v := range c.values {
		c.values[i] = 10*math.Log10(v) + offset
	}
	g.note("column %s holds linear %s, which are read as 10·log10(x), in decibels", c.name, what)
	return nil
}

// dropZeros takes out zeros that stand apart from levels which were clearly measured. A trace made by hand has few levels, and keeps its zeros.
func (c *column) dropZeros(g *gatherer) int {
	const fewestLevels, strongestRSSI = 8, -20
	if c.kind == "cqi" || !slices.Contains(c.values, 0) {
		return 0
	}
	h := histogramOf(c.values)
	levels := slices.DeleteFunc(slices.Clone(h.levels), func(l level) bool { return l.value == math.Trunc(l.value) })
	switch {
	// SCOPE writes no SINR under 0.1, and its name for that outlasts any cut of its columns.
	case bare(c.name) == "ulsinr" && (g.tool == scope || h.quantile(0) == 0):
	case c.kind == "rssi" && (h.quantile(0) < strongestRSSI || len(h.levels) == 1) && h.near(0) == 0:
	case len(levels) >= fewestLevels && h.standsApart(0) && !looksLinear(c.values, h):
	default:
		return 0
	}
	return c.drop(func(v float64) bool { return v == 0 })
}

// endsPrintedRange reports what srsRAN gives for an SNR when nothing was received. In JSON it has a float32's error.
func endsPrintedRange(value float64) bool {
	const end, float32Error = 99.9, 1e-4
	return math.Abs(math.Abs(value)-end) < float32Error
}

func (c *column) checkDecibels(g *gatherer) error {
	if count := c.drop(isSentinel); count > 0 {
		g.note("%d values in column %s are placeholders, such as -999, and count as missing", count, c.name)
	}
	mayBeLinear := !c.told && !c.decibels && (c.kind == "snr" || c.kind == "") && (g.tool == unknown || g.tool == ns3)
	if mayBeLinear {
		if h := histogramOf(c.values); looksLinear(c.values, h) {
			return fmt.Errorf("column %s looks linear, since its values are never negative and run from %.3g to %.3g: set values to linear if they are power ratios, or to snr if they are in dB",
				c.name, h.quantile(0), h.quantile(1))
		}
	}
	if i := slices.IndexFunc(c.values, func(v float64) bool { return math.Abs(v) > mostDB && usable(v) }); i >= 0 {
		err := fmt.Errorf("%g in column %s is no level in decibels: check the column, set values to linear for power ratios, or list the value under missing", c.values[i], c.name)
		if c.values[i] == c.firstHuge {
			return lineError{err, c.hugeLine}
		}
		return err
	}
	// With no name to go by, only values that no CQI could have tell what they are.
	if c.kind == "" && slices.ContainsFunc(c.values, func(v float64) bool { return v < 0 || v > 15 }) {
		c.kind = "snr"
	}
	const weakest = -50
	if c.kind == "snr" && !c.told && !slices.ContainsFunc(c.values, func(v float64) bool { return v > weakest }) &&
		slices.ContainsFunc(c.values, func(v float64) bool { return usable(v) && !endsPrintedRange(v) }) {
		c.kind = "rssi"
	}
	if c.kind != "snr" {
		return nil
	}
	// A power of -99.9 dBm is a measurement, but no SNR of that size is.
	if count := c.drop(endsPrintedRange); count > 0 {
		g.note("%d values in column %s are ±99.9, which srsRAN prints when nothing was received, and count as missing", count, c.name)
	}
	return nil
}
