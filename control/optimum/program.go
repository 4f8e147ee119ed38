package optimum

import (
	"math"

	"hilctl/control"
)

// form is a linear function of the links' usage.
type form []control.Term

func (f form) of(usage []control.Usage) float64 {
	return control.Promise{Terms: f}.Achieved(usage)
}

func (f form) times(factor float64) form {
	scaled := make(form, len(f))
	for i, term := range f {
		scaled[i] = control.Term{Link: term.Link, Per: control.Price{}.Plus(factor, term.Per)}
	}
	return scaled
}

// gain is a concave function of a form.
type gain struct {
	form
	value, slope func(float64) float64
	// spacing is a small change of the form, for finding the curvature.
	spacing float64
}

func linearGain(f form) gain {
	return gain{f, func(y float64) float64 { return y }, func(float64) float64 { return 1 }, 1}
}

func (g *gain) curvature(y float64) float64 {
	step := 1e-5*math.Abs(y) + g.spacing
	return min(0, (g.slope(y+step)-g.slope(y))/step)
}

// limit asks that a form be at most bound. It is elastic: each unit over the
// bound costs penalty. So every program has a solution to start from.
type limit struct {
	form
	bound, penalty float64
}

// firm is a penalty that no gain outweighs, given gains of about 1 and limits scaled to about 1.
const firm = 1e5

// newLimit scales a promise to about 1.
func newLimit(p control.Promise, scale, penalty float64) limit {
	return limit{form(p.Terms).times(p.Sign() / scale), p.Sign() * p.Limit / scale, penalty}
}

// barrier is the smoothed penalty at y, with its first two derivatives. It is
// the most that weight·(log(room) + log(excess)) - penalty·excess can be, where
// room - excess is bound - y.
func (l *limit) barrier(y, weight float64) (value, slope, curvature float64) {
	free, k := l.bound-y, weight/l.penalty
	root := math.Hypot(free, 2*k)
	// Of the two, the smaller is taken from their product, to avoid cancellation.
	larger := k + (math.Abs(free)+root)/2
	room, excess := larger, k*larger/(larger-k)
	if free < 0 {
		room, excess = excess, room
	}
	return weight*math.Log(room*excess) - l.penalty*excess, -weight / room, -weight / (room*room + excess*excess)
}

// program is to maximise a sum of gains under limits, over the region.
type program struct {
	gains  []gain
	limits []limit
}

// value is the sum of the gains, less the penalties.
func (p *program) value(usage []control.Usage) float64 {
	total := 0.0
	for _, g := range p.gains {
		total += g.value(g.of(usage))
	}
	for _, l := range p.limits {
		total -= l.penalty * max(0, l.of(usage)-l.bound)
	}
	return total
}

// excess is the most by which the usage passes any limit.
func (p *program) excess(usage []control.Usage) float64 {
	worst := 0.0
	for _, l := range p.limits {
		worst = max(worst, l.of(usage)-l.bound)
	}
	return worst
}

// lagrangian returns the links' prices from the gains' slopes at usage and the
// limits' multipliers. By concavity, no usage u is worth more than constant
// plus u at those prices.
func (p *program) lagrangian(usage []control.Usage, multipliers []float64) (prices []control.Price, constant float64) {
	prices = make([]control.Price, len(usage))
	add := func(f form, times float64) {
		for _, term := range f {
			prices[term.Link] = prices[term.Link].Plus(times, term.Per)
		}
	}
	for _, g := range p.gains {
		y := g.of(usage)
		add(g.form, g.slope(y))
		constant += g.value(y) - g.slope(y)*y
	}
	for i, l := range p.limits {
		add(l.form, -multipliers[i])
		constant += multipliers[i] * l.bound
	}
	return prices, constant
}
