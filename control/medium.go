package control

import (
	"errors"
	"fmt"
	"math"

	"hilctl/phy"
)

// Medium says which links may send together. The zero value is one channel
// that carries one link a slot.
type Medium struct {
	// Channels each carry one link a slot, and a link uses at most one.
	Channels int
	// Concurrent lets any links send together on the only channel.
	Concurrent bool
	// Interference lists who hears whom on a Concurrent medium.
	Interference []Coupling
	// Conflicts lists pairs of links that never send in the same slot.
	Conflicts [][2]int
	// SlotPower caps the sum of the powers in one slot. Zero is no cap.
	SlotPower phy.Milliwatt
}

// Coupling is the interference that one link's sender causes at another
// link's receiver, over the noise, when it sends at the reference power.
type Coupling struct {
	From, To int
	INR      phy.DB
}

// PowerCap returns the most milliwatts that one slot may hold. It allows for
// rounding, so that powers which meet the cap on paper meet it here too.
func (m Medium) PowerCap() float64 {
	if m.SlotPower == 0 {
		return math.Inf(1)
	}
	return float64(m.SlotPower) * (1 + 1e-9)
}

func (p *Problem) validateMedium() error {
	m, links := p.Medium, len(p.Links)
	switch {
	case m.Channels < 0 || m.Channels > MaxChannels:
		return fmt.Errorf("there are %d channels: give 1 to %d", m.Channels, MaxChannels)
	case m.Concurrent && m.Channels > 1:
		return errors.New("interference is modelled on one channel only: drop the channels or the interference")
	case !m.Concurrent && len(m.Interference) > 0:
		return errors.New("interference needs links that send together: set Concurrent")
	case (m.Concurrent || m.Channels > 1) && links > MaxCoupledLinks:
		return fmt.Errorf("there are %d links: with several channels or interference, list at most %d", links, MaxCoupledLinks)
	case !(m.PowerCap() >= float64(p.Powers[0].Milliwatts())):
		return fmt.Errorf("the slot's power cap of %v is below the lowest power, %v: raise the cap", m.SlotPower, p.Powers[0].Milliwatts())
	}
	isPair := func(a, b int) bool { return a != b && min(a, b) >= 0 && max(a, b) < links }
	for _, c := range m.Interference {
		if !isPair(c.From, c.To) || !(c.INR <= 200) {
			return fmt.Errorf("interference %+v must join two different links, at no more than 200dB", c)
		}
	}
	for _, c := range m.Conflicts {
		if !isPair(c[0], c[1]) {
			return fmt.Errorf("conflict %v must join two different links", c)
		}
	}
	return nil
}

// Rules applies a problem's medium to sets of grants. It allocates nothing
// after NewRules, and serves one goroutine at a time.
type Rules struct {
	problem    *Problem
	milliwatts []float64
	gains      []float64   // by power, linear
	inr        [][]float64 // [from][to], linear; nil unless concurrent
	conflicts  [][]int
	sending    []bool
}

// NewRules returns the rules of a valid problem.
func NewRules(p *Problem) *Rules {
	r := &Rules{
		problem:    p,
		milliwatts: p.Milliwatts(),
		conflicts:  make([][]int, len(p.Links)),
		sending:    make([]bool, len(p.Links)),
	}
	for power := range p.Powers {
		r.gains = append(r.gains, p.Gain(power).Ratio())
	}
	for _, c := range p.Medium.Conflicts {
		r.conflicts[c[0]] = append(r.conflicts[c[0]], c[1])
		r.conflicts[c[1]] = append(r.conflicts[c[1]], c[0])
	}
	if p.Medium.Concurrent {
		for range p.Links {
			r.inr = append(r.inr, make([]float64, len(p.Links)))
		}
		for _, c := range p.Medium.Interference {
			r.inr[c.From][c.To] += c.INR.Ratio()
		}
	}
	return r
}

// Conflicts returns the links that never send together with link.
func (r *Rules) Conflicts(link int) []int { return r.conflicts[link] }

// INRFrom returns the linear INR that link causes at each link of a
// concurrent medium. The caller must not change it.
func (r *Rules) INRFrom(link int) []float64 { return r.inr[link] }

// SINR returns what grant g gets, on a channel with the given SNR at the
// reference power, when all of grants are sent. Those may include g.
func (r *Rules) SINR(g Grant, snr phy.DB, grants []Grant) phy.DB {
	snr += r.problem.Gain(g.Power)
	if r.inr == nil {
		return snr
	}
	noise := 1.0
	for _, other := range grants {
		noise += float64(r.inr[other.Link][g.Link] * r.gains[other.Power])
	}
	return snr - phy.RatioToDB(noise)
}

// Fixed errors keep Check free of allocations.
var (
	errNoLink       = errors.New("a grant names a link that does not exist")
	errNoChannel    = errors.New("a grant names a channel that does not exist")
	errNoRate       = errors.New("a grant names a rate that does not exist")
	errNoPower      = errors.New("a grant names a power that does not exist")
	errLinkTwice    = errors.New("a link has two grants")
	errChannelTwice = errors.New("two links share a channel")
	errConflict     = errors.New("two links in conflict send together")
	errSlotPower    = errors.New("the powers add up to more than the slot's cap")
)

// Check reports why grants may not be sent in one slot, or nil if they may.
func (r *Rules) Check(grants []Grant) error {
	p := r.problem
	for _, g := range grants {
		switch {
		case g.Link < 0 || g.Link >= len(p.Links):
			return errNoLink
		case g.Channel < 0 || g.Channel >= p.Channels():
			return errNoChannel
		case g.Rate < 0 || g.Rate >= len(p.Rates):
			return errNoRate
		case g.Power < 0 || g.Power >= len(p.Powers):
			return errNoPower
		}
	}
	err := r.checkTogether(grants)
	for _, g := range grants {
		r.sending[g.Link] = false
	}
	return err
}

func (r *Rules) checkTogether(grants []Grant) error {
	var channelsInUse uint32
	total := 0.0
	for _, g := range grants {
		if r.sending[g.Link] {
			return errLinkTwice
		}
		if channelsInUse&(1<<g.Channel) != 0 && !r.problem.Medium.Concurrent {
			return errChannelTwice
		}
		for _, rival := range r.conflicts[g.Link] {
			if r.sending[rival] {
				return errConflict
			}
		}
		r.sending[g.Link] = true
		channelsInUse |= 1 << g.Channel
		total += r.milliwatts[g.Power]
	}
	if total > r.problem.Medium.PowerCap() {
		return errSlotPower
	}
	return nil
}
