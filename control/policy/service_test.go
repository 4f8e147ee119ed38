package policy_test

import (
	"fmt"
	"slices"
	"testing"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

func TestAPingIsServedAtOnce(t *testing.T) {
	testkit.Long(t)
	for _, name := range []string{"sparse-delay", "mixed-traffic"} {
		for seed := range uint64(testkit.Pick(0, 1, 3)) {
			r := logRun(bed(name), policy.Default, 40_000, seed)
			atMost(t, name+": the ping's p99 in slots", float64(r.queue(1).P99Delay/r.Problem.Slot), 3)
			for link := range r.links {
				if dropped := r.queue(link).Dropped; dropped > 0 || r.unmet() != nil {
					t.Errorf("%s: link %d drops %v, and %v are not met", name, link, dropped, r.unmet())
				}
			}
		}
	}
}

func TestATrickleFillsItsSlots(t *testing.T) {
	r := logRun(bed("trickle-airtime"), policy.Default, 10_000, 1)
	atLeast(t, "bulk, in Mbps", float64(r.Links[0].Rate)/1e6, 50)
	atMost(t, "the trickle's p99 in ms", 1e3*r.queue(1).P99Delay.Seconds(), 25)
}

func TestTheUsualGapIsKeptWhileALinkWaitsForABetterChannel(t *testing.T) {
	r := logRun(bed("packet-still", packetReports, "reports: every-slot", "sigma: 2dB", "sigma: 3dB", "snr: 11dB, sh", "snr: 14dB, sh"), policy.Default, 20_000, 1)
	for link := range r.links {
		atMost(t, "the longest gap", float64(r.longestGap(link)), 20*6)
	}
	free := logRun(bed("packet-still", packetReports, "reports: every-slot", "name: l2,", "name: l2, max_gap: none,", "name: l3,", "name: l3, max_gap: 70ms,"), policy.Default, 20_000, 1)
	atLeast(t, "the longest gap with max_gap: none", float64(free.longestGap(2)), 20*6+1)
	atMost(t, "the longest gap with max_gap: 70ms", float64(free.longestGap(3)), 7)
}

func TestALoneLinkSpreadsItsDutyEvenly(t *testing.T) {
	for limit, even := range map[string]float64{"1%": 100, "0.1%": 1000} {
		const slots = 40_000
		r := logRun(bed("duty-silence", "1%", limit), policy.Default, slots, 1)
		atLeast(t, limit+": the share of the optimum", r.Score/best(r.Problem, r.links, slots).Score, 0.97)
		atMost(t, "the longest gap over the even one", float64(r.longestGap(0))/even, 3)
		atMost(t, "the duty over its cap", r.mean(0)*even, 1)
	}
}

func TestAWindowIsKeptAndUsed(t *testing.T) {
	testkit.Long(t)
	for seed := range uint64(testkit.Pick(0, 2, 8)) {
		r := logRun(bed("duty-window"), policy.Default, 86_400, seed)
		atMost(t, "the most grants in an hour", 3600*slices.Max(r.stretches(r.Problem.Promises[0], 3600)), 36+1e-9)
		atLeast(t, "the share of the allowance", r.mean(0)/0.01, 0.95)
	}
}

func TestACapIsNotSavedUpInAnOutage(t *testing.T) {
	testkit.Long(t)
	r := logRun(bed("cap-after-outage"), policy.Default, 1_100_000, 1)
	for _, promise := range r.Problem.Promises {
		atMost(t, promise.Name+" over its cap in the worst 5,000 slots", slices.Max(r.stretches(promise, 5000))/promise.Limit, 1.2)
	}
}

func TestWhatALinkAsksIsKept(t *testing.T) {
	testkit.Long(t)
	run := func(name string) *logged {
		r := logRun(bed(name), policy.Default, 40_000, 1)
		if r.unmet() != nil {
			t.Errorf("%s: %v are not met", name, r.unmet())
		}
		return r
	}
	voice := run("max-delay").queue(1)
	atMost(t, "the p99 delay in ms", 1e3*voice.P99Delay.Seconds(), 50)
	atMost(t, "what is dropped", float64(voice.Dropped), 0)
	lossy := run("max-loss")
	atMost(t, "the loss", lossy.loss(0), 0.1)
	atLeast(t, "its rate over that with no limit", lossy.Score/logRun(bed("max-loss", "max_loss: 10%, ", ""), policy.Default, 40_000, 1).Score, 0.4)
	testkit.Near(t, "the capped rate", run("max-rate").mean(0), 4.95e6, 0.05e6)
	fixed := run("link-rates")
	if grants := fixed.of(0); len(grants) < 15_000 || slices.ContainsFunc(grants, func(o control.Outcome) bool { return fixed.Problem.Rates[o.Rate].Name != "mcs9" }) {
		t.Errorf("of %d grants, not all are at the link's own rate", len(grants))
	}
	if silent := run("zero-duty"); len(silent.of(0)) > 0 || len(silent.of(1)) != 40_000 {
		t.Errorf("the links have %d and %d grants", len(silent.of(0)), len(silent.of(1)))
	}
}

func TestAFloorIsExcusedOnlyForWhatWasNotOffered(t *testing.T) {
	testkit.Long(t)
	starved := logRun(bed("met-starved"), policy.Default, 40_000, 1)
	atLeast(t, "the sensor's rate", starved.mean(0), 20e3)
	for name, r := range map[string]*logged{
		"dead": logRun(bed("met-dead"), policy.Default, 40_000, 1), "dead, briefly": logRun(bed("met-dead"), policy.Default, 30, 1),
		"starved by a peer": logRun(bed("met-starved"), "max-rate", 40_000, 1),
	} {
		if floor := r.Promises[0]; floor.State == control.Met || floor.Excused > 0.01 {
			t.Errorf("%s: %+v", name, floor)
		}
	}
	modest := logRun(bed("met-starved", "rate: 40kbps", "rate: 5kbps"), policy.Default, 40_000, 1)
	testkit.Near(t, "the share excused of a floor at four times the traffic", modest.Promises[0].Excused, 0.75, 0.005)
	if starved.unmet() != nil || modest.unmet() != nil || modest.Links[1].Duty < 0.8 {
		t.Errorf("not met: %v and %v, and bulk has %+v", starved.unmet(), modest.unmet(), modest.Links[1])
	}
}

func TestAFloorJustWithinReachIsKept(t *testing.T) {
	testkit.Long(t)
	for seed := range uint64(testkit.Pick(0, 1, 2)) {
		r := logRun(bed("floor-99"), policy.Default, 300_000, seed+1)
		atLeast(t, "the rate over its floor", r.mean(0)/r.Problem.Promises[0].Limit, 0.995)
		if r.unmet() != nil {
			t.Errorf("%v are not met", r.unmet())
		}
	}
}

// beside returns a testbed of two bulk links and a third with the given keys.
func beside(keys string) *testbed.Testbed {
	return bed("met-dead", "{name: sensor, min_rate: 20kbps, sim: {snr: -40dB, traffic: {kind: constant, rate: 40kbps}}}",
		"{name: a, "+keys+"}\n  - {name: b, sim: {snr: 20dB, reports: heard}}")
}

func TestIdleMomentsDoNotPayForAnOutage(t *testing.T) {
	for _, traffic := range []string{"poisson, rate: 100kbps", "bursty, rate: 400kbps, on: 100ms, off: 300ms", "constant, rate: 100kbps"} {
		keys := "min_rate: 90kbps, sim: {snr: 20dB, traffic: {kind: " + traffic + "}"
		healthy := logRun(beside(keys+"}"), policy.Default, 20_000, 1)
		r := logRun(beside(keys+", shifts: [{at: 10000, by: -60dB}, {at: 17000, by: 60dB}]}"), policy.Default, 20_000, 1)
		if healthy.unmet() != nil || r.unmet() == nil {
			t.Errorf("%s: %+v, and with an outage %+v", traffic, healthy.Promises, r.Promises)
		}
	}
}

func TestALimitOnLossesDoesNotProlongAFade(t *testing.T) {
	for _, from := range []int64{200, 3000} {
		keys := fmt.Sprintf("max_loss: 1%%, sim: {snr: 25dB, reports: heard, shifts: [{at: %d, by: -60dB}, {at: %d, by: 60dB}]}", from, from+50)
		r := logRun(beside(keys), policy.Default, 20_000, 1)
		atMost(t, "the longest gap", float64(r.longestGap(0)), 300)
		atMost(t, "the loss", r.loss(0), 0.01)
	}
}

func TestAFloorThatCannotBeKeptLeavesOthersTheirTurns(t *testing.T) {
	r := logRun(beside("min_rate: 1Mbps, sim: {snr: -40dB, reports: heard}"), policy.Default, 20_000, 1)
	r.log = slices.DeleteFunc(r.log, func(o control.Outcome) bool { return o.Slot < 3000 })
	for i, grants := 1, r.of(1); i < len(grants); i++ {
		if gap := grants[i].Slot - grants[i-1].Slot; gap > 60 {
			t.Fatalf("a healthy link waits %d slots", gap)
		}
	}
}

func TestAGapAndADelayAreKeptSideBySide(t *testing.T) {
	r := logRun(beside("max_gap: 50ms, sim: {snr: 8dB, fading: rayleigh, reports: heard}}\n"+
		"  - {name: c, max_delay: 50ms, sim: {snr: 25dB, reports: heard, traffic: {kind: constant, rate: 20kbps}}"), policy.Default, 10_000, 1)
	atMost(t, "the longest gap", float64(r.longestGap(0)), 5)
	atMost(t, "the p99 delay in slots", float64(r.queue(1).P99Delay/r.Problem.Slot), 5)
}

func TestAPingOnAPacketRadioIsNotUsedAsAProbe(t *testing.T) {
	r := logRun(beside("max_avg_power: 1mW, sim: {snr: 18dB, reports: heard, traffic: {kind: poisson, rate: 400bps, packet: 100B}}"), policy.Default, 60_000, 1)
	atMost(t, "the loss", r.loss(0), 0.02)
}
