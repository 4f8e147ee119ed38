package control_test

import (
	"slices"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// steered is a script whose grants a function chooses, and which counts what it is told.
type steered struct {
	script
	choose           func(slot int64) []control.Grant
	learned, resumed int
}

func (s *steered) Decide(slot *control.Slot, out *control.Decision) {
	out.Grants = append(out.Grants, s.choose(slot.Index)...)
}

func (s *steered) Learn([]control.Booking) { s.learned++ }
func (s *steered) Resume()                 { s.resumed++ }

func alwaysSends(int64) []control.Grant { return []control.Grant{{Power: 4}} }

func (s *steered) loop(slots int64, onTurn func(*control.Turn)) *control.Loop {
	return testkit.Must(control.NewLoop(control.Config{Problem: testkit.Problem(1), Policy: s, Radios: s, Slots: slots, OnTurn: onTurn}))
}

func TestAPolicyThatPanicsLeavesEveryRadioSilent(t *testing.T) {
	first, second := new(script), new(script)
	faulty := &steered{choose: func(slot int64) []control.Grant {
		if slot == 3 {
			panic("a faulty policy")
		}
		return alwaysSends(slot)
	}}
	defer func() {
		if recover() == nil || len(second.pushed) != 3 || !first.silenced || !second.silenced {
			t.Errorf("after slots %v, silenced: %v and %v", second.pushed, first.silenced, second.silenced)
		}
	}()
	_, _ = testkit.Must(control.NewLoop(control.Config{Problem: testkit.Problem(1), Policy: faulty, Radios: control.Join(first, second), Slots: 10})).Run(t.Context())
}

func TestRadiosAreSilentWhileTheLastReceiptsAreAwaited(t *testing.T) {
	s, silenced := &steered{choose: alwaysSends}, []bool{}
	testkit.Must(s.loop(3, func(turn *control.Turn) {
		if turn.Kind == control.Closing {
			silenced = append(silenced, s.silenced)
		}
	}).Run(t.Context()))
	if len(silenced) == 0 || slices.Contains(silenced, false) {
		t.Errorf("silenced in the closing turns: %v", silenced)
	}
}

func TestAReceiptNeverUnderstatesThePowerSpent(t *testing.T) {
	for name, c := range map[string]struct {
		receipt    control.Receipt // on grants of 10, 100 and 1 mW
		milliwatts phy.Milliwatt
		fates      control.GrantCounts
	}{
		"one dropped":   {control.Receipt{Through: 2, Sent: 2}, 110, control.GrantCounts{Sent: 2, Dropped: 1}},
		"two dropped":   {control.Receipt{Through: 2, Sent: 1}, 100, control.GrantCounts{Sent: 1, Dropped: 2}},
		"counters lost": {control.Receipt{Through: 2, Lost: true}, 111, control.GrantCounts{Unconfirmed: 3}},
	} {
		s := &steered{choose: func(slot int64) []control.Grant { return []control.Grant{{Power: []int{2, 4, 0}[slot]}} }}
		s.receipt = func(slot int64) (control.Receipt, bool) {
			if slot < 3 {
				return control.Receipt{Through: -1}, true
			}
			return c.receipt, true
		}
		summary := testkit.Must(s.loop(3, nil).Run(t.Context()))
		testkit.Near(t, name+": the power", 3*summary.Links[0].Power, c.milliwatts, 1e-6)
		if summary.Grants != c.fates {
			t.Errorf("%s: %+v, want %+v", name, summary.Grants, c.fates)
		}
	}
}

func TestTheRulesRefuseWhatTheMediumForbids(t *testing.T) {
	p := testkit.Problem(4)
	p.Medium = control.Medium{Channels: 3, SlotPower: 110, Conflicts: [][2]int{{0, 3}}}
	rules := control.NewRules(p)
	// The powers 0, 2 and 4 are 1, 10 and 100 mW.
	full := []control.Grant{{Power: 4}, {Link: 1, Channel: 1, Power: 2}}
	for _, c := range []struct {
		words  string
		grants []control.Grant
	}{
		{"slot's cap", append(slices.Clone(full), control.Grant{Link: 2, Channel: 2})},
		{"conflict", []control.Grant{{}, {Link: 3, Channel: 1}}},
		{"conflict", []control.Grant{{Link: 3}, {Channel: 1}}},
		{"two grants", []control.Grant{{}, {Channel: 1}}},
		{"share a channel", []control.Grant{{}, {Link: 1}}},
		{"does not exist", []control.Grant{{Channel: 3}}},
		{"does not exist", []control.Grant{{Rate: 4}}},
		{"does not exist", []control.Grant{{Power: -1}}},
	} {
		testkit.Mentions(t, rules.Check(c.grants), c.words)
		testkit.OK(t, rules.Check(full))
	}
}

func TestAPromiseIsMetToWithinHalfAPercent(t *testing.T) {
	// The link sends at 100 mW in every slot, and each but the last has delivered 5 Mbps.
	const slots, rate = 1000, 4.995 * phy.Mbps
	for miss, want := range map[float64]control.State{0.0049: control.Met, 0.0051: control.Missed} {
		p := testkit.Problem(1)
		p.Promises = []control.Promise{control.MaxAvgPower("cap", phy.Milliwatt(100/(1+miss)), 0), control.MinRate("floor", rate/phy.BitRate(1-miss), 0)}
		for _, fared := range newSpender(p, nil).run(t, slots).Summary().Promises {
			if fared.State != want {
				t.Errorf("missed by %v: %+v, want %s", miss, fared, want)
			}
		}
	}
}

func TestAFloorsWindowMustHoldIn99PercentOfItsStretches(t *testing.T) {
	// A pause of n slots breaks n+58 stretches, of about 10,000.
	for pause, want := range map[int]control.State{35: control.Met, 48: control.Missed} {
		p := testkit.Problem(1)
		p.Promises = []control.Promise{windowed(control.MinRate("floor", 4*phy.Mbps, 0), 100)}
		s := newSpender(p, nil).run(t, 5000)
		s.SetPaused(true)
		s.run(t, pause).SetPaused(false)
		if fared := s.run(t, 5000).Summary().Promises[0]; fared.State != want {
			t.Errorf("a pause of %d slots: %+v, want %s", pause, fared, want)
		}
	}
}

func TestALinkWithNoDataOrNoReportGetsNoGrant(t *testing.T) {
	s := &steered{choose: alwaysSends}
	// The script has data until slot 10.
	s.receipt = func(slot int64) (control.Receipt, bool) { return control.Receipt{Through: slot - 1}, slot != 4 }
	testkit.Must(s.loop(15, func(turn *control.Turn) {
		if due := turn.Slot < 10 && turn.Slot != 4; due != (len(turn.Grants) > 0) {
			t.Errorf("slot %d has the grants %v", turn.Slot, turn.Grants)
		}
	}).Run(t.Context()))
}

// A policy that counted the slots of a pause would make up for them with a burst.
func TestAPauseSendsNothingAndPassesNoTimeForThePolicy(t *testing.T) {
	s, grants := &steered{choose: alwaysSends}, 0
	loop := s.loop(0, func(turn *control.Turn) { grants += len(turn.Grants) })
	for slot := range 100 {
		loop.SetPaused(slot >= 10 && slot < 90)
		testkit.OK(t, loop.Step())
	}
	if grants != 20 || s.learned > 20 {
		t.Errorf("20 slots have %d grants, and the policy counts %d", grants, s.learned)
	}
}

func TestOnlyARestartMakesAPolicyDropWhatItSavedUp(t *testing.T) {
	s, unchanged := new(steered), func(_ string, value float64) float64 { return value }
	loop := s.loop(0, nil)
	loop.Remember(unchanged)
	loop.Checkpoint(unchanged)
	before := s.resumed
	loop.Resume(unchanged)
	if before != 0 || s.resumed != 1 {
		t.Errorf("it is resumed %d times before the restart, and %d after", before, s.resumed)
	}
}

func dutyInWindow(limit float64) *control.Problem {
	p := testkit.Problem(1)
	p.Medium.Concurrent, p.Promises = true, []control.Promise{windowed(control.MaxDuty("duty", limit, 0), 100)}
	return p
}

func TestALeaseOutlastsAnEdit(t *testing.T) {
	from, to := dutyInWindow(0.5), dutyInWindow(0.6)
	s := newSpender(from, nil)
	s.Lease(0, 7.5*slotTime.Seconds())
	s.run(t, 4).Apply(testkit.Must(control.NewChange(from, to, greedy{to})))
	testkit.Near(t, "the grants under the lease", 100*s.run(t, 96).Summary().Links[0].Duty, 7, 1e-9)
}

func TestSpendingIsDatedByWhenItLeavesTheAir(t *testing.T) {
	// The grant of slot 0 is on the air until 20 ms, and slot 9 starts at 90 ms.
	spent := newSpender(dutyInWindow(0.01), nil).run(t, 10).Spending(0, nil)
	if len(spent) != 1 || spent[0].Ago != 70*time.Millisecond {
		t.Errorf("%+v", spent)
	}
}

func TestTheUsualGapIsTwentyTurns(t *testing.T) {
	if gap := testkit.Problem(3).UsualGap(); gap != 60 {
		t.Errorf("three links may wait %d slots", gap)
	}
}

func TestALossPromiseIsMetToWithinHalfAPercent(t *testing.T) {
	for loss, want := range map[float64]control.State{0.10049: control.Met, 0.10051: control.Missed} {
		p := testkit.Problem(1)
		p.Links[0].MaxLoss = 0.1
		radios := &script{receipt: func(slot int64) (control.Receipt, bool) {
			return control.Receipt{Through: slot - 1, Sent: 1, SentBits: 5e4, DeliveredBits: 5e4 * (1 - loss)}, true
		}}
		if fared := newSpender(p, radios).run(t, 10).Summary().ServicePromises[0]; fared.State != want {
			t.Errorf("%+v, want %s", fared, want)
		}
	}
}
