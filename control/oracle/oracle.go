// Package oracle solves one slot's linear problem, equation (12) of Wei and
// Neely, for each kind of medium.
//
// Every oracle here is anytime. It works in memory sized by New, returns legal
// grants when its budget runs out, is never worse than the problem's fallback,
// and bounds what it left unfound. With no budget it returns the fallback.
package oracle

import (
	"hilctl/control"
	"hilctl/phy"
)

// New returns the oracle for a valid problem's medium. It remembers the last
// slot as a warm start, so it serves one caller.
func New(p *control.Problem) control.Oracle {
	t := newTables(p)
	switch {
	case p.Medium.Concurrent:
		return newInterference(t)
	case p.Channels() > 1:
		return newAssignment(t)
	}
	return &oneChannel{tables: t, tried: make([]attempt, len(p.Links))}
}

// tables holds what all oracles precompute.
type tables struct {
	problem *control.Problem
	rules   *control.Rules
	// gains and milliwatts cover the powers that fit under the slot's cap.
	gains      []phy.DB
	milliwatts []float64
	powerCap   float64
	peak       phy.Rung
}

func newTables(p *control.Problem) tables {
	// Half of the cap's allowance for rounding is left to Rules.Check, which
	// adds the same powers in another order.
	t := tables{problem: p, rules: control.NewRules(p), powerCap: p.Medium.PowerCap() * (1 - 5e-10), peak: phy.Rung{Goodput: p.Rates.Peak(), Chance: 1}}
	for power, milliwatts := range p.Milliwatts() {
		if milliwatts <= t.powerCap || power == 0 {
			t.gains = append(t.gains, p.Gain(power))
			t.milliwatts = append(t.milliwatts, milliwatts)
		}
	}
	return t
}

// carried is what a rung delivers of a demand. Plain comparisons are used on
// the slot path because min and max pay for their care of NaN.
func carried(rung *phy.Rung, demand phy.BitRate) float64 {
	if most := float64(demand) * rung.Chance; float64(rung.Goodput) > most {
		return most
	}
	return float64(rung.Goodput)
}

// earnings is the worth of a rung to a link.
func earnings(price *control.Price, link *control.LinkState, rung *phy.Rung) float64 {
	if price.Rate <= 0 {
		return 0
	}
	return price.Rate * carried(rung, link.Demand)
}

// upkeep is the worth, usually negative, of sending at a power.
func (t *tables) upkeep(price *control.Price, power int) float64 {
	return float64(price.Power*t.milliwatts[power]) + price.Duty
}

// bestUpkeep is the highest upkeep of any power.
func (t *tables) bestUpkeep(price *control.Price) float64 {
	if price.Power > 0 {
		return t.upkeep(price, len(t.milliwatts)-1)
	}
	return t.upkeep(price, 0)
}

// ceiling bounds what a link can be worth, whatever its channel.
func (t *tables) ceiling(price *control.Price, link *control.LinkState) float64 {
	if worth := earnings(price, link, &t.peak) + t.bestUpkeep(price); worth > 0 && link.Demand > 0 {
		return worth
	}
	return 0
}

// blindBound bounds the slot's value without looking at any channel.
func (t *tables) blindBound(slot *control.Slot, prices []control.Price) float64 {
	var sum, highest float64
	for i := range slot.Links {
		worth := t.ceiling(&prices[i], &slot.Links[i])
		sum += worth
		if worth > highest {
			highest = worth
		}
	}
	return min(sum, highest*float64(t.problem.MaxGrants()))
}

// start makes the fallback the answer to beat, and reports whether there is
// any budget to beat it with. If there is none, out is complete.
func (t *tables) start(slot *control.Slot, prices []control.Price, out *control.Decision) bool {
	out.Grants, out.Value, out.Stop = out.Grants[:0], 0, control.OutOfBudget
	for _, g := range t.problem.Fallback {
		if slot.Links[g.Link].Demand > 0 && !slot.Barred(g.Link).Has(g.Power) && t.problem.Links[g.Link].AllowsRate(g.Rate) {
			out.Grants = append(out.Grants, g)
		}
	}
	for _, g := range out.Grants {
		link, price, rate := &slot.Links[g.Link], &prices[g.Link], t.problem.Rates[g.Rate]
		sinr := t.rules.SINR(g, link.SNR[g.Channel], out.Grants)
		// The ladder knows how far the SNR can be trusted, and the table does not.
		rung := *link.Ladder.At(sinr)
		rung.Goodput = min(rate.Rate*phy.BitRate(rate.Delivery(sinr)), rung.Goodput)
		out.Value += earnings(price, link, &rung) + t.upkeep(price, g.Power)
	}
	if !slot.Budget.Spend(1 + len(out.Grants)) {
		out.Bound = max(out.Value, t.blindBound(slot, prices))
		return false
	}
	if out.Value <= 0 {
		out.Grants, out.Value = out.Grants[:0], 0
	}
	return true
}

// conclude records how a search ended. The bound matters only if it was cut short.
func conclude(out *control.Decision, solved bool, bound float64) {
	if solved || bound <= out.Value {
		out.Stop, out.Bound = control.Solved, out.Value
	} else {
		out.Stop, out.Bound = control.OutOfBudget, bound
	}
}
