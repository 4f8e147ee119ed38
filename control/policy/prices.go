package policy

import (
	"math"

	"hilctl/control"
	"hilctl/phy"
)

const (
	// mostCatchUp bounds how far a link's average may lag its rate over the last recentTurns.
	// A link that comes out of a long fade would otherwise take the channel until it had caught up.
	mostCatchUp, recentTurns = 1.6, 24
)

// prices turns what has been delivered and spent into the prices of equation
// (12). docs/algorithm.md gives the reasons for where it departs from the paper.
type prices struct {
	links       []link
	multipliers []multiplier
	// byLink is what the oracle is given, and gated holds the powers that each link's caps cannot pay for yet.
	byLink []control.Price
	gated  []control.PowerSet
	served []int // the links booked since the last repricing
	// shared lists the caps on several links, and rateCaps those on one link's rate that have no window.
	shared   []sharedCap
	rateCaps []*multiplier
	// rations holds the caps that are only their windows. They have no price.
	rations rations
	// stripes is how many slots it takes to reprice every link: a power of two.
	stripes int

	// The run that is judged began at the slot resumed.
	now, resumed int64
	// age stands in for the paper's horizon T. It starts at recentTurns and stops at maturity.
	age float64
	// turn is the slots between a link's grants on an even share.
	turn, usualGap float64
	coherence      coherence
	// worth is the sum of the links', which is what all airtime is worth. Floors
	// are priced in this unit, which makes the policy blind to the scale of rates and weights.
	worth float64
	// crowding is one over the share of the airtime that floors leave to the utilities.
	crowding float64
	// started says that every link has been priced.
	started bool

	problem      *control.Problem
	milliwatts   []float64
	offset, peak float64
	waits        waits
}

// link is one link's coordinate of γ.
type link struct {
	// delivered is what was booked after the slot since, when the link had idled for idleSlots.
	delivered        float64
	since, idleSlots int64
	average          float64 // of the delivered rate
	recent           float64 // the same, over recentTurns
	// worth is that of the average rate at the utility's slope, and fullWorth with the floors' prices added.
	worth, fullWorth float64
	utility          control.Utility
	weight           float64
	// floors holds its terms in every promise that is no cap.
	floors, caps []term
	// evenTurn is the slots between its grants on the share that its weight earns.
	evenTurn float64
	// threshold is above 0 for a sigmoid, and target is the rate that the plan gives such a link.
	threshold, target float64
	wait
}

// term is a link's part in a promise, signed so that the promise reads "at most".
type term struct {
	*multiplier
	per control.Price
}

type sharedCap struct {
	*multiplier
	wasLow bool
}

func newPrices(problem *control.Problem) *prices {
	typical, links := typicalUsage(problem), len(problem.Links)
	p := &prices{
		problem: problem, links: make([]link, links), multipliers: make([]multiplier, len(problem.Promises)),
		byLink: make([]control.Price, links), gated: make([]control.PowerSet, links), served: make([]int, 0, links),
		turn: 1 / typical.Duty, usualGap: float64(problem.UsualGap()), coherence: coherence{slots: 1}, crowding: 1,
		milliwatts: problem.Milliwatts(), offset: float64(typical.Rate) * offsetShare, peak: float64(problem.Rates.Peak()), stripes: 1,
	}
	// Between grants a link's price only drifts. So a slot reprices those just served and about one more.
	for p.stripes < links && p.stripes < blockSlots {
		p.stripes *= 2
	}
	p.setAge()
	p.rations = newRations(problem)
	weights := 0.0
	for i, spec := range problem.Links {
		l := &p.links[i]
		l.utility, l.weight = spec.Worth()
		l.average, weights = float64(typical.Rate), weights+l.weight
		if sigmoid, ok := l.utility.(control.Sigmoid); ok {
			l.threshold, l.target = float64(sigmoid.Threshold), float64(sigmoid.Threshold)
		}
	}
	for i := range p.links {
		p.links[i].evenTurn = max(1, p.turn*weights/(float64(links)*p.links[i].weight))
		p.links[i].wait = newWait(problem, i)
		p.links[i].average *= p.rationedShare(i)
		p.offset = min(p.offset, p.links[i].average*offsetShare)
	}
	for i := range p.multipliers {
		p.addMultiplier(i)
	}
	p.waits = newWaits(problem)
	p.recount()
	return p
}

func (p *prices) addMultiplier(i int) {
	m, typical := &p.multipliers[i], typicalUsage(p.problem)
	*m = newMultiplier(p, i)
	if m.promise.WindowOnly {
		return
	}
	for _, t := range m.promise.Terms {
		l, part := &p.links[t.Link], term{m, control.Price{}.Plus(m.promise.Sign(), t.Per)}
		if !m.isCap {
			l.floors = append(l.floors, part)
			continue
		}
		l.caps, l.average = append(l.caps, part), min(l.average, float64(typical.Rate)*m.tightness(typical))
	}
	if m.isCap && len(m.promise.Terms) > 1 {
		p.shared = append(p.shared, sharedCap{multiplier: m})
	} else if m.isCap && !m.windowed && m.promise.Terms[0].Per.Rate != 0 {
		p.rateCaps = append(p.rateCaps, m)
	}
}

