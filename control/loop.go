package control

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"hilctl/phy"
)

// Config is all that a Loop needs.
type Config struct {
	Problem *Problem
	Policy  Policy
	Radios  Radios
	// Clock paces the slots. Nil is virtual time: slots follow each other at
	// once, none is missed, and the budget counts steps of StepTime.
	Clock Clock
	// Budget is the oracle's time in each slot. Zero means a fifth of the
	// slot, and a negative value no time at all.
	Budget time.Duration
	// Slots is the length of the run. Zero runs until the context ends.
	Slots int64
	// OnOutcome, if set, is told of every grant in slot order, once its fate is
	// known. It runs on the slot path and must not block.
	OnOutcome func(Outcome)
}

const (
	// awaySlots is how many polls in a row a link may miss before it is idle.
	// A few lost reports should not forgive what it is owed.
	awaySlots = 8
	// catchUpSlots bounds the work of telling the policy about missed slots,
	// and with it the debt that a long stall leaves.
	catchUpSlots = 1000
	// napTime bounds how long a stop request can go unseen.
	napTime = 20 * time.Millisecond
)

// SearchTime returns the time that Config.Budget stands for.
func SearchTime(slot, budget time.Duration) time.Duration {
	if budget == 0 {
		return slot / 5
	}
	return max(budget, 0)
}

// PollTime returns how long the loop waits for reports: three quarters of what
// the search leaves of the slot. The rest is for the grants to travel.
func PollTime(slot, search time.Duration) time.Duration { return (slot - search) * 3 / 4 }

// Loop runs a problem slot by slot. Slot k is polled, decided and pushed in
// the k-th period of the clock, and its grants are on the air in the next.
type Loop struct {
	problem *Problem
	policy  Policy
	radios  Radios
	clock   Clock
	budget  time.Duration
	slots   int64

	rules    *Rules
	ledger   *ledger
	reports  []Report
	silent   []int // polls missed in a row, by link
	slot     Slot
	decision Decision
	tally    tally

	started   bool
	origin    time.Duration // when slot 0 starts
	stopwatch time.Time     // times decisions in virtual time
	next      int64         // the first slot not yet run or missed
	learned   int64         // slots that the policy has been told of
	progress  atomic.Int64
	stopping  atomic.Bool
}

// NewLoop checks the configuration and sets aside all the memory of the run.
func NewLoop(c Config) (*Loop, error) {
	if c.Problem == nil || c.Policy == nil || c.Radios == nil {
		return nil, errors.New("a loop needs a Problem, a Policy and Radios")
	}
	p := c.Problem
	if err := p.Validate(); err != nil {
		return nil, err
	}
	if c.Budget >= p.Slot {
		return nil, fmt.Errorf("the budget of %v leaves no time in a slot of %v: shorten it", c.Budget, p.Slot)
	}
	l := &Loop{
		problem: p, policy: c.Policy, radios: c.Radios, clock: c.Clock,
		budget: SearchTime(p.Slot, c.Budget), slots: c.Slots,
		rules:     NewRules(p),
		ledger:    newLedger(p, c.OnOutcome),
		reports:   make([]Report, len(p.Links)),
		silent:    make([]int, len(p.Links)),
		slot:      *NewSlot(p),
		decision:  Decision{Grants: make([]Grant, 0, p.MaxGrants())},
		stopwatch: time.Now(),
	}
	if c.Slots <= 0 {
		l.slots = math.MaxInt64
	}
	for i := range l.reports {
		l.reports[i].SNR = l.slot.Links[i].SNR
	}
	return l, nil
}

// NewSlot returns a slot for a valid problem, for calling a policy or an
// oracle without a loop. Every link always has data, its SNRs are 0 dB, and
// the budget is unlimited.
func NewSlot(p *Problem) *Slot {
	slot := &Slot{Links: make([]LinkState, len(p.Links)), Budget: Unlimited()}
	ladder, channels := phy.NewLadder(p.Rates, 0), p.Channels()
	snrs := make([]phy.DB, len(p.Links)*channels)
	for i := range slot.Links {
		slot.Links[i] = LinkState{SNR: snrs[i*channels:][:channels:channels], Ladder: ladder, Demand: phy.BitRate(math.Inf(1))}
	}
	return slot
}

// Run steps until the slots are done, the context ends or the policy breaks
// the rules, which is the only error. It always leaves the radios silent.
func (l *Loop) Run(ctx context.Context) (Summary, error) {
	l.stopping.Store(ctx.Err() != nil)
	defer context.AfterFunc(ctx, func() { l.stopping.Store(true) })()
	// A policy that panics must not leave a transmitter on.
	defer l.radios.Silence()

	var err error
	for l.next < l.slots && err == nil && !l.stopping.Load() {
		err = l.Step()
	}
	l.finish(err == nil)
	return l.Summary(), err
}

// Progress returns the number of slots done. Any goroutine may call it.
func (l *Loop) Progress() int64 { return l.progress.Load() }

// Step waits for the next slot and runs it, or counts it as missed.
func (l *Loop) Step() error {
	var err error
	if l.clock == nil {
		err = l.stepVirtual()
	} else {
		err = l.stepPaced()
	}
	l.progress.Store(l.next)
	return err
}

