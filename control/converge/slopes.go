package converge

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

const (
	// solved is the precision to which package optimum finds a best value or a distance.
	solved = 1e-4
	// rounding is what sums over many slots can lose, on values of about 1.
	rounding = 1e-9
)

// IsNoise reports whether a value of a quantity is too small to be told from 0 by the way that it is measured.
func IsNoise(quantity string, value float64) bool {
	floor := rounding
	switch quantity {
	case Cost, Gap:
		floor = solved
	case Distance:
		floor = solved * solved
	}
	return math.Abs(value) <= floor
}

// Slopes fits the sizes of the measurements, and the bounds, to powers of the horizon.
// Measurements that are noise are left out, and unless most remain their slope is NaN.
func (s Series) Slopes() (measured, bound float64) {
	return s.fit(s.Measured, func(m float64) bool { return IsNoise(s.Quantity, m) }), s.fit(s.Bound, func(b float64) bool { return b == 0 })
}

func (s Series) fit(values []float64, leftOut func(float64) bool) float64 {
	var x, y []float64
	for i, value := range values {
		if !leftOut(value) {
			x, y = append(x, math.Log(float64(s.Horizons[i]))), append(y, math.Log(math.Abs(value)))
		}
	}
	if len(x) < 2 || 2*len(x) <= len(values) {
		return math.NaN()
	}
	_, slope := stat.LinearRegression(x, y, nil, false)
	return slope
}
