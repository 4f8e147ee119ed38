package trace

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
)

// column gathers one column's values.
type column struct {
	index      int
	name, kind string
	// told is set when the user has said what the values are.
	told, linear bool
	missingCells []string
	missingAt    []float64

	latest float64
	values []float64
	// decimals is the number that every value so far has had, or -1.
	decimals  int
	sentinels int
}

var powerName = regexp.MustCompile(`(?i)rssi|rsrp|rx_?(power|lev)`)

func (r *rowReader) newColumn(index int) *column {
	c := &column{index: index, name: r.nameOf(index), kind: r.options.Values, told: r.options.Values != "", missingCells: r.options.Missing}
	for _, cell := range c.missingCells {
		if value, _, kind := parseValue([]byte(cell)); kind == number {
			c.missingAt = append(c.missingAt, value)
		}
	}
	if slices.Contains(r.header, "ul_n_samples") && slices.Contains(r.header, "IMSI") && c.name == "ul_sinr" {
		c.missingAt = append(c.missingAt, 0)
		r.note("this is a SCOPE log, in which an ul_sinr of 0 means no measurement")
	}
	name, unit := splitUnit(c.name)
	switch {
	case c.told:
	case strings.Contains(name, "cqi"):
		c.kind = "cqi"
	case powerName.MatchString(name) || r.options.NoiseFloor != nil:
		c.kind = "rssi"
	case index < len(r.header) && r.header[index] != "":
		c.kind = "snr"
	}
	c.setUnit(unit)
	return c
}

func (c *column) setUnit(unit string) {
	switch c.linear = c.linear || unit == "lin" || unit == "linear"; {
	case c.told:
	case unit == "dbm":
		c.kind = "rssi"
	case unit == "db":
		c.kind = cmp.Or(c.kind, "snr")
	}
}

func (c *column) parse(cell []byte) error {
	value, unit, kind := parseValue(cell)
	if unit != "" {
		c.setUnit(unit)
	}
	switch {
	case kind == missing, kind == number && slices.Contains(c.missingAt, value),
		kind == text && slices.ContainsFunc(c.missingCells, func(m string) bool { return strings.EqualFold(m, string(cell)) }):
		value = math.NaN()
	case kind == text:
		return strayLine{fmt.Errorf("%.40q in column %s is not a number: correct it, list it under missing, or start the line with #", cell, c.name)}
	case c.linear && value >= 0:
		value = 10 * math.Log10(value)
	case math.Abs(value) > 200 && isSentinel(value):
		value, c.sentinels = math.NaN(), c.sentinels+1
	case math.Abs(value) > 200 && !math.IsInf(value, -1) || c.linear:
		return fmt.Errorf("%.40s in column %s is no level in decibels: check the column, or list the value under missing", cell, c.name)
	case c.kind == "cqi" && (value < 0 || value > 15):
		return fmt.Errorf("%.40s in column %s is no CQI, which runs from 0 to 15: list it under missing, or set values", cell, c.name)
	}
	c.latest = value
	return nil
}

func decimalsOf(cell []byte) int {
	for i := len(cell) - 1; i >= 0; i-- {
		if cell[i] == '.' || cell[i] == ',' {
			return len(cell) - 1 - i
		}
	}
	return 0
}

// seemsCut judges the file's very last cell, when no line end follows it.
func (c *column) seemsCut(cell []byte) bool {
	const enough = 3
	return len(c.values) >= enough && !math.IsNaN(c.latest) && decimalsOf(cell) < c.decimals || bytes.HasPrefix(cell, []byte{'"'})
}

func (c *column) keep(cell []byte) {
	if c.decimals >= 0 && !math.IsNaN(c.latest) {
		if decimals := decimalsOf(cell); len(c.values) == 0 {
			c.decimals = decimals
		} else if decimals != c.decimals {
			c.decimals = -1
		}
	}
	c.values = append(c.values, c.latest)
}

func (c *column) finish(r *rowReader) (*Log, error) {
	if !slices.ContainsFunc(c.values, usable) {
		return nil, fmt.Errorf("column %s has no measurement in any of its %d rows: choose another column or file", c.name, len(c.values))
	}
	if c.sentinels > 0 {
		r.note("%d values in column %s are placeholders, such as -999, and count as missing", c.sentinels, c.name)
	}
	// With no name to go by, only values that no CQI could have tell what they are.
	if c.kind == "" && slices.ContainsFunc(c.values, func(v float64) bool { return v < 0 || v > 15 }) {
		c.kind = "snr"
	}
	const weakest = -50
	if c.kind == "snr" && !c.told && !slices.ContainsFunc(c.values, func(v float64) bool { return v > weakest }) {
		c.kind = "rssi"
	}
	return &Log{Format: r.format, Column: c.name, Kind: c.kind, Values: c.values, options: r.options}, nil
}

func usable(value float64) bool { return value >= -math.MaxFloat64 }
