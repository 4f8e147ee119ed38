// Package converge measures the paper's algorithm against its theorems. It
// runs the real policies over a range of horizons, and sets each measured
// quantity beside its bound, with the constants worked out for the problem.
package converge

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
)

// The quantities that the paper bounds.
const (
	Cost         = "cost over the optimum"
	Gap          = "Frank-Wolfe gap"
	Violation    = "violation"
	Distance     = "squared distance"
	Disagreement = "disagreement"
)

// Series is one inequality of the paper, over the horizons.
type Series struct {
	// Claim names the theorem, and Quantity its left-hand side.
	Claim, Quantity string
	Horizons        []int64
	Measured, Bound []float64
}

// Holds reports whether every measurement is within its bound.
func (s Series) Holds() bool {
	for i, measured := range s.Measured {
		if !(measured <= s.Bound[i]) {
			return false
		}
	}
	return true
}

// Options says how much to measure.
type Options struct {
	// Horizons lists the values of T, each 2 or more.
	Horizons []int64
	// Seeds is how many runs each expectation is taken over, from Seed on.
	Seeds int
	Seed  uint64
}

// Study is the result of a sweep. Claims whose assumptions the problem does not meet are left out.
type Study struct {
	Constants Constants
	Series    []Series
}

func (s *Study) add(claim, quantity string, horizon int64, measured float64, bound func(float64) float64) {
	i := slices.IndexFunc(s.Series, func(x Series) bool { return x.Claim == claim && x.Quantity == quantity })
	if i < 0 {
		i, s.Series = len(s.Series), append(s.Series, Series{Claim: claim, Quantity: quantity})
	}
	x := &s.Series[i]
	x.Horizons, x.Measured, x.Bound = append(x.Horizons, horizon), append(x.Measured, measured), append(x.Bound, bound(float64(horizon)))
}

// Sweep studies a problem, with each slot drawn independently from the samples, as the paper assumes.
func Sweep(ctx context.Context, p *control.Problem, samples *optimum.Samples, o Options) (*Study, error) {
	if len(o.Horizons) < 2 || slices.Min(o.Horizons) < 2 || o.Seeds < 1 {
		return nil, errors.New("a sweep needs two or more horizons of at least 2 slots, and at least one seed")
	}
	g, err := newProgram(ctx, p, samples)
	if err != nil {
		return nil, err
	}
	s := &Study{Constants: g.Constants}
	for _, horizon := range o.Horizons {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		g.study(ctx, s, horizon, o)
		studyGraphs(s, horizon, o)
	}
	return s, ctx.Err()
}

// outcome holds the left-hand sides, as means over trials.
type outcome struct {
	cost, gap, distance float64
	mean, meanGamma     []control.Usage
}

func (g *program) study(ctx context.Context, s *Study, t int64, o Options) {
	c := g.Constants
	claim := func(name, quantity string, measured float64, bound func(float64) float64, mean []control.Usage, violation func(float64) float64) {
		if s.add(name, quantity, t, measured, bound); len(g.problem.Promises) > 0 {
			s.add(name, Violation, t, g.violation(mean), violation)
		}
	}
	slow, fast := g.expect(o.Seeds, g.online(ctx, "cube-root", t, o)), g.expect(o.Seeds, g.online(ctx, "sqrt", t, o))
	if g.convex {
		claim("Corollary 3.1", Cost, slow.cost, c.cost31, slow.mean, c.violation31)
		claim("Theorem 3.2", Cost, fast.cost, c.cost32, fast.mean, c.violation32)
	}
	claim("Theorem 4.1", Gap, slow.gap, c.gap41, slow.meanGamma, c.violation41)
	s.add("Theorem 4.1", Distance, t, slow.distance, c.distance41)
	if c.Epsilon > 0 {
		claim("Theorem 4.2", Gap, fast.gap, c.gap42, fast.meanGamma, c.violation42)
		s.add("Theorem 4.2", Distance, t, fast.distance, c.distance42)
	}
	// A deterministic slot solves every sample, so long horizons are left out.
	if t <= max(4096, o.Horizons[1]) {
		var exact [2]outcome
		inParallel(2, func(i int) { exact[i] = g.deterministic(ctx, []string{"cube-root", "sqrt"}[i], t, o) })
		claim("Corollary 4.1", Gap, exact[0].gap, c.gap41, exact[0].meanGamma, c.violation41)
		if c.Epsilon > 0 {
			claim("Corollary 4.2", Gap, exact[1].gap, c.deterministicGap42, exact[1].meanGamma, c.violation42)
		}
	}
	steered := g.expect(o.Seeds, g.twoPhase(ctx, t, o))
	claim("Corollary 4.3", Gap, steered.gap, c.gap43, steered.mean, c.violation43)
}

