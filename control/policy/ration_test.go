package policy_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/testkit/draw"
	"hilctl/phy"
	"hilctl/sim"
)

const (
	day      = 24 * time.Hour
	pingBits = 8 * 84
	// The links of a gateway to its sensors, and one back.
	toFirst, toSecond, fromFirst = "name: a, from: gateway, to: first, ", "name: b, from: gateway, to: second, ", "name: c, from: first, to: gateway, "
)

// onePercent is a gateway and two sensors in a sub-band that allows 36 s an hour.
func onePercent(slot string, links ...string) *testbed.Testbed {
	text := "version: 1\nslot: " + slot + "\nair: {frequency: 868.1MHz, region: eu868}\nnodes:\n"
	for i, name := range []string{"gateway", "first", "second"} {
		if strings.Contains(strings.Join(links, ""), name) {
			text += fmt.Sprintf("  - {name: %s, ip: 192.0.2.%d/24, netns: %[1]s}\n", name, i+1)
		}
	}
	text += "links:\n"
	for _, link := range links {
		text += "  - {" + link + "}\n"
	}
	return parse(text)
}

// pinging is traffic of one small packet in each period, from a time on.
type pinging struct{ from, period time.Duration }

func (p pinging) Start(slot time.Duration, _ *rand.Rand) (func() float64, error) {
	now, next := -slot, p.from
	return func() (bits float64) {
		for now += slot; next <= now; next += p.period {
			bits += pingBits
		}
		return bits
	}, nil
}

func withTraffic(bed *testbed.Testbed, traffic ...sim.Traffic) []sim.Link {
	links := testkit.Must(bed.Simulation(true))
	for i := range traffic {
		links[i].Traffic = traffic[i]
	}
	return links
}

// busyUse is the least share of its allowance that a node uses if it always has data.
const busyUse = 0.9

// field is examples/lora-field.yaml at another frequency and slot.
func field(frequency, slot string) *testbed.Testbed {
	text := testkit.Must(testbed.Load(testkit.Path("examples/lora-field.yaml"))).Text()
	return parse(strings.NewReplacer("868.1MHz", frequency, "slot: 2s", "slot: "+slot).Replace(string(text)))
}

func TestAnAllowanceOfFewSlotsIsUsed(t *testing.T) {
	// With slots of 1.5 or 3 s at 0.1%, what whole grants at SF12 leave holds no frame. Only pdfw turns to other rates.
	all, ours := []string{policy.Default, "lorawan-adr", "fixed-rate"}, []string{policy.Default}
	for _, c := range []struct {
		frequency, slot string
		policies        []string
	}{{"868.1MHz", "5s", all}, {"868.1MHz", "10s", all}, {"868.1MHz", "1m", all}, {"864MHz", "1500ms", ours}, {"864MHz", "3s", ours}, {"864MHz", "10s", all}} {
		for _, name := range c.policies {
			for _, restarts := range testkit.Pick([]int{20}, []int{0, 20}, []int{0, 20}) {
				r, _ := live(field(c.frequency, c.slot), name, day, restarts, 1)
				what := fmt.Sprintf("%s at %s and %s with %d restarts", name, c.frequency, c.slot, restarts)
				atLeast(t, what+": its use of the allowance", r.leastUse(), busyUse)
				atMost(t, what+": the fullest hour", r.fullestHour(), 1+1e-9)
				// After a restart, a radio may spend one grant for each burst on finding that no further frame fits.
				atMost(t, what+": the grants that held no frame", r.emptyGrants(), 0.5)
			}
		}
	}
}

func TestBurstsDoNotCrumbleAmongPings(t *testing.T) {
	bed := onePercent("2s", toFirst+"sim: {snr: 5dB}", toSecond+"sim: {snr: 5dB}")
	r, _ := liveOn(bed, withTraffic(bed, nil, pinging{0, 23 * time.Second}), policy.Default, day, 0, 1)
	shortest := slices.MinFunc(r.bursts[0], func(a, b burst) int { return cmp.Compare(a.airtime, b.airtime) })
	atLeast(t, "the long queue's shortest burst, as a share of its slot", shortest.airtime, 0.5)
}

