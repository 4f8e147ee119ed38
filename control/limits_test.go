package control_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

// greedy grants every link the top rate at the top power, and tampers with all that it is told.
type greedy struct{ *control.Problem }

func (g greedy) Decide(slot *control.Slot, out *control.Decision) {
	clear(slot.BarredPowers)
	for i := range slot.Promises {
		slot.Promises[i].Room = math.Inf(1)
	}
	for i := range slot.Links {
		slot.Links[i].Demand = phy.Mbps
		out.Grants = append(out.Grants, control.Grant{Link: i, Rate: len(g.Rates) - 1, Power: len(g.Powers) - 1})
	}
}

func (greedy) Learn([]control.Booking) {}

// spender is a greedy run, with the grants of each slot.
type spender struct {
	*control.Loop
	problem *control.Problem
	grants  [][]control.Grant
}

func newSpender(p *control.Problem, radios control.Radios) *spender {
	s := &spender{problem: p}
	p.Medium.Concurrent = true
	if radios == nil {
		radios = testkit.Must(sim.NewRadios(p, sim.On(slices.Repeat([]sim.Channel{sim.Constant(60)}, len(p.Links))...), 1))
	}
	s.Loop = testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: greedy{p}, Radios: radios, OnTurn: func(t *control.Turn) {
		s.grants = append(s.grants, slices.Clone(t.Grants))
	}}))
	return s
}

func (s *spender) run(t *testing.T, slots int) *spender {
	for range slots {
		testkit.OK(t, s.Step())
	}
	return s
}

// worst returns the highest mean of a promise over any stretch, as if every grant were delivered.
func (s *spender) worst(promise control.Promise, slots int) (worst float64) {
	sums := []float64{0}
	for slot, grants := range s.grants {
		usage := make([]control.Usage, len(s.problem.Links))
		for _, g := range grants {
			usage[g.Link] = control.Usage{Rate: s.problem.Rates[g.Rate].Rate, Power: s.problem.Powers[g.Power].Milliwatts(), Duty: 1}
		}
		sums = append(sums, sums[slot]+promise.Achieved(usage))
		worst = max(worst, (sums[slot+1]-sums[max(0, slot+1-slots)])/float64(slots))
	}
	return worst
}

func windowed(promise control.Promise, slots float64) control.Promise {
	promise.Window = time.Duration(slots * float64(slotTime))
	return promise
}

func TestNoPolicyBreaksAWindow(t *testing.T) {
	for seed := range uint64(12) {
		random, p := rand.New(rand.NewPCG(seed, 1)), testkit.Problem(3)
		// The longer windows are counted in bins, and most are no whole number of slots.
		slots := 20 * math.Pow(150, random.Float64())
		p.Promises = []control.Promise{windowed([]control.Promise{
			control.MaxDuty("duty", 0.05+random.Float64(), 0, 1, 2), control.MaxAvgPower("power", phy.Milliwatt(1+50*random.Float64()), 0, 1),
			control.MaxRate("rate", phy.BitRate(1e5+3e6*random.Float64()), 1, 2),
		}[seed%3], slots)}
		s, limit := newSpender(p, nil).run(t, int(4*slots)), p.Promises[0].Limit
		worst, fared := s.worst(p.Promises[0], int(math.Ceil(slots)))*math.Ceil(slots)/slots, s.Summary().Promises[0]
		if worst > limit*(1+1e-8) || fared.Achieved < 0.7*limit || fared.State != control.Met || fared.WorstWindow < 0.7*limit || s.Summary().CutGrants == 0 {
			t.Errorf("seed %d: the worst stretch has %v of %v, and the result is %+v", seed, worst, limit, fared)
		}
	}
}

func TestUnconfirmedAndDroppedGrantsCountInAWindow(t *testing.T) {
	for name, receipt := range map[string]func(int64) control.Receipt{
		"unconfirmed": func(int64) control.Receipt { return control.Receipt{Through: -1} },
		"dropped":     func(slot int64) control.Receipt { return control.Receipt{Through: slot - 1} },
		"lost":        func(slot int64) control.Receipt { return control.Receipt{Through: slot - 1, Lost: true} },
	} {
		p := testkit.Problem(1)
		p.Promises = []control.Promise{windowed(control.MaxDuty("duty", 0.02, 0), 300)}
		radios := &script{receipt: func(slot int64) (control.Receipt, bool) { return receipt(slot), true }}
		testkit.Near(t, name+": the worst stretch", newSpender(p, radios).run(t, 1000).worst(p.Promises[0], 300), 0.02, 1e-9)
	}
}

