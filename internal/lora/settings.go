package lora

import (
	"fmt"
	"math"
	"sort"
	"time"

	"hilctl/phy"
)

// Plan is how a testbed's rates are sent. All of its radios follow the same.
type Plan struct {
	Bandwidth phy.Hertz
	Pace      Pace
	// SFs has the spreading factor of each rate.
	SFs []int
}

// Settings is all that a node's radio needs.
type Settings struct {
	Node      int
	Address   Address
	Frequency phy.Hertz
	Plan
	Law Law
	// TopPower is the most that the law lets into its antenna.
	TopPower phy.DBm
}

// Channel returns the one that it is tuned to.
func (s *Settings) Channel() Channel { return Channel{s.Frequency, s.Bandwidth} }

// RateName is that of a spreading factor in a rate table.
func RateName(sf int) string { return fmt.Sprint("sf", sf) }

// Modulation returns that of one of the rates.
func (p *Plan) Modulation(rate int) Modulation { return NewModulation(p.SFs[rate], p.Bandwidth) }

// Airtime returns how long a grant is on the air that carries so many bytes, in full frames and one for the rest.
func (p *Plan) Airtime(rate int, grant time.Duration, bytes int) time.Duration {
	m := p.Modulation(rate)
	frames, each := p.Pace.Room(m, grant)
	if frames == 0 {
		return 0
	}
	bytes = min(bytes, frames*each)
	airtime := time.Duration(bytes/each) * m.Airtime(HeaderBytes+each)
	if rest := bytes % each; rest > 0 {
		airtime += m.Airtime(HeaderBytes + rest)
	}
	return airtime
}

// LengthFor returns the longest part of a grant whose full burst is on the air for no more than the given time.
func (p *Plan) LengthFor(rate int, grant, airtime time.Duration) time.Duration {
	// This is finer than the steps in which frames grow.
	const step = time.Millisecond
	fits := func(length time.Duration) bool { return p.Airtime(rate, length, math.MaxInt) <= airtime }
	if fits(grant) {
		return grant
	}
	return step * time.Duration(sort.Search(int(grant/step), func(fewer int) bool { return !fits(time.Duration(fewer+1) * step) }))
}
