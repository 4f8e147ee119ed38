package optimum

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"hilctl/control"
	"hilctl/phy"
)

// span is the range of rates to which a branch confines an S-shaped link.
type span struct{ low, high float64 }

// branch is a part of the search, with a bound on the best within it.
type branch struct {
	spans map[int]span // by link; concave links have none
	bound float64
}

// search returns the best solution and a bound on all. With concave utilities
// that is one program. S-shaped ones are replaced by their concave envelopes,
// and the link whose envelope flatters it most has its range split in two
// (Udell and Boyd, "Maximizing a sum of sigmoids").
func (s *solver) search(ctx context.Context) (best *solution, bound float64, err error) {
	root := branch{spans: map[int]span{}, bound: math.Inf(1)}
	for i, link := range s.problem.Links {
		if utility, _ := link.Worth(); !isConcave(s.problem, utility) {
			if !isSShaped(s.problem, utility) {
				return nil, 0, fmt.Errorf("the utility of link %q is neither concave nor S-shaped, so its optimum cannot be bounded", link.Name)
			}
			root.spans[i] = span{0, float64(s.problem.Rates.Peak())}
		}
	}
	s.settleUnit(ctx, root)

	closed := math.Inf(-1)
	for open := []branch{root}; ; {
		slices.SortStableFunc(open, func(a, b branch) int { return cmp.Compare(b.bound, a.bound) })
		if len(open) == 0 {
			return best, closed, nil
		} else if best != nil && (open[0].bound <= best.value+s.options.Gap || s.spent(ctx)) {
			return best, max(closed, open[0].bound), nil
		}
		b := open[0]
		found := s.solveBranch(ctx, b, best)
		b.bound = min(b.bound, s.trueBound(found))
		halves := s.split(b, found.usage)
		found.value = s.utility(found.usage) / s.unit
		if best == nil || found.value > best.value && s.keepsPromises(found.usage) {
			best = s.keeping(found)
		}
		if open = append(open[1:], halves...); len(halves) == 0 {
			closed = max(closed, b.bound)
		}
	}
}

// settleUnit sets the unit from rough solutions, since it was guessed without the promises. Near max-min fairness a
// cap can make it many powers of ten too small, and gains of that size would outweigh the penalty of a broken promise.
func (s *solver) settleUnit(ctx context.Context, root branch) {
	const mostRounds, roughGap, settledRatio = 12, 0.05, 4
	for range mostRounds {
		before := s.unit
		s.setUnit(s.maximise(ctx, s.relax(root), roughGap, nil).usage)
		if max(s.unit/before, before/s.unit) < settledRatio || s.spent(ctx) {
			return
		}
	}
}

// keeping falls back on the usage that showed the promises to be feasible, if a search that was cut short has broken one.
func (s *solver) keeping(found *solution) *solution {
	if !s.keepsPromises(found.usage) {
		found.usage, found.value = s.witness, s.utility(s.witness)/s.unit
	}
	return found
}

func (s *solver) keepsPromises(usage []control.Usage) bool {
	return (&program{limits: s.limits()}).excess(usage) <= 10*kept
}

func (s *solver) solveBranch(ctx context.Context, b branch, best *solution) *solution {
	return s.maximise(ctx, s.relax(b), s.options.Gap/10, func(so *solution) bool {
		if best != nil && so.bound <= best.value {
			return true
		}
		// There is no use in more digits than the envelope itself is good for.
		_, flattery := s.mostFlattered(b, so.usage)
		return so.bound-so.value < flattery/10
	})
}

// relax returns the concave program that bounds a branch.
func (s *solver) relax(b branch) *program {
	p := &program{limits: s.limits()}
	peak := float64(s.problem.Rates.Peak())
	for link := range s.problem.Links {
		g := s.utilityGain(link)
		if within, shaped := b.spans[link]; shaped {
			g = envelope(g, within)
			if within.low > 0 {
				p.limits = append(p.limits, limit{g.times(-1 / peak), -within.low / peak, firm})
			}
			if within.high < peak {
				p.limits = append(p.limits, limit{g.times(1 / peak), within.high / peak, firm})
			}
		}
		p.gains = append(p.gains, g)
	}
	return p
}

func (s *solver) utilityGain(link int) gain {
	utility, weight := s.problem.Links[link].Worth()
	weight /= s.unit
	return gain{
		form:    form{{Link: link, Per: control.Price{Rate: 1}}},
		value:   func(rate float64) float64 { return weight * utility.Value(phy.BitRate(rate+s.offset)) },
		slope:   func(rate float64) float64 { return weight * utility.Slope(phy.BitRate(rate+s.offset)) },
		spacing: s.offset * 1e-3,
	}
}

// envelope returns the least concave function over an S-shaped gain within a
// span: a line from the span's start to where it touches the curve, and then the curve.
func envelope(g gain, within span) gain {
	start := g.value(within.low)
	chord := func(to float64) float64 { return (g.value(to) - start) / (to - within.low) }
	// The chord's slope has one peak, but is flat to rounding far below the threshold, so a scan comes first.
	const samples = 256
	width := (within.high - within.low) / samples
	touch := within.high
	for i := 1; i < samples; i++ {
		if at := within.low + float64(i)*width; chord(at) > chord(touch) {
			touch = at
		}
	}
	below, above := max(touch-width, within.low+width*1e-6), min(touch+width, within.high)
	for range 50 {
		if middle := (below + above) / 2; g.slope(middle) > chord(middle) {
			below = middle
		} else {
			above = middle
		}
	}
	touch, rise := above, chord(above)
	onLine := func(rate float64) bool { return rate <= touch || touch == within.high }
	curve := g
	g.value = func(rate float64) float64 {
		if onLine(rate) {
			return start + rise*(rate-within.low)
		}
		return curve.value(rate)
	}
	g.slope = func(rate float64) float64 {
		if onLine(rate) {
			return rise
		}
		return curve.slope(rate)
	}
	return g
}

// mostFlattered returns the link whose envelope lies furthest above its utility at usage, and by how much.
func (s *solver) mostFlattered(b branch, usage []control.Usage) (link int, flattery float64) {
	for i := range usage {
		if within, shaped := b.spans[i]; shaped {
			g, rate := s.utilityGain(i), float64(usage[i].Rate)
			if over := envelope(g, within).value(rate) - g.value(rate); over > flattery {
				link, flattery = i, over
			}
		}
	}
	return link, flattery
}

// split returns the two halves of a branch, or nothing if its envelopes are already exact at usage.
func (s *solver) split(b branch, usage []control.Usage) []branch {
	link, flattery := s.mostFlattered(b, usage)
	if flattery <= s.options.Gap/10 {
		return nil
	}
	within := b.spans[link]
	margin := (within.high - within.low) / 50
	cut := min(max(float64(usage[link].Rate), within.low+margin), within.high-margin)
	halves := []branch{{maps.Clone(b.spans), b.bound}, {maps.Clone(b.spans), b.bound}}
	halves[0].spans[link], halves[1].spans[link] = span{within.low, cut}, span{cut, within.high}
	return halves
}
