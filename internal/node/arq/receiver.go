package arq

import (
	"time"

	"hilctl/internal/node/flowqueue"
)

// Receiver is the receiving end of a link.
type Receiver struct {
	slot    time.Duration
	deliver func(packet []byte)
	scratch []byte

	store   *flowqueue.Store
	arrived []uint64 // a bit for each byte of each chunk

	current, former *stream
	staleFrames     int

	partial, held ageList // packets with a part missing, and complete ones behind a gap
	counts        ReceiverCounts
}

// NewReceiver returns a Receiver, with all the memory that it will need. Take and Tick call
// deliver, which must not keep the packet or call the Receiver.
func NewReceiver(c Config, deliver func(packet []byte)) *Receiver {
	c = c.checked()
	// It keeps all that the sender does, and what a gap holds, which is under half as much.
	chunks := c.flightChunks() * 3 / 2
	return &Receiver{
		slot: c.Slot, deliver: deliver, scratch: make([]byte, c.MTU),
		store: flowqueue.NewStore(chunks), arrived: make([]uint64, chunks+1),
		current: newStream(c.window()), former: newStream(c.window()),
	}
}

// Counts returns the totals so far.
func (r *Receiver) Counts() ReceiverCounts { return r.counts }

// Take reads a frame, and delivers the packets whose turn has come. It returns how many IP bytes
// were new. A malformed frame is counted, and changes nothing else.
func (r *Receiver) Take(frame []byte, now time.Duration) (freshBytes int, ok bool) {
	if isFiller(frame) {
		return 0, true
	}
	reader := readFrame(frame, len(r.current.window), len(r.scratch))
	if !reader.sound() {
		r.counts.Malformed++
		return 0, false
	}
	s := r.streamOf(reader.oldest)
	if s == nil {
		r.counts.Stale++
		return 0, true
	}
	r.follow(s, reader.oldest)
	r.drain(s)
	for reader.more() {
		fresh := r.absorb(s, reader.next(), now)
		if fresh == 0 {
			r.counts.Duplicates++
		}
		freshBytes += fresh
		r.drain(s)
	}
	return freshBytes, true
}

// Tick delivers the packets that a gap has held for too long. The missing one may still follow.
func (r *Receiver) Tick(now time.Duration) {
	for r.held.oldest != nil && now-r.held.oldest.since > holdSlots*r.slot {
		r.release(r.held.oldest)
	}
}

func (r *Receiver) releaseAll() {
	for r.held.oldest != nil {
		r.release(r.held.oldest)
	}
}

// release delivers a held packet, after the complete ones before it.
func (r *Receiver) release(last *incoming) {
	s, before := last.stream, r.counts.DeliveredPackets
	// After a step back, a held packet may lie beyond the window. It must not drag the turn there.
	if last.number-s.oldest < number(len(s.window)) {
		for ; s.next.minus(last.number) < 0; s.next++ {
			if p := s.place(s.next); p.complete() && p.number == s.next {
				r.vacate(p)
			}
		}
	}
	r.vacate(last)
	r.drain(s)
	r.counts.Released += r.counts.DeliveredPackets - before
}

// drain delivers packets in order, up to the first gap.
func (r *Receiver) drain(s *stream) {
	for ; ; s.next++ {
		if p := s.place(s.next); p.complete() && p.number == s.next {
			r.vacate(p)
		}
		if !s.finished(s.next) {
			return
		}
	}
}
