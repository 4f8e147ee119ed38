package policy

import (
	"math"

	"hilctl/control"
	"hilctl/phy"
)

// stripes is how many slots it takes to visit every link. Between grants a
// link's price only drifts, so a slot reprices the links just served and one
// stripe of the rest.
const stripes = 16

// market turns what has been delivered and spent into the prices of equation
// (12). docs/algorithm.md gives the reasons for where it departs from the paper.
type market struct {
	accounts []account
	duals    []dual
	prices   []control.Price
	served   []int // the links booked since the last repricing
	pace     pace
	offset   float64
	// worth is the mean of the accounts' worth. Promises are priced in this
	// unit, which makes the policy blind to the scale of rates and weights.
	worth float64
}

// account is one link's coordinate of γ.
type account struct {
	utility control.Utility
	weight  float64
	stakes  []stake

	average float64 // of the delivered rate
	worth   float64 // of that rate, at the utility's slope there
	// delivered is what was booked after the slot since, when the link had idled for idleSlots.
	delivered        float64
	since, idleSlots int64
}

// stake is a link's term in a promise, scaled so that the promise reads "at most".
type stake struct {
	dual *dual
	per  control.Price
}

func newMarket(p *control.Problem) *market {
	typical, links := typicalUsage(p), len(p.Links)
	m := &market{
		accounts: make([]account, links),
		duals:    make([]dual, len(p.Promises)),
		prices:   make([]control.Price, links),
		served:   make([]int, 0, links),
		pace:     newPace(1 / typical.Duty),
		offset:   float64(rateOffset(p)),
	}
	for i, promise := range p.Promises {
		scale := promise.Sign() * promiseScale(promise, typical)
		m.duals[i] = newDual(promise, scale, &m.pace)
		for _, term := range promise.Terms {
			a := &m.accounts[term.Link]
			a.stakes = append(a.stakes, stake{&m.duals[i], control.Price{}.Plus(1/scale, term.Per)})
		}
	}
	for i, link := range p.Links {
		a := &m.accounts[i]
		a.utility, a.weight = link.Worth()
		a.average = float64(typical.Rate)
		m.slope(a)
	}
	for i := range p.Links {
		m.refresh(i, 0)
	}
	return m
}

// learn ends a slot.
func (m *market) learn(booked []control.Booking) {
	m.pace.now++
	for i := range booked {
		b := &booked[i]
		a := &m.accounts[b.Link]
		a.delivered += float64(b.Rate)
		for _, s := range a.stakes {
			s.dual.used += s.per.Of(b.Usage)
		}
		if len(m.served) < cap(m.served) {
			m.served = append(m.served, b.Link)
		}
	}
}

// reprice brings the prices up to date for a slot.
func (m *market) reprice(slot *control.Slot) {
	m.pace.observe(slot)
	for _, link := range m.served {
		m.refresh(link, slot.Links[link].IdleSlots)
	}
	m.served = m.served[:0]
	for link := int(m.pace.now % stripes); link < len(m.accounts); link += stripes {
		m.refresh(link, slot.Links[link].IdleSlots)
	}
}

func (m *market) refresh(link int, idleSlots int64) {
	a, now := &m.accounts[link], m.pace.now
	// Time stands still for an idle link, or it would come back owed a burst.
	idle := float64(min(idleSlots-a.idleSlots, now-a.since))
	slots := float64(now-a.since) - idle
	a.average += (a.delivered - slots*a.average) * m.pace.eta / (1 + slots*m.pace.eta)
	a.delivered, a.since, a.idleSlots = 0, now, idleSlots

	price := control.Price{Rate: m.slope(a)}
	for _, s := range a.stakes {
		if s.dual.since != now {
			s.dual.update(&m.pace, idle)
		}
		price = price.Plus(-s.dual.price*m.worth, s.per)
	}
	m.prices[link] = price
}

// slope returns the link's coordinate of -∇f, and updates the worths.
func (m *market) slope(a *account) float64 {
	rate := a.average + m.offset
	slope := a.weight * a.utility.Slope(phy.BitRate(rate))
	before := a.worth
	a.worth = slope * rate
	m.worth += (a.worth - before) / float64(len(m.accounts))
	if before > 1000*m.worth {
		m.recount()
	}
	return slope
}

// recount clears the rounding that a huge term leaves in a running sum.
func (m *market) recount() {
	m.worth = 0
	for i := range m.accounts {
		m.worth += m.accounts[i].worth / float64(len(m.accounts))
	}
	m.worth = max(m.worth, math.SmallestNonzeroFloat32)
}
