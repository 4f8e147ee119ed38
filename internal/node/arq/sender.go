package arq

import (
	"time"

	"hilctl/internal/node/flowqueue"
)

// outgoing is a packet that has left the flow queue and has a number.
type outgoing struct {
	offered, lastSent  time.Duration   // once it is delivered, lastSent is when that grant ended
	chain              flowqueue.Chunk // none, once it is delivered or given up
	length, unacked    uint16
	waiting            uint16 // its bytes in the backlog
	waitingAck         uint16 // those of them that count towards OnlyAcks
	pureAck, delivered bool
}

// piece is a run of a packet's bytes. Each unacknowledged byte is in exactly one.
type piece struct {
	number         number
	offset, length uint16
	losses         uint8
	frame          uint8 // in its burst, while in flight
}

// burst awaits feedback. Its pieces are the next so many in flight.
type burst struct {
	slot   int64
	filled time.Duration
	pieces int
}

// Sender is the sending end of a link.
type Sender struct {
	slot    time.Duration
	queue   *flowqueue.Queue
	store   *flowqueue.Store
	scratch []byte

	window       []outgoing
	oldest, next number

	unsent          piece // the rest of the newest packet
	retries, flight ring[piece]
	open            ring[burst]

	waiting, waitingAck int // sums over the window
	counts              Counts
	delays              delays
	limit               time.Duration
}

// NewSender returns a Sender, with all the memory that it will need.
func NewSender(c Config) *Sender {
	c = c.checked()
	// Each packet is a piece, and the end of each frame may cut one in two.
	pieces := c.window() + maxOpen*min(maxFrames, c.BurstBytes/MinFrame)
	return &Sender{
		slot: c.Slot, queue: flowqueue.New(c.queue()), store: flowqueue.NewStore(c.flightChunks()), scratch: make([]byte, c.MTU),
		window: make([]outgoing, c.window()), oldest: c.firstNumber(), next: c.firstNumber(),
		retries: newRing[piece](pieces), flight: newRing[piece](pieces), open: newRing[burst](maxOpen),
	}
}

// Offer copies an IP packet into the queue, which may drop it or another.
func (s *Sender) Offer(packet []byte, now time.Duration) {
	s.counts.OfferedPackets++
	s.counts.OfferedBytes += int64(len(packet))
	s.queue.Push(packet, now)
}

// Backlog expires what has waited too long, and returns what still waits.
func (s *Sender) Backlog(now time.Duration) Backlog {
	s.expire(now)
	queued, queuedAcks := s.queue.Bytes()
	bytes := queued + s.waiting
	return Backlog{Bytes: bytes, OnlyAcks: bytes > 0 && bytes == queuedAcks+s.waitingAck, Streaming: s.queue.Streaming(now)}
}

// Limit sets the delay past which a packet counts as late. With 0 none does.
func (s *Sender) Limit(delay time.Duration) { s.limit = delay }

// Counts returns the totals so far.
func (s *Sender) Counts() Counts {
	c, queue := s.counts, s.queue.Drops()
	c.DroppedBytes += queue.Bytes
	c.Drops.Full += queue.Full
	c.Drops.Expired += queue.Expired
	c.Drops.CoDel, c.Drops.Malformed = queue.CoDel, queue.Malformed
	c.MeanDelay, c.P99Delay, c.MaxDelay = s.delays.summary()
	return c
}

// Fill writes the burst for a slot, retries first. Each frame comes as long as its room, and is
// cut to what was written, so those after the used ones are empty. It returns how many frames it
// used, and the IP bytes in them. It uses none while 32 bursts are open, or one of this slot or later.
func (s *Sender) Fill(slot int64, frames [][]byte, now time.Duration) (used, packetBytes int) {
	s.expire(now)
	before := s.flight.count
	if !s.open.full() && (s.open.count == 0 || slot > s.open.last().slot) {
		for used < min(len(frames), maxFrames) && len(frames[used]) >= MinFrame {
			written, carried := s.fillFrame(frames[used], uint8(used), now)
			if carried == 0 {
				break
			}
			frames[used] = frames[used][:written]
			used++
			packetBytes += carried
		}
	}
	for i := used; i < len(frames); i++ {
		frames[i] = frames[i][:0]
	}
	if used > 0 {
		s.open.push(burst{slot: slot, filled: now, pieces: s.flight.count - before})
		s.queue.Carried(packetBytes)
	}
	return used, packetBytes
}

func (s *Sender) fillFrame(frame []byte, index uint8, now time.Duration) (written, carried int) {
	w := startFrame(frame, s.oldest)
	for w.written < len(frame) && !s.flight.full() {
		next := s.nextPiece(now)
		if next == nil {
			break
		}
		packet := s.live(next.number)
		place := w.add(*next, int(packet.length))
		if len(place) == 0 {
			break
		}
		s.store.Read(packet.chain, int(next.offset), place)
		sent := *next
		sent.length, sent.frame = uint16(len(place)), index
		next.offset += sent.length
		next.length -= sent.length
		s.flight.push(sent)
		s.tally(packet, sent, -1)
		packet.lastSent = now
		carried += len(place)
		if sent.losses > 0 {
			s.counts.RetriedBytes += int64(len(place))
		}
	}
	return w.written, carried
}

// nextPiece returns what to send next, if anything. Packets leave the flow queue only here, at the
// last moment, so that a sparse flow can still go first.
func (s *Sender) nextPiece(now time.Duration) *piece {
	if retry := s.firstRetry(); retry != nil {
		return retry
	}
	if s.waits(s.unsent) {
		return &s.unsent
	}
	if s.next.minus(s.oldest) == len(s.window) || !s.store.Fits(len(s.scratch)) {
		return nil
	}
	popped, ok := s.queue.Pop(s.scratch, now)
	if !ok {
		return nil
	}
	packet, length := s.place(s.next), uint16(popped.Length)
	*packet = outgoing{offered: popped.Offered, lastSent: now, chain: s.store.Reserve(popped.Length), length: length, unacked: length, pureAck: popped.PureAck}
	s.store.Write(packet.chain, 0, s.scratch[:length])
	s.unsent = piece{number: s.next, length: length}
	s.next++
	s.tally(packet, s.unsent, +1)
	return &s.unsent
}

// firstRetry skips pieces that are used up, or whose packet was given up.
func (s *Sender) firstRetry() *piece {
	for s.retries.count > 0 {
		if first := s.retries.first(); s.waits(*first) {
			return first
		}
		s.retries.pop()
	}
	return nil
}

func (s *Sender) waits(p piece) bool { return p.length > 0 && s.live(p.number) != nil }

func (s *Sender) place(n number) *outgoing { return &s.window[n&number(len(s.window)-1)] }

// live returns a packet, unless it is delivered or given up.
func (s *Sender) live(n number) *outgoing {
	if packet := s.place(n); n-s.oldest < s.next-s.oldest && packet.chain != 0 {
		return packet
	}
	return nil
}

// tally adds a piece to the backlog, or takes it out.
func (s *Sender) tally(packet *outgoing, p piece, sign int) {
	change := sign * int(p.length)
	packet.waiting += uint16(change)
	s.waiting += change
	if packet.pureAck && p.losses == 0 {
		packet.waitingAck += uint16(change)
		s.waitingAck += change
	}
}
