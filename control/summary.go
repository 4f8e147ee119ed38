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
	// Links and Promises are in the problem's order.
	Links    []Usage
	Promises []PromiseResult
	Timing   Timing
	Search   Search
	Grants   GrantCounts
}

// PromiseResult is how one promise fared.
type PromiseResult struct {
	Achieved float64
	// Miss is Promise.Miss: the share by which it was broken, or if negative, its room.
	Miss  float64
	State State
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
	missed                         int64
	wake, poll, decide, push, busy histogram
	searched, solved, steps        int64
	gaps                           float64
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

// Summary returns the result so far. Call it between steps, or after the run.
func (l *Loop) Summary() Summary {
	t, fates := &l.tally, l.ledger.fates
	searched := float64(max(t.searched, 1))
	s := Summary{
		Slots:  l.next,
		Timing: Timing{t.missed, t.wake.spread(), t.poll.spread(), t.decide.spread(), t.push.spread(), t.busy.spread()},
		Search: Search{t.searched, t.solved, t.gaps / searched, float64(t.steps) / searched},
		Grants: GrantCounts{fates[Sent], fates[Dropped], fates[Unconfirmed]},
	}
	slots := float64(max(l.next, 1))
	rates := make([]phy.BitRate, len(l.problem.Links))
	for i, total := range l.ledger.totals {
		rates[i] = total.Rate / phy.BitRate(slots)
		// Refunds can leave a rounding error below zero.
		s.Links = append(s.Links, Usage{rates[i], max(0, total.Power) / phy.Milliwatt(slots), total.Duty / slots})
	}
	s.Score = l.problem.Score(rates)
	for _, promise := range l.problem.Promises {
		result := PromiseResult{Achieved: promise.Achieved(s.Links), Miss: promise.Miss(s.Links), State: Met}
		if result.Miss > Tolerance {
			result.State = Missed
		}
		s.Promises = append(s.Promises, result)
	}
	return s
}
