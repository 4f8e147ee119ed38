package policy

import (
	"slices"

	"hilctl/control"
)

// A price steers a cap, and a token bucket holds it: a grant that the cap's
// allowance so far cannot pay for is no choice. The bucket is the multiplier's own queue.

// gate works out which powers a link's caps cannot pay for.
func (p *prices) gate(i int, state *control.LinkState) {
	top := len(p.milliwatts) - 1
	for _, t := range p.links[i].caps {
		tokens := t.tokens(p.now) - t.per.Duty
		if t.per.Rate > 0 {
			rung := state.Ladder.At(slices.Max(state.SNR) + p.problem.Gain(len(p.milliwatts)-1))
			tokens -= float64(t.per.Rate * float64(min(rung.Goodput, state.Demand)))
		}
		for top >= 0 && t.per.Power*p.milliwatts[top] > tokens {
			top--
		}
	}
	p.gated[i] = control.AllPowers << (top + 1)
}

// watchShared gates all the links of a shared cap while its bucket is low. Otherwise
// a link's tokens only rise between its own grants, and the gate can wait for its repricing.
func (p *prices) watchShared(c *sharedCap, slot *control.Slot) {
	low := c.tokens(p.now) < c.dearest
	if low || c.wasLow {
		for _, t := range c.promise.Terms {
			p.gate(t.Link, &slot.Links[t.Link])
		}
	}
	c.wasLow = low
}