func (p *prices) setAge() { p.age = p.ageFrom(0) }

func (p *prices) ageFrom(slot int64) float64 {
	return min(float64(p.now-slot), matureSlots) + float64(recentTurns*p.turn)
}

// recentSlots is long enough for a link with such a turn to have had recentTurns of news of the channel.
func (p *prices) recentSlots(turn float64) float64 {
	return float64(recentTurns * turn * max(1, p.coherence.slots))
}

// learn ends a slot.
func (p *prices) learn(booked []control.Booking) {
	p.now++
	p.rations.learn(booked)
	for i := range booked {
		b := &booked[i]
		l := &p.links[b.Link]
		l.delivered += float64(b.Rate)
		whole := b.Whole()
		// It is a count, but for rounding.
		if whole.Duty > 1.0/2 {
			l.granted(p.now)
		}
		for _, t := range l.floors {
			t.book(t.per.Of(whole))
		}
		for _, t := range l.caps {
			t.book(t.per.Of(whole))
		}
		if b.Silent.Duty != 0 {
			l.giveBack(b.Silent)
		}
		if len(p.served) < cap(p.served) {
			p.served = append(p.served, b.Link)
		}
	}
}

// giveBack takes silence out of what a link's promises were charged. A floor is kept by whole slots.
func (l *link) giveBack(silent control.Usage) {
	for _, t := range l.caps {
		t.giveBack(t.per.Of(silent))
	}
	for _, t := range l.floors {
		if !t.isFloor {
			t.giveBack(t.per.Of(silent))
		}
	}
}

// reprice brings the prices up to date for a slot.
func (p *prices) reprice(slot *control.Slot) {
	p.setAge()
	p.coherence.observe(slot)
	if !p.started {
		p.start(slot)
	}
	if p.now%blockSlots == 0 {
		p.recount()
	}
	for _, i := range p.served {
		p.refresh(i, slot)
	}
	p.served = p.served[:0]
	for i := int(p.now) & (p.stripes - 1); i < len(p.links); i += p.stripes {
		p.refresh(i, slot)
	}
	for i := range p.shared {
		p.watchShared(&p.shared[i], slot)
	}
	for _, m := range p.rateCaps {
		p.watchRate(m, slot)
	}
	p.rations.open(slot, p)
	p.holdBack(slot)
}

// start prices every link. The first pass finds the worths that the promises are priced in.
func (p *prices) start(slot *control.Slot) {
	p.recount()
	for i := range p.links {
		p.refresh(i, slot)
	}
	for i := range p.multipliers {
		if m := &p.multipliers[i]; m.adopted > 0 {
			m.adopt(p)
		} else {
			m.update(p, slot)
		}
	}
	for i := range p.links {
		p.refresh(i, slot)
	}
	p.started = true
}

func (p *prices) refresh(i int, slot *control.Slot) {
	l, state := &p.links[i], &slot.Links[i]
	// Time stands still for an idle link, or it would come back owed a burst.
	idle := clamp(float64(state.IdleSlots-l.idleSlots), 0, float64(p.now-l.since))
	slots, turn := float64(p.now-l.since)-idle, p.turnOf(i)
	p.average(l, slots, turn)
	l.since, l.idleSlots = p.now, state.IdleSlots

	price := control.Price{Rate: p.slope(l)}
	for _, t := range l.floors {
		if t.since != p.now {
			t.update(p, slot)
		}
		price = price.Plus(-t.price, t.per)
	}
	// A cap is priced against all that the link's rate is worth, so that no floor can outbid it.
	worth := float64(price.Rate * (l.average + p.offset))
	if worth < l.worth {
		worth = l.worth
	}
	for _, t := range l.caps {
		t.worth = clamp(t.worth+worth-l.fullWorth, worth, math.MaxFloat64)
		if t.since != p.now {
			t.update(p, slot)
		}
		price = price.Plus(-t.price, t.per)
	}
	l.fullWorth = worth
	p.gate(i, slot)
	p.timeWait(i, state, slots, idle, turn)
	p.byLink[i] = price
}

// turnOf returns the slots between a link's grants at the pace that its weight, its caps and the floors allow.
func (p *prices) turnOf(i int) float64 {
	l := &p.links[i]
	turn := max(l.evenTurn*p.crowding, p.rationedTurn(i))
	for _, t := range l.caps {
		pace := t.grant * t.perSlot
		if sharers := len(t.promise.Terms); sharers > 1 {
			pace *= float64(sharers) * p.crowding
		}
		if pace > turn {
			turn = pace
		}
	}
	return turn
}

