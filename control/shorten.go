package control

import (
	"slices"
	"time"

	"hilctl/phy"
)

// A cap that is WindowOnly loses what it leaves unused. This file shortens a grant to the room that such a cap has left.

// Shortener is Radios that can keep a grant to a part of its slot. Others are never given a shortened grant.
type Shortener interface {
	// Shorten keeps a link's grant in the next Push on the air for no more than a share of the slot. The
	// receipt counts the rest as silent. It returns false if the link is not theirs, or they cannot.
	Shorten(link int, share float64) bool
}

func (j joined) Shorten(link int, share float64) bool {
	return slices.ContainsFunc(j, func(part Radios) bool { return shorten(part, link, share) })
}

func shorten(radios Radios, link int, share float64) bool {
	shortener, able := radios.(Shortener)
	return able && shortener.Shorten(link, share)
}

// shortens reports whether a promise may shorten grants.
func (p *Problem) shortens(promise *Promise) bool {
	return promise.WindowOnly && slices.ContainsFunc(p.Rates, func(r phy.Rate) bool { return r.LeastShare > 0 })
}

// leastShare is the part of a slot that a grant at a rate needs room for.
func (p *Problem) leastShare(rate int) float64 {
	if least := p.Rates[rate].LeastShare; least > 0 {
		return least
	}
	return 1
}

// leastShares returns the least and the most of a slot that a link's rates need room for in a promise.
func (p *Problem) leastShares(promise *Promise, link int) (least, most float64) {
	if !promise.WindowOnly {
		return 1, 1
	}
	least = 1
	for rate := range p.Rates {
		if p.Links[link].AllowsRate(rate) {
			least, most = min(least, p.leastShare(rate)), max(most, p.leastShare(rate))
		}
	}
	return least, most
}

// forShare returns what a grant of a share of its slot is charged at. Its bits count in full until their receipt.
func (p Price) forShare(share float64) Price {
	return Price{Rate: p.Rate, Power: float64(p.Power * share), Duty: float64(p.Duty * share)}
}

// rationRoom is the share of a slot that a link's caps that are WindowOnly have room for, beside the grants admitted so far.
func (l *Loop) rationRoom(link int) float64 {
	room := 1.0
	for _, s := range l.limits.shares[link] {
		if s.windowOnly {
			room = min(room, l.room(s.promise)-l.pledges[s.promise].admitted)
		}
	}
	return room
}

// fitsRations reports whether a grant has room, once it is as short as its rate allows.
func (l *Loop) fitsRations(g Grant) bool { return l.rationRoom(g.Link) >= l.problem.leastShare(g.Rate) }

// reserve settles a grant's length, and sets its room aside from the slot's later grants.
func (l *Loop) reserve(g Grant) {
	link := &l.links[g.Link]
	link.cut = 0
	if l.fitsRations(g) {
		link.cut = 1 - l.rationRoom(g.Link)
	}
	for _, s := range l.limits.shares[g.Link] {
		l.pledges[s.promise].admitted += l.costOf(s, g, 1-link.cut)
	}
}

// reserveAll is for grants that have not been through admit.
func (l *Loop) reserveAll(grants []Grant) {
	l.clearAdmitted()
	for _, g := range grants {
		l.reserve(g)
	}
}

// push withholds a shortened grant from radios that would fill its slot. It is
// charged all the same, since a record does not say what the radios could do.
func (l *Loop) push(airtime time.Duration) {
	l.pushed = l.pushed[:0]
	for _, g := range l.turn.Grants {
		if cut := l.links[g.Link].cut; cut == 0 || shorten(l.radios, g.Link, 1-cut) {
			l.pushed = append(l.pushed, g)
		} else {
			l.noteWithheld(g.Link, 1-cut)
		}
	}
	l.radios.Push(l.turn.Slot, airtime, l.pushed)
}

func (l *Loop) noteWithheld(link int, slots float64) {
	for _, s := range l.limits.shares[link] {
		if withheld := l.pledges[s.promise].withheld; withheld != nil {
			withheld.add(l.turn.Slot, slots)
		}
	}
}
