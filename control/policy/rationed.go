package policy

import (
	"slices"

	"hilctl/control"
	"hilctl/phy"
)

// This file has what pdfw does for a link under a ration, whose grants are few and dear.

const (
	// A queue is short if it fits shortGrants, or is no more than a few small packets.
	shortGrants, shortBits = 3, 8 * 512
	// mostCrowding bounds how much longer floors can make a rationed link's turn, since most are other senders'.
	mostCrowding = 3
	// receiptSlots is how long a node may take to say what became of a grant.
	receiptSlots = 3
	// caution settles a near tie for the sturdier rate, which loses fewer frames and so learns more.
	caution phy.DB = 0.5

	// What waits for a better channel is lost to the window. That may be idleShare of it, less the roundingSlots that whole grants leave.
	idleShare, roundingSlots = 0.06, 2
	// A link hopes for hopedGain times its usual goodput, and does not wait if it has nearlyAsGood.
	hopedGain, nearlyAsGood = 2, 0.9
)

// isShort reports whether a demand is a short queue for a link that sends at a rate.
func isShort(p *control.Problem, demand phy.BitRate, rate int) bool {
	return demand <= shortGrants*p.Rates[rate].Rate || float64(demand)*p.Slot.Seconds() <= shortBits
}

func (p *prices) bestRung(state *control.LinkState) *phy.Rung {
	return state.Ladder.At(slices.Max(state.SNR) + p.problem.Gain(len(p.milliwatts)-1))
}

// hasShortQueue is false for a link that seems dead, which must not spend the allowance on trials.
func (p *prices) hasShortQueue(slot *control.Slot, link int) bool {
	state := &slot.Links[link]
	rung := p.bestRung(state)
	return rung.Goodput > 0 && isShort(p.problem, state.Demand, rung.Rate)
}

func (p *prices) nextRate(slot *control.Slot, link int) (rate int, alive bool) {
	state := &slot.Links[link]
	top := max(0, (^slot.Barred(link)).Highest(len(p.milliwatts)))
	return p.steadyRate(state, link, slices.Max(state.SNR)+p.problem.Gain(top)), p.bestRung(state).Goodput > 0
}

// rationedShare is the part of its even share of the slots that rations leave a link.
func (p *prices) rationedShare(link int) float64 {
	if !p.rations.covers(link) {
		return 1
	}
	return min(1, p.rations.links[link].share*p.turn)
}

// rationedTurn is the slots between a link's grants under its rations, or 0.
func (p *prices) rationedTurn(link int) float64 {
	if !p.rations.covers(link) {
		return 0
	}
	return min(p.crowding, mostCrowding) * max(1, p.links[link].evenTurn/p.turn) / p.rations.links[link].share
}

// rationPrice is the worth of more room in a ration. The rates of its links grow in proportion, if they use what there is.
func (p *prices) rationPrice(promise int) float64 {
	if r := p.rations.of(promise); r.tokens < r.bulkDepth() || r.spent {
		return p.multipliers[promise].worth / r.limit
	}
	return 0
}

// offerSpare gives a trial to the link that has waited longest, if all that want a ration seem dead. What it saved would be lost.
func (p *prices) offerSpare(slot *control.Slot) {
	for i := range p.rations.caps {
		if link := p.spareTaker(&p.rations.caps[i], slot); link >= 0 {
			top := (^slot.Barred(link)).Highest(len(p.milliwatts))
			p.alter(slot, link, p.byLink[link].Plus(p.worth/precedence, control.Price{Duty: 1}), ^(1 << top))
		}
	}
}

// spareTaker returns -1 if there is none.
func (p *prices) spareTaker(r *ration, slot *control.Slot) (taker int) {
	taker = -1
	if r.spent {
		return taker
	}
	for _, link := range r.members {
		state, barred := &slot.Links[link], (^slot.Barred(link)).Highest(len(p.milliwatts)) < 0
		switch {
		case !(state.Demand > 0):
		case p.bestRung(state).Goodput > 0 && (!barred || p.rations.holds(link)):
			return -1
		case barred:
		case p.problem.Links[link].MaxLoss == 0 && (taker < 0 || p.rations.links[link].waited > p.rations.links[taker].waited):
			taker = link
		}
	}
	return taker
}

// holdBack keeps the allowance from links that would spend it better a little later.
func (p *prices) holdBack(slot *control.Slot) {
	for i := range p.rations.caps {
		// All of a sender's long queues wait or none does, or the one with the steadiest channel would take what the others saved.
		r, allAwait := &p.rations.caps[i], true
		for _, link := range r.members {
			l := &p.rations.links[link]
			goodput := float64(p.bestRung(&slot.Links[link]).Goodput)
			l.usualGoodput += (goodput - l.usualGoodput) / min(float64(p.now+1), r.slots)
			if slot.Links[link].Demand > 0 && !l.prompt {
				allAwait = allAwait && !p.links[link].listed && (goodput == 0 || p.awaitsBetter(r, l, goodput))
			}
		}
		allAwait = allAwait && r.tokens < r.patience()
		for _, link := range r.members {
			l := &p.rations.links[link]
			l.held = l.held || allAwait && !l.prompt || l.isSought() && l.waited <= receiptSlots
		}
	}
}

// awaitsBetter reports whether a ration should save up for a better channel. The further
// the goodput is from what can be hoped for, the more tokens it takes to send all the same.
func (p *prices) awaitsBetter(r *ration, l *rationedLink, goodput float64) bool {
	hoped := min(hopedGain*l.usualGoodput, p.peak)
	return goodput < nearlyAsGood*hoped && r.tokens < r.patience()*(1-goodput/hoped)
}

// patience is the most tokens that a ration saves up for a better channel.
func (r *ration) patience() float64 {
	return max(0, min(float64(idleShare*r.allowance())-roundingSlots, r.bulkDepth()))
}

// isSought reports whether a link has been tried, and has never delivered.
func (l *rationedLink) isSought() bool { return l.tried && !l.heard }

// steadyRate is that of a rationed link. One whose first frame was lost turns to its sturdiest: a frame
// that arrives brings the SNR, which a search through the rates would take many grants to find.
func (p *prices) steadyRate(state *control.LinkState, link int, sinr phy.DB) int {
	if p.rations.links[link].isSought() {
		return state.Ladder.At(phy.NoSignal).Rate
	}
	return state.Ladder.At(sinr - caution).Rate
}

// steadyRationed sets the rates of rationed links' grants.
func (a *pdfw) steadyRationed(slot *control.Slot, grants []control.Grant) {
	for i, g := range grants {
		if state := &slot.Links[g.Link]; a.prices.rations.covers(g.Link) && slot.Budget.Used() > 0 {
			grants[i].Rate = a.prices.steadyRate(state, g.Link, a.rules.SINR(g, state.SNR[g.Channel], grants))
		}
	}
}
