package optimum_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

func solve(p *control.Problem, slots ...[]phy.DB) *optimum.Result {
	var samples optimum.Samples
	for _, snr := range slots {
		samples.Add(snr)
	}
	return testkit.Must(optimum.Solve(context.Background(), p, &samples, optimum.Options{}))
}

func TestClosedFormAndItsShadowPrice(t *testing.T) {
	// The links get 5 and 2 Mbps when they send. With a floor f on the second, the score is √(5(1-f/2)·f).
	p := testkit.Problem(2)
	p.Promises = []control.Promise{control.MinRate("floor", 1.5e6, 1)}
	r, score := solve(p, []phy.DB{30, 12}), math.Sqrt(5*0.25*1.5)
	testkit.Near(t, "the score", r.Score, score*1e6, 500)
	testkit.Near(t, "the shadow price", r.ShadowPrices[0], 5*(1-1.5)/(2*score), 0.01)
	if !r.Proven || r.Bound < score*1e6-1e-3 {
		t.Errorf("%+v", r)
	}
	p.Promises[0].Limit = 3e6
	if r = solve(p, []phy.DB{30, 12}); r.Feasible || !r.Proven || len(r.Shortfalls) != 1 {
		t.Fatalf("%+v", r)
	}
	testkit.Near(t, "the most that could be promised", r.Shortfalls[0].Most, 2e6, 2e3)
}

// simplex solves linear utilities as one program, with a variable for each slot, link and power, and a slack for each row.
func simplex(p *control.Problem, slots [][]phy.DB) (float64, error) {
	rows := len(slots) + len(p.Promises)
	columns := len(slots)*len(p.Links)*len(p.Powers) + rows
	a, b, c, column := mat.NewDense(rows, columns, nil), make([]float64, rows), make([]float64, columns), 0
	for s, snr := range slots {
		b[s] = 1
		for link := range p.Links {
			for power, milliwatts := range p.Milliwatts() {
				usage := make([]control.Usage, len(p.Links))
				usage[link] = control.Usage{Power: phy.Milliwatt(milliwatts), Duty: 1}
				for _, r := range p.Rates {
					usage[link].Rate = max(usage[link].Rate, r.Rate*phy.BitRate(r.Delivery(snr[link]+p.Gain(power))))
				}
				for i, promise := range p.Promises {
					a.Set(len(slots)+i, column, promise.Sign()*promise.Achieved(usage)/promise.Limit/float64(len(slots)))
					b[len(slots)+i] = promise.Sign()
				}
				a.Set(s, column, 1)
				c[column], column = -p.Links[link].Weight*float64(usage[link].Rate)/1e6/float64(len(slots)), column+1
			}
		}
	}
	for row := range rows {
		a.Set(row, column+row, 1)
	}
	value, _, err := lp.Simplex(c, a, b, 1e-10, nil)
	return -1e6 * value, err
}

func TestAgreesWithTheSimplexMethod(t *testing.T) {
	infeasible := 0
	for seed := range uint64(testkit.Pick(8, 100, 100)) {
		random := rand.New(rand.NewPCG(seed, 9))
		p, slots := testkit.Problem(3), make([][]phy.DB, 5)
		for i := range p.Links {
			p.Links[i].Utility, p.Links[i].Weight = control.Linear{}, 1+random.Float64()
			for s := range slots {
				slots[s] = append(slots[s], phy.DB(30*random.Float64()))
			}
		}
		p.Promises = []control.Promise{
			control.MinRate("floor", phy.BitRate(1+2.5e6*random.Float64()), 0),
			control.MaxAvgPower("power", phy.Milliwatt(1+30*random.Float64()), 0, 1), control.MaxDuty("duty", 0.05+0.4*random.Float64(), 2),
		}
		want, err := simplex(p, slots)
		switch r := solve(p, slots...); {
		case r.Feasible != (err == nil):
			t.Errorf("seed %d: %+v, and the simplex method says %v", seed, r, err)
		case !r.Feasible:
			infeasible++
		case r.Score < 0.999*want || r.Score > 1.00001*want || r.Bound < 0.9999999*want:
			t.Errorf("seed %d: score %v and bound %v, want %v", seed, r.Score, r.Bound, want)
		}
	}
	if infeasible == 0 {
		t.Error("no case was infeasible")
	}
}

func TestASearchCutShortSaysSoAndStillBounds(t *testing.T) {
	p := testkit.Problem(12)
	var samples optimum.Samples
	testkit.OK(t, sim.Truth(p, testkit.Rayleigh(2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24), 500, 1, samples.Add))
	whole := testkit.Must(optimum.Solve(context.Background(), p, &samples, optimum.Options{}))
	cut := testkit.Must(optimum.Solve(context.Background(), p, &samples, optimum.Options{Passes: 10}))
	if !whole.Proven || cut.Proven || cut.Score > whole.Bound || cut.Bound < whole.Score {
		t.Errorf("whole %v to %v, cut %v to %v", whole.Score, whole.Bound, cut.Score, cut.Bound)
	}
}