func TestAWindowGivesBackOnlyWhatItCharged(t *testing.T) {
	const slots, grants = 300, 2
	free, capped := testkit.Problem(1), testkit.Problem(1)
	capped.Medium.Concurrent = true
	capped.Promises = []control.Promise{windowed(control.MaxRate("rate", grants*capped.Rates.Peak()/slots, 0), slots)}
	for name, first := range map[string]*control.Problem{"under the cap": capped, "before the cap": free} {
		// The first grant delivers nothing, and no other is ever confirmed.
		s := newSpender(first, &script{receipt: func(slot int64) (control.Receipt, bool) {
			if slot == 1 {
				return control.Receipt{Sent: 1, SentBits: float64(first.Rates.Peak()) * slotTime.Seconds()}, true
			}
			return control.Receipt{Through: min(slot-1, 0)}, true
		}}).run(t, 1)
		s.Apply(testkit.Must(control.NewChange(first, capped, greedy{capped})))
		s.grants = nil
		testkit.Near(t, "the rate after a grant lost "+name, s.run(t, slots/2).worst(capped.Promises[0], slots), capped.Promises[0].Limit, 1e-6)
	}
}

func TestAWindowOutlastsEdits(t *testing.T) {
	edited := func(limit, slots, weight float64) *control.Problem {
		p := testkit.Problem(1)
		p.Links[0].Weight, p.Medium.Concurrent = weight, true
		p.Promises = []control.Promise{control.MinRate("first", 1, 0), windowed(control.MaxDuty("duty", limit, 0), slots)}
		return p
	}
	for _, to := range []*control.Problem{edited(0.1, 200, 2), edited(0.11, 200, 1), edited(0.05, 200, 1), edited(0.1, 2000, 1)} {
		from := edited(0.1, 200, 1)
		from.Promises = from.Promises[1:]
		s, promise := newSpender(from, nil).run(t, 50), to.Promises[1]
		s.Apply(testkit.Must(control.NewChange(from, to, greedy{to})))
		// What was spent under a higher limit cannot be taken back, but nothing may be added to it.
		slots := int(promise.Window / slotTime)
		testkit.Near(t, "the worst stretch", s.run(t, 3000).worst(promise, slots), max(promise.Limit, 0.1), 1e-9)
		if fared := s.Summary().Promises[1]; fared.State != control.Met {
			t.Errorf("%+v", fared)
		}
	}
}

func TestAWindowThatIsShortenedAndRestoredKeepsWhatItHeld(t *testing.T) {
	with := func(slots float64) *control.Problem {
		p := testkit.Problem(1)
		p.Medium.Concurrent, p.Promises = true, []control.Promise{windowed(control.MaxDuty("duty", 0.1, 0), slots)}
		return p
	}
	long, short := with(2000), with(100)
	s := newSpender(long, nil).run(t, 400)
	s.Apply(testkit.Must(control.NewChange(long, short, greedy{short})))
	s.run(t, 200).Apply(testkit.Must(control.NewChange(short, long, greedy{long})))
	testkit.Near(t, "the grants, of which 20 came under the short window", 2000*s.run(t, 1300).worst(long.Promises[0], 2000), 220, 1e-6)
}

func TestALeaseBoundsWhatIsSpent(t *testing.T) {
	p := testkit.Problem(1)
	p.Promises = []control.Promise{windowed(control.MaxDuty("duty", 0.5, 0), 100)}
	s := newSpender(p, nil)
	s.Lease(0, 7.5*slotTime.Seconds())
	testkit.Near(t, "the grants under the lease", 300*s.run(t, 300).Summary().Links[0].Duty, 7, 1e-9)
}

