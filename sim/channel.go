// Package sim replaces the hardware: fading channels, radios that report on
// them and send over them, and a Run that drives the real slot loop in virtual
// time. Everything is reproducible from a seed.
package sim

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"hilctl/phy"
)

// Channel describes how an SNR, at the reference power, moves from slot to slot.
type Channel interface {
	// Start returns a function that gives the SNR of slot 0, then of slot 1,
	// and so on, without allocating. All its randomness comes from random.
	Start(slot time.Duration, random *rand.Rand) (func() phy.DB, error)
}

// Constant is a channel that never changes.
type Constant phy.DB

// Start implements Channel.
func (c Constant) Start(time.Duration, *rand.Rand) (func() phy.DB, error) {
	return func() phy.DB { return phy.DB(c) }, nil
}

// Trace plays recorded SNRs from slot 0, and loops.
type Trace struct {
	SNR []phy.DB
	// Ends, if set, holds the time at which each SNR gives way to the next, and a
	// slot takes the one in force at its start. Otherwise each SNR lasts one slot.
	Ends []time.Duration
}

// Start implements Channel.
func (t Trace) Start(slot time.Duration, _ *rand.Rand) (func() phy.DB, error) {
	if len(t.SNR) == 0 {
		return nil, errors.New("the trace is empty: give at least one SNR")
	}
	next := 0
	if t.Ends == nil {
		return func() phy.DB {
			snr := t.SNR[next]
			if next++; next == len(t.SNR) {
				next = 0
			}
			return snr
		}, nil
	}
	if len(t.Ends) != len(t.SNR) || !slices.IsSorted(t.Ends) || t.Ends[len(t.Ends)-1] <= 0 {
		return nil, errors.New("a trace's ends must be one for each SNR, in rising order, and the last above 0")
	}
	now, length := time.Duration(0), t.Ends[len(t.Ends)-1]
	return func() phy.DB {
		if now >= length {
			now, next = now%length, 0
		}
		for t.Ends[next] <= now {
			next++
		}
		now += slot
		return t.SNR[next]
	}, nil
}

// Shadowing adds slow log-normal fading to another channel, as a first-order
// autoregression in decibels (Gudmundson's model).
type Shadowing struct {
	Over Channel
	// Sigma is the standard deviation.
	Sigma phy.DB
	// Time is how long the correlation takes to fall to 1/e.
	Time time.Duration
}

// Start implements Channel.
func (s Shadowing) Start(slot time.Duration, random *rand.Rand) (func() phy.DB, error) {
	if s.Over == nil || s.Time <= 0 || !(s.Sigma >= 0) {
		return nil, errors.New("shadowing needs a channel to lie over, a time above 0 and a sigma of 0dB or more")
	}
	base, err := s.Over.Start(slot, random)
	kept := math.Exp(-slot.Seconds() / s.Time.Seconds())
	fresh, level := math.Sqrt(1-kept*kept), random.NormFloat64()
	return func() phy.DB {
		level = kept*level + fresh*random.NormFloat64()
		return base() + s.Sigma*phy.DB(level)
	}, err
}

// Markov is a finite-state channel. It starts in state 0.
type Markov struct {
	// States holds the SNR of each state.
	States []phy.DB
	// Transitions[i][j] is the chance that state j follows state i.
	Transitions [][]float64
}

// Validate reports what is wrong with the chain.
func (m Markov) Validate() error {
	if len(m.States) == 0 || len(m.Transitions) != len(m.States) {
		return fmt.Errorf("there are %d states and %d rows of transitions: give a row for each state", len(m.States), len(m.Transitions))
	}
	for i, row := range m.Transitions {
		if len(row) != len(m.States) {
			return fmt.Errorf("row %d of the transitions has %d entries: give one for each of the %d states", i+1, len(row), len(m.States))
		}
		if sum := floats.Sum(row); !(math.Abs(sum-1) <= 0.005) || floats.Min(row) < 0 {
			return fmt.Errorf("row %d of the transitions adds up to %.4g: give chances from 0 to 1 that add up to 1", i+1, sum)
		}
	}
	return nil
}

// Start implements Channel.
func (m Markov) Start(_ time.Duration, random *rand.Rand) (func() phy.DB, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	state := 0
	return func() phy.DB {
		snr, row := m.States[state], m.Transitions[state]
		draw := random.Float64() * floats.Sum(row)
		for state = 0; state < len(row)-1 && draw >= row[state]; state++ {
			draw -= row[state]
		}
		return snr
	}, nil
}

// Shift adds By to another channel from slot At on, as when a radio is moved.
type Shift struct {
	Over Channel
	At   int64
	By   phy.DB
}

// Start implements Channel.
func (s Shift) Start(slot time.Duration, random *rand.Rand) (func() phy.DB, error) {
	if s.Over == nil {
		return nil, errors.New("a shift needs a channel to lie over")
	}
	base, err := s.Over.Start(slot, random)
	wait := s.At
	return func() phy.DB {
		if wait > 0 {
			wait--
			return base()
		}
		return base() + s.By
	}, err
}
