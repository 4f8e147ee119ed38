package run

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/emulate"
	"hilctl/internal/policies"
	"hilctl/internal/record"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/tools/replay"
	"hilctl/sim"
)

func replayed(t *testing.T, path string) *replay.Result {
	from := testkit.Must(record.Open(path))
	defer from.Close()
	return testkit.Must(replay.Check(t.Context(), from, policies.Set{}))
}

func recorded(t *testing.T, o Options) Options {
	o.Log, o.Record.Path = zap.NewNop(), filepath.Join(t.TempDir(), "run.rec")
	return o
}

// crowd is ten links that all interfere, with too little budget to solve a slot.
func crowd() string {
	text, _, _ := strings.Cut(testkit.Testbed, "links:")
	links, couplings := "", ""
	for i := range 10 {
		links += fmt.Sprintf("  - {name: l%d, sim: {fading: rayleigh, snr: 20dB, report_noise: 1dB}}\n", i)
		couplings += fmt.Sprintf("{from: l%d, to: l%d, inr: 9dB}, {from: l%[1]d, to: l%[3]d, inr: 4dB}, ", i, (i+1)%10, (i+3)%10)
	}
	return text + "budget: 10us\nmedium: {interference: [" + couplings + "]}\nlinks:\n" + links
}

func TestEveryPolicyReplaysFromEveryPartOfItsRecord(t *testing.T) {
	for _, name := range policy.Names() {
		text := testkit.Testbed
		if name == policy.Default {
			text = strings.NewReplacer("min_rate: 0.7Mbps", "min_rate: 7Mbps", "max_duty: 20%", "utility: {kind: sigmoid, threshold: 1Mbps, width: 0.1Mbps}").Replace(text)
		}
		o := recorded(t, Options{Virtual: true, Slots: 3000, Policy: name, Faults: sim.RandomFaults(3, 4, []int{0, 1, 2}, 10*time.Millisecond, 30*time.Second)})
		o.Record.Limit = 64_000
		testkit.Must(testkit.Must(Prepare(t.Context(), parse(text), o)).Run(t.Context()))
		parts, size := record.Parts(o.Record.Path), int64(0)
		for _, part := range parts {
			size += testkit.Must(os.Stat(part)).Size()
		}
		if r := replayed(t, o.Record.Path); r.Mismatches > 0 || r.Slots < 500 || !r.Complete || parts[0] == o.Record.Path || size > 64_000 {
			t.Errorf("%s: %d bytes in %d parts\n%v", name, size, len(parts), r)
		}
	}
}

func TestSlotsCutByTheClockReplay(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	server, live, err := emulate.StartLive(parse(crowd()), emulate.Options{})
	testkit.OK(t, err)
	o := recorded(t, Options{Slots: 150})
	res := testkit.Must(testkit.Must(Prepare(t.Context(), live, o)).Run(t.Context()))
	testkit.OK(t, server.Close())
	if r := replayed(t, o.Record.Path); r.Mismatches > 0 || r.Slots < o.Slots-res.Timing.MissedSlots {
		t.Error(r, res)
	}
	// A slot with few reports is solved within any budget.
	if res.Timing.MissedSlots > 50 || res.Oracle.ExactShare > 0.5 {
		testkit.FellShort(t, lostShare(res), "too few searches were cut\n%v", res)
	}
}

// start runs in the background, until stop is called.
func start(t *testing.T, bed *testbed.Testbed, o Options) (r *Runner, stop func() *result.Run) {
	r, done := testkit.Must(Prepare(t.Context(), bed, o)), make(chan *result.Run)
	ctx, cancel := context.WithCancel(t.Context())
	go func() { done <- testkit.Must(r.Run(ctx)) }()
	return r, func() *result.Run {
		cancel()
		return <-done
	}
}

func runOn(r *Runner, slots int64) *result.Run {
	for until := r.Progress() + slots; r.Progress() < until; {
		time.Sleep(time.Millisecond)
	}
	r.status.forget()
	return testkit.Must(r.Status())
}

