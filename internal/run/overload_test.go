package run

import (
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"hilctl/control"
	"hilctl/internal/emulate"
	"hilctl/internal/testkit"
	"hilctl/sim"
)

func TestWhatCountsAsOverload(t *testing.T) {
	for name, c := range map[string]struct {
		// every is the turns between troubles, each of which loses so many slots, or wakes so late.
		every, lost int64
		wake        time.Duration
		overloads   int
	}{
		"a rare miss": {every: 100, lost: 1}, "a long stall now and then": {every: 5000, lost: 3000}, "waking a little late": {every: 1, wake: 200 * time.Microsecond},
		"frequent misses": {every: 4, lost: 1, overloads: 1}, "throttling": {every: 50, lost: 50, overloads: 1}, "waking late": {every: 2, wake: 600 * time.Microsecond, overloads: 1},
	} {
		load, overloads, slot := newHostLoad(time.Millisecond, 0), 0, int64(0)
		for turn := range int64(200_000) {
			next := control.Turn{Slot: slot}
			if turn%c.every == 0 {
				next.Slot, next.Wake = slot+c.lost, c.wake
			}
			if slot = next.Slot + 1; load.observe(&next) {
				overloads++
			}
		}
		if overloads != c.overloads {
			t.Errorf("%s is named as overload %d times", name, overloads)
		}
	}
}

func TestAnOverloadedHostIsNamedOnceAndNoCableIsBlamed(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	// The radio is late as one is whose program gets no CPU.
	server, live, err := emulate.StartLive(parse(testkit.Testbed), emulate.Options{Faults: []sim.Fault{{Kind: sim.Delay, At: 500 * time.Millisecond, By: 12 * time.Millisecond}}})
	testkit.OK(t, err)
	core, logs := observer.New(zap.WarnLevel)
	r := testkit.Must(Prepare(t.Context(), live, Options{Slots: 200, Log: zap.New(core)}))
	r.watchers = append(r.watchers, func(*control.Turn) { time.Sleep(25 * time.Millisecond) })
	res := testkit.Must(r.Run(t.Context()))
	testkit.OK(t, server.Close())
	if logs.FilterMessageSnippet("overloaded").Len() != 1 || logs.FilterMessageSnippet("radio serial").Len() > 0 || !res.Timing.Overloaded {
		t.Error(logs.All())
	}
	testkit.Contains(t, res.String(), "This machine was overloaded")
}

func TestRadioTroublesAreNamedTrulyRateLimitedAndCounted(t *testing.T) {
	faults := []sim.Fault{{Kind: sim.Delay, Link: 1, At: time.Second, By: 9 * time.Millisecond}, {Kind: sim.Delay, Link: 2, By: 2 * time.Millisecond}}
	for i := range 40 {
		faults = append(faults, sim.Fault{Kind: sim.Freeze, At: time.Duration(i+1) * time.Second, For: 500 * time.Millisecond})
	}
	core, logs := observer.New(zap.InfoLevel)
	res := runToEnd(t, parse(testkit.Testbed), Options{Virtual: true, Slots: 4200, Faults: faults, Log: zap.New(core)})
	for snippet, want := range map[string]int{"sim://0 does not answer": 4, "sim://1 answers, but too late": 1, "sim://1 does not": 0, "sim://2 loses over 10%": 1, "sim://0 loses": 0} {
		if got := logs.FilterMessageSnippet(snippet).Len(); got != want {
			t.Errorf("%d lines say %q, want %d", got, snippet, want)
		}
	}
	if missed := res.Radios[1].MissedReports; missed > 4100 {
		t.Errorf("%d reports are missed in the 4,100 slots of the fault", missed)
	}
	if first := res.Warnings[0]; first.Count != 40 || !strings.Contains(first.Text, "sim://0 does not answer") || res.Timing.Overloaded {
		t.Errorf("%+v", res.Warnings)
	}
	testkit.Contains(t, res.String(), "40      radio sim://0 does not answer", "too late for their slot from sim://1.", "The guard takes up to 40%")
}
