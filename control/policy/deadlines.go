package policy

import (
	"cmp"
	"math"
	"slices"

	"hilctl/control"
	"hilctl/phy"
)

// precedence is the factor by which a grant that is due outweighs all airtime, and one that is held back falls short of its price.
const precedence = 1e9

// waits serves the links whose time is up, earliest deadline first, whatever the prices say.
type waits struct {
	listed []int
	due    []deadline
	// altered holds the prices and bars that a slot has replaced.
	altered   []alteration
	fillSlots float64
	// perSlot is how many links a slot can surely serve.
	perSlot int
}

type deadline struct {
	link, power int
	// slots is how many more it can wait. Of two with none, the lower rank goes first.
	slots   float64
	rank    rank
	carried float64
}

type rank uint8

const (
	ownGap rank = iota
	ownDelay
	sparse
	usual
)

type alteration struct {
	link   int
	price  control.Price
	barred control.PowerSet
}

func newWaits(p *control.Problem) waits {
	links := len(p.Links)
	return waits{
		listed: make([]int, 0, links), due: make([]deadline, 0, 2*links), altered: make([]alteration, 0, 4*links),
		fillSlots: max(1, float64(fillTime)/float64(p.Slot)), perSlot: p.Channels(),
	}
}

// relist makes the list anew from the links, once they have been restored.
func (w *waits) relist(links []link) {
	w.listed = w.listed[:0]
	for i := range links {
		if links[i].listed {
			w.listed = append(w.listed, i)
		}
	}
}

// serveDue alters the prices and bars for one slot, so that the oracle serves the links that are due.
func (p *prices) serveDue(slot *control.Slot) {
	w := &p.waits
	w.due = w.due[:0]
	for _, q := range slot.Queues {
		p.weighQueue(slot, q)
	}
	stillListed := w.listed[:0]
	for _, i := range w.listed {
		l := &p.links[i]
		l.listed = p.nearlyDue(l)
		if !l.listed {
			continue
		}
		stillListed = append(stillListed, i)
		if d, usable := p.choosePower(slot, i); l.maxGap > 0 && d.power >= 0 {
			w.add(d, p.slotsLeft(l), ownGap)
		} else if usable {
			w.add(d, p.slotsLeft(l), usual)
		}
	}
	w.listed = stillListed
	slices.SortFunc(w.due, func(a, b deadline) int {
		return cmp.Or(cmp.Compare(int(max(a.slots, 0)), int(max(b.slots, 0))), cmp.Compare(a.rank, b.rank), cmp.Compare(a.slots, b.slots), a.link-b.link)
	})
	// A link must go now if it, or any behind it, would otherwise be late.
	pressed := 0
	for place, d := range w.due {
		if d.slots < float64(place/w.perSlot+1) {
			pressed = place + 1
		}
	}
	for place := min(pressed, p.problem.MaxGrants()) - 1; place >= 0; place-- {
		d, worth := &w.due[place], precedence*p.worth/float64(place+1)
		price := control.Price{Rate: worth / d.carried}
		if d.carried == 0 {
			price = control.Price{Duty: worth}
		}
		p.alter(slot, d.link, price, ^(1 << d.power))
	}
}

func (w *waits) add(d deadline, slots float64, rank rank) {
	d.slots, d.rank = slots, rank
	w.due = append(w.due, d)
}

// weighQueue serves a short queue at once, or holds it back, or sees to its delay.
func (p *prices) weighQueue(slot *control.Slot, q control.Queue) {
	l, state, waited := &p.links[q.Link], &slot.Links[q.Link], float64(q.Waited)
	d, usable := p.choosePower(slot, q.Link)
	if !usable {
		return
	}
	light := state.Demand <= state.Ladder.At(slices.Max(state.SNR)+p.problem.Gain(d.power)).Goodput
	// Half of the delay is kept for a fade, or a frame that must be sent again.
	left, price := float64(l.maxDelay/2)-1-waited, p.byLink[q.Link]
	switch {
	case l.maxDelay > 0 && waited >= l.maxDelay:
		// These bits are late whatever is done. A link that is offered too much must not take all the airtime.
		price.Rate *= lateWeight
		p.alter(slot, q.Link, price, slot.Barred(q.Link))
	case l.maxDelay > 0 && left < 1:
		p.waits.add(d, left, ownDelay)
	case p.rations.covers(q.Link):
		// It needs credit in airtime as well as in grants.
		if l.credit >= 1 && p.rations.links[q.Link].prompt {
			p.waits.add(d, -waited, sparse)
		}
	case l.credit >= 1 && (light || q.Waited == 0):
		p.waits.add(d, 0, sparse)
	case light && (waited+1 < p.waits.fillSlots || l.maxDelay > 0) && price.Duty <= 0:
		// It may still have a slot that nobody else wants.
		price.Rate /= precedence
		p.alter(slot, q.Link, price, slot.Barred(q.Link))
	}
}

// choosePower returns the power at which to serve a link that is due: the one worth
// most at its own prices, of those that are nearly as sure to deliver as its highest.
// For a channel that is not usable it is the lowest, and -1 if the link may not send.
func (p *prices) choosePower(slot *control.Slot, i int) (d deadline, usable bool) {
	state, price, barred := &slot.Links[i], &p.byLink[i], slot.Barred(i)
	d = deadline{link: i, power: -1}
	if !(state.Demand > 0) {
		return d, false
	}
	snr, surest, most := slices.Max(state.SNR)-probeOf(state), 0.0, math.Inf(-1)
	for power := len(p.milliwatts) - 1; power >= 0; power-- {
		if barred.Has(power) {
			continue
		}
		rung := state.Ladder.At(snr + p.problem.Gain(power))
		surest = max(surest, rung.Chance)
		if surest < phy.Usable {
			d.power = power
			continue
		}
		if rung.Chance < surest*(1-phy.Usable) {
			break
		}
		carried := min(float64(rung.Goodput), float64(state.Demand)*rung.Chance)
		if value := float64(price.Rate*carried) + float64(price.Power*p.milliwatts[power]); value >= most {
			d.power, d.carried, most = power, carried, value
		}
	}
	return d, surest >= phy.Usable
}

// probeOf is the optimism that a grant which must not fail leaves out. A stale link's is a trial, without which it would get no grant at all.
func probeOf(link *control.LinkState) phy.DB {
	if link.Stale {
		return 0
	}
	return link.Optimism
}

func (p *prices) alter(slot *control.Slot, i int, price control.Price, barred control.PowerSet) {
	p.waits.altered = append(p.waits.altered, alteration{i, p.byLink[i], slot.BarredPowers[i]})
	p.byLink[i], slot.BarredPowers[i] = price, barred
}

// restore undoes what serveDue altered.
func (p *prices) restore(slot *control.Slot) {
	for _, a := range slices.Backward(p.waits.altered) {
		p.byLink[a.link], slot.BarredPowers[a.link] = a.price, a.barred
	}
	p.waits.altered = p.waits.altered[:0]
}