// average is the paper's step 2 for γ, over so many slots at once.
func (p *prices) average(l *link, slots, turn float64) {
	// A step of 2/age weighs the past by its age, so the first guess soon fades.
	memory := p.age / 2
	if l.threshold > 0 {
		// A steep utility needs a steady average, and a late change of plan needs its past made up for.
		memory = p.age
	}
	l.average += (l.delivered - float64(slots*l.average)) / (memory + slots)
	l.recent += (l.delivered - float64(slots*l.recent)) / (p.recentSlots(turn) + slots)
	if least := l.recent / mostCatchUp; l.average < least && l.threshold == 0 {
		l.average = least
	}
	l.delivered = 0
}

// slope returns the link's coordinate of -∇f, and updates the worths.
func (p *prices) slope(l *link) float64 {
	rate := l.average + p.offset
	if l.threshold > 0 {
		// Under its threshold a sigmoid's slope fades, and the link would never
		// climb. So it is priced where the plan puts it, until it is past the threshold.
		if planned := min(l.target, l.threshold); rate < l.threshold+l.threshold-planned {
			rate = planned + p.offset
		}
	}
	slope := l.weight * l.utility.Slope(phy.BitRate(rate))
	before := l.worth
	l.worth = max(float64(slope*rate), math.SmallestNonzeroFloat32)
	p.worth = max(p.worth+l.worth-before, l.worth)
	return slope
}

// recount clears the rounding that a huge term leaves in the running sums, and finds what the floors claim.
func (p *prices) recount() {
	if p.worth == 0 {
		for i := range p.links {
			p.slope(&p.links[i])
		}
	}
	worth, claimed := 0.0, 0.0
	for i := range p.links {
		worth += p.links[i].worth
	}
	for i := range p.multipliers {
		m := &p.multipliers[i]
		if !m.isCap {
			// Nothing need yield to a floor that cannot be kept.
			if m.level < topExponent && !m.suspended {
				claimed -= min(0, float64(m.price/m.perSlot*m.allowance))
			}
			continue
		}
		m.worth = 0
		for _, t := range m.promise.Terms {
			m.worth += p.links[t.Link].fullWorth
		}
	}
	p.worth, p.crowding = worth, min(1+claimed/worth, 1/control.Tolerance)
}

func (p *prices) remember(keep control.Keeper) {
	control.Keep(keep, "pace.now", &p.now)
	control.Keep(keep, "pace.resumed", &p.resumed)
	keepNamed(keep, []named{{"prices.worth", &p.worth}, {"prices.crowding", &p.crowding}})
	control.KeepFlag(keep, "prices.started", &p.started)
	p.coherence.remember(keep, len(p.links))
	for i := range p.links {
		l, price := &p.links[i], &p.byLink[i]
		keepNamed(keep, []named{
			{"link.average_bps", &l.average}, {"link.recent_bps", &l.recent}, {"link.target_bps", &l.target}, {"link.worth", &l.worth},
			{"link.full_worth", &l.fullWorth}, {"link.delivered", &l.delivered},
			{"link.rate_price", &price.Rate}, {"link.power_price", &price.Power}, {"link.duty_price", &price.Duty},
		})
		control.Keep(keep, "link.since", &l.since)
		control.Keep(keep, "link.idle_seen", &l.idleSlots)
		p.gated[i] = control.PowerSet(int64(keep("link.gated", float64(p.gated[i]))))
		l.remember(keep)
	}
	for i := range p.multipliers {
		p.multipliers[i].remember(keep)
	}
	for i := range p.shared {
		control.KeepFlag(keep, "multiplier.was_low", &p.shared[i].wasLow)
	}
	p.rations.remember(keep)
	p.waits.relist(p.links)
}

// resume starts a new run from restored numbers.
func (p *prices) resume() {
	p.resumed, p.started = p.now, false
	p.setAge()
	for i := range p.multipliers {
		p.multipliers[i].resume(p)
	}
}

// inherit takes over the state of the prices of another problem. For each promise, former holds its index there, or -1.
func (p *prices) inherit(old *prices, former []int) {
	p.now, p.resumed, p.coherence = old.now, old.resumed, old.coherence
	p.rations.inherit(&old.rations, former)
	p.setAge()
	for i := range p.links {
		l, was := &p.links[i], &old.links[i]
		l.average, l.recent, l.delivered, l.since, l.idleSlots = was.average, was.recent, was.delivered, was.since, was.idleSlots
		l.waitingSince, l.credit = was.waitingSince, was.credit
		if l.threshold == was.threshold {
			l.target = was.target
		}
		p.slope(l)
	}
	for i := range p.multipliers {
		p.multipliers[i].since = p.now
		if former[i] >= 0 {
			p.multipliers[i].inherit(&old.multipliers[former[i]])
		}
		p.multipliers[i].endBlock(p)
	}
	p.recount()
}
