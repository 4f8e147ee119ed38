package ownpolicy

import (
	"math"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/phy"
	"hilctl/sim"
)

func TestGreedyUsesEverySlotInWhichALinkIsUp(t *testing.T) {
	p := &control.Problem{
		Slot:   10 * time.Millisecond,
		Links:  []control.Link{{Name: "a"}, {Name: "b"}},
		Rates:  phy.Table{{Name: "only", Rate: phy.Mbps, SNR: 10}},
		Powers: []phy.DBm{0},
	}
	summary, err := sim.Run(p, sim.On(sim.Rayleigh(10, 0), sim.Rayleigh(10, 0)), Greedy{p}, 100_000, 1)
	if err != nil {
		t.Fatal(err)
	}
	// A Rayleigh channel is over its mean in 1/e of the slots.
	want := 1 - math.Pow(1-1/math.E, 2)
	if got := float64((summary.Links[0].Rate + summary.Links[1].Rate) / phy.Mbps); math.Abs(got-want) > 0.01 {
		t.Errorf("%.3f Mbps, want %.3f", got, want)
	}
}
