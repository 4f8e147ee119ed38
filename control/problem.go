// Package control states a scheduling problem and runs the slot loop that
// solves it: poll the radios, let a Policy decide, push the grants, and book
// what happened. It does no I/O. The radios and the clock are interfaces, so
// one loop serves hardware and simulation.
//
// Package control/policy has the policies, and control/oracle the oracles.
package control

import (
	"errors"
	"fmt"
	"math"
	"time"

	"hilctl/phy"
)

// The largest problem accepted. All memory is sized from these at start-up.
const (
	MaxLinks = 4096
	// MaxCoupledLinks applies with several channels or with interference.
	MaxCoupledLinks = 256
	MaxChannels     = 16
	MaxPowers       = 32
)

// Problem is what the user wants and what the radios may do about it.
// Nothing may change it while a loop, policy or oracle uses it.
type Problem struct {
	Slot  time.Duration
	Links []Link
	Rates phy.Table
	// Powers lists the transmit powers in rising order.
	Powers []phy.DBm
	// ReferencePower is the power at which every SNR and INR is stated.
	ReferencePower phy.DBm
	Medium         Medium
	Promises       []Promise
	// Fallback is what an oracle answers when it has no time. Empty is silence.
	Fallback []Grant
}

// Link is one transmitter and its receiver.
type Link struct {
	Name string
	// Utility is the worth of the link's average rate. Nil means Log.
	Utility Utility
	// Weight multiplies the utility. Zero means 1.
	Weight float64

	// BarredRates and BarredPowers have a bit for each entry of the problem's tables that the link may not use.
	BarredRates  uint64
	BarredPowers PowerSet
	// MaxDelay is the time within which OnTime of the bits offered to it arrive. Zero is no promise.
	MaxDelay time.Duration
	// MaxLoss is the share of its grants that may be lost. Zero is no promise.
	MaxLoss float64
	// MaxGap is the longest that it waits for a grant while it has data. Zero
	// leaves that to the policy, and NoMaxGap lets it wait for its best moments.
	MaxGap time.Duration
}

// NoMaxGap is the MaxGap of a link that may wait for any time.
const NoMaxGap time.Duration = -1

// Worth returns the link's utility and weight, with the defaults filled in.
func (l Link) Worth() (Utility, float64) {
	if l.Utility == nil {
		l.Utility = Log{}
	}
	if l.Weight == 0 {
		l.Weight = 1
	}
	return l.Utility, l.Weight
}

// Grant lets a link send for one slot. Its fields index the problem's links,
// channels, rates and powers.
type Grant struct {
	Link, Channel, Rate, Power int
}

// Channels returns the number of channels, which is at least 1.
func (p *Problem) Channels() int { return max(1, p.Medium.Channels) }

// MaxGrants returns the most grants that one slot can hold.
func (p *Problem) MaxGrants() int {
	if p.Medium.Concurrent {
		return len(p.Links)
	}
	return min(p.Channels(), len(p.Links))
}

// Gain returns what sending at Powers[power] adds to a reported SNR.
func (p *Problem) Gain(power int) phy.DB { return phy.DB(p.Powers[power] - p.ReferencePower) }

// Milliwatts returns Powers on the linear scale, in a new slice.
func (p *Problem) Milliwatts() []float64 {
	milliwatts := make([]float64, len(p.Powers))
	for i, power := range p.Powers {
		milliwatts[i] = float64(power.Milliwatts())
	}
	return milliwatts
}

// Validate reports what makes the problem unusable.
func (p *Problem) Validate() error {
	if p.Slot <= 0 {
		return errors.New("the slot has no length: set Slot")
	}
	if err := errors.Join(p.validateLinks(), p.Rates.Validate(), p.validatePowers()); err != nil {
		return err
	}
	if err := p.validateMedium(); err != nil {
		return err
	}
	for i, link := range p.Links {
		if err := p.validateLimits(i); err != nil {
			return fmt.Errorf("link %q: %w", link.Name, err)
		}
	}
	for _, promise := range p.Promises {
		err := promise.validate(len(p.Links))
		if err == nil {
			err = p.CheckWindow(promise)
		}
		if err != nil {
			return fmt.Errorf("promise %q: %w", promise.Name, err)
		}
	}
	if err := NewRules(p).Check(p.Fallback); err != nil {
		return fmt.Errorf("the fallback is illegal: %w", err)
	}
	return nil
}

func (p *Problem) validateLinks() error {
	if len(p.Links) == 0 || len(p.Links) > MaxLinks {
		return fmt.Errorf("there are %d links: list 1 to %d", len(p.Links), MaxLinks)
	}
	for _, link := range p.Links {
		utility, weight := link.Worth()
		if !(weight > 0) || math.IsInf(weight, 0) {
			return fmt.Errorf("link %q has the weight %v: give a number above 0", link.Name, weight)
		}
		if slope := utility.Slope(p.Rates.Peak()); !(slope >= 0) || math.IsInf(slope, 0) {
			return fmt.Errorf("the utility of link %q has the slope %v at %v: it must be finite and not negative", link.Name, slope, p.Rates.Peak())
		}
	}
	return nil
}

func (p *Problem) validatePowers() error {
	if len(p.Powers) == 0 || len(p.Powers) > MaxPowers {
		return fmt.Errorf("there are %d powers: list 1 to %d", len(p.Powers), MaxPowers)
	}
	for i, power := range p.Powers {
		if !(math.Abs(float64(power)) <= 100 && math.Abs(float64(p.Gain(i))) <= 200) {
			return fmt.Errorf("the power %v, or the reference power, is out of range: give -100dBm to 100dBm", power)
		}
		if i > 0 && power <= p.Powers[i-1] {
			return fmt.Errorf("the power %v follows %v: list each once, in rising order", power, p.Powers[i-1])
		}
	}
	return nil
}

// Share guesses the share of slots in which each link sends, were the airtime split evenly.
func (p *Problem) Share() float64 {
	senders := float64(p.MaxGrants())
	if p.Medium.Concurrent {
		senders = max(1, senders/3)
	}
	return senders / float64(len(p.Links))
}
