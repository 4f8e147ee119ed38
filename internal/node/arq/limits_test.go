package arq

import "testing"

var small = Config{Slot: slot, MTU: 1280, BurstBytes: 16}

// finish carries all that is left with no loss, and checks that the books close.
func (l *link) finish(now int) Counts {
	l.Helper()
	for end := now + 2*feedbackSlots; now < end; now++ {
		frames, _ := l.fill(now, 2, 1000)
		l.take(now, frames...)
		l.settle(now, all)
	}
	c := l.s.Counts()
	equal(l.T, "bytes", c.DeliveredBytes+c.DroppedBytes, c.OfferedBytes)
	equal(l.T, "packets", len(l.order), int(c.DeliveredPackets))
	return c
}

func TestAGrantBeyondTheLimitsIsLeftPartlyEmpty(t *testing.T) {
	for name, c := range map[string]struct{ packets, length, room int }{
		"the window": {200, 30, 1000}, "memory": {40, 1280, 1000}, "pieces": {2, 1280, MinFrame},
	} {
		l := newLink(t, small)
		for range c.packets {
			l.offer(0, c.length, 0)
		}
		for now := range 3 {
			l.fill(now, maxFrames, c.room)
		}
		_, sent := l.fill(3, maxFrames, c.room)
		equal(t, name, sent == 0 && l.s.Backlog(at(3)).Bytes > 0, true)
		for now := range 3 {
			l.settle(now, 0)
		}
		equal(t, name, int(l.finish(4).DeliveredPackets), c.packets)
	}
}

func TestTooManyRetriesDropAPacket(t *testing.T) {
	l := newLink(t, small)
	l.s.retries = newRing[piece](2)
	for range 3 {
		l.offer(0, 100, 0)
	}
	l.fill(0, 1, 1000)
	l.settle(0, 0)
	equal(t, "drops", l.finish(1).Drops, Drops{Full: 1})
	l.hasOrder(0, 1)
}

func TestAPieceOfAnAbandonedPacketIsNotTakenForItsSuccessor(t *testing.T) {
	l := newLink(t, small)
	l.offer(0, 100, 0)
	l.fill(0, 1, 50)
	l.s.giveUp(l.s.live(l.s.oldest), &l.s.counts.Drops.Retries)
	for range minWindow {
		l.offer(0, 30, 0)
	}
	frames, _ := l.fill(1, 3, 1000)
	l.take(1, frames...)
	l.settle(1, all)
	c := l.finish(2)
	equal(t, "delivered", c.DeliveredPackets, minWindow)
	equal(t, "retried", c.RetriedBytes, 0)
}
