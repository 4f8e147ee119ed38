package control

import "hilctl/phy"

// Tolerance is the share by which a promise may be missed and still count as met.
const Tolerance = 0.005

// State says how a promise fared.
type State string

// The states of a promise.
const (
	Met        State = "met"
	Missed     State = "missed"
	Infeasible State = "infeasible"
)

// Summary is the result of a run. Averages are over all slots, missed ones included.
type Summary struct {
	Slots int64
	// Score is Problem.Score of the links' rates.
	Score float64
	// Links, Adaptation and Promises are in the problem's order.
	Links      []Usage
	Adaptation []Adaptation
	Promises   []PromiseResult
	Timing     Timing
	Search     Search
	Grants     GrantCounts
	// Service is in the order of the links, and ServicePromises in that of Problem.ServicePromises.
	Service         []Service
	ServicePromises []ServiceResult
	// CutGrants counts those that a hard limit cut down or withheld.
	CutGrants int64
}

// Adaptation is what has been learned of a link's reports. Both are 0 while those seem exact.
type Adaptation struct {
	Bias, Spread phy.DB
}

// PromiseResult is how one promise fared since the start, or since a Change altered it.
type PromiseResult struct {
	// Limit is the promise's own, or its mean if SetLimit has moved it.
	Limit, Achieved float64
	// Excused is the share of a floor that was not due, because no more was offered to its links, or they left part of their slots silent.
	Excused float64
	Standing
	// Miss is Promise.Miss: the share by which it was broken, or if negative, its room.
	Miss  float64
	State State
	// WorstWindow is the mean over the worst stretch, if Windowed says that one has been judged. A floor's includes what it was excused.
	WorstWindow float64
	Windowed    bool
}

// Timing splits the time that slots took. In virtual time only Decide is measured.
type Timing struct {
	MissedSlots int64
	// Wake is how late the loop woke. Busy is from the slot's start to the end of the push.
	Wake, Poll, Decide, Push, Busy Spread
}

// Search sums up the oracle's work.
type Search struct {
	// Slots counts those that an oracle decided, and Solved those that it solved exactly.
	Slots, Solved int64
	// MeanGap is the mean of (Bound - Value)/Bound.
	MeanGap   float64
	MeanSteps float64
}

// GrantCounts counts grants by their Fate.
type GrantCounts struct {
	Sent, Dropped, Unconfirmed int64
}

// tally gathers what a Summary needs beyond the ledger.
type tally struct {
	missed, cut                    int64
	wake, poll, decide, push, busy histogram
	searched, solved, steps        int64
	gaps                           float64
	rates                          []phy.BitRate // scratch
	delays                         delayTally    // scratch
}

func (t *tally) addSearch(d *Decision, steps int64) {
	if d.Stop == NoSearch {
		return
	}
	t.searched++
	t.steps += steps
	if d.Stop == Solved {
		t.solved++
	} else if d.Bound > 0 {
		t.gaps += min(1, (d.Bound-d.Value)/d.Bound)
	}
}

// Summary returns the result so far. Call it between slots, or after the run.
func (l *Loop) Summary() Summary {
	s := Summary{Links: make([]Usage, 0, len(l.problem.Links))}
	l.Summarise(&s)
	return s
}

// Summarise is Summary into s, which allocates nothing once the slices of s have grown.
func (l *Loop) Summarise(s *Summary) {
	t, fates := &l.tally, l.ledger.fates
	searched := float64(max(t.searched, 1))
	*s = Summary{
		Slots: l.next, Links: s.Links[:0], Adaptation: s.Adaptation[:0], Promises: s.Promises[:0],
		Service: s.Service[:0], ServicePromises: l.problem.appendServicePromises(s.ServicePromises[:0]), CutGrants: t.cut,
		Timing: Timing{t.missed, t.wake.spread(), t.poll.spread(), t.decide.spread(), t.push.spread(), t.busy.spread()},
		Search: Search{t.searched, t.solved, t.gaps / searched, float64(t.steps) / searched},
		Grants: GrantCounts{fates[Sent], fates[Dropped], fates[Unconfirmed]},
	}
	slots := float64(max(l.next, 1))
	for i, total := range l.ledger.totals {
		link := &l.links[i]
		t.rates[i] = total.Rate / phy.BitRate(slots)
		// Refunds can leave a rounding error below zero.
		s.Links = append(s.Links, Usage{t.rates[i], max(0, total.Power) / phy.Milliwatt(slots), max(0, total.Duty) / slots})
		s.Adaptation = append(s.Adaptation, Adaptation{link.adapter.Bias(), link.adapter.Spread()})
		s.Service = append(s.Service, l.serviceOf(link))
	}
	for i := range s.ServicePromises {
		l.judgeService(&s.ServicePromises[i])
	}
	s.Score = l.problem.Score(t.rates)
	for i := range l.pledges {
		s.Promises = append(s.Promises, l.judge(i))
	}
}
