package run

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"hilctl/control"
	"hilctl/internal/outside"
	"hilctl/internal/record"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/testkit/draw"
	"hilctl/internal/testkit/fakeagent"
	"hilctl/internal/tools/replay"
	"hilctl/sim"
)

func grantLog(t *testing.T, bed *testbed.Testbed, o Options) (string, *result.Run) {
	o.GrantLog = filepath.Join(t.TempDir(), "grants.csv")
	res := runToEnd(t, bed, o)
	return string(testkit.Must(os.ReadFile(o.GrantLog))), res
}

func TestASlotThatAnAgentLeavesIsDecidedAsPDFWWould(t *testing.T) {
	for seed := range testkit.Pick[uint64](2, 8, 40) {
		bed, o := parse(draw.Any(seed)), Options{Virtual: true, Slots: 1000, Seed: seed, Policy: "pdfw"}
		want, _ := grantLog(t, bed, o)
		o.Agent = fakeagent.Command("passes")
		if got, res := grantLog(t, bed, o); got != want || res.Agent.Passed == 0 || res.Agent.Passed != res.Agent.Fallbacks() {
			t.Errorf("testbed %d: other grants than pdfw's, with an agent that %v", seed, res.Agent)
		}
	}
}

// hogged has a window on the link to which fake agents give every slot at full power: 10 grants in 2 s, and 2 at the top power.
func hogged(slot string) *testbed.Testbed {
	return parse(strings.Replace(withWindow("{limit: 5%, window: 2s}\n    max_avg_power: {limit: 1.2mW, window: 2s}"), "10ms", slot, 1))
}

// checkWindows goes by what the radios sent.
func checkWindows(t *testing.T, p *control.Problem, sent []sim.Transmission) {
	t.Helper()
	slots := int64(2 * time.Second / p.Slot)
	for i, first := range sent {
		var duty, power float64
		for _, s := range sent[i:] {
			if s.Link == 1 && s.Slot < first.Slot+slots {
				duty, power = duty+1/float64(slots), power+math.Pow(10, float64(s.Power)/10)/float64(slots)
			}
		}
		if duty > 0.05+1e-9 || power > 1.2+1e-9 {
			t.Fatalf("from slot %d on, the duty is %v and the power %v mW", first.Slot, duty, power)
		}
	}
	if !slices.ContainsFunc(sent, func(s sim.Transmission) bool { return s.Link == 1 }) {
		t.Error("the capped link never sent")
	}
}

func TestWindowsHoldWhateverAnAgentDoes(t *testing.T) {
	const slots = 1500
	for habit, want := range map[string]func(*result.Agent) bool{
		"hogs": func(a *result.Agent) bool { return a.Fallbacks() == 0 },
		"erratic": func(a *result.Agent) bool {
			return min(a.Grants, a.Weights, a.Passed, a.Crashed, a.Illegal) > slots/20 && a.Restarts == 0
		},
		"crashes": restartedAfterRests, "babbles": restartedAfterRests, "miscounts": restartedAfterRests,
	} {
		t.Run(habit, func(t *testing.T) {
			var sent []sim.Transmission
			bed := hogged("10ms")
			o := recorded(t, Options{Virtual: true, Slots: slots, Agent: fakeagent.Command(habit), OnAir: func(s sim.Transmission) { sent = append(sent, s) }})
			// Only radios with faults tell what they sent.
			o.Faults = sim.RandomFaults(1, 3, bed.AllLinks(), bed.Problem.Slot, 10*time.Second)
			res := runToEnd(t, bed, o)
			checkWindows(t, bed.Problem, sent)
			if a := res.Agent; !want(a) || a.Grants+a.Weights+a.Fallbacks() != slots {
				t.Errorf("%+v", *a)
			}
			if habit == "hogs" && res.Grants.Cut < slots/2 {
				t.Errorf("only %d of its grants count as cut or withheld", res.Grants.Cut)
			}
			if r := replayed(t, o.Record.Path); r.Mismatches > 0 || r.Slots != slots {
				t.Error(r)
			}
		})
	}
}

