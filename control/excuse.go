package control

import "math"

// A floor is excused only for bits that were never offered. Radios do not say
// what they were offered, and a full buffer turns bits away unseen. But a queue
// that runs empty has had all that it asked for. So time is cut into busy
// periods, each of which ends when the queue is empty, and only the shortfall of
// a period that has ended is excused, once what earlier ones had to spare is used up.

// longestExcused is the longest busy period, in slots, that is trusted not to have overflowed its buffer.
const longestExcused = 1000

// runsPerGrace bounds the time for which bits may still wait when a run is judged, as a part of the run.
const runsPerGrace = 50

// turnsToServe is how many turns a link with data may wait for its grant, unless it asks otherwise.
const turnsToServe = 20

// UsualGap returns the most slots that a link waits for a grant by default.
func (p *Problem) UsualGap() int64 { return turnsToServe * int64(len(p.Links)) }

// excuse is a floor's account of its links' traffic. Amounts are in its unit times slots.
type excuse struct {
	// busyFrom is the first slot of the busy period, and got what has been achieved in it.
	busyFrom int64
	got      float64
	// forfeit says that the period saw bits dropped or a radio away.
	forfeit bool
	// lull is the slots at its end in which a stream has sent nothing. Those are excused even so.
	lull int64
	// ahead is what the periods so far have had to spare, and total what they have been excused.
	ahead, total float64
}

// IsFloor reports whether every term works towards a limit that silence does not keep.
func (p Promise) IsFloor() bool { return !p.KeptBySilence() && p.allTermsHave(-p.Sign()) }

func floorsOf(p *Problem) (floors []int) {
	for i := range p.Promises {
		if p.Promises[i].IsFloor() {
			floors = append(floors, i)
		}
	}
	return floors
}

// perRate is the size of the promise's factor on a link's rate.
func (p *Promise) perRate(link int) (factor float64) {
	for _, term := range p.Terms {
		if term.Link == link {
			factor += math.Abs(term.Per.Rate)
		}
	}
	return factor
}

func (p *Promise) onRatesAlone() bool {
	for _, term := range p.Terms {
		if term.Per.Power != 0 || term.Per.Duty != 0 {
			return false
		}
	}
	return true
}

// runFloor ends a floor's busy period if all of its links have been empty since that began.
func (l *Loop) runFloor(i int) {
	promise, p, account, slot := &l.problem.Promises[i], &l.pledges[i], &l.slot.Promises[i], l.turn.Slot
	e, ended, away := &p.excuse, true, true
	if first := &l.links[promise.Terms[0].Link]; !first.backlog.finite && first.silent == 0 {
		e.busyFrom, e.got, e.forfeit, account.Backlogged = slot, 0, true, math.Inf(1)
		return
	}
	onRates := promise.onRatesAlone()
	e.lull = 0
	for _, term := range promise.Terms {
		link, report := &l.links[term.Link], &l.turn.Reports[term.Link]
		if report.Present {
			e.got += float64(math.Abs(term.Per.Rate) * report.DeliveredBits * l.ledger.perSecond)
		}
		ended = ended && link.backlog.emptyAt > e.busyFrom && (onRates || report.Present && report.BacklogBits == 0)
		away = away && link.silent == awaySlots
		e.forfeit = e.forfeit || link.silent == awaySlots || link.backlog.droppedAt > e.busyFrom
		e.lull = max(e.lull, link.backlog.lull)
	}
	if away {
		// The floor is missed, but the policy must not come back owing a burst.
		account.Waived += math.Abs(p.limit)
	}
	if ended {
		short, ahead := math.Abs(p.limit), 0.0 // airtime can be given to any queue, so only empty slots are excused
		if onRates {
			short, ahead = e.shortfall(slot, p.limit), e.ahead+e.got-float64(math.Abs(p.limit)*float64(slot-e.busyFrom))
		}
		*e = excuse{busyFrom: slot, ahead: max(ahead, 0), total: e.total + max(0, short-e.ahead)}
		account.Waived += short
		if p.window != nil {
			p.window.add(slot, short)
		}
	}
	account.Backlogged = float64(slot - e.busyFrom)
	if !onRates {
		account.Backlogged = math.Inf(1)
	}
}

// shortfall is what the period would be excused, were it to end at a slot.
func (e *excuse) shortfall(slot int64, limit float64) float64 {
	if e.forfeit || slot-e.busyFrom > longestExcused {
		return float64(math.Abs(limit) * float64(min(e.lull, slot-e.busyFrom)))
	}
	return max(0, float64(math.Abs(limit)*float64(slot-e.busyFrom))-e.got)
}

// pendingExcuse is what a floor is excused of the busy period under way: all but the
// bits that wait, and those too while a link that is being served may still wait its turn.
func (l *Loop) pendingExcuse(promise *Promise, p *pledge) float64 {
	if !promise.IsFloor() || !promise.onRatesAlone() {
		return 0
	}
	waiting, served := 0.0, false
	for _, term := range promise.Terms {
		link := &l.links[term.Link]
		if !link.backlog.finite {
			return 0
		}
		waiting, served = waiting+float64(math.Abs(term.Per.Rate)*link.backlog.held*l.ledger.perSecond), served || link.delivered
	}
	if served && l.next-p.excuse.busyFrom <= min(l.problem.UsualGap(), turnsToServe+l.next/runsPerGrace) {
		waiting = 0
	}
	return max(0, p.excuse.shortfall(l.next, p.limit)-waiting)
}
