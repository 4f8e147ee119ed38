package trace

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"hilctl/phy"
	"hilctl/sim"
)

// gapSteps is how many of the usual steps make a gap, by default.
const gapSteps = 10

// Statistics describes a log's values as they stand in the file.
type Statistics struct {
	Samples, Missing int
	Min, Mean, Max   float64
}

// Statistics returns them.
func (l *Log) Statistics() Statistics {
	s := Statistics{Min: math.Inf(1), Max: math.Inf(-1)}
	for _, value := range l.Values {
		if usable(value) {
			s.Samples, s.Mean, s.Min, s.Max = s.Samples+1, s.Mean+value, min(s.Min, value), max(s.Max, value)
		}
	}
	s.Missing, s.Mean = len(l.Values)-s.Samples, s.Mean/float64(s.Samples)
	return s
}

// Timing describes a log in time. It is zero if a row is a slot.
type Timing struct {
	// Period is the usual step, and Span the time from the first row to the end of the last.
	Period, Span time.Duration
	// Gaps counts the stretches longer than MaxGap with no measurement. Rule is what becomes of them.
	Gaps               int
	MaxGap, LongestGap time.Duration
	Rule               string
}

// Timing returns it.
func (l *Log) Timing() Timing { return l.hold(func(float64, time.Duration) {}) }

// hold passes each measurement to play, with how long it lasts.
func (l *Log) hold(play func(value float64, length time.Duration)) Timing {
	t := Timing{Period: l.options.Period, Rule: cmp.Or(l.options.Gaps, "skip")}
	if l.Times != nil {
		t.Period = usualStep(l.Times)
	} else if t.Period == 0 {
		return Timing{}
	}
	t.MaxGap = cmp.Or(l.options.MaxGap, gapSteps*t.Period)
	held, since := math.NaN(), time.Duration(0)
	release := func(at time.Duration) {
		length := at - since
		if math.IsNaN(held) {
			return
		} else if length <= t.MaxGap {
			play(held, length)
			return
		}
		t.Gaps, t.LongestGap = t.Gaps+1, max(t.LongestGap, length)
		if t.Rule == "hold" {
			play(held, length)
		} else if play(held, min(t.Period, length)); t.Rule == "outage" && length > t.Period {
			play(math.Inf(-1), length-t.Period)
		}
	}
	t.Span = l.eachRow(t.Period, func(row int, at time.Duration) {
		if !math.IsNaN(l.Values[row]) {
			release(at)
			held, since = l.Values[row], at
		}
	})
	release(t.Span)
	return t
}

// eachRow gives every row a time of its own: rows with the same stamp share its step evenly. It returns the end.
func (l *Log) eachRow(step time.Duration, visit func(row int, at time.Duration)) time.Duration {
	rows := len(l.Values)
	if l.Times == nil {
		step = min(step, math.MaxInt64/2/time.Duration(rows))
		for row := range rows {
			visit(row, time.Duration(row)*step)
		}
		return time.Duration(rows) * step
	}
	for first, end := 0, 0; first < rows; first = end {
		for end < rows && l.Times[end] == l.Times[first] {
			end++
		}
		room := step
		if end < rows {
			room = min(step, l.Times[end]-l.Times[first])
		}
		for row := first; row < end; row++ {
			visit(row, l.Times[first]+room/time.Duration(end-first)*time.Duration(row-first))
		}
	}
	return l.Times[rows-1] + step
}

// Channel returns the log as SNRs that the simulator can play.
func (l *Log) Channel() (sim.Trace, error) {
	toSNR, err := l.conversion()
	if err != nil {
		return sim.Trace{}, fmt.Errorf("%s: %w", l.path, err)
	}
	trace := sim.Trace{SNR: make([]phy.DB, 0, len(l.Values))}
	if l.Times != nil || l.options.Period > 0 {
		var end time.Duration
		l.hold(func(value float64, length time.Duration) {
			end += length
			trace.SNR, trace.Ends = append(trace.SNR, toSNR(value)), append(trace.Ends, end)
		})
		return trace, nil
	}
	// A row with no measurement repeats the one before it, and the first rows the first measurement.
	for row, value := range l.Values {
		if !math.IsNaN(value) {
			for snr := toSNR(value); len(trace.SNR) <= row; {
				trace.SNR = append(trace.SNR, snr)
			}
		} else if row > 0 && len(trace.SNR) == row {
			trace.SNR = append(trace.SNR, trace.SNR[row-1])
		}
	}
	return trace, nil
}

func (l *Log) conversion() (func(float64) phy.DB, error) {
	switch floor := l.options.NoiseFloor; {
	case l.Kind == "":
		return nil, fmt.Errorf("column %s has no name and its values are from 0 to 15, so it could be CQI or SNR: set values to cqi or snr", l.Column)
	case l.Kind == "cqi":
		return fromCQI(), nil
	case l.Kind == "snr":
		return func(value float64) phy.DB { return max(phy.DB(value), phy.NoSignal) }, nil
	case floor == nil:
		return nil, fmt.Errorf("column %s is a power, and an SNR needs the noise too: set noise_floor, like -117dBm", l.Column)
	default:
		return func(value float64) phy.DB { return max(phy.DB(value-float64(*floor)), phy.NoSignal) }, nil
	}
}

// fromCQI gives each CQI the threshold of its row in the LTE table, and a mean
// CQI the line between two rows. One under 1 is out of range.
func fromCQI() func(float64) phy.DB {
	table, _ := phy.BuiltinTable("lte-cqi", phy.MHz, 0) // it exists
	return func(cqi float64) phy.DB {
		if cqi < 1 {
			return phy.NoSignal
		}
		below, fraction := math.Modf(min(cqi, float64(len(table))) - 1)
		low, high := table[int(below)].SNR, table[min(int(below)+1, len(table)-1)].SNR
		return low + phy.DB(fraction)*(high-low)
	}
}
