package policy

import (
	"slices"

	"hilctl/control"
)

// A price steers a cap, and a token bucket holds it: a grant that the cap's
// allowance so far cannot pay for is no choice. The bucket is the multiplier's own queue.

// gate works out which powers a link's caps cannot pay for.
func (p *prices) gate(i int, slot *control.Slot) {
	state, top := &slot.Links[i], len(p.milliwatts)-1
	for _, t := range p.links[i].caps {
		tokens := t.tokens(p.now, slot) - t.per.Duty
		if t.per.Rate > 0 {
			rung := state.Ladder.At(slices.Max(state.SNR) + p.problem.Gain(len(p.milliwatts)-1))
			carried := p.problem.Rates[rung.Rate].Rate
			if t.windowed {
				carried = rung.Goodput // the loop holds a window, so its bucket only sets the pace
			}
			tokens -= float64(t.per.Rate * float64(min(carried, state.Demand)))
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
	low := c.tokens(p.now, slot) < c.dearest
	if low || c.wasLow {
		for _, t := range c.promise.Terms {
			p.gate(t.Link, slot)
		}
	}
	c.wasLow = low
}

// watchRate gates a link in every slot while its bucket is low, since what a grant would carry moves with its channel and its queue.
func (p *prices) watchRate(m *multiplier, slot *control.Slot) {
	if m.tokens(p.now, slot) < m.dearest {
		p.gate(m.promise.Terms[0].Link, slot)
	}
}
