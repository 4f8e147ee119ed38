package policy

import "hilctl/control"

// pdfw is the default policy: a market sets the prices, and the oracle buys at them.
type pdfw struct {
	market *market
	oracle control.Oracle
}

func newPDFW(p *control.Problem, o Options) (control.Policy, error) {
	return &pdfw{market: newMarket(p), oracle: o.Oracle}, nil
}

func (a *pdfw) Decide(slot *control.Slot, out *control.Decision) {
	a.market.reprice(slot)
	a.oracle.Solve(slot, a.market.prices, out)
}

func (a *pdfw) Learn(booked []control.Booking) { a.market.learn(booked) }
