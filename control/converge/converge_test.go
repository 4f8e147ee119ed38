package converge_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"hilctl/control"
	"hilctl/control/converge"
	"hilctl/control/optimum"
	"hilctl/internal/testkit"
	"hilctl/sim"
)

func sweep(p *control.Problem) (*converge.Study, error) {
	var samples optimum.Samples
	_ = sim.Truth(p, testkit.Rayleigh(20, 12), 100, 1, samples.Add) // Sweep refuses an empty channel
	return converge.Sweep(context.Background(), p, &samples, converge.Options{Horizons: []int64{100, 1000, 10_000}, Seeds: 10, Seed: 1})
}

func TestThePapersBoundsHold(t *testing.T) {
	testkit.Long(t)
	everywhere := []string{"Theorem 4.1", "Theorem 4.2", "Corollary 4.1", "Corollary 4.2", "Corollary 4.3", "4.4, ring", "4.4, line", "4.4, random"}
	for _, utility := range []control.Utility{control.Log{}, control.Sigmoid{Threshold: 1e6, Width: 3e5}} {
		p := testkit.Problem(2)
		p.Links[0].Utility, p.Links[1].Utility = utility, utility
		p.Promises = []control.Promise{control.MaxAvgPower("power", 20, 0), control.MinRate("floor", 1.2e6, 1)}
		claims := ""
		for _, s := range testkit.Must(sweep(p)).Series {
			measured, bound := s.Slopes()
			// The bounds are loose, so the measurements must also fall.
			if claims += s.Claim + ";"; !s.Holds() || bound > -0.3 || s.Measured[len(s.Measured)-1] > max(s.Measured[0], 0.01) {
				t.Errorf("%T: %+v, with slopes %.2f and %.2f", utility, s, measured, bound)
			}
		}
		testkit.Contains(t, claims, everywhere...)
		if convex := utility == (control.Log{}); strings.Contains(claims, "Corollary 3.1") != convex || strings.Contains(claims, "Theorem 3.2") != convex {
			t.Errorf("%T has the claims %s", utility, claims)
		}
	}
}

func TestABrokenBoundIsSeen(t *testing.T) {
	s := converge.Series{Horizons: []int64{10, 1000}, Measured: []float64{1, 0.1}, Bound: []float64{5, 0.05}}
	measured, bound := s.Slopes()
	testkit.Near(t, "the measured slope", measured, -0.5, 1e-9)
	if testkit.Near(t, "the bound's slope", bound, -1, 1e-9); s.Holds() {
		t.Error("0.1 is over 0.05")
	}
}

func TestInfeasibleProblemsAreRefused(t *testing.T) {
	p := testkit.Problem(2)
	p.Promises = []control.Promise{control.MinRate("floor", 9e6, 1)}
	if _, err := sweep(p); !errors.Is(err, converge.ErrInfeasible) {
		t.Error(err)
	}
}
