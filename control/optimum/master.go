package optimum

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"hilctl/control"
)

// master finds the best mix of the points known so far, by Newton's method on
// a logarithmic barrier. Stopping short of the boundary is on purpose: prices
// from a well-centred mix lead to far better new points than those of a vertex
// (Gondzio, González-Brevis and Munari, 2013).
type master struct {
	*program
	// columns[k] holds every gain's form and then every limit's, at point k.
	columns [][]float64
	mix     []float64
	weight  float64 // of the barrier
	meter   *Meter
}

func (m *master) column(usage []control.Usage) []float64 {
	var column []float64
	for _, g := range m.gains {
		column = append(column, g.of(usage))
	}
	for _, l := range m.limits {
		column = append(column, l.of(usage))
	}
	return column
}

// add gives a new point a share of the mix.
func (m *master) add(usage []control.Usage, share float64) {
	floats.Scale(1-share, m.mix)
	m.columns, m.mix = append(m.columns, m.column(usage)), append(m.mix, share)
}

func (m *master) forms(mix []float64) []float64 {
	y := make([]float64, len(m.gains)+len(m.limits))
	for k, column := range m.columns {
		floats.AddScaled(y, mix[k], column)
	}
	return y
}

func (m *master) objective(mix []float64) float64 {
	y, total := m.forms(mix), 0.0
	for i, g := range m.gains {
		total += g.value(y[i])
	}
	for i, l := range m.limits {
		value, _, _ := l.barrier(y[len(m.gains)+i], m.weight)
		total += value
	}
	for _, share := range mix {
		total += m.weight * math.Log(share)
	}
	return total
}

// derivatives returns the objective's slope and curvature in each form.
func (m *master) derivatives() (slopes, curvatures []float64) {
	y := m.forms(m.mix)
	for i, g := range m.gains {
		slopes, curvatures = append(slopes, g.slope(y[i])), append(curvatures, g.curvature(y[i]))
	}
	for i, l := range m.limits {
		_, slope, curvature := l.barrier(y[len(m.gains)+i], m.weight)
		slopes, curvatures = append(slopes, slope), append(curvatures, curvature)
	}
	return slopes, curvatures
}

// multipliers returns the limits' prices at the current mix.
func (m *master) multipliers() []float64 {
	slopes, _ := m.derivatives()
	floats.Scale(-1, slopes)
	return slopes[len(m.gains):]
}

// centre moves the mix to the barrier's maximum.
func (m *master) centre() {
	const mostSteps = 200
	for range mostSteps {
		// A step builds and factors a matrix, and goes through the columns several times.
		const sweeps = 16
		points, forms := int64(len(m.mix)), int64(len(m.columns[0]))
		m.meter.Steps -= points*(points*forms/2+points*points/6+sweeps*forms)/flopsPerStep + stepsPerSlot*(points+forms)
		direction, rise := m.newton()
		if !(rise > 1e-4*m.weight) || !m.climb(direction, rise) {
			return
		}
	}
}

// newton returns the relative change of each share, and the objective's slope along it.
func (m *master) newton() (direction []float64, rise float64) {
	slopes, curvatures := m.derivatives()
	points, y := len(m.mix), m.forms(m.mix)
	// Taking the mean column out changes nothing on the simplex, and keeps the system well scaled.
	factor, gradient := mat.NewDense(points, len(y), nil), make([]float64, points)
	for k, column := range m.columns {
		row := factor.RawRowView(k)
		floats.Scale(m.mix[k], floats.SubTo(row, column, y))
		gradient[k] = floats.Dot(row, slopes)/m.weight + 1
		for f := range row {
			row[f] *= math.Sqrt(-curvatures[f] / m.weight)
		}
	}
	var hessian mat.SymDense
	hessian.SymOuterK(1, factor)
	for k := range points {
		hessian.SetSym(k, k, hessian.At(k, k)*(1+1e-13)+1)
	}
	upper, ok := lapack64.Potrf(hessian.RawSymmetric())
	if !ok {
		return nil, 0
	}
	// The system may be ill conditioned, and the line search guards against a poor step.
	solve := func(b []float64) []float64 {
		x := blas64.Vector{N: points, Inc: 1, Data: slices.Clone(b)}
		blas64.Trsv(blas.Trans, upper, x)
		blas64.Trsv(blas.NoTrans, upper, x)
		return x.Data
	}
	direction, pull := solve(gradient), solve(m.mix)
	floats.AddScaled(direction, -floats.Dot(m.mix, direction)/floats.Dot(m.mix, pull), pull)
	return direction, m.weight * floats.Dot(gradient, direction)
}

// climb backtracks along direction, and reports whether it found a higher point.
func (m *master) climb(direction []float64, rise float64) bool {
	here, trial := m.objective(m.mix), make([]float64, len(m.mix))
	for step := min(1, 0.95/max(-floats.Min(direction), 1e-9)); step > 1e-12; step /= 2 {
		for k, share := range m.mix {
			trial[k] = share * (1 + step*direction[k])
		}
		floats.Scale(1/floats.Sum(trial), trial)
		if m.objective(trial) >= here+0.05*step*rise {
			m.mix = trial
			return true
		}
	}
	return false
}
