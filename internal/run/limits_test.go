package run

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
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
	"hilctl/internal/testkit/draw"
	"hilctl/internal/tools/replay"
	"hilctl/internal/tools/report"
	"hilctl/sim"
)

func runToEnd(t *testing.T, bed *testbed.Testbed, o Options) *result.Run {
	if o.Log == nil {
		o.Log = zap.NewNop()
	}
	return testkit.Must(testkit.Must(Prepare(t.Context(), bed, o)).Run(t.Context()))
}

// mostWithin returns the most of the sorted times that lie less than a window apart.
func mostWithin(times []time.Duration, window time.Duration) (most int) {
	for first, last := 0, 0; last < len(times); last++ {
		for times[last]-times[first] >= window {
			first++
		}
		most = max(most, last-first+1)
	}
	return most
}

// restoredPrice is the first promise's before any slot. From the first on it is higher for a while, as the cap has nothing saved up.
func restoredPrice(t *testing.T, bed *testbed.Testbed, state string) float64 {
	r := testkit.Must(Prepare(t.Context(), bed, Options{Virtual: true, State: state, Log: zap.NewNop()}))
	testkit.OK(t, r.close())
	return r.loop.Standing(0).Price
}

func withWindow(limit string) string { return strings.Replace(testkit.Testbed, "20%", limit, 1) }

func TestEveryPolicyKeepsAWindowThroughFaults(t *testing.T) {
	bed := parse(strings.ReplaceAll(withWindow("{limit: 5%, window: 2s}"), "dB}\n  - name", "dB, reports: heard}\n  - name"))
	for i, name := range policy.Names() {
		var times []time.Duration
		runToEnd(t, bed, Options{Virtual: true, Slots: 2000, Policy: name, Faults: sim.RandomFaults(uint64(i), 8, bed.AllLinks(), bed.Problem.Slot, 15*time.Second), OnAir: func(s sim.Transmission) {
			if s.Link == 1 {
				times = append(times, time.Duration(s.Slot)*bed.Problem.Slot)
			}
		}})
		if most := mostWithin(times, 2*time.Second); most > 10 || most == 0 {
			t.Errorf("%s: %d transmissions in 2 s, want 1 to 10", name, most)
		}
	}
}

func TestAWindowOutlastsAnOrderlyRestartEvenUnderAnotherPolicy(t *testing.T) {
	bed, path := parse(withWindow("{limit: 1%, window: 10s}")), filepath.Join(t.TempDir(), "state.json")
	var grants []float64
	for _, name := range []string{"round-robin", "round-robin", "proportional-fair", "round-robin"} {
		grants = append(grants, 300*runToEnd(t, bed, Options{Virtual: true, Slots: 300, Policy: name, State: path}).Links[1].Duty)
	}
	if !slices.Equal(grants, []float64{10, 0, 0, 10}) {
		t.Errorf("runs of 3 s have %v grants", grants)
	}
	testkit.Write(t, "", path, "{")
	if duty := runToEnd(t, bed, Options{Virtual: true, Slots: 900, Policy: "round-robin", State: path}).Links[1].Duty; duty > 0 {
		t.Errorf("the link has the duty %v, though what it had spent was lost", duty)
	}
}

// The worst crash comes when the disk has long been stuck, and leaves the state as it was at the start.
func TestAWindowOutlastsACrash(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	var mu sync.Mutex
	var times []time.Duration
	server, live, err := emulate.StartLive(parse(withWindow("{limit: 2%, window: 20s}")), emulate.Options{UDPHost: "127.0.0.1", OnAir: func(s sim.Transmission) {
		mu.Lock()
		defer mu.Unlock()
		if s.Link == 1 {
			times = append(times, s.From)
		}
	}})
	testkit.OK(t, err)
	folder := filepath.Join(t.TempDir(), "state")
	testkit.OK(t, os.Mkdir(folder, 0o755))
	const crashes = 3
	var lost float64
	for life := range crashes + 1 {
		o := recorded(t, Options{Slots: 30 + 200*int64(life/crashes), Policy: "round-robin", State: filepath.Join(folder, "state.json")})
		r := testkit.Must(Prepare(t.Context(), live, o))
		if life < crashes {
			testkit.OK(t, os.Rename(folder, folder+".stuck"))
		}
		res, err := r.Run(t.Context())
		if lost = max(lost, lostShare(res)); life < crashes {
			testkit.Mentions(t, err, "cannot save")
			testkit.OK(t, os.Rename(folder+".stuck", folder))
		}
		if again := replayed(t, o.Record.Path); again.Mismatches > 0 {
			t.Errorf("life %d: %v", life, again)
		}
	}
	testkit.OK(t, server.Close())
	// A busy machine drops some grants, which count all the same.
	if most := mostWithin(times, 20*time.Second); most > 40 {
		t.Errorf("%d transmissions in 20 s, want at most 40", most)
	} else if most < 25 {
		testkit.FellShort(t, lost, "%d transmissions in 20 s, want at least 25", most)
	}
}

