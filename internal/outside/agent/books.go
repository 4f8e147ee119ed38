package agent

import (
	"math"

	"hilctl/control"
	"hilctl/phy"
)

// books add up what the links have had and what the promises are owed. They
// are the run's own figures, and owe nothing to pdfw's way of keeping promises.
type books struct {
	problem *control.Problem
	// total is the sum over all slots, and fresh that over those since the last balance.
	total, fresh      []control.Usage
	slots, freshSlots float64
	debts             []debt
	means             []phy.BitRate
	// leastMean keeps a score that sums logarithms finite before every link has been served.
	leastMean phy.BitRate
}

// debt is a promise's balance, in its unit times slots. It is negative while the promise is ahead.
type debt struct {
	limit, owed, slots float64
	// waived is the loop's count at the last balance, or NaN before the first.
	waived float64
}

func newBooks(p *control.Problem) books {
	links := len(p.Links)
	b := books{problem: p, total: make([]control.Usage, links), fresh: make([]control.Usage, links), means: make([]phy.BitRate, links)}
	if !p.ScoreIsRate() {
		const leastShare = 1e-3
		b.leastMean = leastShare * evenRate(p)
	}
	for _, promise := range p.Promises {
		b.debts = append(b.debts, debt{limit: promise.Limit, waived: math.NaN()})
	}
	return b
}

func evenRate(p *control.Problem) phy.BitRate { return p.Rates.Peak() * phy.BitRate(p.Share()) }

// evenScore is the sum of the weights where the score is no rate, and may be near zero.
func evenScore(p *control.Problem) float64 {
	rates, weights := make([]phy.BitRate, len(p.Links)), 0.0
	for i, link := range p.Links {
		_, weight := link.Worth()
		rates[i], weights = evenRate(p), weights+weight
	}
	if score := p.Score(rates); p.ScoreIsRate() && score > 0 && !math.IsInf(score, 1) {
		return score
	}
	return weights
}

func add(sum *control.Usage, u control.Usage) {
	sum.Rate, sum.Power, sum.Duty = sum.Rate+u.Rate, sum.Power+u.Power, sum.Duty+u.Duty
}

func (b *books) learn(booked []control.Booking) {
	b.freshSlots++
	for i := range booked {
		add(&b.fresh[booked[i].Link], booked[i].Usage)
	}
}

// learnRest takes from a run's summary what came after the policy's last slot.
func (b *books) learnRest(s *control.Summary) {
	slots := float64(s.Slots)
	b.freshSlots = slots - b.slots
	for i, mean := range s.Links {
		had := b.total[i]
		b.fresh[i] = control.Usage{Rate: mean.Rate*phy.BitRate(slots) - had.Rate, Power: mean.Power*phy.Milliwatt(slots) - had.Power, Duty: mean.Duty*slots - had.Duty}
	}
}

// waive takes the loop's count of what each floor has been excused.
func (b *books) waive(states []control.PromiseState) {
	for i, state := range states {
		d := &b.debts[i]
		if !math.IsNaN(d.waived) {
			d.owed -= state.Waived - d.waived
		}
		d.waived = state.Waived
	}
}

// balance moves what is fresh into the totals and the debts.
func (b *books) balance() {
	for i := range b.debts {
		promise, d := &b.problem.Promises[i], &b.debts[i]
		d.owed += promise.Sign() * (promise.Achieved(b.fresh) - d.limit*b.freshSlots)
		d.slots += b.freshSlots
	}
	for i, fresh := range b.fresh {
		add(&b.total[i], fresh)
	}
	b.slots, b.freshSlots = b.slots+b.freshSlots, 0
	clear(b.fresh)
}

func (b *books) mean(link int) phy.BitRate { return b.total[link].Rate / phy.BitRate(max(b.slots, 1)) }

func (b *books) score() float64 {
	for i := range b.means {
		b.means[i] = max(b.mean(i), b.leastMean)
	}
	return b.problem.Score(b.means)
}

// miss sums the shares by which promises are behind, but for those that the loop enforces.
func (b *books) miss() (sum float64) {
	for i, d := range b.debts {
		switch promise := &b.problem.Promises[i]; {
		case d.owed <= 0 || d.slots == 0 || promise.HasHardWindow():
		case d.limit == 0:
			sum += min(max(promise.Miss(b.total), 0), 1)
		default:
			sum += d.owed / (math.Abs(d.limit) * d.slots)
		}
	}
	return sum
}

func (b *books) inherit(old *books, former []int) {
	copy(b.total, old.total)
	copy(b.fresh, old.fresh)
	b.slots, b.freshSlots = old.slots, old.freshSlots
	for i, was := range former {
		// The loop judges a promise afresh from the slot that alters it.
		if was >= 0 && old.problem.Promises[was].Limit == b.problem.Promises[i].Limit {
			b.debts[i] = old.debts[was]
		}
	}
}
