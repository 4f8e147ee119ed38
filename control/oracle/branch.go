package oracle

import "hilctl/control"

// candidate is an option and its regret: how far taking it lowers the bound
// that the last matching's duals give.
type candidate struct {
	option
	regret float64
}

// tree is the memory of the assignment's branch and bound, which fills one channel at each depth.
type tree struct {
	candidates [][]candidate // by channel, least regret first
	// rest[c] and restNet[c] bound channels c and up if a link could hold
	// several: before and after the toll.
	rest, restNet []float64
	taken         []bool
}

func newTree(links, channels, powers int) tree {
	t := tree{rest: make([]float64, channels+1), restNet: make([]float64, channels+1), taken: make([]bool, links)}
	for range channels {
		t.candidates = append(t.candidates, make([]candidate, 0, links*powers+1))
	}
	return t
}

// branch returns true if it proved the best answer before the budget ran out.
func (a *assignment) branch(budget *control.Budget) bool {
	dualBound := a.tollOn(a.powerCap)
	for _, dual := range a.matcher.rowDual {
		dualBound += dual
	}
	for _, dual := range a.matcher.columnDual {
		dualBound += dual
	}
	for channel := a.channels - 1; channel >= 0; channel-- {
		if !a.shortlist(channel, dualBound-a.bestValue, budget) {
			return false
		}
	}
	return a.descend(0, 0, a.powerCap, dualBound, budget)
}

// shortlist sorts the channel's options whose regret is under gap. No other
// can be part of a better answer.
func (a *assignment) shortlist(channel int, gap float64, budget *control.Budget) bool {
	t, channelDual := &a.tree, a.matcher.rowDual[channel]
	list := append(t.candidates[channel][:0], candidate{unused, channelDual})
	var highest, highestNet float64
	for link := range t.taken {
		steps := 1
		for _, o := range a.options[link*a.channels+channel] {
			net := o.value - float64(a.toll*o.milliwatts)
			regret := channelDual + a.matcher.columnDual[link] - net
			if regret >= gap {
				continue
			}
			highest, highestNet = max(highest, o.value), max(highestNet, net)
			place := len(list)
			list = list[:place+1]
			for ; place > 0 && list[place-1].regret > regret; place-- {
				list[place] = list[place-1]
			}
			list[place] = candidate{o, regret}
			steps += 1 + (len(list)-place)/2
		}
		if !budget.Spend(steps) {
			return false
		}
	}
	t.candidates[channel] = list
	t.rest[channel], t.restNet[channel] = t.rest[channel+1]+highest, t.restNet[channel+1]+highestNet
	return true
}

// descend tries every useful way to fill the channels from channel on.
func (a *assignment) descend(channel int, value, spare, bound float64, budget *control.Budget) bool {
	if channel == a.channels {
		a.consider(a.trial)
		return true
	}
	t := &a.tree
	for i := range t.candidates[channel] {
		c, toBeat := &t.candidates[channel][i], a.bestValue*(1+closeEnough)
		if bound-c.regret <= toBeat {
			break
		}
		if !budget.Spend(1) {
			return false
		}
		value, spare := value+c.value, spare-c.milliwatts
		if spare < 0 || value+t.rest[channel+1] <= toBeat || value+t.restNet[channel+1]+a.tollOn(spare) <= toBeat {
			continue
		}
		if c.link >= 0 && (t.taken[c.link] || a.clashes(c.link, a.trial[:channel])) {
			continue
		}
		a.trial[channel] = c.option
		t.mark(c.link, true)
		inTime := a.descend(channel+1, value, spare, bound-c.regret, budget)
		t.mark(c.link, false)
		if !inTime {
			return false
		}
	}
	return true
}

func (t *tree) mark(link int, taken bool) {
	if link >= 0 {
		t.taken[link] = taken
	}
}
