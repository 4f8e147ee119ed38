package oracle

import "hilctl/control"

const (
	// closeEnough is the share of the best value by which a bound must exceed
	// it to be worth a search. Anything less is rounding.
	closeEnough = 1e-12
	// tollRounds caps the search for the toll. It seldom needs more than five.
	tollRounds = 16
)

// option is one way to use a channel.
type option struct {
	link, power       int
	value, milliwatts float64
}

var unused = option{link: -1}

// assignment gives each of several channels to a link. It has three stages,
// and each leaves a legal answer:
//
//  1. Value each link's options, and take greedily those that improve the answer.
//  2. Replace the power cap by a toll on each milliwatt, which leaves a plain
//     matching, and seek the toll that gives the least bound.
//  3. Close the gap by branch and bound (see branch.go).
type assignment struct {
	tables
	channels int
	// options[link*channels+channel] rise in both power and value.
	options [][]option
	order   []int // the links, last slot's winners first
	matcher *matcher
	toll    float64 // of the last matching
	// warmToll is the last slot's best toll.
	warmToll float64

	best      []option // by channel
	bestValue float64
	improved  bool // best has beaten the fallback
	bound     float64
	trial     []option
	tree      tree
}

func newAssignment(t tables) *assignment {
	links, channels := len(t.problem.Links), t.problem.Channels()
	a := &assignment{
		tables:   t,
		channels: channels,
		matcher:  newMatcher(channels, max(links, channels)+1),
		best:     make([]option, channels),
		trial:    make([]option, channels),
		tree:     newTree(links, channels, len(t.gains)),
	}
	for link := range links {
		a.order = append(a.order, link)
		for range channels {
			a.options = append(a.options, make([]option, 0, len(t.gains)))
		}
	}
	return a
}

func (a *assignment) Solve(slot *control.Slot, prices []control.Price, out *control.Decision) {
	if !a.start(slot, prices, out) {
		return
	}
	a.bestValue, a.improved, a.bound = out.Value, false, a.blindBound(slot, prices)
	solved := a.survey(slot, prices) && a.seekToll(&slot.Budget) && (a.closed() || a.branch(&slot.Budget))
	if a.improved {
		a.write(slot, out)
	}
	conclude(out, solved, a.bound)
}

func (a *assignment) closed() bool { return a.bound <= a.bestValue*(1+closeEnough) }

// survey is the first stage.
func (a *assignment) survey(slot *control.Slot, prices []control.Price) bool {
	for channel := range a.trial {
		a.trial[channel] = unused
	}
	for position, link := range a.order {
		if !slot.Budget.Spend(a.channels * len(a.gains)) {
			a.consider(a.trial)
			a.favour(position)
			return false
		}
		a.listOptions(link, &slot.Links[link], slot.Barred(link), &prices[link])
		a.squeezeIn(link)
	}
	a.consider(a.trial)
	return true
}

// favour moves the links from position on to the front, so that a budget too
// short for all links does not always overlook the same ones.
func (a *assignment) favour(position int) {
	for i, link := range a.order[position:] {
		a.order[position+i], a.order[i] = a.order[i], link
	}
}

func (a *assignment) listOptions(link int, state *control.LinkState, barred control.PowerSet, price *control.Price) {
	for channel, snr := range state.SNR {
		list, highest := a.options[link*a.channels+channel][:0], 0.0
		for power, gain := range a.gains {
			value := earnings(price, state, state.Ladder.At(snr+gain)) + a.upkeep(price, power)
			if value > highest && state.Demand > 0 && !barred.Has(power) {
				list, highest = append(list, option{link, power, value, a.milliwatts[power]}), value
			}
		}
		a.options[link*a.channels+channel] = list
	}
}

// squeezeIn gives link the channel in trial on which it gains most over the holder.
func (a *assignment) squeezeIn(link int) {
	if a.clashes(link, a.trial) {
		return
	}
	_, spent := sum(a.trial)
	bestGain, bestChannel, best := 0.0, -1, unused
	for channel, holder := range a.trial {
		for _, o := range a.options[link*a.channels+channel] {
			if gain := o.value - holder.value; gain > bestGain && spent-holder.milliwatts+o.milliwatts <= a.powerCap {
				bestGain, bestChannel, best = gain, channel, o
			}
		}
	}
	if bestChannel >= 0 {
		a.trial[bestChannel] = best
	}
}

