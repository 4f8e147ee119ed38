package hub

import "hilctl/control"

// ackSlots is how long TCP's acknowledgements may gather. Each batch takes a whole slot from the
// data, so a stream keeps about 12 slots of 13. Longer would gain little, and lengthen its round trip.
const ackSlots = 12

// holdAcks lets a queue of nothing but acknowledgements wait for a while, as long as the link
// back has data. A fair policy cannot tell them from data, and would give them every third slot.
// Any other packet, such as a ping, ends the wait and takes them along.
func (h *Hub) holdAcks(slot int64, reports []control.Report) {
	for i, l := range h.links {
		if l == nil {
			continue
		}
		onlyAcks := reports[i].Present && l.onlyAcks() && !h.Filler
		if !onlyAcks {
			l.acksSince = slot + 1
		}
		// A stream whose queue has run dry is waiting for them.
		fed := l.back >= 0 && reports[l.back].Present && reports[l.back].BacklogBits > 0 && !h.links[l.back].onlyAcks()
		reports[i].CanWait = onlyAcks && fed && slot-l.acksSince < ackSlots-1 && h.mayWait(i)
	}
}

// restartAckWait begins a new batch, if a slot's grant of so many bits takes all that has gathered.
func (l *link) restartAckWait(slot int64, grantBits float64) {
	if 8*float64(l.queue.Bytes) <= grantBits {
		l.acksSince = slot + 1
	}
}

func (l *link) onlyAcks() bool { return l.queue.OnlyAcks && l.lostBytes() == 0 }

// mayWait is false for a link with a promise about its waits, which is the policy's to weigh.
func (h *Hub) mayWait(link int) bool {
	l := &h.problem.Links[link]
	return l.MaxDelay == 0 && l.MaxGap <= 0
}
