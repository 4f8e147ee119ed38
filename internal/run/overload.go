package run

import (
	"time"

	"hilctl/control"
	"hilctl/internal/show/result"
)

const (
	// The machine's recent past is the longer of these.
	recentTime, recentSlots = time.Second, 100
	// It is overloaded while it is late for more than overloadedShare of the recent slots.
	overloadedShare = 0.1
	// One stall counts for no more than stallShare, however long it is.
	stallShare = overloadedShare / 3
	// calmTime is how long it must keep up before overload is news again.
	calmTime = time.Minute
)

// hostLoad tells whether the machine itself keeps up with the slots. It belongs to the loop's goroutine.
type hostLoad struct {
	// A loop that wakes after lateWake has left the radios too little time to answer.
	lateWake             time.Duration
	memory, calmSlots    int64
	next, overloadedTill int64
	recent               float64
	// late counts the slots that the loop missed or woke late for.
	late int64
}

func newHostLoad(slot, budget time.Duration) *hostLoad {
	memory := max(int64(recentTime/slot), recentSlots)
	return &hostLoad{lateWake: control.PollTime(slot, control.SearchTime(slot, budget)) / 2, memory: memory, calmSlots: max(int64(calmTime/slot), memory)}
}

// observe reports whether an overload begins with this turn.
func (h *hostLoad) observe(t *control.Turn) (begins bool) {
	if t.Kind == control.Closing {
		return false
	}
	late := t.Slot - h.next
	if late == 0 && t.Wake > h.lateWake || t.Kind == control.TooLate {
		late++
	}
	was := h.overloaded()
	h.next, h.late = t.Slot+1, h.late+late
	h.recent += min(float64(late)/float64(h.memory), stallShare) - h.recent/float64(h.memory)
	if h.recent > overloadedShare {
		h.overloadedTill = h.next + h.calmSlots
	}
	return !was && h.overloaded()
}

func (h *hostLoad) overloaded() bool { return h.next < h.overloadedTill }

func (r *Runner) watchLoad() {
	r.load = newHostLoad(r.testbed.Problem.Slot, r.testbed.Budget)
	r.watchers = append(r.watchers, func(t *control.Turn) {
		if r.load.observe(t) {
			r.note(event{subject: "this machine", text: overloadText, warning: true})
		}
	})
}

const overloadText = "is overloaded, and late for its own slots: " + result.OverloadCure