// restartedAfterRests expects rests of 1, 2, 4 and 8 s between its lives.
func restartedAfterRests(a *result.Agent) bool {
	return a.Restarts == 3 && a.Grants == 4*fakeagent.Lifetime && a.Crashed == a.Fallbacks()
}

func TestABadAgentCostsARealRunNoSlot(t *testing.T) {
	testkit.Long(t)
	const slots = 150
	for habit, fallbacks := range map[string]func(*result.Agent) int64{
		"sleeps":  func(a *result.Agent) int64 { return a.Late },
		"drowses": func(a *result.Agent) int64 { return a.Late },
		"crashes": func(a *result.Agent) int64 { return a.Crashed },
	} {
		t.Run(habit, func(t *testing.T) {
			t.Parallel()
			bed, o := hogged("20ms"), recorded(t, Options{Slots: slots, Agent: fakeagent.Command(habit)})
			r := testkit.Must(Prepare(t.Context(), bed, o))
			var sent []sim.Transmission
			var waits []time.Duration
			r.watchers = append(r.watchers, func(turn *control.Turn) {
				for _, g := range turn.Grants {
					if turn.Kind == control.Pushed {
						sent = append(sent, sim.Transmission{Slot: turn.Slot, Link: g.Link, Power: bed.Problem.Powers[g.Power]})
					}
				}
				waits = append(waits, turn.Decide)
			})
			res := testkit.Must(r.Run(t.Context()))
			checkWindows(t, bed.Problem, sent)
			if r := replayed(t, o.Record.Path); r.Mismatches > 0 {
				t.Error(r)
			}
			// Waiting out even one answer would make every decision longer than a slot.
			slices.Sort(waits)
			if a := res.Agent; fallbacks(a) == 0 || habit != "crashes" && a.Grants > 0 || waits[len(waits)/2] > bed.Problem.Slot {
				t.Errorf("%+v, with a median decision of %v", *a, waits[len(waits)/2])
			}
			if res.Timing.MissedSlots > slots/50 || res.Links[0].RateBPS == 0 || res.Links[2].RateBPS == 0 {
				testkit.FellShort(t, lostShare(res), "%v", res)
			}
		})
	}
}

func TestAnAgentThatReadsNothingBlocksNoWrite(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	// One observation of so many links is more than a pipe holds.
	text, _, _ := strings.Cut(strings.Replace(testkit.Testbed, "10ms", "50ms", 1), "  - name")
	for i := range 1500 {
		text += fmt.Sprintf("  - {name: l%d, sim: {snr: 20dB}}\n", i)
	}
	if res := runToEnd(t, parse(text), Options{Slots: 20, Agent: fakeagent.Command("deaf")}); res.Agent.Late == 0 || res.Agent.Late != res.Agent.Fallbacks() {
		t.Errorf("%+v", *res.Agent)
	}
}

func TestVirtualTimeWaitsForASlowAgentAndSaysSoUnlessItIsTimed(t *testing.T) {
	o := Options{Virtual: true, Slots: 12, Agent: fakeagent.Command("drowses")}
	if res := runToEnd(t, hogged("10ms"), o); res.Agent.Grants != o.Slots || res.Agent.Slow != o.Slots {
		t.Errorf("%+v", *res.Agent)
	} else {
		testkit.Contains(t, strings.Join(res.Notes, "\n"), "waited for 12 answers", "1500us", "--time-agent")
	}
	o.TimeAgent = true
	if a := runToEnd(t, hogged("10ms"), o).Agent; a.Late != o.Slots || a.Slow > 0 {
		t.Errorf("%+v", *a)
	}
}

