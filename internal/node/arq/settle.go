package arq

import "time"

// Settle takes the feedback for a slot's burst: a bit for each frame that arrived, and when the
// grant ended. A burst that was not on the air costs no try. Earlier bursts that are still open
// count as lost. Feedback for a slot with no open burst changes nothing.
func (s *Sender) Settle(slot int64, arrived uint64, onAir bool, end time.Duration) {
	earlier := 0
	for earlier < s.open.count && s.open.at(earlier).slot != slot {
		earlier++
	}
	if earlier == s.open.count {
		return
	}
	for range earlier {
		s.settleFirst(0, true, end)
	}
	s.settleFirst(arrived, onAir, end)
}

func (s *Sender) settleFirst(arrived uint64, onAir bool, end time.Duration) {
	for range s.open.pop().pieces {
		switch p := s.flight.pop(); {
		case !onAir:
			s.requeue(p)
		case arrived>>p.frame&1 == 1:
			s.acknowledge(p, end)
		default:
			p.losses++
			s.requeue(p)
		}
	}
	s.advance(end)
}

func (s *Sender) acknowledge(p piece, end time.Duration) {
	s.counts.DeliveredBytes += int64(p.length)
	packet := s.live(p.number)
	if packet == nil {
		return
	}
	packet.unacked -= p.length
	if packet.unacked == 0 {
		s.counts.DeliveredPackets++
		packet.delivered, packet.lastSent = true, end
		s.retire(packet)
	}
}

// requeue puts a piece back in the backlog. It rejoins its neighbour, since the next frames may be larger.
func (s *Sender) requeue(p piece) {
	packet := s.live(p.number)
	if packet == nil {
		s.counts.DroppedBytes += int64(p.length)
		return
	}
	s.tally(packet, p, +1)
	switch {
	case p.losses == maxTries:
		s.giveUp(packet, &s.counts.Drops.Retries)
	case s.retries.count > 0 && s.retries.last().adjoins(p):
		s.retries.last().length += p.length
	case s.retries.full():
		s.giveUp(packet, &s.counts.Drops.Full)
	default:
		s.retries.push(p)
	}
}

func (p *piece) adjoins(next piece) bool {
	return p.number == next.number && p.offset+p.length == next.offset && p.losses == next.losses
}

func (s *Sender) expire(now time.Duration) {
	for s.open.count > 0 && now-s.open.first().filled > feedbackSlots*s.slot {
		s.settleFirst(0, true, now)
	}
	before := now - expirySlots*s.slot
	s.queue.Expire(before)
	for p := s.firstRetry(); p != nil && s.live(p.number).lastSent < before; p = s.firstRetry() {
		s.giveUp(s.live(p.number), &s.counts.Drops.Expired)
	}
	if s.waits(s.unsent) && s.live(s.unsent.number).lastSent < before {
		s.giveUp(s.live(s.unsent.number), &s.counts.Drops.Expired)
	}
	s.advance(now)
}

// giveUp drops a packet. Its bytes in flight are counted when they are settled.
func (s *Sender) giveUp(packet *outgoing, cause *int64) {
	*cause++
	s.counts.DroppedBytes += int64(packet.waiting)
	s.waiting -= int(packet.waiting)
	s.waitingAck -= int(packet.waitingAck)
	s.retire(packet)
}

func (s *Sender) retire(packet *outgoing) {
	s.store.Release(packet.chain)
	packet.chain = 0
}

// advance moves the window past the packets that are done with. The receiver has held each until those before it were.
func (s *Sender) advance(now time.Duration) {
	for ; s.oldest != s.next && s.place(s.oldest).chain == 0; s.oldest++ {
		packet := s.place(s.oldest)
		if !packet.delivered {
			continue
		}
		delay := min(max(now, packet.lastSent), packet.lastSent+holdSlots*s.slot) - packet.offered
		if s.delays.add(delay); s.limit > 0 && delay > s.limit {
			s.counts.LateBytes += int64(packet.length)
		}
	}
}
