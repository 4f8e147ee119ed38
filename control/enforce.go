package control

import (
	"slices"

	"hilctl/phy"
)

// hardLimits is what the loop needs to take choices away from any policy: the
// links' own rates and powers, caps of zero, and caps with a window.
type hardLimits struct {
	barred  []PowerSet // by link, at all times
	ladders []*phy.Ladders
	lowest  []phy.BitRate // each link's slowest rate
	// windowed lists the promises that have a window, and shares each link's terms in those.
	windowed []int
	shares   [][]share
	// rateCaps lists the caps with no window that count delivered bits. Keeping those is left to the policy.
	rateCaps []int
	// restricts says that there is any choice to take away.
	restricts bool
}

// share is a link's term in a promise with a window.
type share struct {
	promise int
	per     Price
	sign    float64
	isCap   bool
	// windowOnly is the promise's, and least the part of a slot that it needs room for at the link's briefest rate.
	windowOnly bool
	least      float64
}

func newHardLimits(p *Problem) hardLimits {
	h := hardLimits{barred: p.BarredPowers(), ladders: sharedLadders(p, phy.NewLaddersWithin), shares: make([][]share, len(p.Links))}
	for i, link := range p.Links {
		h.lowest = append(h.lowest, p.lowestRate(i))
		h.restricts = h.restricts || h.barred[i] != 0 || link.BarredRates != 0
	}
	for i, promise := range p.Promises {
		if promise.Window == 0 {
			if promise.IsCap() && slices.ContainsFunc(promise.Terms, func(t Term) bool { return t.Per.Rate != 0 }) {
				h.rateCaps = append(h.rateCaps, i)
			}
			continue
		}
		h.windowed, h.restricts = append(h.windowed, i), h.restricts || promise.IsCap()
		for _, term := range promise.Terms {
			shares := h.shares[term.Link]
			if last := len(shares) - 1; last >= 0 && shares[last].promise == i {
				shares[last].per = shares[last].per.Plus(1, term.Per)
			} else {
				least, _ := p.leastShares(&promise, term.Link)
				h.shares[term.Link] = append(shares, share{i, term.Per, promise.Sign(), promise.IsCap(), promise.WindowOnly, least})
			}
		}
	}
	return h
}

// room is what a cap's window, and its lease, can still take.
func (l *Loop) room(promise int) float64 {
	p := &l.pledges[promise]
	room := l.problem.allowance(&l.problem.Promises[promise], p.limit) - p.window.sum
	return min(room-p.overhang(room), p.lease-p.spent)
}

// bar tells the policy what it may not choose. A link that may not send at all
// has no demand, which a policy that knows nothing of bars understands too.
func (l *Loop) bar() {
	if !l.limits.restricts {
		return
	}
	for _, i := range l.limits.windowed {
		if l.problem.Promises[i].IsCap() {
			l.slot.Promises[i].Room = l.room(i)
		}
	}
	for link, barred := range l.limits.barred {
		for _, s := range l.limits.shares[link] {
			if s.isCap {
				// A policy that asked again for what was refused would take every slot from the other links.
				needed := max(s.least, l.links[link].refused)
				barred |= tooDear(s.sign, s.per.forShare(needed), l.limits.lowest[link], l.ledger.milliwatts, l.slot.Promises[s.promise].Room)
			}
		}
		l.slot.BarredPowers[link] = barred
		if (^barred).Highest(len(l.problem.Powers)) < 0 {
			l.slot.Links[link].Demand = 0
		}
	}
}

// admit returns the policy's grants, less those to links with no demand, and
// cut down to the hard limits. It trusts nothing that the policy could have changed.
func (l *Loop) admit(grants []Grant) []Grant {
	grants = slices.DeleteFunc(grants, func(g Grant) bool {
		idle := !(l.slot.Links[g.Link].Demand > 0)
		if idle && l.slot.Barred(g.Link).Has(g.Power) {
			l.tally.cut++ // it was a hard limit that left the link no demand
		}
		return idle
	})
	if !l.limits.restricts {
		return grants
	}
	l.clearAdmitted()
	admitted := grants[:0]
	for _, asked := range grants {
		g, ok := l.cutDown(asked)
		if !ok || g != asked {
			l.tally.cut++
		}
		l.links[asked.Link].refused = 0
		if ok {
			admitted = append(admitted, g)
			l.reserve(g)
		} else if !l.fitsRations(asked) && l.problem.Links[asked.Link].AllowsRate(asked.Rate) {
			l.links[asked.Link].refused = l.problem.leastShare(asked.Rate)
		}
	}
	return admitted
}

func (l *Loop) clearAdmitted() {
	for _, i := range l.limits.windowed {
		l.pledges[i].admitted = 0
	}
}

// costOf is that of a grant which may be on the air for a part of its slot.
func (l *Loop) costOf(s share, g Grant, part float64) float64 {
	// More may arrive between the poll and the air, so the whole rate counts until the receipt.
	return cost(s.sign, s.per.forShare(part), l.problem.Rates[g.Rate].Rate, l.ledger.milliwatts[g.Power])
}

func (l *Loop) allows(g Grant) bool {
	if l.limits.barred[g.Link].Has(g.Power) || !l.problem.Links[g.Link].AllowsRate(g.Rate) {
		return false
	}
	for _, s := range l.limits.shares[g.Link] {
		if s.isCap && !s.windowOnly && l.pledges[s.promise].admitted+l.costOf(s, g, 1) > l.room(s.promise) {
			return false
		}
	}
	return l.fitsRations(g)
}

// cutDown returns the nearest allowed grant that has no more power and no less margin. It takes nothing from other links.
func (l *Loop) cutDown(asked Grant) (best Grant, ok bool) {
	if l.allows(asked) {
		return asked, true
	}
	p, g := l.problem, asked
	for ; g.Power >= 0 && !ok; g.Power-- {
		reach := p.Rates[asked.Rate].SNR + p.Gain(g.Power) - p.Gain(asked.Power)
		for g.Rate = range p.Rates {
			if r := &p.Rates[g.Rate]; r.SNR <= reach && (!ok || r.Rate > p.Rates[best.Rate].Rate) && l.allows(g) {
				best, ok = g, true
			}
		}
	}
	return best, ok
}

// spend charges a grant to the windows of its caps. Nothing but a receipt for its
// own bits or silence gives any back: an unconfirmed or dropped grant may have been on the air.
func (l *Loop) spend(g Grant, cut float64) {
	for _, s := range l.limits.shares[g.Link] {
		if p := &l.pledges[s.promise]; s.isCap {
			p.spend(l.turn.Slot, l.costOf(s, g, 1-cut))
			p.shortBursts = p.shortBursts || cut > 0
		}
	}
}

func (p *pledge) spend(slot int64, amount float64) {
	p.window.add(slot, amount)
	if p.longer != nil {
		p.longer.add(slot, amount)
	}
	p.spent, p.charged = p.spent+amount, true
}

// refund gives back the bits that a grant did not deliver.
func (l *Loop) refund(o *Outcome) {
	for _, s := range l.limits.shares[o.Link] {
		if p := &l.pledges[s.promise]; s.isCap && s.per.Rate != 0 && o.Slot >= p.windowFrom {
			p.window.add(o.Slot, cost(s.sign, Price{Rate: s.per.Rate}, o.Delivered-l.problem.Rates[o.Rate].Rate, 0))
		}
	}
}
