package policy

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/phy"
)

const (
	// The first plan is made after firstPlan slots. The waits then grow, up to longestPlanWait.
	firstPlan, longestPlanWait = 64, 32768
	// A switch to other links wastes what the old ones have had, so it must gain up
	// to mostHysteresis of their worth. That much is asked from the age of hysteresisAge.
	mostHysteresis, hysteresisAge = 0.05, 3000
	// A plan is made from up to planSlots, and sought to within planGap over the root of their number.
	planSlots, planGap = 4096, 0.15
)

// sigmoidPlanner chooses which links to lift over their thresholds. Prices
// cannot: they find the nearest peak, and sigmoids have one for each set of links.
type sigmoidPlanner struct {
	sampler
	problem *control.Problem
	prices  *prices
	job     job
	random  rand.PCG

	seen, due int
	// The rest is written before a job, for the job to read.
	hysteresis float64
	served     []bool // by link
	inForce    []bool // by promise
}

func newSigmoidPlanner(p *control.Problem, prices *prices) *sigmoidPlanner {
	if !slices.ContainsFunc(prices.links, func(l link) bool { return l.threshold > 0 }) {
		return nil
	}
	s := &sigmoidPlanner{
		sampler: newSampler(p, planSlots), problem: p, prices: prices, due: firstPlan,
		served: make([]bool, len(p.Links)), inForce: make([]bool, len(p.Promises)),
	}
	s.job = s.solve
	return s
}

// observe keeps an even sample of the run, in which the distant past fades.
func (s *sigmoidPlanner) observe(slot *control.Slot) {
	s.seen++
	s.earn(slot)
	if s.lent {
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
	if s.lent || s.seen < s.due || !s.canWork() {
		return nil
	}
	s.lent, s.due = true, s.seen+min(2*s.seen, longestPlanWait)
	s.hysteresis = mostHysteresis * min(1, float64(s.seen)/hysteresisAge)
	for i := range s.served {
		s.served[i] = s.serves(i, s.prices.links[i].target)
	}
	for i := range s.inForce {
		s.inForce[i] = !s.prices.multipliers[i].suspended
	}
	return s.job
}

// serves reports whether a rate is on the way over a link's threshold, as any rate is for a link without one.
func (s *sigmoidPlanner) serves(link int, rate float64) bool {
	sigmoid, _ := s.problem.Links[link].Utility.(control.Sigmoid)
	return rate >= float64(sigmoid.Threshold)/2
}

// solve runs off the slot path. Its advice is each link's rate in the best plan, or nothing.
func (s *sigmoidPlanner) solve(ctx context.Context) []float64 {
	p, samples := *s.problem, s.samples()
	p.Links, p.Promises = slices.Clone(p.Links), nil
	for i, promise := range s.problem.Promises {
		if s.inForce[i] {
			p.Promises = append(p.Promises, promise)
		}
	}
	// A search finer than the samples are is wasted.
	s.effort.Gap = planGap / math.Sqrt(float64(s.filled))
	best := func() (rates []phy.BitRate) {
		if result, err := optimum.Solve(ctx, &p, samples, s.effort); err == nil {
			for _, usage := range result.Usage {
				rates = append(rates, usage.Rate)
			}
		}
		return rates
	}
	plan, newcomers, servedWeight := best(), false, 0.0
	for i, rate := range plan {
		if _, weight := p.Links[i].Worth(); !s.served[i] {
			p.Links[i].Weight, newcomers = weight/1e6, newcomers || s.serves(i, float64(rate))
		} else if !s.serves(i, 0) {
			servedWeight += weight
		}
	}
	if newcomers {
		if kept := best(); kept != nil && s.problem.Utility(plan)-s.problem.Utility(kept) < s.hysteresis*servedWeight {
			plan = kept
		}
	}
	advice := []float64{sigmoidAdvice}
	for _, rate := range plan {
		advice = append(advice, float64(rate))
	}
	return advice
}

func (s *sigmoidPlanner) advise(targets []float64) {
	s.lent = false
	if len(targets) == len(s.prices.links) {
		for i, target := range targets {
			s.prices.links[i].target = target
		}
	}
}