func TestALinkKeepsToItsOwnRatesAndPowers(t *testing.T) {
	p := testkit.Problem(4)
	p.Links[0].BarredRates, p.Links[1].BarredPowers, p.Links[2].BarredRates = 0b1010, 0b11000, 0b0111
	p.Links[2].BarredPowers, p.Promises = 0b10000, []control.Promise{control.MaxDuty("never", 0, 3)}
	// The top rate needs 22 dB. With 10 dB less power, as much margin is left only by a rate that needs 12 dB or less.
	want := []control.Grant{{Link: 0, Rate: 2, Power: 4}, {Link: 1, Rate: 1, Power: 2}}
	if s := newSpender(p, nil).run(t, 10); !slices.Equal(s.grants[9], want) || s.Summary().CutGrants != 40 {
		t.Errorf("%+v with %d cut, want %+v", s.grants[9], s.Summary().CutGrants, want)
	}
}

func TestAFloorsWindowIsJudgedByItsStretches(t *testing.T) {
	// The link delivers in every slot but those of one pause. A stretch of 100 breaks the floor if it holds over 20 of them.
	for pause, want := range map[int]control.State{20: control.Met, 30: control.Met, 60: control.Missed} {
		p := testkit.Problem(1)
		p.Promises = []control.Promise{windowed(control.MinRate("floor", 4*phy.Mbps, 0), 100)}
		s := newSpender(p, nil).run(t, 5000)
		s.SetPaused(true)
		s.run(t, pause).SetPaused(false)
		fared := s.run(t, 5000).Summary().Promises[0]
		testkit.Near(t, "the worst stretch", fared.WorstWindow, 5e4*float64(100-pause), 1)
		if fared.State != want || fared.Achieved < fared.Limit {
			t.Errorf("a pause of %d slots: %+v", pause, fared)
		}
	}
}

// fullBuffer is a radio that is offered more than it gets, and turns the rest away unseen. It has so many bits waiting, until the flow ends.
type fullBuffer struct {
	script
	bits  float64
	until int64
}

func (r *fullBuffer) Poll(slot int64, _ time.Duration, reports []control.Report) {
	const perSlot = 1e3
	reports[0] = control.Report{Present: true, SNR: reports[0].SNR, Receipt: control.Receipt{Through: slot - 1}}
	if delivered := min(r.bits, perSlot); slot > 0 {
		reports[0].Sent, reports[0].SentBits, reports[0].DeliveredBits = 1, delivered, delivered
	}
	if slot > r.until {
		r.bits -= min(r.bits, perSlot)
	}
	reports[0].BacklogBits = r.bits
}

func TestAFullBufferExcusesNoFloor(t *testing.T) {
	for _, until := range []int64{5000, 3000} {
		p := testkit.Problem(1)
		p.Promises = []control.Promise{control.MinRate("floor", 0.2*phy.Mbps, 0)}
		if fared := newSpender(p, &fullBuffer{bits: 5e3, until: until}).run(t, 4000).Summary().Promises[0]; fared.State == control.Met {
			t.Errorf("half of the floor was delivered until slot %d: %+v", until, fared)
		}
	}
}

func TestUnusableLimitsAreRefused(t *testing.T) {
	ratio := control.Promise{Terms: []control.Term{{Link: 0, Per: control.Price{Rate: 1}}, {Link: 1, Per: control.Price{Rate: -1}}}}
	for words, spoil := range map[string]func(*control.Problem){
		"every rate":     func(p *control.Problem) { p.Links[0].BarredRates = 0b1111 },
		"every power":    func(p *control.Problem) { p.Links[0].BarredPowers = 0b11111 },
		"1s or more":     func(p *control.Problem) { p.Promises = []control.Promise{windowed(control.MaxDuty("d", 0.01, 0), 50)} },
		"than a slot":    func(p *control.Problem) { p.Promises = []control.Promise{windowed(control.MaxDuty("d", 1, 0), 0.5)} },
		"silence cannot": func(p *control.Problem) { p.Promises = []control.Promise{windowed(ratio, 50)} },
	} {
		p := testkit.Problem(2)
		spoil(p)
		testkit.Mentions(t, p.Validate(), words)
	}
}
