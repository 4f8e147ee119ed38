package oracle

import (
	"math/bits"
	"math/rand/v2"
)

// plan is a legal choice of powers, with its sums kept up to date.
type plan struct {
	powers []int
	noise  []float64 // at each link's receiver, over the thermal noise
	earned []float64 // by each link that sends
	active []int     // the links that send
	spent  float64   // milliwatts
}

func newPlan(links int) plan {
	return plan{powers: allOff(links), noise: make([]float64, links), earned: make([]float64, links), active: make([]int, 0, links)}
}

func (p *plan) copyFrom(q *plan) {
	copy(p.powers, q.powers)
	copy(p.noise, q.noise)
	copy(p.earned, q.earned)
	p.active, p.spent = append(p.active[:0], q.active...), q.spent
}

// localSearch is iterated local search. It settles each link on its best power
// given the others, then kicks one link and settles again.
type localSearch struct {
	*interference
	plan
	home      plan // where a failed kick returns to
	homeValue float64
	without   []float64 // scratch: what each active link would earn without the one being tuned
	random    rand.PCG
}

// setback is the share of the best value that a kick may lose and still be
// kept, which lets the search cross from one peak to the next.
const setback = 0.05

func newLocalSearch(o *interference) localSearch {
	links := len(o.senders)
	return localSearch{interference: o, plan: newPlan(links), home: newPlan(links), without: make([]float64, links)}
}

// begin settles from the last slot's answer. Like every search method here, it
// returns false when the budget has run out.
func (s *localSearch) begin(slot int64) bool {
	s.random.Seed(uint64(slot), 0)
	for link := range s.powers {
		s.powers[link], s.noise[link] = off, 1
	}
	s.active, s.spent = s.active[:0], 0
	inTime := true
	for _, link := range s.useful {
		if s.best[link] != off && inTime && !s.senders[link].barred.Has(s.best[link]) {
			inTime = s.set(link, s.best[link])
		}
	}
	inTime = inTime && s.settle(0, off)
	s.homeValue = s.value()
	s.consider(s.powers, s.homeValue)
	s.home.copyFrom(&s.plan)
	return inTime
}

func (s *localSearch) pick(n int) int {
	choice, _ := bits.Mul64(s.random.Uint64(), uint64(n))
	return int(choice)
}

// kick forces a random link on or off, and lets the others adjust around it.
func (s *localSearch) kick() bool {
	position := s.pick(len(s.useful))
	link, power := s.useful[position], off
	if s.powers[link] == off || s.pick(2) == 0 {
		power = max(s.pick(len(s.ratios)), s.pick(len(s.ratios)))
	}
	inTime := s.shake() && s.force(link, power) && s.settle(position+1, link)
	value := s.value()
	s.consider(s.powers, value)
	if value >= s.homeValue || value >= s.bestValue*(1-setback) {
		s.home.copyFrom(&s.plan)
		s.homeValue = value
	} else {
		s.copyFrom(&s.home)
	}
	return inTime && s.budget.Spend(1+len(s.powers)/4)
}

// shake silences up to three links, and half of the time starts another. One
// change alone mostly settles back, since every sender sits just over a threshold.
func (s *localSearch) shake() bool {
	for n := 0; n < 3 && len(s.active) > 0 && s.pick(5) > 0; n++ {
		if !s.set(s.active[s.pick(len(s.active))], off) {
			return false
		}
	}
	return s.pick(2) == 0 || s.force(s.useful[s.pick(len(s.useful))], s.pick(len(s.ratios)))
}

// force silences whoever stands in the way of link sending at power.
func (s *localSearch) force(link, power int) bool {
	if !s.set(link, off) {
		return false
	}
	if power == off || s.senders[link].barred.Has(power) {
		return true
	}
	for _, rival := range s.rules.Conflicts(link) {
		if !s.set(rival, off) {
			return false
		}
	}
	for s.spent+s.milliwatts[power] > s.powerCap && len(s.active) > 0 {
		if !s.set(s.active[s.pick(len(s.active))], off) {
			return false
		}
	}
	return s.set(link, power)
}