func TestLongFramesHaveTheirTurnBesideBriefOnes(t *testing.T) {
	bed := parse(strings.Replace(string(onePercent("1500ms", toFirst+"sim: {snr: -19dB}", toSecond+"sim: {snr: 15dB}").Text()), "868.1MHz", "864MHz", 1))
	for _, name := range []string{policy.Default, "lorawan-adr"} {
		// By the time that the weak link has data, the hour is in pieces that are too short for it.
		r, _ := liveOn(bed, withTraffic(bed, pinging{4 * time.Hour, time.Second}), name, day, 0, 1)
		atLeast(t, name+": their share", r.airtime(0, 0, r.slots)/(20*r.allowance()), 0.35)
	}
}

func TestTheFieldBeatsLoRaWANThroughRestarts(t *testing.T) {
	bed := testkit.Must(testbed.Load(testkit.Path("examples/lora-field.yaml")))
	for seed := range testkit.Pick[uint64](1, 1, 10) {
		for _, restarts := range testkit.Pick([]int{20}, []int{0, 20}, []int{0, 20}) {
			ours, _ := live(bed, policy.Default, day, restarts, seed)
			for name, ratio := range map[string]float64{"lorawan-adr": 1.15, "fixed-rate": 10} {
				theirs, _ := live(bed, name, day, restarts, seed)
				atLeast(t, fmt.Sprintf("with %d restarts, the ratio to %s", restarts, name), ours.over(theirs), ratio)
				atLeast(t, "its use of the allowance", theirs.leastUse(), 0.95)
			}
			atLeast(t, "pdfw's use of the allowance", ours.leastUse(), 0.97)
			atMost(t, "the fullest hour", ours.fullestHour(), 1+1e-9)
			for link := range ours.links {
				atMost(t, "the minutes without a grant", ours.longestSilence(link).Minutes(), 55)
			}
		}
	}
}

func TestDrawnLoRaTestbedsKeepTheLawAndBeatLoRaWAN(t *testing.T) {
	testkit.Long(t)
	for _, restarts := range []int{0, 20} {
		t.Run(fmt.Sprint(restarts, " restarts"), func(t *testing.T) {
			t.Parallel()
			ratios, shares := map[string][]float64{}, []float64{}
			for _, seed := range seeds(testkit.Pick(0, 1, 40)) {
				bed := parse(draw.LoRa(seed))
				ours, _ := live(bed, policy.Default, day, restarts, seed)
				if ours.fullestHour() > 1+1e-9 || ours.leastUse() < busyUse && ours.busySlots() < 0.9 {
					t.Errorf("seed %d: of %.1f slots an hour, a node used %.3f at most and one %.3f on average", seed, ours.allowance(), ours.fullestHour(), ours.leastUse())
				}
				for _, name := range []string{"lorawan-adr", "fixed-rate"} {
					theirs, _ := live(bed, name, day, restarts, seed)
					ratios[name] = append(ratios[name], ours.over(theirs))
				}
				if share, known := ours.ofOptimum(t.Context(), seed); known {
					shares = append(shares, share)
				}
			}
			if slices.Sort(shares); len(shares) > 0 {
				t.Logf("of the optimum, in %d draws: median %.2f, worst %.2f", len(shares), shares[len(shares)/2], shares[0])
				atMost(t, "the best share of the optimum", shares[len(shares)-1], 1)
			}
			for name, all := range ratios {
				slices.Sort(all)
				t.Logf("over %s: median %.2f, and from the worst up %.3f", name, all[len(all)/2], all[:min(len(all), 8)])
				// A link that delivers under a tenth of its frames gets only trials, and then luck decides.
				atLeast(t, "the worst ratio to "+name, all[0], 0.8)
				atLeast(t, "the median ratio to "+name, all[len(all)/2], 1.1)
			}
		})
	}
}

