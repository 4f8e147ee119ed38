package oracle

import (
	"hilctl/control"
	"hilctl/phy"
)

// off is the power index of a link that does not send.
const off = -1

// hopeless is a value so low that nothing makes up for it, and yet sums of it stay numbers.
const hopeless = -1e300

// sender is what one slot says of a link, on the linear scale.
type sender struct {
	snr    float64
	ladder *phy.Ladder
	demand phy.BitRate
	barred control.PowerSet
	// perBit is the price of rate, and never negative.
	perBit float64
	// upkeep is by power, and so low for a barred one that no search takes it.
	upkeep []float64
	// topUpkeep is the highest upkeep, and alone the most that the link is worth with nobody else sending.
	topUpkeep, alone float64
}

// earns returns the worth of what the link delivers at an SINR.
func (s *sender) earns(sinr float64) float64 {
	return float64(s.perBit * carried(s.ladder.AtRatio(sinr), s.demand))
}

// interference chooses which links send together on one channel, and at what
// powers. Two searches take turns on the budget: a local one that finds good
// answers early (local.go), and an exact one that lowers the bound and, given
// time, proves the best (dolls.go).
type interference struct {
	tables
	ratios  []float64 // each power's gain, linear
	senders []sender
	// useful lists the links that are worth something alone, with strong
	// interferers next to each other. No other link can improve an answer.
	useful []int
	chain  []int // all links, in that order
	budget *control.Budget

	best      []int // the power of each link, kept for the next slot's warm start
	bestValue float64
	improved  bool // best has beaten the fallback
	bound     float64

	local localSearch
	dolls dollSearch
}

func newInterference(t tables) *interference {
	links := len(t.problem.Links)
	o := &interference{tables: t, senders: make([]sender, links), useful: make([]int, 0, links), best: allOff(links)}
	for _, gain := range t.gains {
		o.ratios = append(o.ratios, gain.Ratio())
	}
	for link := range o.senders {
		o.senders[link].upkeep = make([]float64, len(t.gains))
	}
	o.chain = chainByCoupling(t.rules, links)
	o.local = newLocalSearch(o)
	o.dolls = newDollSearch(o)
	return o
}

func allOff(links int) []int {
	powers := make([]int, links)
	for link := range powers {
		powers[link] = off
	}
	return powers
}

// chainByCoupling orders the links so that each is the one most tightly
// coupled to the few before it.
func chainByCoupling(rules *control.Rules, links int) []int {
	const fading = 0.6 // how much less each earlier link counts
	chain, pull, placed := make([]int, 0, links), make([]float64, links), make([]bool, links)
	for next := 0; next >= 0; {
		last := next
		chain, placed[last], next = append(chain, last), true, -1
		for _, rival := range rules.Conflicts(last) {
			pull[rival] += 50
		}
		for link := range pull {
			pull[link] = float64(fading*pull[link]) + float64(phy.RatioToDB((1+rules.INRFrom(last)[link])*(1+rules.INRFrom(link)[last])))
			if !placed[link] && (next < 0 || pull[link] > pull[next]) {
				next = link
			}
		}
	}
	return chain
}

func (o *interference) Solve(slot *control.Slot, prices []control.Price, out *control.Decision) {
	if !o.start(slot, prices, out) {
		return
	}
	o.budget, o.bestValue, o.improved = &slot.Budget, out.Value, false
	if !o.survey(slot, prices) {
		conclude(out, false, o.blindBound(slot, prices))
		return
	}
	solved := o.local.begin(slot.Index) && o.dolls.search()
	if o.improved {
		o.write(out)
	}
	conclude(out, solved, o.bound)
}

func (o *interference) survey(slot *control.Slot, prices []control.Price) bool {
	const stepsToConvert = 4
	o.useful, o.bound = o.useful[:0], 0
	for _, link := range o.chain {
		if !o.budget.Spend(stepsToConvert + len(o.ratios)) {
			return false
		}
		s, state, price := &o.senders[link], &slot.Links[link], &prices[link]
		s.snr, s.ladder, s.demand, s.barred = state.SNR[0].Ratio(), state.Ladder, state.Demand, slot.Barred(link)
		s.perBit, s.topUpkeep = max(price.Rate, 0), o.bestUpkeep(price)
		for power := range s.upkeep {
			s.upkeep[power] = o.upkeep(price, power)
			if s.barred.Has(power) {
				s.upkeep[power] = hopeless
			}
		}
		if s.alone = 0; s.demand > 0 {
			s.alone = o.bestUnder(s, 1)
		}
		if s.alone > 0 {
			o.useful = append(o.useful, link)
			o.bound += s.alone
		}
	}
	return true
}

// bestUnder returns the most that a link is worth under the given noise, or 0.
func (o *interference) bestUnder(s *sender, noise float64) float64 {
	best, snr := 0.0, s.snr/noise
	for power := len(o.ratios) - 1; power >= 0; power-- {
		earned := s.earns(snr * o.ratios[power])
		if earned+s.topUpkeep <= best {
			break
		}
		if value := earned + s.upkeep[power]; value > best {
			best = value
		}
	}
	return best
}

// consider keeps legal powers if they are the best so far.
func (o *interference) consider(powers []int, value float64) {
	if value > o.bestValue {
		copy(o.best, powers)
		o.bestValue, o.improved = value, true
	}
}

// write adds up the noise afresh, so that the rates owe nothing to the rounding of a long search.
func (o *interference) write(out *control.Decision) {
	out.Grants, out.Value = out.Grants[:0], 0
	for link, power := range o.best {
		if power != off {
			out.Grants = append(out.Grants, control.Grant{Link: link, Power: power})
		}
	}
	noise := o.dolls.noise[0]
	for link := range noise {
		noise[link] = 1
	}
	for _, g := range out.Grants {
		addScaled(noise, o.ratios[g.Power], o.rules.INRFrom(g.Link))
	}
	for i, g := range out.Grants {
		s := &o.senders[g.Link]
		sinr := s.snr * o.ratios[g.Power] / noise[g.Link]
		out.Grants[i].Rate = s.ladder.AtRatio(sinr).Rate
		out.Value += s.earns(sinr) + s.upkeep[g.Power]
	}
}

func addScaled(to []float64, times float64, from []float64) {
	to = to[:len(from)]
	for i, x := range from {
		to[i] += float64(times * x)
	}
}

// blocked reports whether a link in conflict with link is sending.
func (o *interference) blocked(link int, powers []int) bool {
	for _, rival := range o.rules.Conflicts(link) {
		if powers[rival] != off {
			return true
		}
	}
	return false
}
