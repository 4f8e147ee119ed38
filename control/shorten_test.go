package control_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/sim/simtest"
)

// rationSlots is the window of these tests, in which the slowest rate needs slowShare of a slot and the others briefShare.
const rationSlots, slowShare, briefShare = 20, 0.3, 0.05

// rationed returns a problem whose first link may send for so many slots in any window.
func rationed(links int, allowance float64) *control.Problem {
	p := simtest.Problem(links, 0.3)
	for i := range p.Rates {
		p.Rates[i].LeastShare = briefShare
	}
	p.Rates[0].LeastShare = slowShare
	p.Promises = []control.Promise{control.MaxDuty("law", allowance/rationSlots, 0)}
	p.Promises[0].Window, p.Promises[0].WindowOnly = rationSlots*p.Slot, true
	return p
}

// shortening radios ask a function for the airtime of the first link's burst, given the share that it may take.
type shortening struct {
	*simtest.Radios
	share   float64
	airtime func(share float64) float64
}

func newShortening(p *control.Problem, slots, reportEvery int64, airtime func(share float64) float64) *shortening {
	links := make([]simtest.Link, len(p.Links))
	for i := range links {
		links[i] = simtest.Link{SNR: simtest.Steady(30), ReportEvery: reportEvery}
	}
	return &shortening{simtest.New(p, slots, 1, links...), 1, airtime}
}

func inFull(share float64) float64 { return share }

func (s *shortening) Shorten(_ int, share float64) bool {
	s.share = share
	return true
}

func (s *shortening) Push(slot int64, airtime time.Duration, grants []control.Grant) {
	s.Radios.Push(slot, airtime, grants)
	if len(grants) > 0 && grants[0].Link == 0 {
		s.Bursts[0][len(s.Bursts[0])-1].Airtime = s.airtime(s.share)
	}
	s.share = 1
}

// Poll goes on reporting while receipts are held back.
func (s *shortening) Poll(slot int64, deadline time.Duration, reports []control.Report) {
	s.Radios.Poll(slot, deadline, reports)
	if r := &reports[0]; !r.Present {
		*r = control.Report{Present: true, SNR: r.SNR, BacklogBits: math.Inf(1), Receipt: control.Receipt{Through: -1}}
	}
}

func briefly(*control.Slot) (control.Grant, bool) { return control.Grant{Rate: 1, Power: 8}, true }

func TestShortenedGrantsFillAWindowAndBreakNoStretch(t *testing.T) {
	const slots = 1500
	for seed := range testkit.Pick[uint64](12, 48, 480) {
		random := rand.New(rand.NewPCG(seed, 1))
		p := rationed(1, slowShare+3*random.Float64())
		radios := newShortening(p, slots, 1+int64(seed%3), func(share float64) float64 { return share * min(1, float64(seed%2)+1.5*random.Float64()) })
		anyRate := chooser(func(*control.Slot) (control.Grant, bool) {
			return control.Grant{Rate: random.IntN(3), Power: 5 + random.IntN(4)}, true
		})
		s, limit := runOn(t, p, anyRate, radios, slots), p.Promises[0].Limit
		worst, reported := worstStretch(p, radios.Bursts[0], slots, rationSlots)/limit, s.Promises[0].WorstWindow/limit
		if worst > 1+1e-8 || worst < 0.9 || reported > 1+1e-8 || reported < 0.9 {
			t.Errorf("seed %d: the worst stretch has %.4f of the limit, and %.4f is reported", seed, worst, reported)
		}
		testkit.Near(t, "the duty", s.Links[0].Duty, radios.Usage(0, 0, slots).Duty, 1e-9)
	}
}

func TestAShortenedGrantIsWithheldFromRadiosThatWouldFillItsSlot(t *testing.T) {
	const slots = 500
	p := rationed(1, 2.5)
	for name, c := range map[string]struct {
		wrap func(*shortening) control.Radios
		want float64
	}{
		"able":           {func(s *shortening) control.Radios { return s }, 2.5},
		"able, joined":   {func(s *shortening) control.Radios { return control.Join(control.Join(), s) }, 2.5},
		"unable":         {func(s *shortening) control.Radios { return s.Radios }, 2},
		"unable, joined": {func(s *shortening) control.Radios { return control.Join(s.Radios) }, 2},
	} {
		radios := newShortening(p, slots, 1, inFull)
		s := runOn(t, p, chooser(briefly), c.wrap(radios), slots)
		testkit.Near(t, name+": the worst that is reported", rationSlots*s.Promises[0].WorstWindow, c.want, 1e-6)
		testkit.Near(t, name+": the worst stretch", rationSlots*worstStretch(p, radios.Bursts[0], slots, rationSlots), c.want, 1e-6)
		testkit.Near(t, name+": the duty", s.Links[0].Duty, radios.Usage(0, 0, slots).Duty, 1e-9)
	}
}