func (a *assignment) clashes(link int, plan []option) bool {
	for _, rival := range a.rules.Conflicts(link) {
		for i := range plan {
			if plan[i].link == rival {
				return true
			}
		}
	}
	return false
}

func sum(plan []option) (value, milliwatts float64) {
	for i := range plan {
		value += plan[i].value
		milliwatts += plan[i].milliwatts
	}
	return value, milliwatts
}

// consider keeps plan if it is legal and the best so far.
func (a *assignment) consider(plan []option) {
	value, milliwatts := sum(plan)
	if value <= a.bestValue || milliwatts > a.powerCap {
		return
	}
	for _, o := range plan {
		if o.link >= 0 && a.clashes(o.link, plan) {
			return
		}
	}
	copy(a.best, plan)
	a.bestValue, a.improved = value, true
}

// line is a matching's bound as a function of the toll: value + toll·spare.
type line struct{ value, spare float64 }

// seekToll is the second stage. The bound is convex in the toll, so the least
// lies where the lines of a matching over the cap and one under it cross.
func (a *assignment) seekToll(budget *control.Budget) bool {
	over, ok := a.matchAt(0, budget)
	if !ok || over.spare >= 0 {
		return ok
	}
	under := line{0, a.powerCap} // silence
	toll := a.warmToll
	for round := 0; round < tollRounds && !a.closed(); round++ {
		crossing := round > 0 || toll <= 0
		if crossing {
			toll = (over.value - under.value) / (under.spare - over.spare)
		}
		found, ok := a.matchAt(toll, budget)
		if !ok {
			return false
		}
		a.warmToll = toll
		if crossing && found.value+float64(toll*found.spare) <= (over.value+float64(toll*over.spare))*(1+1e-9) {
			break
		}
		if found.spare < 0 {
			over = found
		} else {
			under = found
		}
	}
	return true
}

// matchAt finds the best matching when each milliwatt costs toll.
func (a *assignment) matchAt(toll float64, budget *control.Budget) (line, bool) {
	a.toll = toll
	for channel, weights := range a.matcher.weight {
		if !budget.Spend(len(a.order)) {
			return line{}, false
		}
		for link := range a.order {
			o := a.netBest(link, channel)
			weights[link] = o.value - float64(toll*o.milliwatts)
		}
	}
	if !a.matcher.match(budget) {
		return line{}, false
	}
	for link, channel := range a.matcher.rowOf {
		if channel >= 0 && link < len(a.order) {
			a.trial[channel] = *a.netBest(link, channel)
		} else if channel >= 0 {
			a.trial[channel] = unused
		}
	}
	a.consider(a.trial)
	value, milliwatts := sum(a.trial)
	a.bound = min(a.bound, value+a.tollOn(a.powerCap-milliwatts))
	return line{value, a.powerCap - milliwatts}, true
}

// tollOn is toll·milliwatts, and 0 for no toll on the infinity of no cap.
func (a *assignment) tollOn(milliwatts float64) float64 {
	if a.toll == 0 {
		return 0
	}
	return a.toll * milliwatts
}

// netBest returns the link's best option on the channel after the toll.
func (a *assignment) netBest(link, channel int) *option {
	best, highest := &unused, 0.0
	list := a.options[link*a.channels+channel]
	for i := range list {
		if net := list[i].value - float64(a.toll*list[i].milliwatts); net > highest {
			best, highest = &list[i], net
		}
	}
	return best
}

func (a *assignment) write(slot *control.Slot, out *control.Decision) {
	out.Grants, out.Value = out.Grants[:0], a.bestValue
	for channel, o := range a.best {
		if o.link < 0 {
			continue
		}
		link := &slot.Links[o.link]
		rate := link.Ladder.At(link.SNR[channel] + a.gains[o.power]).Rate
		a.promote(o.link, len(out.Grants))
		out.Grants = append(out.Grants, control.Grant{Link: o.link, Channel: channel, Rate: rate, Power: o.power})
	}
}

// promote swaps link into the given position of the next slot's survey.
func (a *assignment) promote(link, position int) {
	for i, other := range a.order {
		if other == link {
			a.order[i], a.order[position] = a.order[position], link
			return
		}
	}
}
