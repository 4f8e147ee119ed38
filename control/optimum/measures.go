package optimum

import (
	"context"
	"math"

	"hilctl/control"
)

// precision is that of the measures in this file, relative to their scale.
const precision = 1e-4

// Vertex returns the usage in the region that is worth most at the prices.
func (r *Region) Vertex(prices []control.Price) []control.Usage {
	usage, _ := r.support(prices, 0)
	return usage
}

// Most returns a close upper bound on what a usage in the region that keeps
// the promises can be worth at the prices. It is the supremum in the paper's
// Frank-Wolfe gap (22). Each promise is scaled by its entry in scales.
func (r *Region) Most(ctx context.Context, prices []control.Price, scales []float64) float64 {
	_, size := r.support(prices, 0)
	if size <= 0 {
		return 0
	}
	var worth form
	for link, price := range prices {
		worth = append(worth, control.Term{Link: link, Per: price})
	}
	p := &program{gains: []gain{linearGain(worth.times(1 / size))}}
	for i, promise := range r.problem.Promises {
		p.limits = append(p.limits, newLimit(promise, math.Abs(scales[i]), firm))
	}
	return size * r.maximise(ctx, p, precision, nil).bound
}

// Room returns an ε with which Slater's condition holds: some usage in the
// region keeps every scaled promise with ε to spare. It is 0 if none is found.
func (r *Region) Room(ctx context.Context, scales []float64) float64 {
	for room := 1.0; room > 1e-3; room /= math.Sqrt2 {
		p := &program{}
		for i, promise := range r.problem.Promises {
			l := newLimit(promise, math.Abs(scales[i]), 1)
			l.bound -= room
			p.limits = append(p.limits, l)
		}
		decided := func(s *solution) bool { return s.value >= -kept || s.bound < -kept }
		if len(p.limits) == 0 || p.excess(r.maximise(ctx, p, kept, decided).usage) <= 10*kept {
			return room
		}
	}
	return 0
}

// SquaredDistance returns the square of the paper's distance (23) from a usage
// to the region, or slightly more. Each coordinate is measured in its part of unit.
func (r *Region) SquaredDistance(ctx context.Context, from []control.Usage, unit control.Usage) float64 {
	// The points found here may hold padding, so they are kept apart.
	padded := *r
	padded.padding, padded.points = true, [][]control.Usage{r.points[0]}
	p := &program{}
	for link := range from {
		for _, per := range []control.Price{{Rate: 1 / float64(unit.Rate)}, {Power: 1 / float64(unit.Power)}, {Duty: 1 / unit.Duty}} {
			goal := per.Of(from[link])
			p.gains = append(p.gains, gain{
				form:    form{{Link: link, Per: per}},
				value:   func(y float64) float64 { return -(y - goal) * (y - goal) },
				slope:   func(y float64) float64 { return -2 * (y - goal) },
				spacing: 1e-6,
			})
		}
	}
	nearEnough := func(s *solution) bool { return s.bound-s.value < -s.value/20 }
	return -padded.maximise(ctx, p, precision*precision, nearEnough).value
}
