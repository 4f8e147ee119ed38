package policy

import (
	"math"

	"hilctl/control"
	"hilctl/phy"
)

// fewestStripes is how many slots it takes to visit every link, unless they are
// many. Between grants a link's price only drifts, so a slot reprices the links
// just served and one stripe of the rest.
const fewestStripes = 16

// mostCatchUp bounds how far a link's average may lag its recent rate. A link
// that comes out of a long fade would otherwise take the channel until it had caught up.
const mostCatchUp = 1.6

// market turns what has been delivered and spent into the prices of equation
// (12). docs/algorithm.md gives the reasons for where it departs from the paper.
type market struct {
	accounts []account
	duals    []dual
	prices   []control.Price
	served   []int // the links booked since the last repricing
	stripes  int   // a power of two
	pace     pace
	offset   float64
	peak     phy.BitRate
	// worth is the mean of the accounts' worth. Promises are priced in this
	// unit, which makes the policy blind to the scale of rates and weights.
	worth float64
}

// account is one link's coordinate of γ.
type account struct {
	utility control.Utility
	weight  float64
	stakes  []stake
	// threshold is above 0 for a sigmoid, and target is the rate that the plan gives such a link.
	threshold, target float64

	average float64 // of the delivered rate
	recent  float64 // the same, over a few dozen turns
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
		offset:   float64(typical.Rate) * offsetShare,
		peak:     p.Rates.Peak(),
	}
	// Links whose turns are far apart can wait longer.
	for m.stripes = fewestStripes; m.stripes < blockSlots && 16*float64(m.stripes) <= m.pace.turn; {
		m.stripes *= 2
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
		if sigmoid, ok := a.utility.(control.Sigmoid); ok {
			a.threshold, a.target = float64(sigmoid.Threshold), float64(sigmoid.Threshold)
		}
		m.slope(a)
	}
	for i := range p.Links {
		m.refresh(i, &control.LinkState{})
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
		m.refresh(link, &slot.Links[link])
	}
	m.served = m.served[:0]
	for link := int(m.pace.now) & (m.stripes - 1); link < len(m.accounts); link += m.stripes {
		m.refresh(link, &slot.Links[link])
	}
}

func (m *market) refresh(link int, state *control.LinkState) {
	a, now := &m.accounts[link], m.pace.now
	// Time stands still for an idle link, or it would come back owed a burst.
	idle := float64(min(state.IdleSlots-a.idleSlots, now-a.since))
	slots, eta := float64(now-a.since)-idle, m.pace.eta
	if a.threshold > 0 {
		// A steep utility needs a steady average, and a late change of plan needs its past made up for.
		eta = m.pace.meanEta
	}
	a.average += (a.delivered - float64(slots*a.average)) * eta / (1 + float64(slots*eta))
	a.recent += (a.delivered - float64(slots*a.recent)) / (m.pace.recentSlots + slots)
	if least := a.recent / mostCatchUp; a.average < least && a.threshold == 0 {
		a.average = least
	}
	a.delivered, a.since, a.idleSlots = 0, now, state.IdleSlots
	if state.Demand > 0 && state.Demand < m.peak {
		idle += slots
	}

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
	if a.threshold > 0 {
		// Under its threshold a sigmoid's slope fades, and the link would never
		// climb. So it is priced where the plan puts it, until it is past the threshold.
		if planned := min(a.target, a.threshold); rate < 2*a.threshold-planned {
			rate = planned + m.offset
		}
	}
	slope := a.weight * a.utility.Slope(phy.BitRate(rate))
	before := a.worth
	a.worth = float64(slope * rate)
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

func (m *market) remember(keep control.Keeper) {
	m.pace.remember(keep, len(m.accounts))
	control.Keep(keep, "market.worth", &m.worth)
	for i := range m.accounts {
		a, price := &m.accounts[i], &m.prices[i]
		control.Keep(keep, "link.average_bps", &a.average)
		control.Keep(keep, "link.recent_bps", &a.recent)
		control.Keep(keep, "link.target_bps", &a.target)
		control.Keep(keep, "link.worth", &a.worth)
		control.Keep(keep, "link.delivered", &a.delivered)
		control.Keep(keep, "link.since", &a.since)
		control.Keep(keep, "link.idle_seen", &a.idleSlots)
		control.Keep(keep, "link.rate_price", &price.Rate)
		control.Keep(keep, "link.power_price", &price.Power)
		control.Keep(keep, "link.duty_price", &price.Duty)
	}
	for i := range m.duals {
		m.duals[i].remember(keep)
	}
}

// inherit takes over another market's state. For each promise, former holds its index there, or -1.
func (m *market) inherit(old *market, former []int) {
	m.pace = old.pace
	for i := range m.accounts {
		a, was := &m.accounts[i], &old.accounts[i]
		a.average, a.recent, a.delivered, a.since, a.idleSlots = was.average, was.recent, was.delivered, was.since, was.idleSlots
		if a.threshold == was.threshold {
			a.target = was.target
		}
		m.slope(a)
	}
	m.recount()
	for i := range m.duals {
		d := &m.duals[i]
		if d.since, d.blockEnds = m.pace.now, m.pace.now+blockSlots; former[i] < 0 {
			d.setStep(&m.pace)
		} else if was := &old.duals[former[i]]; was.limit == d.limit {
			*d = *was
		} else if d.setStep(&m.pace); !was.suspended {
			// The debt was run up under another limit, but the price is still the best guess.
			d.level, d.price, d.noise, d.blocks = was.level, was.price, was.noise, was.blocks
		}
	}
	for i := range m.accounts {
		m.refresh(i, &control.LinkState{IdleSlots: m.accounts[i].idleSlots})
	}
}
