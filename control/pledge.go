package control

// pledge is what the loop keeps to judge one promise.
type pledge struct {
	// The promise is judged from the slot from on, when its sums stood as follows.
	from               int64
	positive, negative float64
	lightSlots         int64

	// limit has applied since the slot since, and allowed is the sum of the limits of the slots before.
	limit, allowed float64
	since          int64
}

func newPledges(p *Problem) []pledge {
	pledges := make([]pledge, len(p.Promises))
	for i, promise := range p.Promises {
		pledges[i].limit = promise.Limit
	}
	return pledges
}

// FloorOf returns the link of a rate floor on a single link. Such a floor does
// not run while the link has too little queued to fill a slot.
func (p Promise) FloorOf() (link int, ok bool) {
	term := p.Terms[0]
	return term.Link, len(p.Terms) == 1 && !p.KeptBySilence() && term.Per == Price{Rate: term.Per.Rate}
}

// openPledge starts judging a promise from now.
func (l *Loop) openPledge(i int) {
	promise := l.problem.Promises[i]
	p := pledge{from: l.next, since: l.next, limit: promise.Limit}
	p.positive, p.negative = promise.sides(l.ledger.totals)
	if link, ok := promise.FloorOf(); ok {
		p.lightSlots = l.links[link].lightSlots
	}
	l.pledges[i] = p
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
	if link, ok := promise.FloorOf(); ok {
		r.Excused = float64(l.links[link].lightSlots-p.lightSlots) / slots
	}
	promise.Limit = r.Limit * (1 - r.Excused)
	if r.Miss = promise.missOf(positive, negative); r.Miss > Tolerance {
		if r.State = Missed; r.Suspended {
			r.State = Infeasible
		}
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