func TestACapStopsAtItsLeaseWhenTheStateCannotBeSaved(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(t.TempDir(), "gone")
	testkit.OK(t, os.Mkdir(folder, 0o755))
	core, logs := observer.New(zap.WarnLevel)
	r := testkit.Must(Prepare(t.Context(), parse(withWindow("{limit: 2%, window: 20s}")), Options{Slots: 80, Policy: "round-robin", State: filepath.Join(folder, "s"), Log: zap.New(core)}))
	testkit.OK(t, os.RemoveAll(folder))
	res, err := r.Run(context.Background())
	testkit.Mentions(t, err, "cannot save")
	warnings := logs.FilterMessageSnippet("fall silent").Len()
	if res.Links[1].Duty*80 > 5.001 || warnings > 1 {
		t.Error(res, logs.All())
	}
	// A starved run may end before it has used enough of its lease to ask for more.
	if res.Links[0].Duty < 0.1 || warnings == 0 {
		testkit.FellShort(t, lostShare(res), "%v\n%v", res, logs.All())
	}
}

func TestARadioThatStartsWithNoSNRKeepsItsPromises(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	text := strings.NewReplacer("fading: rayleigh,", "reports: heard,", "snr: 11dB", "snr: 12dB").Replace(testkit.Testbed)
	for seed := range uint64(10) {
		// A fault that never starts puts the wire protocol between the loop and the links.
		if res := runToEnd(t, parse(text+"faults: [{link: a, kind: reboot, at: 1h}]\n"), Options{Virtual: true, Slots: 750, Seed: seed}); res.Unmet() != nil {
			t.Errorf("seed %d\n%v", seed, res)
		}
	}
	server, live, err := emulate.StartLive(parse(text), emulate.Options{UDPHost: "127.0.0.1"})
	testkit.OK(t, err)
	res := runToEnd(t, live, Options{Slots: 750})
	testkit.OK(t, server.Close())
	if res.Promises[0].State != control.Met || res.Promises[1].State != control.Met || res.Links[2].RateBPS == 0 || res.IdealReports {
		t.Error(res)
	}
	if res.Unmet() != nil {
		testkit.FellShort(t, lostShare(res), "%v", res)
	}
}

func TestResultsSayWhatTheyRestOn(t *testing.T) {
	core, logs := observer.New(zap.WarnLevel)
	res := runToEnd(t, parse(strings.Replace(testkit.Testbed, "fading: rayleigh, snr: 18dB", "snr: -40dB, reports: heard", 1)), Options{Virtual: true, Slots: 3000, Log: zap.New(core)})
	testkit.Contains(t, res.String(), "Never heard: b.", "ideal reports")
	if !res.IdealReports || !res.Links[1].NeverHeard || res.Links[1].Loss != 1 || res.Links[0].NeverHeard || logs.FilterMessageSnippet("Never heard: b.").Len() != 1 {
		t.Error(res, logs.All())
	}
	rates := []float64{res.Links[0].RateBPS, res.Links[2].RateBPS}
	testkit.Near(t, "Jain's index", float64(res.Fairness), (rates[0]+rates[1])*(rates[0]+rates[1])/(3*(rates[0]*rates[0]+rates[1]*rates[1])), 1e-9)
}

func TestDelayIsKeptOverTheWire(t *testing.T) {
	text := testkit.Testbed + "  - {name: d, max_delay: 80ms, sim: {snr: 20dB, reports: heard, traffic: {kind: poisson, rate: 100kbps, packet: 200B}}}\n" +
		"faults: [{link: a, kind: reboot, at: 1h}]\n"
	res := runToEnd(t, parse(text), Options{Virtual: true, Slots: 10_000})
	// The simulator's own delay starts at the poll that first sees a bit. A real grant takes a slot more to reach the air.
	if d, delay := res.Links[3], res.Promises[3]; delay.State != control.Met || d.Queue.P99DelayMS > 80 || delay.Achieved < d.Queue.P99DelayMS-10 {
		t.Error(res)
	}
	frozen := strings.NewReplacer("80ms", "2s", "{link: a, kind: reboot, at: 1h}", "{link: d, kind: freeze, at: 20s, for: 30s}").Replace(text)
	if res := runToEnd(t, parse(frozen), Options{Virtual: true, Slots: 10_000}); res.Promises[3].State == control.Met {
		t.Error("the bits that waited for the radio are late:", res)
	}
	// Each packet of a ping needs one grant, although the next poll may still show it.
	ping := strings.Replace(text, "rate: 100kbps", "rate: 3200bps", 1)
	d := runToEnd(t, parse(ping), Options{Virtual: true, Slots: 10_000}).Links[3]
	testkit.Near(t, "the grants for each packet", d.Duty/(d.RateBPS/1600/100), 1, 0.1)
}

