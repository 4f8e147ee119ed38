package policy

import (
	"slices"

	"hilctl/control"
)

// pdfw is the default policy. Averages and multipliers set the prices (prices.go,
// multiplier.go, steps.go), caps take away what they cannot pay for (gate.go), links that
// have waited go first (wait.go, deadlines.go), and the oracle does the rest. Two planners
// look at the channel off the slot path, for what no price can tell.
type pdfw struct {
	prices *prices
	oracle control.Oracle
	rules  *control.Rules
	// barred joins the loop's bars to the gates. It is nil if the loop has none.
	barred []control.PowerSet
	// These are nil in a problem with no floors, and with no sigmoids.
	floors   *floorPlanner
	sigmoids *sigmoidPlanner
}

// The first number of a piece of advice says whose it is.
const (
	floorAdvice = iota
	sigmoidAdvice
)

func newPDFW(p *control.Problem, o Options) (control.Policy, error) {
	prices := newPrices(p)
	a := &pdfw{prices: prices, oracle: o.Oracle, rules: control.NewRules(p), floors: newFloorPlanner(p, prices), sigmoids: newSigmoidPlanner(p, prices)}
	if slices.Max(p.BarredPowers()) != 0 || slices.ContainsFunc(p.Promises, func(promise control.Promise) bool { return promise.Window > 0 }) {
		a.barred = make([]control.PowerSet, len(p.Links))
	}
	return a, nil
}

func (a *pdfw) Decide(slot *control.Slot, out *control.Decision) {
	a.prices.reprice(slot)
	loops := slot.BarredPowers
	slot.BarredPowers = a.joinBars(slot)
	a.prices.serveDue(slot)
	a.prices.offerSpare(slot)
	a.oracle.Solve(slot, a.prices.byLink, out)
	a.prices.restore(slot)
	slot.BarredPowers = loops
	if len(slot.Queues) > 0 {
		a.steadyShortQueues(slot, out.Grants)
	}
	a.steadyRationed(slot, out.Grants)
	if a.floors != nil {
		a.floors.observe(slot)
	}
	if a.sigmoids != nil {
		a.sigmoids.observe(slot)
	}
}

func (a *pdfw) joinBars(slot *control.Slot) []control.PowerSet {
	if a.barred == nil {
		return a.prices.gated
	}
	for i, gated := range a.prices.gated {
		a.barred[i] = gated | slot.Barred(i)
		if a.prices.rations.holds(i) {
			a.barred[i] = control.AllPowers
		}
	}
	return a.barred
}

// steadyShortQueues sends a queue that cannot fill its slot at the rate that is surest to deliver it.
// A rationed link pays for the time that this takes, so it keeps the rate that delivers most in that time.
func (a *pdfw) steadyShortQueues(slot *control.Slot, grants []control.Grant) {
	for i, g := range grants {
		if link := &slot.Links[g.Link]; link.Demand < a.prices.problem.Rates[g.Rate].Rate && slot.Budget.Used() > 0 && !a.prices.rations.covers(g.Link) {
			grants[i].Rate = link.Ladder.RateFor(a.rules.SINR(g, link.SNR[g.Channel]-probeOf(link), grants), link.Demand)
		}
	}
}

func (a *pdfw) Learn(booked []control.Booking) { a.prices.learn(booked) }

func (a *pdfw) Plan() job {
	if a.floors != nil {
		if job := a.floors.plan(); job != nil {
			return job
		}
	}
	if a.sigmoids != nil {
		return a.sigmoids.plan()
	}
	return nil
}

func (a *pdfw) Advise(advice []float64) {
	switch {
	case len(advice) == 0:
	case advice[0] == floorAdvice && a.floors != nil:
		a.floors.advise(advice[1:])
	case advice[0] == sigmoidAdvice && a.sigmoids != nil:
		a.sigmoids.advise(advice[1:])
	}
}

func (a *pdfw) Standing(promise int) control.Standing {
	m := &a.prices.multipliers[promise]
	if m.suspended {
		return control.Standing{Suspended: true, Most: m.reach * m.moved * m.promise.Limit}
	}
	if m.promise.WindowOnly {
		return control.Standing{Price: a.prices.rationPrice(promise)}
	}
	return control.Standing{Price: m.price}
}

func (a *pdfw) SetLimit(promise int, limit float64) { a.prices.multipliers[promise].setLimit(limit) }

func (a *pdfw) Inherit(old control.Policy, former []int) {
	if old, ok := old.(*pdfw); ok {
		a.prices.inherit(old.prices, former)
	}
}

func (a *pdfw) Remember(keep control.Keeper) {
	a.prices.remember(keep)
	if a.floors != nil {
		for i := range a.floors.floors {
			control.Keep(keep, "floor.short_windows", &a.floors.floors[i].shortWindows)
		}
	}
	rememberOracle(a.oracle, keep)
}

func (a *pdfw) Resume() { a.prices.resume() }

func rememberOracle(oracle control.Oracle, keep control.Keeper) {
	if persistent, ok := oracle.(control.Persistent); ok {
		persistent.Remember(keep)
	}
}
