package policy_test

import (
	"fmt"
	"testing"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

// newUnplannedLoop hides pdfw's planner, so that no floor is ever suspended.
func newUnplannedLoop(p *control.Problem, links []sim.Link) *control.Loop {
	pdfw := struct{ control.Policy }{testkit.Must(policy.New(policy.Default, p, policy.Options{}))}
	return testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: pdfw, Radios: testkit.Must(sim.NewRadios(p, links, 1))}))
}

// keepsThroughout checks a cap on all that has been spent since the start, after every slot.
func keepsThroughout(t *testing.T, loop *control.Loop, limit control.Promise, slots int) {
	t.Helper()
	spent := 0.0
	for slot := range slots {
		spent += limit.Achieved(window(loop, 1))
		if allowed := limit.Limit * float64(slot+1); spent > 1.005*allowed {
			t.Fatalf("%s: %v spent by slot %d, of %v", limit.Name, spent, slot, allowed)
		}
	}
	atLeast(t, limit.Name+": the share that is used", spent/limit.Limit/float64(slots), 0.8)
}

func TestNoFloorPushesACapOverItsLimitAtAnyTime(t *testing.T) {
	for _, limit := range []control.Promise{
		control.MaxAvgPower("power", 2, 0), control.MaxDuty("duty", 0.1, 0), control.MaxRate("rate", 0.3*phy.Mbps, 0),
		control.MaxAvgPower("shared power", 3, 0, 1, 2), control.MaxDuty("shared duty", 0.2, 0, 1, 2),
	} {
		p := testkit.Problem(8)
		p.Promises = []control.Promise{limit, control.MinRate("floor", 4*phy.Mbps, 0)}
		keepsThroughout(t, newUnplannedLoop(p, testkit.Rayleigh(20, 20, 20, 15, 15, 15, 15, 15)), limit, 2000)
	}
}

func TestOnASteadyChannelARateCapPaysForAGrantBeforehand(t *testing.T) {
	// A grant is 5 Mbps for a slot, which takes 50 slots to earn.
	p := testkit.Problem(1)
	p.Promises = []control.Promise{control.MaxRate("rate", 0.1*phy.Mbps, 0)}
	loop := newLoop(p, sim.On(sim.Constant(60)))
	if early, later := window(loop, 49)[0].Duty, window(loop, 200)[0].Duty; early > 0 || later == 0 {
		t.Errorf("the duty is %v in the first 49 slots, and then %v", early, later)
	}
}

func TestARateCapHoldsAtEverySlotHoweverLateTheReceipts(t *testing.T) {
	const slots = 6000
	const testbed = `{version: 1, slot: 10ms, powers: [10dBm, 20dBm], rates: {table: 802.11ag, bandwidth: 20MHz},
links: [{name: a, utility: linear, weight: 3, sim: &sim {snr: 22dB, %s}}, {name: b, utility: linear, sim: *sim}, {name: c, utility: linear, weight: 0.01, sim: {snr: 15dB}}],
promises: [{name: cap, sum: {%s}, at_most: %s}]}`
	for _, radio := range []string{
		"reports: heard, report_delay: 5", "reports: heard, report_delay: 3, fading: rayleigh, doppler: 2Hz", "fading: rayleigh",
		"reports: none", "reports: heard, report_delay: 5, traffic: {kind: bursty, rate: 40Mbps, on: 50ms, off: 50ms}",
	} {
		for _, sum := range []string{"a.rate: 1", "a.rate: 1, b.rate: 1"} {
			for _, limit := range []string{"100kbps", "1Mbps", "8Mbps"}[:testkit.Pick(1, 3, 3)] {
				r := logRun(parse(fmt.Sprintf(testbed, radio, sum, limit)), policy.Default, slots, 1)
				promise, spent := r.Problem.Promises[0], 0.0
				for _, o := range r.log {
					if o.Link >= len(promise.Terms) {
						continue
					}
					if spent += float64(o.Delivered); spent > 1.005*promise.Limit*float64(o.Slot+1) {
						t.Errorf("%s, %s at %s: it has %.2f times that by slot %d", radio, sum, limit, spent/promise.Limit/float64(o.Slot+1), o.Slot)
						break
					}
				}
				atLeast(t, "the share of the cap that is used", r.Promises[0].Achieved/promise.Limit, 0.8)
			}
		}
	}
}

func TestAWindowOnARateIsUsedHoweverLateTheReceipts(t *testing.T) {
	const testbed = `{version: 1, slot: 10ms, powers: [20dBm], rates: {table: 802.11ag, bandwidth: 20MHz},
links: [{name: a, max_rate: {limit: 3Mbps, window: 1s}, sim: {snr: 18dB, reports: none, report_delay: %d}}]}`
	for _, delay := range []int{5, 97, 99} {
		fared := logRun(parse(fmt.Sprintf(testbed, delay)), policy.Default, 20_000, 1).Promises[0]
		atLeast(t, "the share of the cap that is used", fared.Achieved/fared.Limit, 0.9)
		atLeast(t, "the worst window", fared.WorstWindow, fared.Achieved)
	}
}

// A floor that outbid the cap's price would spend each token as it came, and not in the link's best moments.
func TestACapIsSpentWellUnderAFloorThatIsFarBehind(t *testing.T) {
	const slots = 6000
	p, links := testkit.Problem(2), testkit.Rayleigh(15, 15)
	p.Promises = []control.Promise{control.MaxDuty("duty", 0.1, 0), control.MinRate("floor", phy.Mbps, 0)}
	got := window(newUnplannedLoop(p, links), slots)[0].Rate
	atLeast(t, "the share of the most that the cap allows", float64(got)/best(p, links, slots).Shortfalls[0].Most, 0.9)
}

// restarted returns a new loop that resumes from what another has learned.
func restarted(from *control.Loop, p *control.Problem, links []sim.Link) *control.Loop {
	var saved []float64
	from.Remember(func(_ string, value float64) float64 {
		saved = append(saved, value)
		return value
	})
	loop := newLoop(p, links)
	loop.Resume(func(string, float64) (value float64) {
		value, saved = saved[0], saved[1:]
		return value
	})
	return loop
}

func TestAResumedCapHasNeitherSavingsNorALoan(t *testing.T) {
	for name, loosen := range map[string]func(*control.Loop){"savings": func(*control.Loop) {}, "loan": func(l *control.Loop) { l.SetLimit(0, 0.4) }} {
		p, before := testkit.Problem(2), testkit.Rayleigh(20, 20)
		p.Promises = []control.Promise{control.MaxDuty(name, 0.1, 0)}
		shift(before, 0, 1500, -90)
		loop := newLoop(p, before)
		loosen(loop)
		window(loop, 2000)
		keepsThroughout(t, restarted(loop, p, testkit.Rayleigh(20, 20)), p.Promises[0], 2000)
	}
}

func TestAResumedFloorIsNoLongerSuspended(t *testing.T) {
	p, links := testkit.Problem(2), testkit.Rayleigh(15, 15)
	p.Promises = []control.Promise{control.MinRate("floor", 9*phy.Mbps, 0)}
	loop := newLoop(p, links)
	window(loop, 2000)
	if before, after := loop.Standing(0), restarted(loop, p, links).Standing(0); !before.Suspended || after.Suspended {
		t.Errorf("%+v before the restart, and %+v after", before, after)
	}
}
