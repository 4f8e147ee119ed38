package hub

import "hilctl/control"

// ackSlots is how long TCP's acknowledgements may gather. Each batch takes a whole slot from the
// data, so a stream keeps about 12 slots of 13. Longer would gain little, and lengthen its round trip.
const ackSlots = 12

// holdAcks hides a queue of nothing but acknowledgements from the loop for a while, as long as another
// link has a use for the air. A fair policy cannot tell them from data, and would give them every third slot.
// Any other packet, such as a ping, shows at once and takes them along.
func (h *Hub) holdAcks(slot int64, reports []control.Report) {
	busy := false
	for i := range reports {
		busy = busy || reports[i].Present && reports[i].BacklogBits > 0 && (h.links[i] == nil || !h.links[i].onlyAcks())
	}
	for i, l := range h.links {
		if l == nil || !reports[i].Present {
			continue
		}
		if !l.onlyAcks() || h.Filler {
			l.acksSince = -1
			continue
		}
		if l.acksSince < 0 {
			l.acksSince = slot
		}
		if busy && slot-l.acksSince < ackSlots-1 && h.mayWait(i) {
			reports[i].BacklogBits = 0
		} else {
			l.acksSince = min(l.acksSince, slot-ackSlots) // what the loop has seen must not vanish
		}
	}
}

// restartAckWait begins a new batch, if a grant of so many bits takes all that has gathered.
func (l *link) restartAckWait(grantBits float64) {
	if 8*float64(l.queue.Bytes) <= grantBits {
		l.acksSince = -1
	}
}

func (l *link) onlyAcks() bool { return l.queue.OnlyAcks && l.lostBytes() == 0 }

// mayWait is false for a link with a promise about its waits, which the loop must see all of.
func (h *Hub) mayWait(link int) bool {
	l := &h.problem.Links[link]
	return l.MaxDelay == 0 && l.MaxGap <= 0
}
