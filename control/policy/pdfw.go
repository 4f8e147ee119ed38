package policy

import "hilctl/control"

// pdfw is the default policy: a market sets the prices, and the oracle buys at
// them. Two planners look at the channel off the slot path, for what no price can tell.
type pdfw struct {
	market *market
	oracle control.Oracle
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
	m := newMarket(p)
	return &pdfw{market: m, oracle: o.Oracle, floors: newFloorPlanner(p, m), sigmoids: newSigmoidPlanner(p, m)}, nil
}

func (a *pdfw) Decide(slot *control.Slot, out *control.Decision) {
	a.market.reprice(slot)
	a.oracle.Solve(slot, a.market.prices, out)
	if a.floors != nil {
		a.floors.observe(slot)
	}
	if a.sigmoids != nil {
		a.sigmoids.observe(slot)
	}
}

func (a *pdfw) Learn(booked []control.Booking) { a.market.learn(booked) }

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
	d := &a.market.duals[promise]
	if d.suspended {
		return control.Standing{Suspended: true, Most: d.reach * d.limit}
	}
	return control.Standing{Price: d.price * a.market.worth / max(d.scale, -d.scale)}
}

// SetLimit keeps what the promise is worth as a whole, so the price of a unit
// falls at once as the limit rises. For the log utility that is nearly right.
func (a *pdfw) SetLimit(promise int, limit float64) {
	const leastShare = 1e-4
	d := &a.market.duals[promise]
	stretch := 1 / max(limit/d.limit, leastShare)
	d.price, d.debt, d.stretch = d.price*stretch/d.stretch, d.debt*stretch/d.stretch, stretch
}

func (a *pdfw) Inherit(old control.Policy, former []int) {
	if old, ok := old.(*pdfw); ok {
		a.market.inherit(old.market, former)
	}
}

func (a *pdfw) Remember(keep control.Keeper) {
	a.market.remember(keep)
	rememberOracle(a.oracle, keep)
}

func rememberOracle(oracle control.Oracle, keep control.Keeper) {
	if persistent, ok := oracle.(control.Persistent); ok {
		persistent.Remember(keep)
	}
}