func TestPingsAreServedAtOnceUntilTheAllowanceIsSpent(t *testing.T) {
	for _, c := range []struct {
		slot, snr, rate string
		period          time.Duration
	}{{"500ms", "5dB", "sf7", time.Second}, {"2s", "15dB", "sf7", time.Second}, {"1s", "-9dB", "sf8", 3 * time.Second}, {"2s", "-14dB", "sf10", 5 * time.Second}} {
		bed := onePercent(c.slot, toFirst+"sim: {snr: "+c.snr+"}", fromFirst+"sim: {snr: "+c.snr+"}")
		p, links := bed.Problem, withTraffic(bed, pinging{0, c.period}, pinging{0, c.period})
		rate := slices.IndexFunc(p.Rates, func(r phy.Rate) bool { return r.Name == c.rate })
		perPing := links[0].Airtime(rate, pingBits) * p.Slot.Seconds()
		// At the cheapest rate that delivers them, these take three quarters of the allowance.
		length := time.Duration(0.75*36/perPing) * c.period
		r, _ := liveOn(bed, links, policy.Default, length, 0, 1)
		for link := range links {
			q, _ := r.Queue(link, r.slots)
			atMost(t, c.snr+": the slots until the first grant", float64(r.bursts[link][0].slot), 3)
			atMost(t, "a ping's mean delay in slots", float64(q.MeanDelay)/float64(p.Slot), 4)
			atLeast(t, "the share delivered", r.bits[link]/(float64(q.Offered)*length.Seconds()), 0.9)
		}
		r, _ = liveOn(bed, links, policy.Default, 2*length, 0, 1)
		atMost(t, "the pings that would still fit", (r.allowance()-r.airtime(0, 0, r.slots))/links[0].Airtime(rate, pingBits), 1)
	}
}

func TestALongQueueLeavesRoomForALaterPing(t *testing.T) {
	bed := onePercent("1s", toFirst+"sim: {snr: 5dB}", toSecond+"sim: {snr: 5dB}")
	r, _ := liveOn(bed, withTraffic(bed, nil, pinging{5 * time.Minute, 7 * time.Minute}), policy.Default, 4*time.Hour, 0, 1)
	q, _ := r.Queue(1, r.slots)
	atLeast(t, "the share of the allowance spent in the first minute", r.airtime(0, 0, 60)/r.allowance(), 0.3)
	atMost(t, "the minutes that a ping waits", q.MaxDelay.Minutes(), 3)
	atMost(t, "the minutes that the long queue waits", r.longestSilence(0).Minutes(), 10)
}

func TestPingsLeaveALongQueueItsShare(t *testing.T) {
	bed := onePercent("1s", toFirst+"sim: {snr: 5dB}", toSecond+"sim: {snr: 5dB}")
	r, _ := liveOn(bed, withTraffic(bed, nil, pinging{0, time.Second}), policy.Default, 4*time.Hour, 0, 1)
	atLeast(t, "its share", r.airtime(0, 0, r.slots)/(4*r.allowance()), 0.4)
	atMost(t, "the minutes that it waits", r.longestSilence(0).Minutes(), 30)
}

func TestARationKeepsGapsAndFloors(t *testing.T) {
	for _, promise := range []string{"max_gap: 5m", "max_gap: 20m", "min_rate: 32bps", "min_rate: {limit: 15bps, window: 30m}"} {
		for _, other := range []sim.Traffic{nil, pinging{0, time.Second}} {
			bed := onePercent("1s", toFirst+promise+", sim: {snr: 5dB}", toSecond+"sim: {snr: 5dB}")
			r, s := liveOn(bed, withTraffic(bed, nil, other), policy.Default, testkit.Pick(8*time.Hour, 8*time.Hour, day), 0, 1)
			if s.Promises[0].State != control.Met || len(s.ServicePromises) > 0 && s.ServicePromises[0].State != control.Met {
				t.Errorf("%s beside %v: %+v %+v", promise, other, s.Promises[0], s.ServicePromises)
			}
			atLeast(t, promise+": the other link's share", r.airtime(1, 0, r.slots)/(0.01*float64(r.slots)), 0.2)
		}
	}
}

