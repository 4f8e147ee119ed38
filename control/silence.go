package control

import (
	"math"

	"hilctl/phy"
)

// A grant is charged for all the time that it may take, and its burst may be shorter. This file gives back the difference.

// silentSlots returns the silence that surely belongs to so many grants. A figure that cannot be true gives none back.
func (r *Receipt) silentSlots(covered int) float64 {
	if !(r.SilentSlots > 0 && r.SilentSlots <= float64(r.Sent)*(1+rounding)) {
		return 0
	}
	// The rest of it may be that of grants which the ledger has given up on.
	return max(0, min(r.SilentSlots, float64(r.Sent))-float64(max(0, r.Sent-covered)))
}

// Airtime returns the share of its slot for which the grant is charged.
func (o *Outcome) Airtime() float64 {
	if o.Fate == Dropped {
		return 0
	}
	return 1 - o.Silent
}

// bookSilence shares a receipt's silence among its grants. It does not say whose
// that was, and taking the lowest powers first never understates what was spent.
func (l *ledger) bookSilence(first, after *entry, slots float64) {
	l.onSilence(first, after, slots)
	for slots > 0 {
		e := cheapestWhole(first, after)
		if e == nil {
			return
		}
		own := min(slots, 1-e.cut)
		slots -= own
		l.addSilence(e, own)
	}
}

// addSilence takes a share of its slot off what a grant is charged.
func (l *ledger) addSilence(e *entry, slots float64) {
	e.Silent += slots
	silent := Usage{Power: phy.Milliwatt(slots * l.milliwatts[e.Power]), Duty: slots}
	booking := l.enter(e.Link, Usage{Power: -silent.Power, Duty: -silent.Duty})
	booking.Silent.add(silent)
	l.silent[e.Link].add(silent)
}

// cutFrom returns the silence of a receipt's sent grants that was never charged.
func cutFrom(first, after *entry) (slots float64) {
	for e := first; e != after; e = e.next {
		if e.Fate == Sent {
			slots += e.cut
		}
	}
	return slots
}

// bookOverrun charges shortened grants the silence that their receipt does not bear out.
func (l *ledger) bookOverrun(first, after *entry, slots float64) {
	for e := first; e != after; e = e.next {
		if own := min(slots, e.cut); own > 0 && e.Fate == Sent {
			slots -= own
			l.addSilence(e, -own)
			l.onOverrun(e, own)
		}
	}
}

// spendOverrun charges an overrun to the present slot, which keeps it in the windows for long enough whichever grant it was.
func (l *Loop) spendOverrun(e *entry, slots float64) {
	for _, s := range l.limits.shares[e.Link] {
		if s.isCap {
			l.pledges[s.promise].spend(l.turn.Slot, cost(s.sign, s.per.forShare(slots), 0, l.ledger.milliwatts[e.Power]))
		}
	}
}

// refundSilence gives a receipt's silence back to the windows of its link's caps. A later stretch
// holds the newest of its grants, so the silence is put on the oldest, and valued at the lowest power.
func (l *Loop) refundSilence(first, after *entry, slots float64) {
	lowest := first.Power
	for e := first; e != after; e = e.next {
		lowest = min(lowest, e.Power)
	}
	for _, s := range l.limits.shares[first.Link] {
		p, whole := &l.pledges[s.promise], cost(s.sign, s.per, 0, l.ledger.milliwatts[lowest])
		if !s.isCap || whole == 0 {
			continue
		}
		p.shortBursts = true
		for e, left := first, slots; e != after && left > 0; e, left = e.next, left-(1-e.cut) {
			if e.Slot >= p.windowFrom {
				p.window.add(e.Slot, -float64(min(left, 1-e.cut)*whole))
			}
		}
	}
}

// overhang is what a cap's window must keep free of the given room. A stretch that starts within a slot touches one
// slot more than the window counts, and short bursts may lie wholly inside both ends. The two ends
// together last one slot, so they hold no more than the dearest slot, nor more than was spent in each.
func (p *pledge) overhang(room float64) float64 {
	if !p.shortBursts || room >= p.dearestSlot {
		return 0
	}
	return max(0, min(p.window.departed, room))
}

// dearestSlot is the most that the grants of one slot can add to a cap.
func (p *Problem) dearestSlot(promise *Promise) float64 {
	highest, peak := float64(p.Powers[len(p.Powers)-1].Milliwatts()), p.Rates.Peak()
	byLink, dearest := make(map[int]float64, len(promise.Terms)), 0.0
	for _, term := range promise.Terms {
		byLink[term.Link] += cost(promise.Sign(), term.Per, peak, highest)
		dearest = max(dearest, byLink[term.Link])
	}
	return dearest * float64(min(len(byLink), p.MaxGrants()))
}

// silenceExcused is the share of a floor that its links were granted and left silent, as far as the
// result needs it. No scheduler can make a burst longer, so a floor on airtime is kept by whole slots.
func (l *Loop) silenceExcused(promise *Promise, p *pledge, r *PromiseResult, slots float64) float64 {
	silent := math.Abs(promise.Achieved(l.ledger.silent)-p.silent) / slots
	short := float64(math.Abs(r.Limit)*(1-r.Excused)) - math.Abs(r.Achieved)
	return max(0, min(silent, short)) / math.Abs(r.Limit)
}