func (l *Loop) stepVirtual() error {
	slot := l.next
	l.next++
	airtime := l.startOf(slot + 1)
	l.poll(slot, airtime)
	began := time.Since(l.stopwatch)
	err := l.decide(slot, StepBudget(int64(l.budget/StepTime)))
	l.tally.decide.add(time.Since(l.stopwatch) - began)
	if err == nil {
		l.push(slot, airtime)
	}
	return err
}

func (l *Loop) stepPaced() error {
	if !l.started {
		l.started, l.origin = true, l.clock.Now()
	}
	if !l.sleepUntil(l.startOf(l.next)) {
		return nil
	}
	woke := l.clock.Now()
	l.tally.wake.add(woke - l.startOf(l.next))
	slot := min(int64((woke-l.origin)/l.problem.Slot), l.slots)
	l.tally.missed += slot - l.next
	if l.next = slot; slot == l.slots {
		return nil
	}
	l.next++
	start, end := l.startOf(slot), l.startOf(slot+1)

	// After a late start, the poll and the search each get half of what remains.
	pollTime := PollTime(l.problem.Slot, l.budget)
	l.poll(slot, max(start+pollTime, woke+(end-woke)/2))
	polled := l.clock.Now()
	searchUntil := min(polled+l.budget, max(start+pollTime+l.budget, polled+(end-polled)/2))
	if err := l.decide(slot, TimeBudget(l.clock, searchUntil)); err != nil {
		return err
	}
	decided := l.clock.Now()
	l.tally.poll.add(polled - woke)
	l.tally.decide.add(decided - polled)
	if decided >= end {
		l.tally.missed++
		return nil
	}
	l.push(slot, end)
	pushed := l.clock.Now()
	l.tally.push.add(pushed - decided)
	l.tally.busy.add(pushed - start)
	return nil
}

func (l *Loop) startOf(slot int64) time.Duration {
	return l.origin + time.Duration(slot)*l.problem.Slot
}

// sleepUntil returns false if the run was stopped first.
func (l *Loop) sleepUntil(t time.Duration) bool {
	for !l.stopping.Load() {
		nap := l.clock.Now() + napTime
		l.clock.SleepUntil(min(t, nap))
		if nap >= t {
			return true
		}
	}
	return false
}

func (l *Loop) poll(slot int64, deadline time.Duration) {
	for i := range l.reports {
		l.reports[i].Present = false
	}
	l.radios.Poll(slot, deadline, l.reports)
	l.ledger.settleAll(l.reports)
	l.ledger.release(slot - ledgerSlots + 1)
}

func (l *Loop) decide(slot int64, budget Budget) error {
	for l.learned = max(l.learned, slot-catchUpSlots); l.learned < slot; l.learned++ {
		l.policy.Learn(l.ledger.takeBookings())
	}
	l.readReports()
	l.slot.Index, l.slot.Budget = slot, budget
	l.decision = Decision{Grants: l.decision.Grants[:0]}
	l.policy.Decide(&l.slot, &l.decision)
	if err := l.rules.Check(l.decision.Grants); err != nil {
		return fmt.Errorf("slot %d: the policy's grants %+v are illegal: %w", slot, l.decision.Grants, err)
	}
	l.tally.addSearch(&l.decision, l.slot.Budget.Used())
	return nil
}

func (l *Loop) readReports() {
	perSecond := l.ledger.perSecond
	for i := range l.reports {
		report, state := &l.reports[i], &l.slot.Links[i]
		if report.Present {
			l.silent[i] = 0
			state.Demand = phy.BitRate(report.BacklogBits * perSecond)
		} else {
			l.silent[i] = min(l.silent[i]+1, awaySlots)
			state.Demand = 0
		}
		if state.Demand == 0 && (report.Present || l.silent[i] == awaySlots) {
			state.IdleSlots++
		}
	}
}

func (l *Loop) push(slot int64, airtime time.Duration) {
	grants := l.decision.Grants[:0]
	for _, g := range l.decision.Grants {
		if l.slot.Links[g.Link].Demand > 0 {
			grants = append(grants, g)
		}
	}
	l.radios.Push(slot, airtime, grants)
	for _, g := range grants {
		l.ledger.charge(slot, g, l.reports[g.Link].SNR[g.Channel])
	}
}

// finish silences the radios and collects the last receipts. A run that ended
// by itself first lets its last grants run out.
func (l *Loop) finish(orderly bool) {
	const attempts = 8
	if l.clock != nil && orderly {
		l.sleepUntil(l.startOf(l.next + 1))
	}
	l.radios.Silence()
	for attempt := int64(1); attempt <= attempts && l.ledger.waiting(); attempt++ {
		deadline := l.startOf(l.next + attempt + 1)
		if l.clock != nil {
			deadline = l.clock.Now() + napTime
		}
		l.poll(l.next+attempt, deadline)
		if l.clock != nil && l.ledger.waiting() {
			l.clock.SleepUntil(deadline)
		}
	}
	l.ledger.release(math.MaxInt64)
}