// settle tunes the useful links in turn, from position on, until none changes.
// The held link is spared for the first round, or it would just undo its kick.
func (s *localSearch) settle(position, held int) bool {
	for unchanged := 0; unchanged < len(s.useful); position++ {
		if position >= len(s.useful) {
			position = 0
		}
		link := s.useful[position]
		if link == held {
			held, unchanged = off, 0
			continue
		}
		if !s.budget.Spend(2 + len(s.active)) {
			return false
		}
		power, steps := s.bestResponse(link)
		if unchanged++; power != s.powers[link] {
			unchanged = 1
		}
		if !s.budget.Spend(steps) || !s.set(link, power) {
			return false
		}
	}
	return true
}

// bestResponse returns the link's power that gives the highest total, all others staying put.
func (s *localSearch) bestResponse(link int) (best, steps int) {
	sender, inr, current := &s.senders[link], s.rules.INRFrom(link), s.powers[link]
	if s.blocked(link, s.powers) {
		return off, 1
	}
	// Gains are relative to the link being off.
	best, bestGain, ratio, spare, without := off, 0.0, 0.0, s.powerCap-s.spent, s.earned
	if current != off {
		ratio, spare, without = s.ratios[current], spare+s.milliwatts[current], s.without
		gain := s.earned[link] + sender.upkeep[current]
		for _, other := range s.active {
			without[other] = s.earnsUnder(other, s.noise[other]-float64(inr[other]*ratio))
			gain -= without[other] - s.earned[other]
		}
		// Staying put wins ties, or rounding could keep the search from settling.
		if gain > 0 {
			best, bestGain = current, gain*(1+1e-9)
		}
	}
	snr, lowerGain, harm := sender.snr/s.noise[link], 0.0, 0.0
	for power, trial := range s.ratios {
		if s.milliwatts[power] > spare {
			break
		}
		steps++
		own := sender.earns(snr*trial) + sender.upkeep[power]
		// More power does at least as much harm, so it must be worth more.
		if own <= lowerGain || own-harm <= bestGain || power == current {
			continue
		}
		lowerGain, harm = own, 0
		for _, other := range s.active {
			steps++
			if harm += without[other] - s.earnsUnder(other, s.noise[other]+float64(inr[other]*(trial-ratio))); own-harm <= bestGain {
				break
			}
		}
		if own-harm > bestGain {
			best, bestGain = power, own-harm
		}
	}
	return best, steps + 1
}

func (s *localSearch) earnsUnder(link int, noise float64) float64 {
	sender := &s.senders[link]
	return sender.earns(sender.snr * s.ratios[s.powers[link]] / noise)
}

// set changes one link's power. If the budget is spent it changes nothing.
func (s *localSearch) set(link, power int) bool {
	before := s.powers[link]
	if power == before {
		return true
	}
	if !s.budget.Spend(2 + len(s.active) + len(s.powers)/8) {
		return false
	}
	change := 0.0
	if before == off {
		s.active = append(s.active, link)
	} else {
		change, s.spent = -s.ratios[before], s.spent-s.milliwatts[before]
	}
	if power == off {
		s.deactivate(link)
	} else {
		change, s.spent = change+s.ratios[power], s.spent+s.milliwatts[power]
	}
	s.powers[link] = power
	addScaled(s.noise, change, s.rules.INRFrom(link))
	for _, other := range s.active {
		s.earned[other] = s.earnsUnder(other, s.noise[other])
	}
	return true
}

func (s *localSearch) deactivate(link int) {
	last := len(s.active) - 1
	for i, other := range s.active {
		if other == link {
			s.active[i] = s.active[last]
			break
		}
	}
	s.active = s.active[:last]
}

func (s *localSearch) value() float64 {
	total := 0.0
	for _, link := range s.active {
		total += s.earned[link] + s.senders[link].upkeep[s.powers[link]]
	}
	return total
}
