package control_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim/simtest"
)

// chooser is a policy that asks a function for each slot's grant.
type chooser func(slot *control.Slot) (control.Grant, bool)

func (c chooser) Decide(slot *control.Slot, out *control.Decision) {
	if g, ok := c(slot); ok {
		out.Grants = append(out.Grants, g)
	}
}

func (chooser) Learn([]control.Booking) {}

func always(*control.Slot) (control.Grant, bool) { return control.Grant{Power: 8}, true }

// meddled lets a test alter a link's bursts as they go out, and its reports as they come in.
type meddled struct {
	*simtest.Radios
	burst  func(*simtest.Burst)
	report func(*control.Report)
}

func (m meddled) Push(slot int64, airtime time.Duration, grants []control.Grant) {
	m.Radios.Push(slot, airtime, grants)
	if m.burst != nil && len(grants) > 0 {
		m.burst(&m.Bursts[0][len(m.Bursts[0])-1])
	}
}

func (m meddled) Poll(slot int64, deadline time.Duration, reports []control.Report) {
	m.Radios.Poll(slot, deadline, reports)
	if m.report != nil {
		m.report(&reports[0])
	}
}

func runOn(t *testing.T, p *control.Problem, policy control.Policy, radios control.Radios, slots int64) control.Summary {
	return testkit.Must(testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: policy, Radios: radios, Slots: slots})).Run(t.Context()))
}

// runAtRandom sends bursts of any length at any power, as often as the loop lets it.
func runAtRandom(t *testing.T, p *control.Problem, slots, reportEvery int64, seed uint64) (*simtest.Radios, control.Summary) {
	random := rand.New(rand.NewPCG(seed, 1))
	radios := simtest.New(p, slots, seed, simtest.Link{SNR: simtest.Steady(30), ReportEvery: reportEvery})
	policy := chooser(func(*control.Slot) (control.Grant, bool) { return control.Grant{Power: 5 + random.IntN(4)}, true })
	// Receipts are held back, while the reports that the policy needs go on.
	return radios, runOn(t, p, policy, meddled{radios, func(b *simtest.Burst) { b.Airtime = min(1, 1.2*random.Float64()) }, func(r *control.Report) {
		if !r.Present {
			*r = control.Report{Present: true, SNR: r.SNR, BacklogBits: math.Inf(1), Receipt: control.Receipt{Through: -1}}
		}
	}}, slots)
}

func TestTheBooksHoldTheTrueAirtimeAndNeverLessEnergy(t *testing.T) {
	const slots = 1000
	for every, mostOver := range map[int64]phy.Milliwatt{1: 1e-9, 3: 0.5} {
		radios, s := runAtRandom(t, simtest.Problem(1, 0.3), slots, every, 1)
		truth := radios.Usage(0, 0, slots)
		testkit.Near(t, "the duty", s.Links[0].Duty, truth.Duty, 1e-9)
		if over := s.Links[0].Power/truth.Power - 1; over < -1e-9 || over > mostOver {
			t.Errorf("with %d grants to a receipt the power is %v, and was %v", every, s.Links[0].Power, truth.Power)
		}
	}
}

func TestSilenceThatCannotBeGivesNothingBack(t *testing.T) {
	for _, silent := range []float64{math.NaN(), math.Inf(1), -0.5, 1.5} {
		p := simtest.Problem(1, 0.3)
		radios := meddled{Radios: simtest.New(p, 50, 1, simtest.Link{SNR: simtest.Steady(30)}), report: func(r *control.Report) { r.SilentSlots = silent * float64(r.Sent) }}
		if u := runOn(t, p, chooser(always), radios, 50).Links[0]; u.Duty != 1 || u.Power != 1 {
			t.Errorf("a silence of %v leaves %+v", silent, u)
		}
	}
}

func TestSilenceOfForgottenGrantsIsNotGivenToOthers(t *testing.T) {
	p := simtest.Problem(1, 0.3)
	radios := meddled{Radios: simtest.New(p, 50, 1, simtest.Link{SNR: simtest.Steady(30)}), report: func(r *control.Report) { r.Sent, r.SilentSlots = r.Sent+1, 1+float64(r.Sent)/4 }}
	testkit.Near(t, "the duty", runOn(t, p, chooser(always), radios, 50).Links[0].Duty, 0.75, 1e-9)
}

