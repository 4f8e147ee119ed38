package optimum_test

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/testkit/draw"
	"hilctl/phy"
	"hilctl/sim"
)

var drawn = flag.Uint64("drawn", 0, "how many testbeds to draw, in place of the test's own number")

func parse(text string) (*control.Problem, []sim.Link) {
	bed := testkit.Must(testbed.Parse("test.yaml", []byte(text)))
	return bed.Problem, testkit.Must(bed.Simulation(true))
}

func truth(p *control.Problem, links []sim.Link, slots int64) *optimum.Samples {
	samples := new(optimum.Samples)
	_ = sim.Truth(p, links, slots, 1, samples.Add) // every link has a channel
	return samples
}

func TestTheCertificateIsNearTheTrueGapOnDrawnTestbeds(t *testing.T) {
	testkit.Long(t)
	const slots = 40_000
	var mu sync.Mutex
	var points []float64
	t.Run("seeds", func(t *testing.T) {
		for seed := range cmp.Or(*drawn, testkit.Pick[uint64](0, 2, 8)) {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				// Fairness near max-min is the hardest to bound.
				p, links := parse(regexp.MustCompile(`alpha: 2`).ReplaceAllString(draw.Ordinary(3000+seed), fmt.Sprint("alpha: ", 2+8*(seed%2))))
				c, _ := certify(p, links, slots)
				best := testkit.Must(optimum.Solve(context.Background(), p, truth(p, links, slots), optimum.Options{Gap: 1e-3, Passes: 300}))
				if !best.Feasible {
					return
				}
				for _, promise := range p.Promises {
					if miss := promise.Miss(best.Usage); miss > 1e-4 {
						t.Errorf("the optimum misses %s by %v", promise.Name, miss)
					}
				}
				off := 100.0
				if c.WhyNot == "" {
					off = 100 * (c.Score/best.Score - c.Score/c.Bound)
				}
				if off < -1e-4 || math.IsNaN(off) {
					t.Errorf("%+v, and the optimum is %v", c, best.Score)
				} else if off > 3 {
					t.Logf("%.1f points off: %+v, and the optimum is %v", off, c, best.Score)
				}
				mu.Lock()
				defer mu.Unlock()
				points = append(points, off)
			})
		}
	})
	slices.Sort(points)
	near, _ := slices.BinarySearch(points, 10)
	t.Logf("%d of %d are within 10 points. The median is %.2f, and the worst %.2f.", near, len(points), points[len(points)/2], points[len(points)-1])
	if float64(near) < 0.95*float64(len(points)) {
		t.Error("want 95%")
	}
}

// crowd is so many links with a power cap each, and every third with a floor.
func crowd(links int, floor phy.BitRate, keys string) string {
	text, _, _ := strings.Cut(testkit.Testbed, "links:")
	text += "links:\n"
	for i := range links {
		promises := fmt.Sprintf("max_avg_power: %.4fmW", (40+float64(i%7)*5)/float64(links))
		if i%3 == 0 {
			promises += fmt.Sprintf(", min_rate: %.0fbps", floor)
		}
		text += fmt.Sprintf("  - {name: l%d, %s, %s sim: {fading: rayleigh, snr: %ddB}}\n", i, promises, keys, 9+i*5%17)
	}
	return text
}

func TestManyLinksAgreeWithTheSimplexMethod(t *testing.T) {
	testkit.Long(t)
	feasible := 0
	for _, floor := range []phy.BitRate{10e3, 40e3, 70e3, 120e3} {
		p, links := parse(crowd(24, floor, "utility: linear, weight: 1,"))
		var slots [][]phy.DB
		testkit.OK(t, sim.Truth(p, links, 6, 1, func(snr []phy.DB) { slots = append(slots, slices.Clone(snr)) }))
		want, err := simplex(p, slots)
		switch r := solve(p, slots...); {
		case r.Feasible != (err == nil) || !r.Proven:
			t.Errorf("%v: %+v, and the simplex method says %v", floor, r, err)
		case r.Feasible && (r.Score < 0.999*want || r.Score > 1.00001*want || r.Bound < 0.9999999*want):
			t.Errorf("%v: score %v and bound %v, want %v", floor, r.Score, r.Bound, want)
		case r.Feasible:
			feasible++
		}
	}
	if feasible == 0 || feasible == 4 {
		t.Error(feasible, "of 4 are feasible")
	}
}

func TestHundredsOfLinksAreSettledEitherWay(t *testing.T) {
	testkit.Long(t)
	count := testkit.Pick(0, 40, 200)
	for total, feasible := range map[phy.BitRate]bool{2e6: true, 8e6: false} {
		floor := total / phy.BitRate(count)
		p, links := parse(crowd(count, floor, ""))
		r := testkit.Must(optimum.Solve(context.Background(), p, truth(p, links, 10_000), optimum.Options{}))
		if r.Feasible != feasible || r.Infeasible() == feasible || r.Score < 0.99*r.Bound {
			t.Errorf("%v: feasible %v, proven %v, from %v to %v", floor, r.Feasible, r.Proven, r.Score, r.Bound)
		}
		for _, promise := range p.Promises {
			if feasible && promise.Miss(r.Usage) > 1e-4 {
				t.Error(promise.Name, "is missed by", promise.Miss(r.Usage))
			}
		}
	}
}

func TestASearchCutShortProvesNoFeasiblePromiseInfeasible(t *testing.T) {
	for _, count := range []int{9, 60} {
		p, links := parse(crowd(count, 0.9e6/phy.BitRate(count), ""))
		samples, unknown := truth(p, links, 1000), 0
		for _, steps := range []int64{1, 1e6, 3e6, 1e7, math.MaxInt64} {
			r := testkit.Must(optimum.Check(context.Background(), p, samples, optimum.Options{Meter: &optimum.Meter{Steps: steps}}))
			if r.Infeasible() || steps == math.MaxInt64 && !r.Feasible {
				t.Errorf("%d links, with %d steps: %+v", count, steps, r)
			} else if !r.Feasible {
				unknown++
			}
		}
		if unknown == 0 {
			t.Error("no search was cut short")
		}
	}
}
