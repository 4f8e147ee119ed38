// Package optimum finds, in hindsight, the best that any scheduler could have
// done on a channel, with a bound that proves it. It assumes exact reports.
package optimum

import (
	"context"
	"math"

	"hilctl/control"
	"hilctl/phy"
)

const (
	// provenGap is the largest gap, as a share of the links' rates, at which a result counts as the optimum.
	provenGap = 1e-3
	// kept is the share by which a promise may be missed in a result, for rounding.
	kept = 1e-6
	// roughShortfall is the share of their total by which shortfalls may be overstated, before they are only the least that were found.
	roughShortfall = 0.05
)

// Result is the best use of a channel.
type Result struct {
	// Feasible says that a way to keep all the promises was found. If not, only Proven, Shortfalls and Rough are set.
	Feasible bool
	// Proven says that Score is within 0.1% of Bound or, if not Feasible, that
	// nothing keeps the promises. Otherwise this is only the best found, and if not Feasible, whether they can be kept is unknown.
	Proven bool
	// Usage reaches Score, and no scheduler that keeps the promises exceeds Bound.
	Score, Bound float64
	Usage        []control.Usage
	// ShadowPrices holds, for each promise, the rise in Score for each unit by which its limit is raised.
	ShadowPrices []float64
	Shortfalls   []Shortfall
	// Rough says that the shortfalls are only the least that were found, and smaller ones may do.
	Rough bool
}

// Infeasible reports whether it is proved that the promises cannot all be kept.
func (r *Result) Infeasible() bool { return r.Proven && !r.Feasible }

// Shortfall is a promise that was not kept.
type Shortfall struct {
	Promise int
	// Most is the limit that could be promised in its place, with every other
	// promise kept, and the other shortfalls at their own Most.
	Most float64
}

// Solve finds the optimum. When ctx ends, or its passes are spent, it returns the best found so far.
func Solve(ctx context.Context, p *control.Problem, samples *Samples, o Options) (*Result, error) {
	if err := validate(p, samples); err != nil {
		return nil, err
	}
	return bracket(p, samples, func(p *control.Problem) (*Result, error) {
		s := newSolver(p, samples, o)
		found, err := s.solve(ctx)
		// A search whose work is limited has none to spare.
		if err == nil && o.Meter == nil && o.Passes == 0 && s.hasLooseBound(ctx, found) {
			err = s.tightenBound(ctx, samples, found)
		}
		return found, err
	})
}

// hasLooseBound reports whether lifting the SNRs may have spoiled a bound. Where caps leave
// most slots idle, their prices let a grant just break even, and then the lift pays in every slot.
func (s *solver) hasLooseBound(ctx context.Context, r *Result) bool {
	const looseGap = 0.05
	return r.Feasible && s.lift > 0 && r.Bound-r.Score > looseGap*math.Abs(r.Score) && Concave(s.problem) && !s.spent(ctx)
}

// tightenBound finds the prices that suit the lifted channel itself.
func (s *solver) tightenBound(ctx context.Context, samples *Samples, r *Result) error {
	lifted := newSolver(s.problem, samples.lifted(s.lift), s.options)
	lifted.lift = 0
	found, err := lifted.solve(ctx)
	if err == nil && found.Feasible {
		r.Bound = min(r.Bound, max(found.Bound, r.Score))
	}
	return err
}

func (s *solver) solve(ctx context.Context) (*Result, error) {
	if result := s.checkPromises(ctx); !result.Feasible {
		return result, nil
	}
	search := s.search
	if s.forms() > fewForms && Concave(s.problem) {
		search = s.descend
	}
	best, bound, err := search(ctx)
	if err != nil {
		return nil, err
	}
	return s.result(best, bound), nil
}

// solver holds what the programs of one problem share.
type solver struct {
	*Region
	// typical is a fair usage, from which the promises' scales come.
	typical []control.Usage
	scales  []float64
	// witness keeps every promise, once they have been found feasible.
	witness []control.Usage
	// unit is the utility that programs count as 1: about what all rates together are worth.
	unit float64
	// offset keeps a link that can deliver nothing from having an infinite slope.
	offset float64
}

func newSolver(p *control.Problem, samples *Samples, o Options) *solver {
	s := &solver{Region: NewRegion(p, samples, o), offset: leastRate * float64(p.Rates.Peak())}
	s.typical = s.seed()
	for _, promise := range p.Promises {
		scale := math.Abs(promise.Limit)
		if scale == 0 {
			for _, term := range promise.Terms {
				scale += math.Abs(term.Per.Of(s.typical[term.Link])) / 2
			}
		}
		s.scales = append(s.scales, max(scale, 1e-30))
	}
	s.setUnit(s.typical)
	return s
}

// seed finds first points by pricing each link at the inverse of what it has
// had so far, which is Frank-Wolfe for proportional fairness. It returns their mean.
func (s *solver) seed() []control.Usage {
	const rounds = 8
	links := len(s.problem.Links)
	mean, prices := make([]control.Usage, links), make([]control.Price, links)
	for round := range rounds {
		for link := range prices {
			prices[link].Rate = 1 / (float64(mean[link].Rate) + float64(s.problem.Rates.Peak())/float64(links*(4+round*round)))
		}
		point, _ := s.support(prices, 0)
		s.points = append(s.points, point)
		addTo(mean, 1.0/rounds, point)
	}
	return mean
}

func (s *solver) setUnit(usage []control.Usage) {
	s.unit = 0
	for i, link := range s.problem.Links {
		utility, weight := link.Worth()
		rate := max(usage[i].Rate, s.problem.Rates.Peak()/phy.BitRate(1e3*float64(len(usage))))
		if isConcave(s.problem, utility) {
			s.unit += weight * utility.Slope(rate) * float64(rate)
		} else {
			s.unit += weight * (utility.Value(s.problem.Rates.Peak()) - utility.Value(phy.BitRate(s.offset))) / 4
		}
	}
	s.unit = max(s.unit, 1e-300)
}

// limits returns the promises as firm limits.
func (s *solver) limits() []limit {
	var limits []limit
	for i, promise := range s.problem.Promises {
		limits = append(limits, newLimit(promise, s.scales[i], firm))
	}
	return limits
}

func (s *solver) result(best *solution, bound float64) *Result {
	p := s.problem
	utility := s.utility(best.usage)
	r := &Result{Feasible: true, Usage: best.usage, Score: p.ScoreOf(utility), Bound: p.ScoreOf(max(bound*s.unit, utility))}
	if plain := plainBound(p); !(r.Bound <= plain) {
		r.Bound = max(plain, r.Score)
	}
	r.Proven = bound-best.value <= provenGap
	change := 1e-6 * s.unit
	scorePerUtility := (p.ScoreOf(utility+change) - r.Score) / change
	for i, promise := range p.Promises {
		price := promise.Sign() * best.multipliers[i] * s.unit / s.scales[i] * scorePerUtility
		// The barrier leaves a trace of a price on promises that do not bind.
		if promise.Miss(best.usage) < -provenGap || math.IsNaN(price) {
			price = 0
		}
		r.ShadowPrices = append(r.ShadowPrices, price)
	}
	return r
}

func (s *solver) utility(usage []control.Usage) float64 {
	rates := make([]phy.BitRate, len(usage))
	for i, u := range usage {
		rates[i] = u.Rate
	}
	return s.problem.Utility(rates)
}
