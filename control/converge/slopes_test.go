package converge_test

import (
	"math"
	"testing"

	"hilctl/control/converge"
	"hilctl/internal/testkit"
)

func TestNoiseGetsNoSlope(t *testing.T) {
	slope := func(quantity string, measured ...float64) float64 {
		got, _ := converge.Series{Quantity: quantity, Horizons: []int64{10, 100, 1000, 10_000}, Measured: measured}.Slopes()
		return got
	}
	for quantity, measured := range map[string][]float64{
		converge.Distance: {1.7e-6, 2e-14, 1e-9, 2e-14}, converge.Gap: {3e-5, 1e-6, 2e-5, 0}, converge.Violation: {1e-16, -2e-16, 0, 0}, converge.Cost: {0, 0, 0, 0},
	} {
		if got := slope(quantity, measured...); !math.IsNaN(got) {
			t.Errorf("a %s of %v has the slope %v", quantity, measured, got)
		}
	}
	testkit.Near(t, "the slope of what is over the noise", slope(converge.Distance, 1e-4, 1e-5, 1e-6, 1e-15), -1, 1e-9)
}
