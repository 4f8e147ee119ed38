package policy

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"hilctl/control"
	"hilctl/control/optimum"
)

const (
	// The first plan is made after firstPlan slots. The waits then grow, up to longestPlanWait.
	firstPlan, longestPlanWait = 64, 32768
	// mostLoyalty is how far the links already served are favoured in a new plan. A
	// switch wastes what they have had, so it must be clearly better.
	mostLoyalty = 0.05
)

// sigmoidPlanner chooses which links to lift over their thresholds. Prices
// cannot: they find the nearest peak, and sigmoids have one for each set of links.
type sigmoidPlanner struct {
	sampler
	problem *control.Problem
	market  *market
	job     job
	random  rand.PCG

	seen, due int
	// The rest is written before a job, for the job to read.
	loyalty []float64 // by link
	inForce []bool    // by promise
}

func newSigmoidPlanner(p *control.Problem, m *market) *sigmoidPlanner {
	if !slices.ContainsFunc(m.accounts, func(a account) bool { return a.threshold > 0 }) {
		return nil
	}
	s := &sigmoidPlanner{
		sampler: newSampler(p, 4096), problem: p, market: m, due: firstPlan,
		loyalty: make([]float64, len(p.Links)), inForce: make([]bool, len(p.Promises)),
	}
	s.job = s.solve
	return s
}

// observe keeps an even sample of the run, in which the distant past fades.
func (s *sigmoidPlanner) observe(slot *control.Slot) {
	if s.seen++; s.lent {
		return
	}
	row := s.filled
	if row == s.room {
		row = int(s.random.Uint64() % uint64(min(s.seen, matureSlots/2)))
	}
	if row < s.room {
		s.store(row, slot)
	}
}

func (s *sigmoidPlanner) plan() job {
	if s.lent || s.seen < s.due {
		return nil
	}
	s.lent, s.due = true, s.seen+min(2*s.seen, longestPlanWait)
	for i := range s.loyalty {
		if s.loyalty[i] = 1; s.seen > firstPlan && s.market.accounts[i].target > s.market.accounts[i].threshold/2 {
			s.loyalty[i] += mostLoyalty * min(1, float64(s.seen)/16384)
		}
	}
	for i := range s.inForce {
		s.inForce[i] = !s.market.duals[i].suspended
	}
	return s.job
}

// solve runs off the slot path. Its advice is each link's rate in the best plan, or nothing.
func (s *sigmoidPlanner) solve(ctx context.Context) []float64 {
	p := *s.problem
	p.Links, p.Promises = slices.Clone(p.Links), nil
	for i := range p.Links {
		_, weight := p.Links[i].Worth()
		p.Links[i].Weight = weight * s.loyalty[i]
	}
	for i, promise := range s.problem.Promises {
		if s.inForce[i] {
			p.Promises = append(p.Promises, promise)
		}
	}
	// A search finer than the samples are is wasted.
	s.effort.Gap = 0.15 / math.Sqrt(float64(s.filled))
	advice := []float64{sigmoidAdvice}
	if result, err := optimum.Solve(ctx, &p, s.samples(), s.effort); err == nil {
		for _, usage := range result.Usage {
			advice = append(advice, float64(usage.Rate))
		}
	}
	return advice
}

func (s *sigmoidPlanner) advise(targets []float64) {
	if s.lent = false; len(targets) == len(s.market.accounts) {
		for i, target := range targets {
			s.market.accounts[i].target = target
		}
	}
}