func TestChangesAreValidatedAppliedAndReplayed(t *testing.T) {
	folder := t.TempDir()
	o := recorded(t, Options{Virtual: true, Watched: true})
	r, stop := start(t, testkit.Must(testbed.Load(testkit.Write(t, folder, "t.yaml", testkit.Testbed))), o)
	runOn(r, 1000)
	testkit.OK(t, r.Edit(testbed.Edit{Weights: map[string]float64{"b": 3}, Promises: map[string]*string{"c.min_rate": new("0.8Mbps"), "a.max_avg_power": nil}}))
	testkit.Mentions(t, r.Edit(testbed.Edit{Weights: map[string]float64{"a": 2}, Promises: map[string]*string{"c.min_rate": new("5")}}), "unit")
	testkit.Write(t, folder, "t.yaml", strings.Replace(testkit.Testbed, "10ms", "5ms", 1))
	testkit.Mentions(t, r.Reload(), "restart")
	if s := runOn(r, 10_000); s.Links[0].Weight != 1 || s.Links[1].Weight != 3 || len(s.Promises) != 2 || s.Promises[1].Achieved < 0.795e6 {
		t.Error(s)
	}
	testkit.OK(t, r.SetPaused(true))
	if sent, s := runOn(r, 10).Grants.Sent, runOn(r, 500); s.Grants.Sent != sent || !s.Paused {
		t.Errorf("%d grants at the pause\n%v", sent, s)
	}
	testkit.OK(t, r.SetPaused(false))
	testkit.Write(t, folder, "t.yaml", testkit.Testbed)
	testkit.OK(t, r.Reload())
	testkit.OK(t, r.Reload())
	testkit.Contains(t, runOn(r, 1000).String(), "b.weight = 3", "is paused", "read again", "a.max_avg_power   <= 5mW")
	res := stop()
	if again := replayed(t, o.Record.Path); again.Mismatches > 0 || again.Slots != res.Slots {
		t.Error(again)
	}
	testkit.Mentions(t, r.SetPaused(true), "ended")
}

func TestAnImpossiblePromiseWarnsOnce(t *testing.T) {
	core, logs := observer.New(zap.WarnLevel)
	bed := parse(strings.Replace(testkit.Testbed, "0.7Mbps", "3Mbps", 1))
	res := testkit.Must(testkit.Must(Prepare(t.Context(), bed, Options{Virtual: true, Slots: 40_000, Log: zap.New(core)})).Run(t.Context()))
	if logs.Len() != 1 || logs.FilterMessageSnippet("c.min_rate is infeasible").Len() != 1 || res.Promises[2].State != control.Infeasible {
		t.Error(logs.All(), res)
	}
}

func TestSavedStateResumesOrIsSetAside(t *testing.T) {
	path, biased := filepath.Join(t.TempDir(), "state.json"), strings.Replace(testkit.Testbed, "snr: 24dB", "snr: 24dB, report_bias: 4dB", 1)
	run := func(text string, slots int64) (*result.Run, *observer.ObservedLogs) {
		core, logs := observer.New(zap.WarnLevel)
		return testkit.Must(testkit.Must(Prepare(t.Context(), parse(text), Options{Virtual: true, Slots: slots, State: path, Log: zap.New(core)})).Run(t.Context())), logs
	}
	first, _ := run(biased, 10_000)
	testkit.Near(t, "the resumed price", restoredPrice(t, parse(biased), path)/float64(first.Promises[0].Price), 1, 0.1)
	second, logs := run(biased, 1)
	if testkit.Near(t, "the resumed bias", second.Links[0].Reports.BiasDB, 4, 0.5); logs.Len() > 0 {
		t.Error(logs.All())
	}
	saved := string(testkit.Must(os.ReadFile(path)))
	for i, c := range [][3]string{
		{saved, strings.Replace(biased, "name: a", "name: z", 1), "links"}, {saved[:len(saved)/2], biased, "damaged"},
		{strings.Replace(saved, `"pace.now":[`, `"pace.now":[1`, 1), biased, "damaged"}, {`{"version": 99}`, biased, "later hilctl"},
	} {
		testkit.Write(t, "", path, c[0])
		res, logs := run(c[1], 1)
		kept := string(testkit.Must(os.ReadFile(fmt.Sprint(path, ".aside-", i+1))))
		if logs.FilterMessageSnippet(c[2]).Len() != 1 || res.Promises[0].Price == second.Promises[0].Price || kept != c[0] {
			t.Errorf("want a fresh start and a warning of %q: %v", c[2], logs.All())
		}
	}
}

func TestTheSlotPathAllocatesNothingWithEveryOutput(t *testing.T) {
	o := recorded(t, Options{Virtual: true, Watched: true})
	r := testkit.Must(Prepare(t.Context(), parse(strings.Replace(testkit.Testbed, "min_rate: 0.7Mbps", "weight: 2", 1)), o))
	if n := testkit.Allocations(func() {
		for range 5000 {
			testkit.OK(t, r.loop.Step())
		}
		r.status.snapshot.take(r)
	}); n > 0 {
		t.Error(n, "allocations")
	}
	testkit.OK(t, r.close())
}
