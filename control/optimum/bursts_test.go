package optimum_test

import (
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// shortBursts is a link whose best rate carries 1000 bit/s in half of a slot, under a cap of 1% of the time: 20 bit/s at most.
func shortBursts(slots int) (*control.Problem, *optimum.Samples) {
	p := &control.Problem{
		Slot: time.Second, Links: []control.Link{{Name: "a"}}, Powers: []phy.DBm{0}, Promises: []control.Promise{control.MaxDuty("duty", 0.01, 0)},
		Rates: phy.Table{{Name: "slow", Rate: 100, SNR: -10, Airtime: 0.8}, {Name: "fast", Rate: 1000, Airtime: 0.5}},
	}
	samples := new(optimum.Samples)
	for range slots {
		samples.Add([]phy.DB{10})
	}
	return p, samples
}

func TestWithSlotsToSpareEachRateIsChargedItsOwnAirtime(t *testing.T) {
	p, samples := shortBursts(900)
	r := testkit.Must(optimum.Solve(t.Context(), p, samples, optimum.Options{}))
	testkit.Near(t, "the score", r.Score, 20, 0.1)
	testkit.Near(t, "the bound", r.Bound, 20, 0.1)
	testkit.Near(t, "the duty", r.Usage[0].Duty, 0.01, 1e-4)
	// Bursts fill at most half of the slots, so a cap above that does not bind.
	p.Promises[0].Limit = 0.6
	if r = testkit.Must(optimum.Solve(t.Context(), p, samples, optimum.Options{})); r.Score > 1000.1 {
		t.Errorf("a rate of 1000 bit/s scores %v", r.Score)
	}
}

// countingSlots adds a floor that only whole slots keep, and that never binds.
func countingSlots(slots int) (*control.Problem, *optimum.Samples) {
	p, samples := shortBursts(slots)
	p.Promises = append(p.Promises, control.MinDuty("slots", 0.001, 0))
	return p, samples
}

func TestShortBurstsLieBetweenTheScoreAndTheBound(t *testing.T) {
	p, samples := countingSlots(900)
	r := testkit.Must(optimum.Solve(t.Context(), p, samples, optimum.Options{}))
	testkit.Near(t, "the score", r.Score, 12.5, 0.1)
	testkit.Near(t, "the bound", r.Bound, 20, 0.1)
	testkit.Near(t, "the duty", r.Usage[0].Duty, 0.01, 1e-4)
	if r.Proven {
		t.Error("the score is said to be the optimum")
	}
	p.Promises[0].Window, p.Promises[0].WindowOnly = time.Hour, true
	testkit.Near(t, "the bound on a quarter of a window", testkit.Must(optimum.Solve(t.Context(), p, samples, optimum.Options{})).Bound, 80, 0.4)
}

func TestShortBurstsLeadToNoFalseVerdictOnAFloor(t *testing.T) {
	for floor, want := range map[phy.BitRate]struct{ feasible, proven bool }{12: {true, true}, 19: {false, false}, 21: {false, true}} {
		p, samples := countingSlots(100)
		p.Promises = append(p.Promises, control.MinRate("floor", floor, 0))
		if r := testkit.Must(optimum.Check(t.Context(), p, samples, optimum.Options{})); r.Feasible != want.feasible || r.Proven != want.proven {
			t.Errorf("a floor of %v: %+v", floor, r)
		}
	}
}

func TestTheBoundStaysCloseUnderACapThatLeavesMostSlotsIdle(t *testing.T) {
	p, samples := shortBursts(100)
	p.Rates = phy.Table{{Name: "only", Rate: 1000, SNR: 9.97, Width: 0.5}}
	truth := 0.01 * 1000 * p.Rates[0].Delivery(10)
	r := testkit.Must(optimum.Solve(t.Context(), p, samples, optimum.Options{}))
	if r.Score > truth*1.0001 || r.Bound < truth || r.Bound > 1.05*truth {
		t.Errorf("the optimum is %v, and is put between %v and %v", truth, r.Score, r.Bound)
	}
}
