package node

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"hilctl/control/policy"
	"hilctl/internal/emulate/loraair"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

const day, crashesADay = 24 * time.Hour, 20

// ordeal is how long a testbed runs, and what befalls its host. Every fourth crash is a power cut.
type ordeal struct {
	length  time.Duration
	crashes int
}

// play returns the air's books, and the geometric mean of the links' delivered bits a second.
func (o ordeal) play(t *testing.T, bed *testbed.Testbed, name string, seed uint64) (books []loraair.Totals, mean float64) {
	ledgers := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		l, random := newLoRaLab(t, bed, seed, ledgers), rand.New(rand.NewPCG(seed, 2))
		var crashes []time.Duration
		for range o.crashes {
			crashes = append(crashes, time.Duration(random.Int64N(int64(o.length))))
		}
		slices.Sort(crashes)
		for i, at := range crashes {
			h := l.start(name)
			// Every other one strikes while a frame is on the air.
			for l.SleepUntil(at); i%2 == 0 && !l.isGranted() && l.Now() < at+time.Hour; {
				time.Sleep(bed.Problem.Slot / 3)
			}
			if h.kill(); i%4 == 0 {
				l.boots, l.bootedAt = l.boots+1, l.Now()
				time.Sleep(30 * time.Second)
			}
		}
		h := l.start(name)
		l.SleepUntil(o.length)
		h.end()
		books = l.closeBooks()
		for _, bytes := range l.delivered {
			mean += math.Log(8*float64(bytes)/o.length.Seconds()) / float64(len(l.delivered))
		}
	})
	return books, math.Exp(mean)
}

func (l *loraLab) isGranted() bool {
	l.air.Lock()
	defer l.air.Unlock()
	return len(l.grants) > 0 && l.Now() < l.grants[len(l.grants)-1].End && l.Now() > l.grants[len(l.grants)-1].Start
}

func (o ordeal) worstHourAndLeastUse(books []loraair.Totals, allowance time.Duration) (worst time.Duration, least float64) {
	least = math.Inf(1)
	for _, b := range books {
		worst, least = max(worst, b.WorstHour), min(least, b.Airtime.Hours()/allowance.Hours()/o.length.Hours())
	}
	return worst, least
}

func TestAnAllowanceOfFewSlotsIsUsed(t *testing.T) {
	testkit.Long(t)
	cases := []struct {
		frequency, slot string
		ordeal
		leastUse float64
	}{
		{"864MHz", "10s", ordeal{length: 2 * time.Hour}, 0.9},
		{"868.1MHz", "10s", ordeal{day, crashesADay}, 0.9},
		// The weakest link often needs SF12. A slot holds one such frame, of 1319 ms, and the hour two.
		{"864MHz", "1500ms", ordeal{day, crashesADay}, 2 * 1.319 / 3.6},
	}
	field := string(testkit.Must(testbed.Load(testkit.Path("examples/lora-field.yaml"))).Text())
	for _, c := range cases[:testkit.Pick(0, 1, len(cases))] {
		text := strings.NewReplacer("868.1MHz", c.frequency, "slot: 2s", "slot: "+c.slot).Replace(field)
		bed := withRadios(testkit.Must(testbed.Parse("t.yaml", []byte(text))), 0)
		books, mean := c.play(t, bed, policy.Default, 0)
		worst, least := c.worstHourAndLeastUse(books, bed.Air.Law.Allowance())
		t.Logf("%s, slots of %s, %d crashes: %.2f bps. The worst hour has %v, and the least busy node uses %.1f%%.", c.frequency, c.slot, c.crashes, mean, worst, 100*least)
		if worst > bed.Air.Law.Allowance() || least < c.leastUse {
			t.Fail()
		}
	}
}

func TestADayWithCrashesKeepsTheLawAndBeatsADRAndSF12(t *testing.T) {
	testkit.Long(t)
	o := ordeal{day, crashesADay}
	bed := withRadios(testkit.Must(testbed.Load(testkit.Path("examples/lora-field.yaml"))), 0)
	allowance, means := bed.Air.Law.Allowance(), map[string]float64{}
	for _, name := range []string{policy.Default, "lorawan-adr", "fixed-rate"}[:testkit.Pick(1, 1, 3)] {
		var books []loraair.Totals
		books, means[name] = o.play(t, bed, name, 0)
		worst, least := o.worstHourAndLeastUse(books, allowance)
		t.Logf("%s: %.2f bps, and pdfw has %.2f times that. The worst hour has %v of %v, and the least busy node uses %.1f%%.", name, means[name], means[policy.Default]/means[name], worst, allowance, 100*least)
		if worst > allowance || least < 0.9 || name != policy.Default && means[name] >= means[policy.Default] {
			t.Fail()
		}
	}
}

func drawRadios(seed uint64) *testbed.Testbed {
	random := rand.New(rand.NewPCG(seed, 3))
	air := []string{"frequency: 869.525MHz", "frequency: 869.525MHz, bandwidth: 250kHz", "frequency: 915MHz, region: us915", "frequency: 433.175MHz"}[random.IntN(4)]
	text := fmt.Sprintf("version: 1\nslot: %dms\nair: {%s}\nnodes:\n", 300+random.IntN(1500), air)
	links := "links:\n"
	for i := range 2 + random.IntN(2) {
		text += fmt.Sprintf("  - {name: n%d, ip: 192.0.2.%d/24, netns: n%[1]d, device: \"rak3172:///dev/tty%[1]d\"}\n", i, i+1)
		if snr := -3 + random.IntN(25); i > 0 {
			links += fmt.Sprintf("  - {name: up%d, from: n%[1]d, to: n0, sim: {snr: %ddB}}\n  - {name: down%[1]d, from: n0, to: n%[1]d, sim: {snr: %[2]ddB}}\n", i, snr)
		}
	}
	return withRadios(testkit.Must(testbed.Parse("t.yaml", []byte(text+links))), random.IntN(5))
}

func TestUnderFaultsNothingLeavesItsGrantAndEveryRadioReturns(t *testing.T) {
	const faultSlots, faults, calmSlots = 80, 16, 60
	frames, restarts := 0, int64(0)
	for seed := range uint64(testkit.Pick(2, 25, 200)) {
		bed := drawRadios(seed)
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				l, slot := newLoRaLab(t, bed, seed, ""), bed.Problem.Slot
				h := l.start(policy.Default)
				l.air.Strike(faults, faultSlots*slot, func(int, string, time.Duration) {})
				// A radio is tried again within seconds of its return.
				time.Sleep(faultSlots*slot + 15*time.Second)
				calmFrom := l.Now()
				time.Sleep(calmSlots * slot)
				for node, d := range h.devices {
					if restarts += d.Health().Restarts; !d.Health().Up {
						t.Errorf("node %d is still down", node)
					}
				}
				h.end()
				if l.closeBooks(); slices.Min(l.deliveredAt) < calmFrom {
					t.Errorf("the links' last packets came at %v, and the faults were over at %v", l.deliveredAt, calmFrom)
				}
				frames += len(l.frames)
			})
		})
	}
	if t.Logf("%d frames, and %d restarts of radios", frames, restarts); restarts == 0 {
		t.Error("no fault was felt")
	}
}
