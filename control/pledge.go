package control

import "math"

// pledge is what the loop keeps to judge one promise.
type pledge struct {
	// The promise is judged from the slot from on, when its sums stood as follows.
	from                       int64
	positive, negative, silent float64

	// limit has applied since the slot since, and allowed is the sum of the limits of the slots before.
	limit, allowed float64
	since          int64

	excuse excuse

	// window is nil unless the promise has one, and has counted the grants since windowFrom.
	window     *window
	windowFrom int64
	// longer is a cap's longest earlier window, if an edit has shortened it. It goes on counting, in case that comes back.
	longer *window
	// withheld is the part of window that the loop kept from radios which cannot shorten a grant. It is nil unless
	// the cap shortens any. A record does not hold it, so it sways no decision.
	withheld *window
	// Of the stretches that have been judged, so many broke the promise, and worst is the sum of the worst.
	stretches, broken, worst float64
	// admitted is what the slot's grants would add to a cap's window, and spent all that grants have added. That may not pass lease.
	admitted, spent, lease float64
	// charged says that a grant has been added since the pledge was opened.
	charged bool
	// shortBursts says that a cap's window may hold bursts that are shorter than their slots, and dearestSlot is the most that a slot can add to it.
	shortBursts bool
	dearestSlot float64
}

func newPledges(p *Problem) []pledge {
	pledges := make([]pledge, len(p.Promises))
	for i := range p.Promises {
		promise := &p.Promises[i]
		pledges[i] = pledge{limit: promise.Limit, window: newWindow(promise, p.Slot), lease: math.Inf(1)}
		if promise.HasHardWindow() {
			pledges[i].dearestSlot = p.dearestSlot(promise)
		}
		if p.shortens(promise) {
			pledges[i].shortBursts, pledges[i].withheld = true, newWindow(promise, p.Slot)
		}
	}
	return pledges
}

// FloorOf returns the link of a rate floor on a single link.
func (p Promise) FloorOf() (link int, ok bool) {
	term := p.Terms[0]
	return term.Link, len(p.Terms) == 1 && !p.KeptBySilence() && term.Per == Price{Rate: term.Per.Rate}
}

// openPledge starts judging a promise from now.
func (l *Loop) openPledge(i int) {
	promise, p := &l.problem.Promises[i], &l.pledges[i]
	p.from, p.since, p.windowFrom, p.excuse.busyFrom = l.next, l.next, l.next, l.next
	p.positive, p.negative = promise.sides(l.ledger.totals)
	p.silent = promise.Achieved(l.ledger.silent)
	if p.window == nil {
		return
	}
	p.window.newest = p.window.binOf(l.next)
	if p.withheld != nil {
		p.withheld.newest = p.window.newest
	}
	if !promise.IsCap() {
		// Until a floor's window has filled, the policy is told that its past was just kept.
		for back := range int64(len(p.window.bins)) - 1 {
			p.window.add(l.next-(back+1)*p.window.binSlots, float64(p.limit*float64(p.window.binSlots)))
		}
	}
}

// inherit takes over what a cap's window holds from the cap that it replaces.
func (p *pledge) inherit(old *pledge, now int64) {
	p.spent, p.lease, p.shortBursts = old.spent, old.lease, p.shortBursts || old.shortBursts
	p.window.departed = p.dearestSlot // it is not known
	history := old.history()
	history.each(now, p.window.add)
	if history.slots > p.window.slots {
		p.longer = history
	}
}

// history is the longest record of what a cap has spent.
func (p *pledge) history() *window {
	if p.longer != nil {
		return p.longer
	}
	return p.window
}

// moveWindows brings the windows up to a slot, and judges the stretches that have ended.
func (l *Loop) moveWindows(slot int64) {
	for _, i := range l.limits.windowed {
		promise, p := &l.problem.Promises[i], &l.pledges[i]
		for p.longer != nil && p.longer.behind(slot) {
			p.longer.shift()
		}
		for w := p.window; w.behind(slot); w.shift() {
			if promise.IsCap() || float64((w.newest+1)*w.binSlots-p.from) >= w.slots {
				l.judgeStretch(promise, p)
			}
			if p.withheld != nil {
				p.withheld.shift()
			}
		}
	}
}