func TestDrawnTestbedsReplayAndAreReportedAsTheyRan(t *testing.T) {
	testkit.Long(t)
	for seed := range uint64(testkit.Pick(0, 4, 12)) {
		o := recorded(t, Options{Virtual: true, Slots: 2500, Seed: seed})
		res := runToEnd(t, parse(draw.Any(seed+100)), o)
		if again := replayed(t, o.Record.Path); again.Mismatches > 0 || again.Slots != o.Slots {
			t.Errorf("seed %d: %v", seed, again)
		}
		from := testkit.Must(record.Open(o.Record.Path))
		page := string(testkit.Must(report.Build(t.Context(), from, "r")))
		from.Close()
		for _, promise := range res.Promises {
			_, row, _ := strings.Cut(page, "<td>"+promise.Name+"</td>")
			row, _, _ = strings.Cut(row, "</tr>")
			if !strings.Contains(row, promise.Outcome()) || strings.Contains(row, ">met<") != (promise.State == control.Met) {
				t.Errorf("seed %d: %s is %s at %s, and reported as %s", seed, promise.Name, promise.State, promise.Outcome(), row)
			}
		}
	}
}

func TestARecordWithNoSNRIsNotTakenForADeadChannel(t *testing.T) {
	o := recorded(t, Options{Virtual: true, Slots: 500})
	runToEnd(t, parse(strings.Replace(testkit.Testbed, "fading: rayleigh, snr: 18dB", "snr: 18dB, reports: none", 1)), o)
	first, second := testkit.Must(record.Open(o.Record.Path)), testkit.Must(record.Open(o.Record.Path))
	defer first.Close()
	defer second.Close()
	_, _, _, err := replay.Sample(first, 1000, 1)
	testkit.Mentions(t, err, `link "b" gave no SNR`)
	_, err = replay.WhatIf(t.Context(), second, policies.Set{}, "round-robin", policy.Options{})
	testkit.Mentions(t, err, `link "b" gave no SNR`)
}

func TestARecordOfEveryKindOfLinkReplaysFromItsCheckpoints(t *testing.T) {
	testkit.Long(t)
	o := recorded(t, Options{Virtual: true, Slots: 60_000})
	o.Record.Limit = 64_000
	runToEnd(t, parse(withWindow("{limit: 5%, window: 15s}")+`  - {name: d, max_delay: 200ms, max_loss: 20%, min_rate: {limit: 50kbps, window: 2s}, sim: {snr: 20dB, fading: rayleigh, reports: heard, traffic: {kind: poisson, rate: 100kbps}}}
  - {name: e, max_gap: 300ms, max_rate: {limit: 0.2Mbps, window: 3s}, sim: {snr: 15dB, fading: rayleigh, doppler: 1Hz, reports: none, report_delay: 5}}
  - {name: f, min_duty: 10%, sim: {snr: 15dB, fading: rayleigh, doppler: 3Hz, report_delay: 3, report_bias: 2dB}}
`), o)
	if again := replayed(t, o.Record.Path); again.Mismatches > 0 || again.Slots < 200 || again.Slots == o.Slots {
		t.Error(again)
	}
}

func TestStateOfVersion1KeepsItsPricesAndBiases(t *testing.T) {
	// The first release saved this after 20,000 slots of the same testbed, and printed these figures.
	saved, prices, bias := testkit.Must(os.ReadFile("testdata/v1.state.json")), []float64{0.03435, 2.829, 2.342e-09}, 3.96
	bed, path := parse(strings.Replace(testkit.Testbed, "snr: 24dB", "snr: 24dB, report_bias: 4dB", 1)), testkit.Write(t, t.TempDir(), "state.json", string(saved))
	res := runToEnd(t, bed, Options{Virtual: true, Slots: 1, State: path})
	for i, price := range prices {
		testkit.Near(t, "the migrated price", float64(res.Promises[i].Price)/price, 1, 0.1)
	}
	testkit.Near(t, "the migrated bias", res.Links[0].Reports.BiasDB, bias, 0.1)
	testkit.Contains(t, string(testkit.Must(os.ReadFile(path))), `"version":2`)
	if res := runToEnd(t, bed, Options{Virtual: true, Slots: 5000, State: path}); res.Links[0].Loss > 0.05 || res.Promises[2].Achieved < 0.68e6 {
		t.Error(res)
	}
}

func TestStateOfVersion2KeepsItsPricesAndWindows(t *testing.T) {
	// This was saved after 20,000 slots of the same testbed, with the window nearly full.
	saved := string(testkit.Must(os.ReadFile("testdata/v2.state.json")))
	bed := parse(strings.Replace(withWindow("{limit: 1%, window: 10s}"), "snr: 24dB", "snr: 24dB, report_bias: 4dB", 1))
	run := func(name string, slots int64) *result.Run {
		return runToEnd(t, bed, Options{Virtual: true, Slots: slots, Policy: name, State: testkit.Write(t, t.TempDir(), "state.json", saved)})
	}
	testkit.Near(t, "the price", restoredPrice(t, bed, testkit.Write(t, t.TempDir(), "state.json", saved))/0.03264, 1, 0.1)
	if resumed, fresh := run("pdfw", 100), runToEnd(t, bed, Options{Virtual: true, Slots: 100}); resumed.Promises[0].Price > fresh.Promises[0].Price*0.7 {
		t.Error("the price starts as high as a fresh one:", resumed.Promises[0].Price, fresh.Promises[0].Price)
	}
	testkit.Near(t, "the grants of a greedy policy in the next second, of 10 with an empty window", 100*run("round-robin", 100).Links[1].Duty, 1, 1)
}
