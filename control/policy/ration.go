package policy

import (
	"cmp"
	"slices"
	"time"

	"hilctl/control"
	"hilctl/phy"
)

// A cap that is only its window may be spent at once, and is then gone for the whole window. Whatever it
// leaves unused is lost. A ration spends all of it evenly, and lets a short queue draw on it ahead of that pace.

const (
	// bulkShare of the allowance may be spent at once on a long queue.
	bulkShare = 1.0 / 3
	// A window has opened with a burst if burstGrants were spent ahead of the pace.
	burstGrants = 3
	// stallShare is the part of a promised wait that may go to making up for what was spent ahead.
	stallShare = 0.25
	// A long queue leaves room of under scrapShare of the allowance until more has come. What is spent comes back
	// in the same pieces a window later, so bursts would otherwise crumble until they were mostly preamble.
	scrapShare = 1.0 / 32
)

// rations paces the caps that are WindowOnly. Amounts are in slots of airtime.
type rations struct {
	caps  []ration
	links []rationedLink
	rates phy.Table
}

// forecaster is what rations ask of their policy about a link that has data.
type forecaster interface {
	hasShortQueue(slot *control.Slot, link int) bool
	// nextRate is the rate that it would be granted, and alive is false if that would be only a trial.
	nextRate(slot *control.Slot, link int) (rate int, alive bool)
}

type ration struct {
	promise int
	members []int
	// limit is the cap's share of the time, and slots its window.
	limit, slots float64
	// shortRoom is the least room that any grant needs, and longRoom what a long queue waits for.
	shortRoom, longRoom float64
	// leadSlots is how far ahead of the even pace its links' promises let it get.
	leadSlots float64
	// A grant may start while its bucket is not in debt: tokens for a long queue, and savings for
	// a short one. Neither holds more than the window has room for.
	tokens, savings float64
	// ahead is the most tokens in the last aheadAge slots, and what short queues have borrowed since. Tokens are
	// refilled that much more slowly, so that a window which opens with a burst does not end with a silence.
	ahead, aheadAge float64
	// spent says that no long queue may send in this slot.
	spent bool
}

type rationedLink struct {
	// share is its even part of the time under its tightest ration, or 0 if it has none.
	share float64
	// longestHold is about the most slots for which a ration keeps it waiting once it is due.
	longestHold float64
	// debt is the airtime that it has had beyond that share.
	debt float64
	// In this slot, held says that it may not send, and prompt that it may ahead of the pace.
	held, prompt bool
	// In this slot its next grant needs so much room, and starved says that its even share has paid for that since its last.
	needs   float64
	starved bool
	// borrowed says that its last grant was.
	borrowed bool
	// tried says that it has had a grant, and heard that one has delivered.
	tried, heard bool
	// waited counts the slots since its last grant, and usualGoodput is the mean of what has been expected of it.
	waited, usualGoodput float64
	caps                 []*ration
}

func newRations(p *control.Problem) rations {
	rs := rations{links: make([]rationedLink, len(p.Links)), rates: p.Rates}
	for i, promise := range p.Promises {
		if promise.WindowOnly {
			rs.caps = append(rs.caps, newRation(p, i))
		}
	}
	for i := range rs.caps {
		r, gaps := &rs.caps[i], 0.0
		for _, link := range r.members {
			if p.Links[link].MaxGap > 0 {
				gaps++
			}
		}
		for _, link := range r.members {
			l, share := &rs.links[link], r.limit/float64(len(r.members))
			if l.share == 0 || share < l.share {
				l.share = share
			}
			l.caps, l.longestHold = append(l.caps, r), max(l.longestHold, gaps/r.limit+r.leadSlots)
		}
	}
	return rs
}

func newRation(p *control.Problem, index int) ration {
	promise := &p.Promises[index]
	r := ration{promise: index, limit: promise.Limit, slots: float64(promise.Window) / float64(p.Slot)}
	r.leadSlots = r.slots
	for _, term := range promise.Terms {
		r.members = append(r.members, term.Link)
		for _, wait := range promisedWaits(p, term.Link) {
			r.leadSlots = min(r.leadSlots, stallShare*float64(wait)/float64(p.Slot))
		}
	}
	r.shortRoom = 1
	for i := range p.Rates {
		r.shortRoom = min(r.shortRoom, leastShare(&p.Rates[i]))
	}
	r.longRoom = clamp(float64(scrapShare*r.allowance()), r.shortRoom, 1)
	r.tokens, r.savings = r.bulkDepth(), r.depth()
	return r
}

// leastShare is the room that a grant at a rate needs.
func leastShare(rate *phy.Rate) float64 { return cmp.Or(rate.LeastShare, 1) }

// promisedWaits lists the times within which a link that has data must be served.
func promisedWaits(p *control.Problem, link int) (waits []time.Duration) {
	if gap := p.Links[link].MaxGap; gap > 0 {
		waits = append(waits, gap)
	}
	for _, promise := range p.Promises {
		if promise.IsFloor() && promise.Window > 0 && slices.ContainsFunc(promise.Terms, func(t control.Term) bool { return t.Link == link }) {
			waits = append(waits, promise.Window)
		}
	}
	return waits
}

func (r *ration) allowance() float64 { return float64(r.limit * r.slots) }

func (r *ration) depth() float64 { return float64(r.limit * r.leadSlots) }

func (r *ration) bulkDepth() float64 { return min(float64(bulkShare*r.allowance()), r.depth()) }

func (rs *rations) covers(link int) bool { return rs.links[link].share > 0 }

func (rs *rations) holds(link int) bool { return rs.links[link].held }

