package policy_test

import (
	"testing"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

func shift(links []sim.Link, link int, at int64, by phy.DB) {
	links[link].Channels[0] = sim.Shift{Over: links[link].Channels[0], At: at, By: by}
}

func TestPromisesHoldAgainAfterALateDrop(t *testing.T) {
	testkit.Long(t)
	const drop, step, steps = 1_000_000, 500, 10
	for _, link := range testkit.Pick(nil, []int{3}, []int{0, 3}) {
		p, links := promised()
		p.Promises[2].Limit = 0.45e6
		shift(links, link, drop, -6)
		loop, worst := newLoop(p, links), -1.0
		window(loop, drop+10_000)
		var parts [][]control.Usage
		for range 200 {
			if parts = append(parts, window(loop, step)); len(parts) < steps {
				continue
			}
			for _, promise := range p.Promises {
				mean := 0.0
				for _, part := range parts[len(parts)-steps:] {
					mean += promise.Achieved(part) / steps
				}
				worst = max(worst, promise.Sign()*(mean/promise.Limit-1))
			}
		}
		if t.Logf("link %d drops: the worst window misses by %.2f%%", link, 100*worst); worst > 0.02 {
			t.Error("want at most 2%")
		}
	}
}

func TestAnImpossibleFloorWaitsAndResumesWithoutABurst(t *testing.T) {
	p, links := promised()
	shift(links, 3, 5000, -12)
	shift(links, 3, 20_000, 12)
	loop := newLoop(p, links)
	usual := window(loop, 5000)
	window(loop, 5000)
	outage := window(loop, 10_000)
	if !loop.Standing(2).Suspended || outage[2].Rate < usual[2].Rate/2 {
		t.Errorf("in the outage: %+v, and another link has %v", loop.Standing(2), outage[2].Rate)
	}
	for _, limit := range p.Promises[:2] {
		if miss := limit.Miss(outage); miss > 0.02 {
			t.Errorf("in the outage %s is missed by %v", limit.Name, miss)
		}
	}
	for range 10 {
		if usage := window(loop, 1000); usage[3].Rate > 2*usual[3].Rate || usage[2].Rate < usual[2].Rate/2 {
			t.Errorf("the link came back with a burst: %+v", usage)
		}
	}
	if miss := p.Promises[2].Miss(window(loop, 10_000)); loop.Standing(2).Suspended || miss > 0.02 {
		t.Errorf("afterwards: %+v, missed by %v", loop.Standing(2), miss)
	}
}

func TestCapsOutrankFloors(t *testing.T) {
	p := testkit.Problem(2)
	p.Promises = []control.Promise{control.MaxAvgPower("power", 2, 0), control.MaxDuty("duty", 0.1, 0), control.MinRate("floor", phy.Mbps, 0)}
	fared := run(policy.Default, p, testkit.Rayleigh(15, 15), 10_000).Promises
	if fared[0].State != control.Met || fared[1].State != control.Met || fared[2].State != control.Infeasible {
		t.Errorf("%+v", fared)
	}
}

func TestShortRunsOnASlowChannelKeepTheirPromises(t *testing.T) {
	p, _ := promised()
	links := sim.On(sim.Rayleigh(24, 5), sim.Rayleigh(20, 5), sim.Rayleigh(16, 5), sim.Rayleigh(11, 5))
	for seed := range uint64(5) {
		s := testkit.Must(sim.Run(p, links, testkit.Must(policy.New(policy.Default, p, policy.Options{})), 4000, seed))
		if worstMiss(s) > 0.005 {
			t.Errorf("seed %d: %+v", seed, s.Promises)
		}
	}
}

func TestAnIdleLinkGetsNoGrantsAndBuildsNoDebt(t *testing.T) {
	p, links := promised()
	links[3].Traffic = sim.Bursty{Rate: 2 * phy.Mbps, On: 2000 * p.Slot, Off: 4000 * p.Slot}
	loop, idle := newLoop(p, links), 0
	for range 100 {
		usage := window(loop, 500)
		if usage[3].Duty < 1e-9 {
			idle++
		}
		if usage[2].Duty < 0.05 {
			t.Fatalf("another link is starved: %+v", usage)
		}
	}
	if floor := loop.Summary().Promises[2]; idle < 10 || floor.State != control.Met || floor.Excused < 0.1 {
		t.Errorf("%d idle windows, and the floor is %+v", idle, floor)
	}
}

func TestAChangeTakesEffectBetweenSlots(t *testing.T) {
	p, links := promised()
	loop := newLoop(p, links)
	window(loop, 3000)
	next, _ := promised()
	next.Promises[2].Limit = 0.8e6
	loop.Apply(testkit.Must(control.NewChange(p, next, testkit.Must(policy.New(policy.Default, next, policy.Options{})))))
	window(loop, 10_000)
	if s := loop.Summary(); worstMiss(s) > 0.005 || s.Promises[2].Achieved < 0.795e6 {
		t.Errorf("%+v", s.Promises)
	}
	next.Slot *= 2
	_, err := control.NewChange(p, next, nil)
	testkit.Mentions(t, err, "restart")
}
