package run

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/internal/emulate"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/testkit/fakeagent"
	"hilctl/sim"
)

func TestMain(m *testing.M) {
	fakeagent.Main()
	testkit.MostlyAsleep()
	goleak.VerifyTestMain(m)
}

// lostShare is the share of a run's slots that it was late for, or that its worst radio was.
func lostShare(res *result.Run) float64 {
	var reports int64
	for _, radio := range res.Radios {
		reports = max(reports, radio.MissedReports)
	}
	return float64(res.Timing.LateSlots+reports) / float64(res.Slots)
}

func parse(text string) *testbed.Testbed {
	return testkit.Must(testbed.Parse("test.yaml", []byte(text)))
}

// witness sets what the radios really sent beside what the loop granted and booked.
type witness struct {
	*control.Problem
	sent    []sim.Transmission
	granted map[[2]int64]control.Grant // by slot and link
	heard   [][]bool                   // by link and slot
}

func (w *witness) onAir(t sim.Transmission) { w.sent = append(w.sent, t) }

func (w *witness) follow(r *Runner) {
	w.Problem, w.granted = r.testbed.Problem, map[[2]int64]control.Grant{}
	for range w.Links {
		w.heard = append(w.heard, make([]bool, r.options.Slots))
	}
	r.watchers = append(r.watchers, func(t *control.Turn) {
		for _, g := range t.Grants {
			w.granted[[2]int64{t.Slot, int64(g.Link)}] = g
		}
		for link, report := range t.Reports {
			if t.Kind != control.Closing {
				w.heard[link][t.Slot] = report.Present
			}
		}
	})
}

func (w *witness) checkSafety(t *testing.T, res *result.Run) {
	slices.SortFunc(w.sent, func(a, b sim.Transmission) int { return cmp.Compare(a.From, b.From) })
	bits, energy := make([]float64, len(w.Links)), make([]float64, len(w.Links))
	for i, s := range w.sent {
		key := [2]int64{s.Slot, int64(s.Link)}
		if g, granted := w.granted[key]; !granted || s.Power > w.Powers[g.Power] || s.Until-s.From > w.Slot {
			t.Errorf("%+v is outside its grant %+v", s, g)
		}
		if delete(w.granted, key); i > 0 && s.From < w.sent[i-1].Until {
			t.Errorf("%+v is on top of %+v", s, w.sent[i-1])
		}
		bits[s.Link], energy[s.Link] = bits[s.Link]+s.DeliveredBits, energy[s.Link]+float64(s.Power.Milliwatts())
	}
	for i, link := range res.Links {
		if slots := float64(res.Slots); link.RateBPS*slots*w.Slot.Seconds() > bits[i]+1 || link.PowerMW*slots < energy[i]-1e-6 {
			t.Errorf("%+v is booked, and it delivered %v bits for %v mW in %d slots", link, bits[i], energy[i], res.Slots)
		}
	}
}

// stillAway returns the links that are not heard again within a second of the last fault's end.
func (w *witness) stillAway(faults []sim.Fault) (links []int) {
	var over time.Duration
	for _, f := range faults {
		over = max(over, f.At+f.For+2*f.By)
	}
	for link, heard := range w.heard {
		if !slices.Contains(heard[over/w.Slot:(over+time.Second)/w.Slot], true) {
			links = append(links, link)
		}
	}
	return links
}

func TestFaultSchedulesInVirtualTime(t *testing.T) {
	const slots = 600
	bed := parse(testkit.Testbed)
	for seed := range uint64(testkit.Pick(20, 100, 1000)) {
		var w witness
		faults := sim.RandomFaults(seed, 1+int(seed%6), []int{0, 1, 2}, bed.Problem.Slot, 4*time.Second)
		r := testkit.Must(Prepare(t.Context(), bed, Options{Virtual: true, Slots: slots, Seed: seed, Faults: faults, OnAir: w.onAir, Log: zap.NewNop()}))
		w.follow(r)
		origin := r.config.Clock.Now()
		res := testkit.Must(r.Run(t.Context()))
		w.checkSafety(t, res)
		if away := w.stillAway(faults); away != nil {
			t.Errorf("links %v are not back a second after the faults", away)
		}
		for _, s := range w.sent {
			if airtime := origin + time.Duration(s.Slot+1)*w.Slot; s.From < airtime || s.Until > airtime+w.Slot {
				t.Errorf("%+v is outside its slot, from %v", s, airtime)
			}
		}
		if res.Slots != slots || res.Timing.MissedSlots > 0 || len(w.sent) < 100 || t.Failed() {
			t.Fatalf("seed %d: %+v\n%v", seed, faults, res)
		}
	}
}