// worstStretch tries stretches that start anywhere in a slot, with the bursts at both ends lying as far inside as they can.
func worstStretch(p *control.Problem, bursts []simtest.Burst, slots, length int64) (worst float64) {
	const offsets = 20
	airtime, cost := make([]float64, slots+length), make([]float64, slots+length)
	for _, b := range bursts {
		airtime[b.Slot], cost[b.Slot] = b.Airtime, p.Promises[0].Achieved([]control.Usage{{Power: p.Powers[b.Power].Milliwatts(), Duty: 1}})
	}
	for first := range slots {
		middle, last := 0.0, first+length
		for slot := first + 1; slot < last; slot++ {
			middle += airtime[slot] * cost[slot]
		}
		for i := range offsets + 1 {
			offset := float64(i) / offsets
			worst = max(worst, middle+min(airtime[first], 1-offset)*cost[first]+min(airtime[last], offset)*cost[last])
		}
	}
	return worst / float64(length)
}

func TestNoStretchBreaksAWindowWhereverItsBurstsLie(t *testing.T) {
	const slots = 1500
	for _, limit := range []control.Promise{control.MaxDuty("duty", 0.3, 0), control.MaxAvgPower("power", 0.15, 0)} {
		for _, length := range []int64{7, 20} {
			for seed := range testkit.Pick[uint64](3, 12, 120) {
				p := simtest.Problem(1, 0.3)
				limit.Window = time.Duration(length) * p.Slot
				p.Promises = []control.Promise{limit}
				radios, _ := runAtRandom(t, p, slots, 1+int64(seed%3), seed)
				if share := worstStretch(p, radios.Bursts[0], slots, length) / limit.Limit; share > 1+1e-8 || share < 0.9 {
					t.Errorf("%s over %d slots, seed %d: the worst stretch has %.4f of the limit", limit.Name, length, seed, share)
				}
			}
		}
	}
}

func TestDroppedBitsAreLateExactlyOnce(t *testing.T) {
	const slots, packet, every = 4000, 100.0, 10
	// Just under 1% of the bits, and just over. Counted twice or not at all, the two would fare alike.
	for dropEvery, want := range map[int64]control.State{1400: control.Met, 700: control.Missed} {
		for _, hidden := range []bool{false, true} {
			p := simtest.Problem(1, 0)
			p.Links[0].MaxDelay = 20 * p.Slot
			link := simtest.Link{SNR: simtest.Steady(30), Offered: func(slot int64) float64 {
				if slot%every == 0 || hidden && slot%dropEvery == dropEvery/2+5 {
					return packet
				}
				return 0
			}, Dropped: func(slot int64) float64 {
				if slot%dropEvery == dropEvery/2+5 {
					return packet
				}
				return 0
			}}
			late := chooser(func(slot *control.Slot) (control.Grant, bool) { return control.Grant{Power: 8}, slot.Index%every == 6 })
			if got := runOn(t, p, late, simtest.New(p, slots, 1, link), slots).ServicePromises[0]; got.State != want {
				t.Errorf("with a drop every %d slots, hidden by an arrival: %t: %+v", dropEvery, hidden, got)
			}
		}
	}
}

func TestADropThatTheBacklogHidesForfeitsAnExcuse(t *testing.T) {
	const slots = 500
	for dropped, want := range map[float64]control.State{0: control.Met, 100: control.Missed} {
		p := simtest.Problem(1, 0)
		p.Promises = []control.Promise{control.MinRate("floor", 0.2*phy.Mbps, 0)}
		link := simtest.Link{SNR: simtest.Steady(30), Offered: func(slot int64) float64 { return dropped + 100*float64(1-min(slot%10, 1)) }, Dropped: func(int64) float64 { return dropped }}
		if got := runOn(t, p, chooser(always), simtest.New(p, slots, 1, link), slots).Promises[0]; got.State != want {
			t.Errorf("with %v bits dropped in each slot: %+v", dropped, got)
		}
	}
}

func TestLostFramesThatBringAnSNRAreNoSoundings(t *testing.T) {
	for _, every := range []int64{1, 2} {
		p, sounded := simtest.Problem(1, 0.3), 0.0
		tooFast := chooser(func(*control.Slot) (control.Grant, bool) { return control.Grant{Rate: 6, Power: 8}, true })
		loop := testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: tooFast, Radios: simtest.New(p, 100, 1, simtest.Link{SNR: simtest.Steady(10), Noise: 1, ReportEvery: every})}))
		for range 100 {
			testkit.OK(t, loop.Step())
			loop.Remember(func(name string, value float64) float64 {
				if name == "adapter.sounded" {
					sounded += value
				}
				return value
			})
		}
		if sounded > 0 {
			t.Errorf("with %d grants to a receipt, it passed for sounded in %v slots", every, sounded)
		}
	}
}
