package oracle

import "hilctl/control"

// The warm starts decide what a search finds before its budget ends, so a replay needs them.

func (o *oneChannel) Remember(keep control.Keeper) {
	control.KeepIndex(keep, "oracle.first", &o.first, 0, len(o.problem.Links)-1)
}

func (a *assignment) Remember(keep control.Keeper) {
	control.Keep(keep, "oracle.toll", &a.warmToll)
	for position := range a.order {
		// Swapping keeps the order a permutation, whatever is restored.
		link := a.order[position]
		if control.KeepIndex(keep, "oracle.order", &link, 0, len(a.order)-1); link != a.order[position] {
			a.promote(link, position)
		}
	}
}

func (o *interference) Remember(keep control.Keeper) {
	for link := range o.best {
		control.KeepIndex(keep, "oracle.power", &o.best[link], off, len(o.gains)-1)
	}
}