// of returns a promise's ration, or nil.
func (rs *rations) of(promise int) *ration {
	for i := range rs.caps {
		if rs.caps[i].promise == promise {
			return &rs.caps[i]
		}
	}
	return nil
}

// open works out who may send in a slot.
func (rs *rations) open(slot *control.Slot, policy forecaster) {
	if len(rs.caps) == 0 {
		return
	}
	for i := range rs.links {
		l := &rs.links[i]
		l.held, l.prompt, l.needs, l.starved = false, false, 0, false
		if l.share > 0 && slot.Links[i].Demand > 0 {
			rate, alive := policy.nextRate(slot, i)
			l.prompt, l.needs = policy.hasShortQueue(slot, i), leastShare(&rs.rates[rate])
			l.starved = alive && float64(l.waited*l.share) >= l.needs
		}
	}
	for i := range rs.caps {
		r := &rs.caps[i]
		room := stateOf(slot, r.promise).Room
		r.fit(room)
		r.spent = r.spent || rs.savesUp(r, room)
		// Short queues leave each long one its share.
		claims := 1.0
		for _, link := range r.members {
			if slot.Links[link].Demand > 0 && !rs.links[link].prompt {
				claims++
			}
		}
		for _, link := range r.members {
			l := &rs.links[link]
			l.prompt = l.prompt && (r.savings >= 0 || !r.spent) && float64(l.debt*claims) < r.allowance()
			l.held = l.held || r.spent && !l.prompt || l.needs > room
		}
	}
}

// savesUp reports whether the link that has waited longest is starved, and needs more room than there is.
// Links with briefer frames would otherwise take each piece as it came back.
func (rs *rations) savesUp(r *ration, room float64) bool {
	var first *rationedLink
	for _, link := range r.members {
		if l := &rs.links[link]; l.starved && (first == nil || l.waited > first.waited) {
			first = l
		}
	}
	return first != nil && first.needs > room
}

// fit brings the buckets within the room that the window has beside one more grant.
func (r *ration) fit(room float64) {
	spare := max(room-r.longRoom, 0)
	r.tokens = clamp(r.tokens, -r.allowance(), min(spare, r.bulkDepth()))
	r.savings = clamp(r.savings, -r.allowance(), clamp(room-r.shortRoom, 0, r.depth()))
	if r.tokens >= r.ahead || r.aheadAge >= r.slots {
		r.ahead, r.aheadAge = max(r.tokens, 0), 0
	}
	r.spent = r.tokens < 0 || room < r.longRoom
	if len(r.members) > 1 && r.ahead >= burstGrants {
		// The pace may still fill such a window a little early, so its last grant is kept for a short queue.
		r.spent = r.spent || spare < 1
	}
}

// learn ends a slot.
func (rs *rations) learn(booked []control.Booking) {
	if len(rs.caps) == 0 {
		return
	}
	for i := range booked {
		rs.links[booked[i].Link].book(&booked[i])
	}
	for i := range rs.links {
		l := &rs.links[i]
		l.debt, l.waited = max(l.debt-l.share, 0), l.waited+1
	}
	for i := range rs.caps {
		r := &rs.caps[i]
		r.tokens, r.savings, r.aheadAge = r.tokens+r.limit-r.ahead/r.slots, r.savings+r.limit, r.aheadAge+1
	}
}

func (l *rationedLink) book(b *control.Booking) {
	// It is a count, but for rounding.
	if b.Whole().Duty > 1.0/2 {
		l.tried, l.waited, l.borrowed = true, 0, l.prompt && slices.ContainsFunc(l.caps, func(r *ration) bool { return r.spent })
	}
	l.debt, l.heard = l.debt+b.Duty, l.heard || b.Rate > 0
	for _, r := range l.caps {
		r.savings, l.debt = r.savings-b.Duty, min(l.debt, r.allowance())
		if l.borrowed {
			r.ahead = clamp(r.ahead+b.Duty, 0, r.allowance())
		} else {
			r.tokens -= b.Duty
		}
	}
}

// inherit takes over from the rations of another problem. For each promise, former holds its index there, or -1.
func (rs *rations) inherit(old *rations, former []int) {
	for i := range rs.caps {
		r := &rs.caps[i]
		if was := old.of(former[r.promise]); was != nil {
			r.tokens, r.savings, r.ahead, r.aheadAge = was.tokens, was.savings, was.ahead, was.aheadAge
		}
	}
	for i := range rs.links {
		l, was := &rs.links[i], &old.links[i]
		l.debt, l.waited, l.usualGoodput = was.debt, was.waited, was.usualGoodput
		l.borrowed, l.tried, l.heard = was.borrowed, was.tried, was.heard
	}
}

func (rs *rations) remember(keep control.Keeper) {
	for i := range rs.caps {
		r := &rs.caps[i]
		keepNamed(keep, []named{{"ration.tokens", &r.tokens}, {"ration.savings", &r.savings}, {"ration.ahead", &r.ahead}, {"ration.ahead_age", &r.aheadAge}})
		control.KeepFlag(keep, "ration.spent", &r.spent)
	}
	for i := range rs.links {
		if l := &rs.links[i]; l.share > 0 {
			keepNamed(keep, []named{{"rationed.debt", &l.debt}, {"rationed.usual_bps", &l.usualGoodput}, {"rationed.waited", &l.waited}})
			for _, flag := range [...]*bool{&l.prompt, &l.borrowed, &l.tried, &l.heard} {
				control.KeepFlag(keep, "rationed.flag", flag)
			}
		}
	}
}