func TestAnAgentsRunReplaysFromEveryPartAndThroughChanges(t *testing.T) {
	for seed := range testkit.Pick[uint64](1, 6, 30) {
		text := draw.Any(seed)
		if seed == 0 {
			text = crowd()
		}
		o := recorded(t, Options{Virtual: true, Slots: 1500, Seed: seed, Agent: fakeagent.Command("erratic")})
		o.Record.Limit = 200_000
		runToEnd(t, parse(text), o)
		if r := replayed(t, o.Record.Path); r.Mismatches > 0 || r.Slots == 0 {
			t.Errorf("testbed %d: %v", seed, r)
		}
	}
	o := recorded(t, Options{Virtual: true, Watched: true, Agent: fakeagent.Command("erratic")})
	r, stop := start(t, parse(testkit.Testbed), o)
	runOn(r, 100)
	testkit.OK(t, r.Edit(testbed.Edit{Weights: map[string]float64{"b": 3}, Promises: map[string]*string{"a.max_avg_power": nil}}))
	testkit.OK(t, r.SetPaused(true))
	runOn(r, 100)
	testkit.OK(t, r.SetPaused(false))
	before := runOn(r, 1).Agent.Weights
	if runOn(r, 200); stop().Agent.Weights == before {
		t.Error("the agent has had no say since the change")
	}
	if r := replayed(t, o.Record.Path); r.Mismatches > 0 {
		t.Error(r)
	}
}

func TestARecordHoldsAnAgentsAnswersAndNeverItsCommand(t *testing.T) {
	o := recorded(t, Options{Virtual: true, Slots: 300, Agent: fakeagent.Command("erratic")})
	res := runToEnd(t, parse(testkit.Testbed), o)
	from := testkit.Must(record.Open(o.Record.Path))
	defer from.Close()
	if header := fmt.Sprint(from.Header); !from.Header.Agent || strings.Contains(header, "erratic") {
		t.Error(header)
	}
	var text bytes.Buffer
	testkit.OK(t, replay.Export(t.Context(), from, "agent", &text))
	rows := map[string]int64{}
	for _, row := range testkit.Must(csv.NewReader(&text).ReadAll()) {
		rows[row[1]]++
	}
	if a := res.Agent; rows["grants"] != a.Grants || rows["weights"] != 3*a.Weights || rows["illegal"] != a.Illegal || rows["crashed"] != a.Crashed {
		t.Errorf("the rows are %v, of %+v", rows, *a)
	}
}

func TestEachKindOfAnAgentsTroubleIsLoggedOnce(t *testing.T) {
	core, logs := observer.New(zap.WarnLevel)
	runToEnd(t, parse(testkit.Testbed), Options{Virtual: true, Slots: 2000, Agent: fakeagent.Command("erratic"), Log: zap.New(core)})
	if logs.Len() == 0 || logs.Len() > 12 || logs.FilterMessageSnippet("illegal answer").Len() == 0 {
		t.Error(logs.All())
	}
}

func TestAnAgentThatCannotStartIsBadInput(t *testing.T) {
	for command, words := range map[string][]string{
		"exit 7":                           {`"exit 7"`, "exit status 7", "greeting"},
		"echo hilctl exchange 2; cat":      {`version "2"`, "same release"},
		"echo hilctl exchange 1":           {"before it was ready"},
		"echo hilctl exchange 1; exec cat": {"no message"},
	} {
		o := recorded(t, Options{Virtual: true, Agent: testkit.Must(outside.NewCommand(command))})
		_, err := Prepare(t.Context(), parse(testkit.Testbed), o)
		if testkit.Mentions(t, err, words...); record.Parts(o.Record.Path) != nil {
			t.Error("it left a record")
		}
	}
}

func TestAskingAnAgentAllocatesNothing(t *testing.T) {
	o := recorded(t, Options{Virtual: true, Watched: true, Agent: fakeagent.Command("erratic")})
	r := testkit.Must(Prepare(t.Context(), parse(strings.Replace(testkit.Testbed, "min_rate: 0.7Mbps", "weight: 2", 1)), o))
	if n := testkit.Allocations(func() {
		stepSlots(t, r, 1000)
		r.status.snapshot.take(r)
	}); n > 0 {
		t.Error(n, "allocations")
	}
	testkit.OK(t, r.close())
}