func TestRadiosThatOverrunAShortenedGrantAreChargedAndReported(t *testing.T) {
	const slots = 500
	p := rationed(1, 2.5)
	radios := newShortening(p, slots, 1, func(float64) float64 { return 1 })
	s := runOn(t, p, chooser(briefly), radios, slots)
	testkit.Near(t, "the duty", s.Links[0].Duty, radios.Usage(0, 0, slots).Duty, 1e-9)
	if r := s.Promises[0]; r.State != control.Missed || r.WorstWindow < worstStretch(p, radios.Bursts[0], slots, rationSlots)-1e-9 {
		t.Errorf("%+v", r)
	}
}

func TestAGrantThatCannotFitTakesOneSlotFromOtherLinks(t *testing.T) {
	p := rationed(2, 1+slowShare/2)
	radios := newShortening(p, rationSlots, 1, inFull)
	firstIfItMay := chooser(func(slot *control.Slot) (control.Grant, bool) {
		if slot.Links[0].Demand > 0 {
			return control.Grant{}, true
		}
		return control.Grant{Link: 1}, true
	})
	if runOn(t, p, firstIfItMay, radios, rationSlots); len(radios.Bursts[0]) != 1 || len(radios.Bursts[1]) != rationSlots-2 {
		t.Errorf("the links had %d and %d bursts", len(radios.Bursts[0]), len(radios.Bursts[1]))
	}
}

func TestGrantsOfOneSlotShareTheRoom(t *testing.T) {
	p := rationed(3, 1.5)
	p.Promises[0].Terms = control.MaxDuty("", 0, 0, 1, 2).Terms
	used := 0.0
	for _, link := range newSpender(p, nil).run(t, rationSlots).Summary().Links {
		used += link.Duty * rationSlots
	}
	testkit.Near(t, "the slots on the air", used, 1.5, 1e-6)
}

// onlyAt asks for grants in the given slots only, at the given powers.
func onlyAt(powers map[int64]int) chooser {
	return func(slot *control.Slot) (control.Grant, bool) {
		power, wanted := powers[slot.Index]
		return control.Grant{Rate: 1, Power: power}, wanted
	}
}

func TestAWithheldGrantIsNotTakenForAWholeOneOfItsReceipt(t *testing.T) {
	p := rationed(1, 1.5)
	radios := newShortening(p, rationSlots, 5, inFull)
	s := runOn(t, p, onlyAt(map[int64]int{1: 0, 2: 8}), struct{ control.Radios }{radios}, rationSlots)
	testkit.Near(t, "the worst window", rationSlots*s.Promises[0].WorstWindow, 1, 1e-6)
}

func TestWhatAnEarlierRunSpentMayLieAtTheEndOfItsSlot(t *testing.T) {
	const allowance = 0.5
	p := rationed(1, allowance)
	radios := newShortening(p, 2*rationSlots, 1, inFull)
	loop := testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: chooser(briefly), Radios: radios, Slots: 2 * rationSlots}))
	loop.Spend(0, control.Spent{Amount: allowance * p.Slot.Seconds()})
	if testkit.Must(loop.Run(t.Context())); radios.Bursts[0][0].Slot != rationSlots+1 {
		t.Errorf("the first burst is %+v", radios.Bursts[0][0])
	}
}

func TestAShortenedGrantBreaksNoStretchOfAnotherCap(t *testing.T) {
	const slots, powerSlots, half, top = 2 * rationSlots, rationSlots - 1, 7, 8
	p := rationed(1, 3.5)
	p.Promises = slices.Insert(p.Promises, 0, control.MaxAvgPower("power", 1.02/powerSlots, 0))
	p.Promises[0].Window = powerSlots * p.Slot
	radios := newShortening(p, slots, 1, inFull)
	// The grant at the top power is shortened, and the last is asked for just as that leaves the power's window.
	runOn(t, p, onlyAt(map[int64]int{0: 0, 1: 0, 2: 0, 5: top, rationSlots + 1: half, powerSlots + 5: half}), radios, slots)
	if worst := worstStretch(p, radios.Bursts[0], slots, powerSlots) / p.Promises[0].Limit; worst > 1+1e-8 {
		t.Errorf("the worst stretch has %.4f of the limit", worst)
	}
}

func TestAReplayChargesTheRecordedGrantsTheirLength(t *testing.T) {
	p := rationed(1, 0.5)
	loop := testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: onlyAt(nil), Radios: control.Join()}))
	testkit.Must(loop.Replay(&control.Turn{Reports: control.NewReports(p), Grants: []control.Grant{{}}}))
	testkit.Near(t, "the slots charged", loop.TotalSpent(0)/p.Slot.Seconds(), 0.5, 1e-6)
}

func TestOnlyACapThatIsWindowOnlyShortens(t *testing.T) {
	p := rationed(1, 2.5)
	p.Promises[0].WindowOnly = false
	testkit.Near(t, "the slots on the air", newSpender(p, nil).run(t, rationSlots).Summary().Links[0].Duty*rationSlots, 2, 1e-9)
}

func TestAWindowMustHoldTheShortestGrantOfEachRate(t *testing.T) {
	testkit.OK(t, rationed(1, slowShare).Validate())
	if rationed(1, slowShare/2).Validate() == nil {
		t.Error("a link that may choose a rate which never fits is valid")
	}
}
