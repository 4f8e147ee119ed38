package control

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"hilctl/phy"
)

// Usage is a link's delivered rate, power and duty: in one slot, or on average.
type Usage struct {
	Rate  phy.BitRate
	Power phy.Milliwatt
	// Duty is the share of the time for which the link sends.
	Duty float64
}

// Price values a Usage: so much per bit/s, per milliwatt and per unit of duty.
// An oracle seeks the grants of the highest total value, so costs are negative.
type Price struct {
	Rate, Power, Duty float64
}

// Of returns the value of u at this price.
func (p Price) Of(u Usage) float64 {
	return float64(p.Rate*float64(u.Rate)) + float64(p.Power*float64(u.Power)) + float64(p.Duty*u.Duty)
}

// Plus returns p + times·q.
func (p Price) Plus(times float64, q Price) Price {
	return Price{p.Rate + float64(times*q.Rate), p.Power + float64(times*q.Power), p.Duty + float64(times*q.Duty)}
}

// Promise keeps a weighted sum of the links' long-run usage at or under Limit,
// or with AtLeast, at or over it.
type Promise struct {
	Name    string
	Terms   []Term
	AtLeast bool
	Limit   float64
	// Window, if not zero, makes the promise one about every stretch of that
	// length. The loop then enforces a cap, whatever the policy. A floor is met
	// if OnTime of the stretches keep it.
	Window time.Duration
	// WindowOnly says that a MaxDuty with a Window asks nothing of shorter
	// stretches, as a law does not. Its allowance may be spent at once, and a grant is
	// shortened to the room that is left, down to its rate's LeastShare.
	WindowOnly bool
}

// Term is one link's part in a promise: its usage, valued at Per.
type Term struct {
	Link int
	Per  Price
}

// MinRate promises that the links together deliver at least rate.
func MinRate(name string, rate phy.BitRate, links ...int) Promise {
	return Promise{Name: name, Terms: terms(Price{Rate: 1}, links), AtLeast: true, Limit: float64(rate)}
}

// MaxAvgPower promises that the links together average at most power.
func MaxAvgPower(name string, power phy.Milliwatt, links ...int) Promise {
	return Promise{Name: name, Terms: terms(Price{Power: 1}, links), Limit: float64(power)}
}

// MaxDuty promises that the shares of slots in which the links send add up to at most share.
func MaxDuty(name string, share float64, links ...int) Promise {
	return Promise{Name: name, Terms: terms(Price{Duty: 1}, links), Limit: share}
}

// MaxRate promises that the links together deliver at most rate.
func MaxRate(name string, rate phy.BitRate, links ...int) Promise {
	return Promise{Name: name, Terms: terms(Price{Rate: 1}, links), Limit: float64(rate)}
}

// MinDuty promises that the shares of slots in which the links send add up to at least share.
func MinDuty(name string, share float64, links ...int) Promise {
	return Promise{Name: name, Terms: terms(Price{Duty: 1}, links), AtLeast: true, Limit: share}
}

func terms(per Price, links []int) []Term {
	list := make([]Term, len(links))
	for i, link := range links {
		list[i] = Term{Link: link, Per: per}
	}
	return list
}

// Sign is 1 for a cap and -1 for a floor: Sign·(achieved - Limit) is the excess
// that the promise forbids.
func (p Promise) Sign() float64 {
	if p.AtLeast {
		return -1
	}
	return 1
}

// KeptBySilence reports whether the promise holds when nothing is sent. Such
// promises can always be kept, all together.
func (p Promise) KeptBySilence() bool { return p.Sign()*p.Limit >= 0 }

// IsCap reports whether silence keeps the promise, and all use counts against it.
func (p Promise) IsCap() bool { return p.KeptBySilence() && p.allTermsHave(p.Sign()) }

// HasHardWindow reports whether it is a cap with a window, which the loop enforces whatever the policy asks.
func (p Promise) HasHardWindow() bool { return p.Window > 0 && p.IsCap() }

func (p *Promise) isWindowOnDuty() bool {
	return p.HasHardWindow() && p.Limit > 0 && !slices.ContainsFunc(p.Terms, func(t Term) bool { return t.Per != Price{Duty: 1} })
}

func (p *Promise) allTermsHave(sign float64) bool {
	for _, term := range p.Terms {
		if sign*term.Per.Rate < 0 || sign*term.Per.Power < 0 || sign*term.Per.Duty < 0 {
			return false
		}
	}
	return true
}

// Achieved returns the promise's sum, given each link's usage.
func (p Promise) Achieved(usage []Usage) float64 {
	sum := 0.0
	for _, term := range p.Terms {
		sum += term.Per.Of(usage[term.Link])
	}
	return sum
}

// Miss returns by what share the usage breaks the promise, and is negative
// when there is room. It is a share of the limit or, where the terms differ in
// sign and one side is larger than the limit, of the smaller side.
func (p Promise) Miss(usage []Usage) float64 { return p.missOf(p.sides(usage)) }

// sides adds up the terms of each sign apart.
func (p Promise) sides(usage []Usage) (positive, negative float64) {
	for _, term := range p.Terms {
		value := term.Per.Of(usage[term.Link])
		positive += max(value, 0)
		negative += max(-value, 0)
	}
	return positive, negative
}

func (p Promise) missOf(positive, negative float64) float64 {
	excess := p.Sign() * (positive - negative - p.Limit)
	if scale := max(math.Abs(p.Limit), min(positive, negative)); scale > 0 {
		return excess / scale
	}
	if excess > 0 {
		return 1
	}
	return 0
}

func (p Promise) validate(links int) error {
	if len(p.Terms) == 0 {
		return errors.New("it has no terms: name at least one link")
	}
	sum := p.Limit
	for _, term := range p.Terms {
		if term.Link < 0 || term.Link >= links {
			return fmt.Errorf("it names link %d: the links count from 0 to %d", term.Link, links-1)
		}
		if term.Per == (Price{}) {
			return fmt.Errorf("its term for link %d is zero: leave the term out", term.Link)
		}
		sum += term.Per.Rate + term.Per.Power + term.Per.Duty
	}
	if math.IsNaN(sum) || math.IsInf(sum, 0) {
		return errors.New("its limit and factors must be finite numbers")
	}
	return nil
}
