package optimum

import (
	"cmp"
	"math"
	"slices"

	"hilctl/control"
	"hilctl/phy"
)

// The search charges every grant alike, and a rate's Airtime makes some cost less than others. Unless slots
// are to spare, a result comes from two problems: what can be done from one that charges the most, and what cannot from one that charges the least.

// bracket answers for a problem with a search that knows only whole slots.
func bracket(p *control.Problem, samples *Samples, search func(*control.Problem) (*Result, error)) (*Result, error) {
	if samples.Ladders == nil && countsOnlyAirtime(p) {
		p = byAirtime(p)
	}
	slots, _ := samples.size()
	_, most := airtimes(p)
	strict, loose := charging(p, most), generous(p, slots)
	found, err := search(strict)
	if err != nil {
		return nil, err
	}
	for i := range found.Usage {
		found.Usage[i].Power, found.Usage[i].Duty = found.Usage[i].Power*phy.Milliwatt(most), found.Usage[i].Duty*most
	}
	// A check that has found a way needs no bound.
	if loose == p || found.Feasible && found.Usage == nil {
		return found, nil
	}
	limit, err := search(loose)
	switch {
	case err != nil:
		return nil, err
	case !found.Feasible && limit.Infeasible():
		return limit, nil
	case !found.Feasible:
		found.Proven = false
	case limit.Feasible:
		found.Bound = max(found.Bound, limit.Bound)
		found.Proven = found.Proven && found.Bound-found.Score <= provenGap*math.Abs(found.Score)
	default:
		found.Bound, found.Proven = plainBound(p), false
	}
	return found, nil
}

// countsOnlyAirtime reports whether caps on duty leave so many slots idle, and floors ask so little of them, that only time on the air matters.
func countsOnlyAirtime(p *control.Problem) bool {
	least, _ := airtimes(p)
	capped, airtime := make([]bool, len(p.Links)), 0.0
	for _, promise := range p.Promises {
		all := func(is func(control.Price) bool) bool {
			return !slices.ContainsFunc(promise.Terms, func(t control.Term) bool { return !is(t.Per) })
		}
		if !promise.IsCap() && !all(func(per control.Price) bool { return per.Duty == 0 && per.Power == 0 }) {
			return false
		}
		adds := slices.ContainsFunc(promise.Terms, func(t control.Term) bool { return !capped[t.Link] })
		if adds && promise.IsCap() && all(func(per control.Price) bool { return per == control.Price{Duty: 1} }) {
			airtime += promise.Limit
			for _, term := range promise.Terms {
				capped[term.Link] = true
			}
		}
	}
	return least < 1 && airtime <= least && !slices.Contains(capped, false) && !p.Medium.Concurrent
}

// byAirtime returns the problem in which each rate's bursts are joined to fill whole slots.
func byAirtime(p *control.Problem) *control.Problem {
	joined := *p
	joined.Rates = slices.Clone(p.Rates)
	for i := range joined.Rates {
		rate := &joined.Rates[i]
		rate.Rate, rate.Airtime = rate.Rate/phy.BitRate(cmp.Or(rate.Airtime, 1)), 0
	}
	return &joined
}

// airtimes returns the least and the most of a slot that the rates take.
func airtimes(p *control.Problem) (least, most float64) {
	least = 1
	for _, rate := range p.Rates {
		airtime := cmp.Or(rate.Airtime, 1)
		least, most = min(least, airtime), max(most, airtime)
	}
	return least, most
}

// charging returns the problem in which a grant is on the air for a share of its slot. A floor is kept by whole slots.
// It is p itself if nothing changes.
func charging(p *control.Problem, airtime float64) *control.Problem {
	if airtime == 1 {
		return p
	}
	charged := *p
	charged.Promises = slices.Clone(p.Promises)
	for i := range charged.Promises {
		promise := &charged.Promises[i]
		if promise.IsFloor() {
			continue
		}
		promise.Terms = slices.Clone(promise.Terms)
		for j := range promise.Terms {
			per := &promise.Terms[j].Per
			per.Power, per.Duty = per.Power*airtime, per.Duty*airtime
		}
	}
	return &charged
}

// generous returns a problem in which no scheduler of p does better over so many slots. It is p itself if nothing changes.
func generous(p *control.Problem, slots int) *control.Problem {
	least, _ := airtimes(p)
	loose := charging(p, least)
	for i, promise := range p.Promises {
		if !promise.WindowOnly {
			continue
		}
		if loose == p {
			loose = new(*p)
			loose.Promises = slices.Clone(p.Promises)
		}
		// A part of a window may hold all of its allowance.
		windows := float64(slots) * float64(p.Slot) / float64(promise.Window)
		loose.Promises[i].Limit *= math.Ceil(windows) / windows
	}
	return loose
}
