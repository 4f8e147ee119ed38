//go:build sdr

package radio

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"hilctl/cmd/hilctl-sdr/soapy"
	"hilctl/internal/node/sdr/exchange"
	"hilctl/phy"
)

// A synthesizer's steps may leave the frequency and the sample rate off by these shares, which are less than a crystal's error.
const frequencyTolerance, rateTolerance = 1e-6, 1e-5

// tuning is what one channel is set to. A frequency of 0 leaves it where it is, which only a probe's receiver does.
type tuning struct {
	channel               soapy.Channel
	frequency, sampleRate phy.Hertz
	gain                  *phy.DB
	antenna               string
	// anyRate leaves it to verify to refuse a sample rate.
	anyRate bool
}

// within takes it that a module which lists no ranges may allow anything.
func within(value float64, ranges ...exchange.Range) bool {
	return len(ranges) == 0 || slices.ContainsFunc(ranges, func(r exchange.Range) bool { return r.Min <= value && value <= r.Max })
}

func (t tuning) gainWithin(gains exchange.Range) float64 {
	if t.gain == nil {
		return (gains.Min + gains.Max) / 2
	}
	return float64(*t.gain)
}

func (t tuning) check(can *exchange.Direction) error {
	way, gain := t.channel.Direction(), t.gainWithin(can.Gain)
	switch {
	case t.frequency != 0 && !within(float64(t.frequency), can.Frequencies...):
		return fmt.Errorf("the SDR cannot %v on a frequency of %v: choose from %s", way, t.frequency, exchange.Spell[phy.Hertz](can.Frequencies...))
	case !t.anyRate && !within(float64(t.sampleRate), can.SampleRates...):
		return fmt.Errorf("the SDR cannot %v at a sample rate of %v: choose a bandwidth from %s", way, t.sampleRate, exchange.Spell[phy.Hertz](can.SampleRates...))
	case !within(gain, can.Gain):
		return fmt.Errorf("the SDR has no %v gain of %v: choose from %s", way, phy.DB(gain), exchange.Spell[phy.DB](can.Gain))
	case t.antenna != "" && !slices.Contains(can.Antennas, t.antenna):
		return fmt.Errorf("the SDR has no %v antenna %q: choose from %s", way, t.antenna, strings.Join(can.Antennas, ", "))
	}
	return nil
}

func (t tuning) apply(can *exchange.Direction) error {
	if err := t.check(can); err != nil {
		return err
	}
	refused := func(what string, err error) error {
		return fmt.Errorf("the SDR refused its %v %s (%w): choose another", t.channel.Direction(), what, err)
	}
	if err := t.channel.SetSampleRate(float64(t.sampleRate)); err != nil {
		return refused("sample rate", err)
	}
	if t.frequency != 0 {
		if err := t.channel.SetFrequency(float64(t.frequency)); err != nil {
			return refused("frequency", err)
		}
	}
	if t.antenna != "" {
		if err := t.channel.SetAntenna(t.antenna); err != nil {
			return refused("antenna", err)
		}
	}
	if filter, ok := narrowest(t.channel.Filters(), float64(t.sampleRate)); ok {
		_ = t.channel.SetFilter(filter) // the filter that it has will do, with more noise
	}
	if err := t.channel.SetGain(t.gainWithin(can.Gain)); err != nil {
		return refused("gain", err)
	}
	return nil
}

// narrowest returns the least of the filters that passes a bandwidth.
func narrowest(filters []exchange.Range, bandwidth float64) (least float64, ok bool) {
	least = math.Inf(1)
	for _, r := range filters {
		if r.Max >= bandwidth {
			least, ok = min(least, max(r.Min, bandwidth)), true
		}
	}
	return least, ok
}

// verify reads the tuning back, since most modules take the nearest that they can do and say nothing.
func (t tuning) verify() error {
	near := func(got, want phy.Hertz, tolerance float64) bool { return math.Abs(float64(got/want-1)) <= tolerance }
	if got := phy.Hertz(t.channel.SampleRate()); !near(got, t.sampleRate, rateTolerance) {
		return fmt.Errorf("the SDR would %v at a sample rate of %.0fHz in place of %v: choose a bandwidth that it has, such as that", t.channel.Direction(), float64(got), t.sampleRate)
	}
	if got := phy.Hertz(t.channel.Frequency()); t.frequency != 0 && !near(got, t.frequency, frequencyTolerance) {
		return fmt.Errorf("the SDR would %v on %.0fHz in place of %v: choose a frequency that it can tune to", t.channel.Direction(), float64(got), t.frequency)
	}
	return nil
}
