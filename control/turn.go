package control

import (
	"fmt"
	"math"
	"time"
)

// catchUpSlots bounds the work of telling the policy about missed slots,
// and with it the debt that a long stall leaves.
const catchUpSlots = 1000

// Turn is one pass of the loop: all that went into a decision, and all that
// came of it. A slot that the loop slept through has none.
type Turn struct {
	Slot    int64
	Kind    TurnKind
	Reports []Report
	// Advice is what a Planner was given before this decision, if anything.
	Advice []float64
	// Steps is what the decision spent of its budget.
	Steps  int64
	Grants []Grant
	// Outcomes are those of earlier grants that became known, in slot order.
	Outcomes []Outcome
	// The times are as in Timing.
	Wake, Poll, Decide, Push time.Duration
}

// TurnKind says how far a turn got.
type TurnKind uint8

const (
	// Pushed turns sent their grants to the radios.
	Pushed TurnKind = iota
	// TooLate turns decided after the slot had ended, and sent nothing.
	TooLate
	// Closing turns follow the last slot, and only collect receipts.
	Closing
)

func (l *Loop) poll(slot int64, deadline time.Duration) {
	t := &l.turn
	*t = Turn{Slot: slot, Reports: t.Reports}
	for i := range t.Reports {
		t.Reports[i].Present = false
	}
	l.radios.Poll(slot, deadline, t.Reports)
}

// settle books the turn's receipts. After the last turn, no grant waits any longer.
func (l *Loop) settle(last bool) {
	overdue := l.turn.Slot - ledgerSlots + 1
	if last {
		overdue = math.MaxInt64
	}
	if l.turn.Kind != Closing {
		l.moveWindows(l.turn.Slot)
	}
	l.ledger.settleAll(l.turn.Slot, l.turn.Reports)
	l.ledger.release(overdue)
	l.turn.Outcomes = l.ledger.released
}

func (l *Loop) decide(budget Budget) error {
	t := &l.turn
	if t.Advice != nil && l.planner != nil {
		l.planner.Advise(t.Advice)
	}
	l.readReports()
	l.readPromises()
	if l.paused {
		// Time stands still for the policy, or it would resume with a burst.
		l.learned = t.Slot
		return nil
	}
	for l.learned = max(l.learned, t.Slot-catchUpSlots); l.learned < t.Slot; l.learned++ {
		l.policy.Learn(l.ledger.takeBookings())
	}
	l.bar()
	l.slot.Index, l.slot.Budget, l.slot.Reports = t.Slot, budget, t.Reports
	l.decision = Decision{Grants: l.decision.Grants[:0]}
	l.policy.Decide(&l.slot, &l.decision)
	if err := l.rules.Check(l.decision.Grants); err != nil {
		return fmt.Errorf("slot %d: the policy's grants %+v are illegal: %w", t.Slot, l.decision.Grants, err)
	}
	t.Steps, t.Grants = l.slot.Budget.Used(), l.admit(l.decision.Grants)
	l.tally.addSearch(&l.decision, t.Steps)
	return nil
}

// readPromises brings the promises up to date for the policy.
func (l *Loop) readPromises() {
	for _, i := range l.floors {
		l.runFloor(i)
	}
	for _, i := range l.limits.rateCaps {
		l.slot.Promises[i].InFlight = l.inFlightCost(&l.problem.Promises[i])
	}
	for _, i := range l.limits.windowed {
		if promise, p := &l.problem.Promises[i], &l.pledges[i]; !promise.IsCap() {
			// The newest bin is still filling.
			slots := p.window.slots - float64((p.window.newest+1)*p.window.binSlots-l.turn.Slot)
			l.slot.Promises[i].Room = l.stretchSum(promise, p) - float64(p.limit*slots)
		}
	}
}

func (l *Loop) endTurn() {
	if l.onTurn != nil {
		l.onTurn(&l.turn)
	}
}

// Replay decides a recorded turn again, with the steps that it had, and returns
// the grants. The loop then goes on from the recorded grants, so that one
// difference does not cause others. It uses no radios, and turns must come in order.
func (l *Loop) Replay(recorded *Turn) ([]Grant, error) {
	if recorded.Kind == Closing {
		l.turn = Turn{Slot: recorded.Slot, Kind: Closing, Reports: recorded.Reports}
		l.settle(false)
		l.readClosing()
		return nil, nil
	}
	if err := l.rules.Check(recorded.Grants); err != nil {
		return nil, fmt.Errorf("slot %d: the recorded grants are illegal: %w", recorded.Slot, err)
	}
	if recorded.Slot < l.next {
		return nil, fmt.Errorf("slot %d is recorded after slot %d", recorded.Slot, l.next-1)
	}
	l.next = recorded.Slot + 1
	l.turn = Turn{Slot: recorded.Slot, Reports: recorded.Reports, Advice: recorded.Advice}
	l.settle(false)
	err := l.decide(StepBudget(recorded.Steps))
	if recorded.Kind == Pushed {
		l.reserveAll(recorded.Grants)
		l.charge(recorded.Grants)
	}
	return l.turn.Grants, err
}
