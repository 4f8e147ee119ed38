package converge

import (
	"context"
	"errors"
	"math"
	"slices"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/phy"
)

// Constants are those of the paper's assumptions, for one problem. Vectors are
// measured in units of the highest rate and power.
type Constants struct {
	// M bounds the gradient (8), K the cost (9), B the promises' excess (10) and
	// D the diameter (11). L is the Lipschitz constant of the gradient.
	M, K, B, D, L float64
	// A is the largest ‖a_i‖.
	A float64
	// Lambda is ‖λ‖ and ALambda is ‖Aᵀλ‖, for the multipliers of Assumption 3.1. They are 0 if f is not convex.
	Lambda, ALambda float64
	// Epsilon is that of Slater's condition, or 0 if it does not hold.
	Epsilon float64
}

// shifted is a utility as the paper's policies see it.
type shifted struct {
	control.Utility
	offset phy.BitRate
}

func (u shifted) Value(rate phy.BitRate) float64 { return u.Utility.Value(rate + u.offset) }
func (u shifted) Slope(rate phy.BitRate) float64 { return u.Utility.Slope(rate + u.offset) }

// program is a problem in the paper's terms, on slots drawn independently from the samples.
type program struct {
	problem *control.Problem
	samples *optimum.Samples
	// smooth has the shifted utilities, and weights that make its utility -f.
	smooth  control.Problem
	scaling policy.Scaling
	convex  bool
	least   float64 // f(γ*), if convex
	Constants
}

// settings shifts each utility by a typical rate. The default shift is a
// thousandth of that, which makes L, and every bound with it, too large to say anything.
var settings = map[string]string{"offset": "1"}

func newProgram(ctx context.Context, p *control.Problem, samples *optimum.Samples) (*program, error) {
	g := &program{problem: p, samples: samples, smooth: *p, scaling: policy.ScalingOf(p, policy.Options{Settings: settings}), convex: optimum.Concave(p)}
	g.smooth.Links = slices.Clone(p.Links)
	for i, link := range p.Links {
		utility, weight := link.Worth()
		g.smooth.Links[i].Utility, g.smooth.Links[i].Weight = shifted{utility, g.scaling.Offset}, weight/g.scaling.Cost
	}
	solve := optimum.Check
	if g.convex {
		solve = optimum.Solve
	}
	best, err := solve(ctx, &g.smooth, samples, optimum.Options{})
	if err != nil {
		return nil, err
	} else if best.Infeasible() {
		return nil, ErrInfeasible
	} else if !best.Feasible {
		return nil, errors.New("it is unknown whether the promises can be kept, and the paper's bounds assume that they can")
	}
	g.least = -best.Score
	g.boundCost()
	g.boundPromises(best.ShadowPrices)
	g.D = math.Sqrt(3 * float64(min(2*p.MaxGrants(), len(p.Links))))
	g.Epsilon = g.region().Room(ctx, g.scaling.Promises)
	return g, nil
}

// ErrInfeasible reports a problem that the paper's theorems say nothing about.
var ErrInfeasible = errors.New("the promises cannot be kept, and the paper's bounds assume that they can")

func (g *program) region() *optimum.Region {
	return optimum.NewRegion(g.problem, g.samples, optimum.Options{OneCore: true})
}

// boundCost samples each link's part of f finely, since f is a sum of functions of one rate.
func (g *program) boundCost() {
	const points = 4096
	peak := g.problem.Rates.Peak()
	for _, link := range g.smooth.Links {
		slope := func(point int) float64 {
			return link.Weight * link.Utility.Slope(peak*phy.BitRate(point)/points) * float64(peak)
		}
		steepest := slope(0)
		for point := range points {
			steepest, g.L = max(steepest, slope(point+1)), max(g.L, 1.05*points*math.Abs(slope(point+1)-slope(point)))
		}
		g.M = math.Hypot(g.M, steepest)
		// Adding a constant to f changes nothing, so K is half of its range.
		g.K += link.Weight * (link.Utility.Value(peak) - link.Utility.Value(0)) / 2
	}
}

func (g *program) boundPromises(shadowPrices []float64) {
	unit, priced := policy.Extent(g.problem), make([][3]float64, len(g.problem.Links))
	for i, promise := range g.problem.Promises {
		scale, lambda := g.scaling.Promises[i], 0.0
		if g.convex {
			lambda = shadowPrices[i] * scale
		}
		row := make([][3]float64, len(priced))
		for _, term := range promise.Terms {
			for k, a := range []float64{term.Per.Rate * float64(unit.Rate), term.Per.Power * float64(unit.Power), term.Per.Duty} {
				row[term.Link][k] += a / scale
				priced[term.Link][k] += lambda * a / scale
			}
		}
		low, high := -promise.Limit/scale, -promise.Limit/scale
		for _, link := range row {
			for _, a := range link {
				low, high = low+min(a, 0), high+max(a, 0)
			}
		}
		g.A, g.B, g.Lambda = max(g.A, norm(row)), math.Hypot(g.B, max(-low, high)), math.Hypot(g.Lambda, lambda)
	}
	g.ALambda = norm(priced)
}

func norm(vector [][3]float64) (length float64) {
	for _, link := range vector {
		for _, value := range link {
			length = math.Hypot(length, value)
		}
	}
	return length
}

func rates(usage []control.Usage) []phy.BitRate {
	list := make([]phy.BitRate, len(usage))
	for i, u := range usage {
		list[i] = u.Rate
	}
	return list
}

// excessCost is f(usage) - f(γ*).
func (g *program) excessCost(usage []control.Usage) float64 {
	return -g.smooth.Utility(rates(usage)) - g.least
}

// violation is the largest ⟨a_i, usage⟩ - b_i.
func (g *program) violation(usage []control.Usage) float64 {
	worst := math.Inf(-1)
	for i, promise := range g.problem.Promises {
		worst = max(worst, (promise.Achieved(usage)-promise.Limit)/g.scaling.Promises[i])
	}
	return worst
}

// gap is the Frank-Wolfe gap (22).
func (g *program) gap(ctx context.Context, region *optimum.Region, usage []control.Usage) float64 {
	prices, worth := make([]control.Price, len(usage)), 0.0
	for i, link := range g.smooth.Links {
		prices[i].Rate = link.Weight * link.Utility.Slope(usage[i].Rate)
		worth += prices[i].Of(usage[i])
	}
	return region.Most(ctx, prices, g.scaling.Promises) - worth
}