// stretchSum is the latest stretch's sum. A floor's includes what it is excused.
func (l *Loop) stretchSum(promise *Promise, p *pledge) float64 {
	if p.withheld != nil {
		return p.window.sum - p.withheld.sum
	}
	if promise.IsCap() {
		// Bits that are in flight count in full until their receipt, so they are left out here.
		return p.window.sum - min(l.inFlightCost(promise), p.window.sum)
	}
	return p.window.sum + l.pendingExcuse(promise, p)
}

func (l *Loop) inFlightCost(promise *Promise) (sum float64) {
	for _, term := range promise.Terms {
		if term.Per.Rate != 0 {
			sum += float64(promise.Sign() * term.Per.Rate * l.ledger.inFlightBits(term.Link) * l.ledger.perSecond)
		}
	}
	return sum
}

func (l *Loop) judgeStretch(promise *Promise, p *pledge) {
	sum := l.stretchSum(promise, p)
	if promise.IsCap() {
		// What was spent under an earlier limit breaks this one only if a grant is added to it.
		if p.charged {
			p.worst = max(p.worst, sum)
		}
		return
	}
	if p.stretches == 0 || sum < p.worst {
		p.worst = sum
	}
	p.stretches++
	if due := float64(p.limit * p.window.slots); sum < due-float64(Tolerance*l.stretchScale(promise, p)) {
		p.broken++
	}
}

// stretchScale is what a floor's miss in one stretch is a share of.
func (l *Loop) stretchScale(promise *Promise, p *pledge) float64 {
	if p.limit != 0 {
		return math.Abs(p.limit) * p.window.slots
	}
	positive, negative := promise.sides(l.ledger.totals)
	return min(positive, negative) / float64(max(l.next, 1)) * p.window.slots
}

// credit adds a booking to the windows of a link's floors.
func (l *Loop) credit(link int, u Usage) {
	for _, s := range l.limits.shares[link] {
		if !s.isCap {
			l.pledges[s.promise].window.add(l.turn.Slot, s.per.Of(u))
		}
	}
}

func (l *Loop) judge(i int) PromiseResult {
	promise, p := l.problem.Promises[i], &l.pledges[i]
	slots := float64(max(l.next-p.from, 1))
	positive, negative := promise.sides(l.ledger.totals)
	positive, negative = (positive-p.positive)/slots, (negative-p.negative)/slots
	r := PromiseResult{Limit: p.limit, Achieved: positive - negative, Standing: l.Standing(i), State: Met}
	if p.since > p.from {
		r.Limit = (p.allowed + float64(p.limit*float64(l.next-p.since))) / slots
	}
	if r.Limit != 0 && promise.IsFloor() {
		r.Excused = min(1, (p.excuse.total+max(0, l.pendingExcuse(&promise, p)-p.excuse.ahead))/(math.Abs(r.Limit)*slots))
		r.Excused += l.silenceExcused(&promise, p, &r, slots)
	}
	promise.Limit = r.Limit * (1 - r.Excused)
	r.Miss = promise.missOf(positive, negative)
	kept := r.Miss <= Tolerance
	switch {
	case p.window != nil && promise.IsCap():
		judged := *p
		l.judgeStretch(&promise, &judged)
		r.WorstWindow, r.Windowed = promise.Sign()*judged.worst/p.window.slots, true
		r.Miss = promise.missOf(max(r.WorstWindow, 0), max(-r.WorstWindow, 0))
		kept = r.Miss <= Tolerance
	case p.stretches > 0:
		r.WorstWindow, r.Windowed = p.worst/p.window.slots, true
		kept = p.broken <= (1-OnTime)*p.stretches
	}
	if !kept && r.Suspended {
		r.State = Infeasible
	} else if !kept {
		r.State = Missed
	}
	return r
}

// Standing returns the policy's view of a promise, which is zero unless it is
// a Pricer. Call it between slots.
func (l *Loop) Standing(promise int) Standing {
	if l.pricer == nil {
		return Standing{}
	}
	return l.pricer.Standing(promise)
}

// SetLimit moves the limit of a promise, from the next slot on, for a policy
// that is Steerable. Call it between slots.
func (l *Loop) SetLimit(promise int, limit float64) {
	p := &l.pledges[promise]
	p.allowed += float64(p.limit * float64(l.next-p.since))
	p.limit, p.since = limit, l.next
	if l.steerable != nil {
		l.steerable.SetLimit(promise, limit)
	}
}