func TestEveryFaultOnRealPorts(t *testing.T) {
	t.Parallel()
	const slots = 300
	var faults []sim.Fault
	for i, kind := range sim.FaultKinds() {
		faults = append(faults, sim.Fault{Kind: kind, Link: i % 3, At: time.Duration(i+1) * 100 * time.Millisecond, For: 200 * time.Millisecond, Chance: 0.02, By: 8 * time.Millisecond})
	}
	for seed, faults := range [][]sim.Fault{
		faults, sim.RandomFaults(1, 8, []int{0, 1, 2}, 10*time.Millisecond, 1500*time.Millisecond), sim.RandomFaults(2, 8, []int{0, 1, 2}, 10*time.Millisecond, 1500*time.Millisecond),
	} {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			var w witness
			server, live, err := emulate.StartLive(parse(testkit.Testbed), emulate.Options{Faults: faults, OnAir: w.onAir})
			testkit.OK(t, err)
			r := testkit.Must(Prepare(t.Context(), live, Options{Slots: slots, AllowMissing: true, Log: zap.NewNop()}))
			w.follow(r)
			res := testkit.Must(r.Run(t.Context()))
			testkit.OK(t, server.Close())
			w.checkSafety(t, res)
			if res.Slots != slots {
				t.Error(res)
			}
			if away := w.stillAway(faults); away != nil || len(w.sent) < 30 {
				// The faults cost reports, so only the loop's own lateness tells of the machine.
				testkit.FellShort(t, float64(res.Timing.LateSlots)/slots, "%d transmissions, and links %v are not back a second after the faults\n%v", len(w.sent), away, res)
			}
		})
	}
}

func TestRadiosOnAWireScoreAsSimulatedOnes(t *testing.T) {
	bed, o := testkit.Must(testbed.Load(testkit.Shared(t, "cases/drive.yaml"))), Options{Virtual: true, Slots: 1000, Seed: 1}
	simulated := runToEnd(t, bed, o)
	// A fault that never starts puts the wire protocol between the loop and the links.
	o.Faults = []sim.Fault{{Kind: sim.Freeze, At: time.Hour}}
	testkit.Near(t, "the ratio of the scores", float64(runToEnd(t, bed, o).Score/simulated.Score), 1, 0.05)
}

func TestHealthyLinksKeepTheirPromisesAndAreNotStarvedLater(t *testing.T) {
	testkit.Long(t)
	const down, back, slots = 1000, 5000, 6000
	for _, kind := range []sim.FaultKind{sim.Absent, sim.Freeze, sim.Unplug, sim.StuckHigh} {
		for victim := range 3 {
			bed, w := parse(testkit.Testbed), witness{}
			fault := sim.Fault{Kind: kind, Link: victim, At: down * bed.Problem.Slot, For: (back - down) * bed.Problem.Slot}
			res := testkit.Must(testkit.Must(Prepare(t.Context(), bed, Options{Virtual: true, Slots: slots, Faults: []sim.Fault{fault}, OnAir: w.onAir, Log: zap.NewNop()})).Run(t.Context()))
			var before, after [3]float64
			for _, s := range w.sent {
				if s.Slot < down {
					before[s.Link] += s.DeliveredBits
				} else if s.Slot >= back {
					after[s.Link] += s.DeliveredBits
				}
			}
			for link, promise := range res.Promises {
				if link != victim && (promise.State != control.Met || after[link] < 0.7*before[link]) {
					t.Errorf("with %+v: %+v, and %v bits after its return, of %v before", fault, promise, after[link], before[link])
				}
			}
		}
	}
}

func TestTheLoopKeepsItsPaceWithEveryRadioGone(t *testing.T) {
	text := testkit.Testbed + "faults: [{link: a, kind: unplug, at: 1s}, {link: b, kind: impossible, at: 500ms}, {link: b, kind: stall, at: 1s}, {link: c, kind: freeze, at: 1s}]\n"
	r := testkit.Must(Prepare(t.Context(), parse(text), Options{Virtual: true, Slots: 5000, Log: zap.NewNop()}))
	res := testkit.Must(r.Run(t.Context()))
	if took := r.config.Clock.Now(); res.Timing.MissedSlots > 0 || took > 51*time.Second || slices.ContainsFunc(res.Radios, func(r result.Radio) bool { return r.InService }) {
		t.Errorf("it took %v\n%v", took, res)
	}
	if events := fmt.Sprint(r.journal.events()); strings.Count(events, "does not answer") != 2 || strings.Count(events, "unplugged") != 1 || strings.Count(events, "cannot be true") != 1 {
		t.Error(events)
	}
}
