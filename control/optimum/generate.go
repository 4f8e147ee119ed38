package optimum

import (
	"cmp"
	"context"
	"math"
	"slices"

	"hilctl/control"
)

// solution is a point of the region, and how good it is known to be.
type solution struct {
	usage []control.Usage
	// value is the program's at usage, and no point's exceeds bound.
	value, bound float64
	// prices, constant and multipliers are those that gave the bound.
	prices      []control.Price
	constant    float64
	multipliers []float64
}

func (s *solution) consider(p *program, usage []control.Usage) {
	if value := p.value(usage); value > s.value || s.usage == nil {
		s.usage, s.value = usage, value
	}
}

const (
	// stallRounds is how many rounds in a row may fail to narrow the gap. That
	// happens when the oracle cannot solve the slots exactly.
	stallRounds = 25
	// centring is how much smaller than the gap the master's own gap is kept.
	centring = 5
)

// maximise solves a program by column generation: the best mix of the known
// points gives prices, and the prices give a new point and a bound. It stops
// when the gap is under tolerance, when enough says so, or when ctx ends.
func (r *Region) maximise(ctx context.Context, p *program, tolerance float64, enough func(*solution) bool) *solution {
	m, best := r.newMaster(p)
	for gap, stalled := math.Inf(1), 0; stalled < stallRounds+len(p.gains); stalled++ {
		point := r.improve(m, best, gap)
		if narrowed := best.bound - best.value; narrowed < 0.99*gap {
			gap, stalled = narrowed, 0
		}
		if best.bound-best.value <= tolerance || r.spent(ctx) || enough != nil && enough(best) {
			break
		}
		r.prune(m)
		r.points = append(r.points, point)
		m.add(point, min(0.5, max(gap, 1e-9))/float64(len(m.mix)))
	}
	return best
}

// newMaster starts from the known points, and returns the best of those too.
func (r *Region) newMaster(p *program) (*master, *solution) {
	m, best := &master{program: p, weight: 1, meter: r.options.Meter}, &solution{value: math.Inf(-1), bound: math.Inf(1)}
	for k, point := range r.points {
		m.add(point, 1/float64(k+1))
		best.consider(p, point)
	}
	return m, best
}

// improve mixes the master's points to well within a gap, and returns the new point that its prices lead to.
func (r *Region) improve(m *master, best *solution, gap float64) []control.Usage {
	// The barrier falls in stages, as Newton's method needs.
	goal := min(gap, 1) / (centring * float64(len(m.mix)+2*len(m.limits)))
	for first := true; first || m.weight > goal; first = false {
		m.weight = max(goal, m.weight/8)
		m.centre()
	}
	usage, multipliers := r.blend(m.mix), m.multipliers()
	best.consider(m.program, usage)
	prices, constant := m.lagrangian(usage, multipliers)
	point, worth := r.support(prices, 0)
	if bound := constant + worth; bound < best.bound || best.prices == nil {
		best.bound, best.prices, best.constant, best.multipliers = bound, prices, constant, multipliers
	}
	return point
}

func (r *Region) blend(mix []float64) []control.Usage {
	usage := make([]control.Usage, len(r.problem.Links))
	for k, point := range r.points {
		addTo(usage, mix[k], point)
	}
	return usage
}

// prune merges the least used points into one, when there are so many that Newton's method would crawl.
func (r *Region) prune(m *master) {
	keep := min(16+len(m.columns[0]), 200)
	if len(r.points) < keep*3/2 {
		return
	}
	order := make([]int, len(r.points)-1)
	for i := range order {
		order[i] = i + 1 // silence stays
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(m.mix[b], m.mix[a]) })
	merged, share := make([]control.Usage, len(r.problem.Links)), 0.0
	for _, k := range order[keep:] {
		share += m.mix[k]
	}
	for _, k := range order[keep:] {
		addTo(merged, m.mix[k]/share, r.points[k])
	}
	points, columns, mix := [][]control.Usage{r.points[0]}, [][]float64{m.columns[0]}, []float64{m.mix[0]}
	for _, k := range order[:keep] {
		points, columns, mix = append(points, r.points[k]), append(columns, m.columns[k]), append(mix, m.mix[k])
	}
	r.points, m.columns, m.mix = append(points, merged), append(columns, m.column(merged)), append(mix, share)
}