// drawsPerTrial is how many values of γ_α each run contributes.
const drawsPerTrial = 2

func (g *program) online(ctx context.Context, schedule string, t int64, o Options) func(int) outcome {
	return func(i int) outcome {
		_, eta := policy.Schedule(schedule, t)
		a, region := g.policy("pdfw-paper", schedule, policy.Options{Slots: t}), g.region()
		r := run(a, g.stochastic(o.Seed+uint64(i)), len(g.problem.Links), t, eta, stratified(t, drawsPerTrial*o.Seeds, i, o.Seeds, o.Seed))
		out := g.measure(ctx, region, r)
		for _, gamma := range r.draws {
			out.distance += region.SquaredDistance(ctx, gamma, policy.Extent(g.problem)) / float64(len(r.draws))
		}
		return out
	}
}

func (g *program) deterministic(ctx context.Context, schedule string, t int64, o Options) outcome {
	_, eta := policy.Schedule(schedule, t)
	oracle := &wholeRegion{region: g.region()}
	a := g.policy("pdfw-paper", schedule, policy.Options{Slots: t, Oracle: oracle})
	return g.measure(ctx, oracle.region, run(a, oracle.world, len(g.problem.Links), t, eta, stratified(t, drawsPerTrial*o.Seeds, 0, 1, o.Seed)))
}

// twoPhase takes one second phase's average for its expectation given α.
func (g *program) twoPhase(ctx context.Context, t int64, o Options) func(int) outcome {
	return func(i int) outcome {
		seed, links := o.Seed+uint64(i), len(g.problem.Links)
		a, next := g.policy("pdfw-two-phase", "cube-root", policy.Options{Slots: 2 * t, Seed: seed}), g.stochastic(seed)
		run(a, next, links, t, 0, nil)
		second := run(a, next, links, t, 0, nil)
		second.draws = [][]control.Usage{second.mean}
		return g.measure(ctx, g.region(), second)
	}
}

func (g *program) measure(ctx context.Context, region *optimum.Region, t trial) outcome {
	out := outcome{cost: g.excessCost(t.mean), mean: t.mean, meanGamma: t.meanGamma}
	for _, gamma := range t.draws {
		out.gap += g.gap(ctx, region, gamma) / float64(len(t.draws))
	}
	return out
}

func (g *program) expect(trials int, one func(int) outcome) outcome {
	each := make([]outcome, trials)
	inParallel(trials, func(i int) { each[i] = one(i) })
	links, share := len(g.problem.Links), 1/float64(trials)
	mean := outcome{mean: make([]control.Usage, links), meanGamma: make([]control.Usage, links)}
	for _, o := range each {
		mean.cost, mean.gap, mean.distance = mean.cost+share*o.cost, mean.gap+share*o.gap, mean.distance+share*o.distance
		mix(mean.mean, 1, share, o.mean)
		mix(mean.meanGamma, 1, share, o.meanGamma)
	}
	return mean
}

func inParallel(count int, do func(i int)) {
	var working sync.WaitGroup
	workers := runtime.GOMAXPROCS(0)
	for worker := range workers {
		working.Go(func() {
			for i := worker; i < count; i += workers {
				do(i)
			}
		})
	}
	working.Wait()
}
