package control

import (
	"fmt"
	"math"
	"time"

	"hilctl/phy"
)

const (
	// awaySlots is how many polls in a row a link may miss before it is idle.
	// A few lost reports should not forgive what it is owed.
	awaySlots = 8
	// catchUpSlots bounds the work of telling the policy about missed slots,
	// and with it the debt that a long stall leaves.
	catchUpSlots = 1000
)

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

// linkMemory is what the loop keeps of a link beside its account.
type linkMemory struct {
	adapter phy.Adapter
	silent  int // polls missed in a row
	// lightSlots counts those in which it had too little queued to fill a slot.
	lightSlots int64
}

func (l *Loop) makeLinks() {
	ladders := phy.NewLadders(l.problem.Rates)
	l.links = make([]linkMemory, len(l.problem.Links))
	for i := range l.links {
		l.links[i].adapter = phy.NewAdapter(ladders, l.problem.Channels(), 1/l.problem.Share())
	}
}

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
	l.ledger.settleAll(l.turn.Reports)
	l.ledger.release(overdue)
	l.turn.Outcomes = l.ledger.released
}

func (l *Loop) adapt(e *entry) {
	if l.selfAdapting != nil {
		l.selfAdapting.Adapt(e.Outcome)
	} else {
		l.links[e.Link].adapter.Learn(phy.Reading{SNR: e.SNR, Trend: e.trend}, &l.problem.Rates[e.Rate], e.sinr, e.Success)
	}
}

func (l *Loop) decide(budget Budget) error {
	t := &l.turn
	if t.Advice != nil && l.planner != nil {
		l.planner.Advise(t.Advice)
	}
	if l.paused {
		// Time stands still for the policy, or it would resume with a burst.
		l.learned = t.Slot
		return nil
	}
	for l.learned = max(l.learned, t.Slot-catchUpSlots); l.learned < t.Slot; l.learned++ {
		l.policy.Learn(l.ledger.takeBookings())
	}
	l.readReports()
	l.slot.Index, l.slot.Budget = t.Slot, budget
	l.decision = Decision{Grants: l.decision.Grants[:0]}
	l.policy.Decide(&l.slot, &l.decision)
	if err := l.rules.Check(l.decision.Grants); err != nil {
		return fmt.Errorf("slot %d: the policy's grants %+v are illegal: %w", t.Slot, l.decision.Grants, err)
	}
	t.Steps, t.Grants = l.slot.Budget.Used(), l.decision.Grants[:0]
	l.tally.addSearch(&l.decision, t.Steps)
	for _, g := range l.decision.Grants {
		if l.slot.Links[g.Link].Demand > 0 {
			t.Grants = append(t.Grants, g)
		}
	}
	return nil
}

func (l *Loop) readReports() {
	perSecond, reports := l.ledger.perSecond, l.turn.Reports
	states, links := l.slot.Links[:len(reports)], l.links[:len(reports)]
	for i := range reports {
		report, state, link := &reports[i], &states[i], &links[i]
		if !report.Present {
			if state.Demand, link.silent = 0, min(link.silent+1, awaySlots); link.silent == awaySlots {
				state.IdleSlots++
			}
			continue
		}
		if state.Demand, link.silent = phy.BitRate(report.BacklogBits*perSecond), 0; state.Demand < l.peak {
			if link.lightSlots++; state.Demand == 0 {
				state.IdleSlots++
			}
		}
		if l.selfAdapting == nil {
			state.Ladder = link.adapter.Expect(report.SNR, state.SNR)
			state.Optimism = link.adapter.Optimism()
		} else {
			copy(state.SNR, report.SNR)
		}
	}
}

func (l *Loop) charge(grants []Grant) {
	for _, g := range grants {
		adapter := &l.links[g.Link].adapter
		reading := adapter.Reading(g.Channel)
		reading.SNR = l.turn.Reports[g.Link].SNR[g.Channel]
		sinr := l.rules.SINR(g, reading.SNR, grants)
		adapter.Granted(reading, &l.problem.Rates[g.Rate], sinr)
		l.ledger.charge(l.turn.Slot, g, reading, sinr)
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
		l.charge(recorded.Grants)
	}
	return l.turn.Grants, err
}
