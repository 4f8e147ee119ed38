package control_test

import (
	"context"
	"math"
	"slices"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// script is a clock, radios and a policy, all under a test's control.
type script struct {
	now time.Duration
	// oversleep and overthink hold delays by slot.
	oversleep, overthink map[int64]time.Duration
	grants               []control.Grant
	receipt              func(slot int64) (control.Receipt, bool)

	pushed   []int64
	late     bool
	silenced bool
	booked   control.Usage
}

const slotTime = 10 * time.Millisecond

func (s *script) Now() time.Duration { return s.now }

func (s *script) SleepUntil(t time.Duration) {
	s.now = max(s.now, t) + s.oversleep[int64(t/slotTime)]
}

func (s *script) Poll(slot int64, _ time.Duration, reports []control.Report) {
	r := &reports[0]
	r.Present, r.SNR[0], r.BacklogBits, r.Receipt = true, 30, math.Inf(1), control.Receipt{Through: -1}
	if s.receipt != nil {
		if r.Receipt, r.Present = s.receipt(slot); slot >= 10 {
			r.BacklogBits = 0
		}
	}
}

func (s *script) Push(slot int64, airtime time.Duration, _ []control.Grant) {
	s.pushed, s.late, s.silenced = append(s.pushed, slot), s.late || s.now >= airtime, false
}

func (s *script) Silence() { s.silenced = true }

func (s *script) Decide(slot *control.Slot, out *control.Decision) {
	s.now, out.Grants = s.now+s.overthink[slot.Index], append(out.Grants, s.grants...)
}

func (s *script) Learn(booked []control.Booking) {
	for _, b := range booked {
		s.booked = control.Usage{Rate: s.booked.Rate + b.Rate, Power: s.booked.Power + b.Power, Duty: s.booked.Duty + b.Duty}
	}
}

func (s *script) run(slots int64) (control.Summary, error) {
	return testkit.Must(control.NewLoop(control.Config{Problem: testkit.Problem(1), Policy: s, Radios: s, Clock: s, Slots: slots})).Run(context.Background())
}

func TestMissedSlotsAreCountedAndNeverRunLate(t *testing.T) {
	s := &script{oversleep: map[int64]time.Duration{2: 25 * time.Millisecond}, overthink: map[int64]time.Duration{6: 12 * time.Millisecond}}
	summary := testkit.Must(s.run(10))
	if want := []int64{0, 1, 4, 5, 7, 8, 9}; !slices.Equal(s.pushed, want) || s.late || !s.silenced {
		t.Errorf("pushed %v, want %v; late %v, silenced %v", s.pushed, want, s.late, s.silenced)
	}
	if summary.Slots != 10 || summary.Timing.MissedSlots != 3 || s.now > 12*slotTime {
		t.Errorf("%d slots, %d missed, ending at %v", summary.Slots, summary.Timing.MissedSlots, s.now)
	}
}

func TestIllegalGrantsEndTheRunInSilence(t *testing.T) {
	for _, grants := range [][]control.Grant{{{Power: 5}}, {{Link: 1}}, {{}, {}}} {
		s := &script{grants: grants}
		_, err := s.run(10)
		if testkit.Mentions(t, err, "illegal"); len(s.pushed) > 0 || !s.silenced {
			t.Errorf("%+v reached the radios", grants)
		}
	}
}

func TestAccountingFollowsTheCounters(t *testing.T) {
	const bits, milliwatts = 1e4, 100 // of one grant
	for name, c := range map[string]struct {
		receipt          control.Receipt // on the ten grants of slots 0 to 9
		delivered, spent float64
	}{
		"all sent":      {control.Receipt{Through: 9, Sent: 10, SentBits: 10 * bits, DeliveredBits: 7 * bits}, 7, 10},
		"some not sent": {control.Receipt{Through: 9, Sent: 6, SentBits: 6 * bits, DeliveredBits: 6 * bits}, 6, 6},
		"counters lost": {control.Receipt{Through: 9, Lost: true}, 0, 10},
		"never told":    {control.Receipt{Through: -1}, 0, 10},
	} {
		s := &script{grants: []control.Grant{{Power: 4}}}
		s.receipt = func(slot int64) (control.Receipt, bool) {
			if slot == 12 {
				testkit.Near(t, name+": power charged while in doubt", s.booked.Power, 10*milliwatts, 1e-6)
				testkit.Near(t, name+": rate credited while in doubt", s.booked.Rate, 0, 0)
				return c.receipt, true
			}
			return control.Receipt{Through: -1}, slot < 10
		}
		link := testkit.Must(s.run(20)).Links[0]
		testkit.Near(t, name+": rate", link.Rate, phy.BitRate(c.delivered*1e6/20), 1e-3)
		testkit.Near(t, name+": power", link.Power, phy.Milliwatt(c.spent*milliwatts/20), 1e-6)
	}
}

func TestScoresFollowTheirDefinitions(t *testing.T) {
	rates, sigmoid := []phy.BitRate{1e6, 8e6}, control.Sigmoid{Threshold: 1e6, Width: 7e6}
	for utility, want := range map[control.Utility]float64{
		control.Log{}: 4e6, control.Linear{}: 17e6, control.AlphaFair{Alpha: 2}: 3e6 / (1 + 2.0/8), sigmoid: 0.5 + 2/(1+1/math.E),
	} {
		p := control.Problem{Links: []control.Link{{Utility: utility}, {Utility: utility, Weight: 2}}}
		testkit.Near(t, "the score", p.Score(rates), want, 1e-9*want)
		slope := (utility.Value(2e6+1) - utility.Value(2e6-1)) / 2
		testkit.Near(t, "the slope", utility.Slope(2e6), slope, 1e-6*slope)
	}
}

func TestProblemsPastTheLimitsAreRefused(t *testing.T) {
	testkit.OK(t, testkit.Problem(4096).Validate())
	testkit.Mentions(t, testkit.Problem(4097).Validate(), "4096")
	for words, spoil := range map[string]func(*control.Problem){
		"at most 256": func(p *control.Problem) { p.Medium.Concurrent = true },
		"1 to 16":     func(p *control.Problem) { p.Medium.Channels = 17 },
		"1 to 32":     func(p *control.Problem) { p.Powers = make([]phy.DBm, 33) },
		"at most 64":  func(p *control.Problem) { p.Rates = make(phy.Table, 65) },
		"fallback":    func(p *control.Problem) { p.Fallback = []control.Grant{{Link: 0}, {Link: 1}} },
	} {
		p := testkit.Problem(257)
		spoil(p)
		testkit.Mentions(t, p.Validate(), words)
	}
}