func TestADeadLinkCostsItsSenderLittleAndReturnsToItsRate(t *testing.T) {
	const hour = 1800 // slots
	for seed := range testkit.Pick[uint64](1, 3, 20) {
		outage := fmt.Sprintf("sim: {snr: 5dB, shifts: [{at: %d, by: -50dB}, {at: %d, by: 50dB}]}", 2*hour+97*seed, 10*hour+211*seed)
		bed := onePercent("2s", toFirst+outage, toSecond+"sim: {snr: -5dB, shadowing: {sigma: 3dB, time: 5m}}", fromFirst+outage)
		r, _ := live(bed, policy.Default, 18*time.Hour, 0, seed)
		atMost(t, "a dead link's share", r.airtime(0, 4*hour, 10*hour)/(6*r.allowance()), 0.2)
		atLeast(t, "the use of an allowance with no other taker", r.airtime(2, 4*hour, 10*hour)/(6*r.allowance()), 0.9)
		for link, most := range map[int]float64{0: 90, 2: 20} {
			back := 10*hour + 211*int64(seed)
			bursts := append(r.bursts[link], burst{slot: r.slots, rate: len(bed.Problem.Rates) - 1})
			fast := slices.IndexFunc(bursts, func(b burst) bool { return b.slot >= back && b.rate == len(bed.Problem.Rates)-1 })
			atMost(t, "the minutes until it is back at its rate", float64(bursts[fast].slot-back)*60/hour, most)
		}
	}
}

func TestALinkThatWasNeverAliveCostsLittleThroughRestarts(t *testing.T) {
	bed := onePercent("2s", toFirst+"sim: {snr: -50dB}", toSecond+"sim: {snr: 5dB}")
	for restarts, most := range map[int]float64{0: 0.15, 20: 0.25} {
		r, _ := live(bed, policy.Default, day, restarts, 1)
		atMost(t, fmt.Sprint("its share with ", restarts, " restarts"), r.airtime(0, 0, r.slots)/(24*r.allowance()), most)
	}
}

func TestRationsAllocateNothing(t *testing.T) {
	bed := onePercent("10s", toFirst+"sim: {snr: -50dB}", toSecond+"sim: {snr: -5dB}", fromFirst+"sim: {snr: 5dB}")
	for _, name := range []string{policy.Default, "lorawan-adr", "fixed-rate"} {
		radios := testkit.Must(sim.NewRadios(bed.Problem, withTraffic(bed, nil, pinging{0, time.Minute}), 1))
		loop := testkit.Must(control.NewLoop(control.Config{Problem: bed.Problem, Policy: testkit.Must(policy.New(name, bed.Problem, policy.Options{})), Radios: radios}))
		if n := testkit.Allocations(func() {
			for range 2000 {
				testkit.OK(t, loop.Step())
			}
		}); n > 0 {
			t.Errorf("%s makes %v allocations", name, n)
		}
	}
}

func TestAWeakLinkHasItsShareBesideASteadyOne(t *testing.T) {
	bed := onePercent("500ms", toFirst+"sim: {snr: -12dB, shadowing: {sigma: 4dB, time: 1m}}", toSecond+"sim: {snr: 15dB}")
	r, _ := live(bed, policy.Default, 6*time.Hour, 0, 1)
	atLeast(t, "its share", r.airtime(0, 0, r.slots)/(6*r.allowance()), 0.35)
}

func TestShortenedGrantsReplayFromACheckpoint(t *testing.T) {
	bed := field("864MHz", "10s")
	p, radios := bed.Problem, testkit.Must(sim.NewRadios(bed.Problem, withTraffic(bed), 1))
	newLoop := func(radios control.Radios, onTurn func(*control.Turn)) *control.Loop {
		return testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: testkit.Must(policy.New(policy.Default, p, policy.Options{})), Radios: radios, OnTurn: onTurn}))
	}
	numbersOf := func(loop *control.Loop) (numbers []float64) {
		loop.Checkpoint(func(_ string, value float64) float64 {
			numbers = append(numbers, value)
			return value
		})
		return numbers
	}
	var replayed *control.Loop
	loop := newLoop(radios, func(turn *control.Turn) {
		if grants := testkit.Must(replayed.Replay(turn)); !slices.Equal(grants, turn.Grants) {
			t.Fatalf("slot %d had %v, and now %v", turn.Slot, turn.Grants, grants)
		}
	})
	// This is a prime, so that checkpoints come at every point of a grant's life.
	const checkpointSlots = 7
	for range 2 * time.Hour / p.Slot / checkpointSlots {
		saved := numbersOf(loop)
		replayed = newLoop(control.Join(), nil)
		replayed.Checkpoint(func(string, float64) (value float64) {
			value, saved = saved[0], saved[1:]
			return value
		})
		for range checkpointSlots {
			testkit.OK(t, loop.Step())
		}
		if !slices.Equal(numbersOf(replayed), numbersOf(loop)) {
			t.Fatal("the replay has another state in slot", loop.Progress())
		}
	}
}
