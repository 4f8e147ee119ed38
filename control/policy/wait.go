package policy

import (
	"math"
	"time"

	"hilctl/control"
)

const (
	// turnsPerGap is how many of its own turns a link may wait, when its caps or its weight make those long.
	turnsPerGap = 3
	// earlyShare of a gap is kept in hand, in case the channel fails just at its end.
	earlyShare = 1.0 / 16
	// lateWeight is the factor on the price of bits that have missed their MaxDelay.
	lateWeight = 4
	// fillTime is how long a short queue may be held back to fill its slot.
	fillTime = 20 * time.Millisecond
	// sparseBurst is how many grants a light link can save up, to be served ahead of all prices.
	// It earns them at its even share while it is idle, and at trickleShare of that while it is not.
	sparseBurst, trickleShare = 4, 0.25
)

// wait is what is kept of one link's wait for service.
type wait struct {
	// waitingSince is the slot after its last grant, moved on by the slots in which it was idle.
	waitingSince int64
	// gap is the most slots from one grant to the next, as last worked out. It is infinite for a link that may wait.
	gap float64
	// credit is how many times it may be served as a sparse flow.
	credit float64
	// listed says that it is among the links whose gap is nearly over.
	listed bool
	// fair says that its utility has no use for a link that is never served.
	fair bool
	// maxGap and maxDelay are the link's own, in slots, or 0.
	maxGap, maxDelay float64
}

func newWait(p *control.Problem, i int) wait {
	spec := &p.Links[i]
	w := wait{gap: math.MaxFloat64, credit: sparseBurst, maxGap: float64(spec.MaxGap / p.Slot), maxDelay: float64(spec.MaxDelay / p.Slot)}
	switch utility, _ := spec.Worth(); u := utility.(type) {
	case control.Log:
		w.fair = true
	case control.AlphaFair:
		w.fair = u.Alpha > 0
	}
	w.fair = w.fair && spec.MaxGap != control.NoMaxGap
	return w
}

func (w *wait) granted(next int64) { w.waitingSince, w.credit = next, max(0, w.credit-1) }

func (w *wait) remember(keep control.Keeper) {
	control.Keep(keep, "wait.since", &w.waitingSince)
	control.Keep(keep, "wait.gap", &w.gap)
	control.Keep(keep, "wait.credit", &w.credit)
	control.KeepFlag(keep, "wait.listed", &w.listed)
}

// timeWait brings a link's wait up to now. Since its last repricing it had
// data in so many slots, and was idle in so many.
func (p *prices) timeWait(i int, state *control.LinkState, slots, idle, turn float64) {
	l := &p.links[i]
	if state.Demand <= math.MaxFloat64 {
		share, most := 1/(l.evenTurn*p.crowding), 1/p.waits.fillSlots
		l.credit = min(l.credit+float64(slots*min(share*trickleShare, most))+float64(idle*min(share, most)), sparseBurst)
		l.waitingSince = min(l.waitingSince+int64(idle), p.now)
	}
	switch {
	case l.maxGap > 0:
		l.gap = l.maxGap - p.rations.links[i].longestHold
	case l.fair && p.rations.covers(i):
		l.gap = max(p.usualGap, turnsPerGap*turn)
	case l.fair:
		l.gap = p.usualGap
		if slow := turnsPerGap * turn; slow > l.gap {
			// So few grants are worth placing well, and on a slow channel that takes longer.
			l.gap = slow * math.Sqrt(max(1, p.coherence.slots))
		}
	case state.Stale:
		// Whatever its utility, a link that is never tried is never known to be good.
		l.gap = turnsPerGap * max(p.usualGap, turn)
	default:
		l.gap = math.MaxFloat64
	}
	if !l.listed && p.nearlyDue(l) {
		l.listed, p.waits.listed = true, append(p.waits.listed, i)
	}
}

// slotsLeft is how long a link can still wait.
func (p *prices) slotsLeft(l *link) float64 {
	return float64(l.gap*(1-earlyShare)) - float64(p.now+1-l.waitingSince)
}

// nearlyDue reports whether a link could be late if it were not looked at until its next repricing, and all others were due with it.
func (p *prices) nearlyDue(l *link) bool { return p.slotsLeft(l) <= float64(p.stripes+len(p.links)) }
