package main

import (
	"math"
	"testing"

	"hilctl"
	"hilctl/phy"
	"hilctl/sim"
)

func TestGreedyUsesEverySlotInWhichALinkIsUp(t *testing.T) {
	problem, links, err := hilctl.Load("testbed.yaml")
	if err != nil {
		t.Fatal(err)
	}
	summary, err := sim.Run(problem, links, greedy{problem}, 100_000, 1)
	if err != nil {
		t.Fatal(err)
	}
	// A Rayleigh channel is over its mean in 1/e of the slots.
	down := 1 - 1/math.E
	want := 1 - down*down
	if got := float64((summary.Links[0].Rate + summary.Links[1].Rate) / phy.Mbps); math.Abs(got-want) > 0.01 {
		t.Errorf("%.3f Mbps, want %.3f", got, want)
	}
}
