package policy_test

import (
	"fmt"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/sim/simtest"
)

func busyNode(fill float64) simtest.Link {
	return simtest.Link{SNR: simtest.Steady(16), Noise: 0.7, Silent: 1 - fill}
}

// pings offers a small packet in one slot of so many.
func pings(every int64) func(int64) float64 {
	return func(slot int64) float64 {
		if slot%every == 0 {
			return 800
		}
		return 0
	}
}

func TestCapsAreKeptAndUsedByTheTrueAirtime(t *testing.T) {
	slots := testkit.Pick[int64](3000, 4000, 20_000)
	for name, settings := range map[string]map[string]string{policy.Default: nil, "proportional-fair": {"caps": "bucket"}} {
		for _, fill := range testkit.Pick([]float64{0.6}, []float64{0.6, 0.97}, []float64{0.6, 0.97}) {
			for _, window := range testkit.Pick([]time.Duration{0}, []time.Duration{0, 5 * time.Second}, []time.Duration{0, 5 * time.Second}) {
				for _, limit := range []control.Promise{control.MaxDuty("duty", 0.1, 0), control.MaxDuty("duty", 0.55, 0), control.MaxAvgPower("power", 0.1, 0)} {
					p := simtest.Problem(2, 0.3)
					limit.Window = window
					p.Promises = []control.Promise{limit}
					r, s := runNodes(p, name, settings, slots, 1, busyNode(fill), idleNode)
					what, truth := fmt.Sprint(name, " ", fill, " ", limit), limit.Achieved([]control.Usage{r.Usage(0, 0, slots)})
					testkit.Near(t, what+": the share used", truth/limit.Limit, 0.975, 0.025)
					testkit.Near(t, what+": the books over the truth", s.Promises[0].Achieved/truth, 1, 0.001)
				}
			}
		}
	}
}

func TestASlowTransmitterUsesASlidingHour(t *testing.T) {
	testkit.Long(t)
	const hour, hours = 3600, 3
	p := simtest.Problem(1, 0.3)
	p.Slot, p.Promises = time.Second, []control.Promise{control.MaxDuty("band", 0.01, 0)}
	p.Promises[0].Window = time.Hour
	r, _ := runNodes(p, policy.Default, nil, hours*hour, 1, busyNode(0.4))
	testkit.Near(t, "the share used of the allowance", r.Usage(0, 0, hours*hour).Duty/0.01, 0.95, 0.05)
}

func TestAFloorOnAirtimeIsKeptByWholeSlots(t *testing.T) {
	const slots = 3000
	sparse := simtest.Link{SNR: simtest.Steady(16), Silent: 0.97, Offered: pings(2)}
	for name, link := range map[string]simtest.Link{"wide guards": busyNode(0.6), "pings": sparse} {
		for _, window := range []time.Duration{0, 2 * time.Second} {
			p := simtest.Problem(2, 0.3)
			p.Promises = []control.Promise{control.MinDuty("floor", 0.7, 0)}
			p.Promises[0].Window = window
			r, s := runNodes(p, policy.Default, nil, slots, 1, link, busyNode(1))
			full := link
			full.Silent = 0
			whole, was := runNodes(p, policy.Default, nil, slots, 1, full, busyNode(1))
			testkit.Near(t, name+": the other link's duty", r.Usage(1, 0, slots).Duty, whole.Usage(1, 0, slots).Duty, 0.01)
			testkit.Near(t, name+": the floor's airtime", s.Promises[0].Achieved, r.Usage(0, 0, slots).Duty, 1e-9)
			if s.Promises[0].State != was.Promises[0].State || name == "wide guards" && s.Promises[0].State != control.Met {
				t.Errorf("%s: %+v, and with full slots %+v", name, s.Promises[0], was.Promises[0])
			}
		}
	}
}

func TestNodesCostTheSlotPathNoAllocation(t *testing.T) {
	p := simtest.Problem(2, 0.3)
	p.Promises = []control.Promise{control.MaxDuty("duty", 0.3, 0)}
	p.Promises[0].Window = time.Second
	radios := simtest.New(p, 5000, 1, busyNode(0.6), simtest.Link{SNR: simtest.Steady(9), Silent: 0.9, Offered: pings(3), Dropped: pings(30)})
	loop := testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: testkit.Must(policy.New(policy.Default, p, policy.Options{})), Radios: radios}))
	keep := func(_ string, value float64) float64 { return value }
	if n := testkit.Allocations(func() {
		for range 200 {
			testkit.OK(t, loop.Step())
		}
		loop.Checkpoint(keep)
	}); n > 0 {
		t.Error(n, "allocations")
	}
}
