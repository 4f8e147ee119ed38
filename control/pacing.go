package control

import "time"

// napTime bounds how long a stop request or an errand can go unseen.
const napTime = 20 * time.Millisecond

// Step waits for the next slot and runs it, or counts it as missed.
func (l *Loop) Step() error {
	var err error
	if l.clock == nil {
		err = l.stepVirtual()
	} else {
		err = l.stepPaced()
	}
	l.progress.Store(l.next)
	l.runErrand()
	return err
}

func (l *Loop) stepVirtual() error {
	slot := l.next
	l.next++
	airtime := l.startOf(slot + 1)
	l.poll(slot, airtime)
	l.settle(false)
	l.turn.Advice = l.planning.take()
	began := time.Since(l.stopwatch)
	if err := l.decide(StepBudget(int64(l.budget / StepTime))); err != nil {
		return err
	}
	l.turn.Decide = time.Since(l.stopwatch) - began
	l.tally.decide.add(l.turn.Decide)
	l.push(airtime)
	l.charge(l.turn.Grants)
	l.endTurn()
	l.plan()
	return nil
}

func (l *Loop) stepPaced() error {
	if !l.started {
		l.started, l.origin = true, l.clock.Now()
	}
	if !l.sleepUntil(l.startOf(l.next)) {
		return nil
	}
	woke := l.clock.Now()
	late := woke - l.startOf(l.next)
	l.tally.wake.add(late)
	slot := min(int64((woke-l.origin)/l.problem.Slot), l.slots)
	l.tally.missed += slot - l.next
	if l.next = slot; slot == l.slots {
		return nil
	}
	l.next++
	t, start, end := &l.turn, l.startOf(slot), l.startOf(slot+1)

	// After a late start, the poll and the search each get half of what remains.
	pollTime := PollTime(l.problem.Slot, l.budget)
	l.poll(slot, max(start+pollTime, woke+(end-woke)/2))
	l.settle(false)
	t.Advice = l.planning.take()
	polled := l.clock.Now()
	searchUntil := min(polled+l.budget, max(start+pollTime+l.budget, polled+(end-polled)/2))
	budget := TimeBudget(l.clock, searchUntil)
	if !l.realTime {
		budget = StepBudget(int64(l.budget / StepTime))
	}
	if err := l.decide(budget); err != nil {
		return err
	}
	decided := l.clock.Now()
	t.Wake, t.Poll, t.Decide = late, polled-woke, decided-polled
	l.tally.poll.add(t.Poll)
	l.tally.decide.add(t.Decide)
	if decided >= end {
		t.Kind = TooLate
		l.tally.missed++
	} else {
		l.push(end)
		l.charge(t.Grants)
		pushed := l.clock.Now()
		t.Push = pushed - decided
		l.tally.push.add(t.Push)
		l.tally.busy.add(pushed - start)
	}
	l.endTurn()
	l.plan()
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
		l.runErrand()
	}
	return false
}
