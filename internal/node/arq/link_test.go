package arq

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

const slot = 10 * time.Millisecond

var typical = Config{Slot: slot, MTU: 1500, BurstBytes: 2900, Epoch: 7}

func at(slots int) time.Duration { return time.Duration(slots) * slot }

const leastDatagram = 28

// datagram returns a UDP packet whose every byte follows from its id, flow and length.
func datagram(id, flow, length int) []byte {
	p := make([]byte, length)
	for i := leastDatagram; i < length; i++ {
		p[i] = byte(id*31 + i + i>>8)
	}
	p[0], p[9], p[21] = 0x45, 17, byte(flow)
	binary.BigEndian.PutUint16(p[2:], uint16(length))
	binary.BigEndian.PutUint32(p[24:], uint32(id))
	return p
}

func idOf(packet []byte) int { return int(binary.BigEndian.Uint32(packet[24:])) }

// link is a sender and a receiver. It fails the test if a packet comes twice or changed.
type link struct {
	*testing.T
	s       *Sender
	r       *Receiver
	offered [][]byte
	seen    map[int]bool
	order   []int
}

func newLink(t *testing.T, c Config) *link {
	l := &link{T: t, s: NewSender(c), seen: map[int]bool{}}
	l.r = NewReceiver(c, l.deliver)
	return l
}

func (l *link) deliver(packet []byte) {
	id := idOf(packet)
	if id >= len(l.offered) || !bytes.Equal(packet, l.offered[id]) || l.seen[id] {
		l.Fatalf("packet %d is corrupt, or came before (%v)", id, l.seen[id])
	}
	l.seen[id] = true
	l.order = append(l.order, id)
}

func (l *link) offer(flow, length, now int) {
	packet := datagram(len(l.offered), flow, length)
	l.offered = append(l.offered, packet)
	l.s.Offer(packet, at(now))
}

func (l *link) fill(now, count, room int) (frames [][]byte, packetBytes int) {
	for range count {
		frames = append(frames, make([]byte, room))
	}
	used, packetBytes := l.s.Fill(int64(now), frames, at(now))
	return frames[:used], packetBytes
}

func (l *link) take(now int, frames ...[]byte) (fresh int) {
	for _, frame := range frames {
		n, ok := l.r.Take(frame, at(now))
		if !ok {
			l.Fatalf("an honest frame was refused: %x", frame)
		}
		fresh += n
	}
	return fresh
}

func (l *link) settle(now int, arrived uint64) { l.s.Settle(int64(now), arrived, true, at(now+1)) }

const all = ^uint64(0)

// carry sends one packet in a slot, with no loss, and returns its frames.
func (l *link) carry(now, length int) [][]byte {
	l.offer(0, length, now)
	frames, _ := l.fill(now, 2, 1000)
	l.take(now, frames...)
	l.settle(now, all)
	return frames
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	if got != want {
		t.Helper()
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestEveryRoomCarriesAPacket(t *testing.T) {
	for room := MinFrame; room < testkit.Pick(30, 160, 300); room++ {
		l := newLink(t, Config{Slot: slot, MTU: 1280, BurstBytes: 255})
		l.offer(0, 1280, 0)
		l.offer(0, 52, 0)
		fresh := 0
		for now := 0; l.s.Backlog(at(now)).Bytes > 0; now++ {
			frames, _ := l.fill(now, 8, room)
			fresh += l.take(now, frames...)
			l.settle(now, all)
		}
		equal(t, "fresh bytes", fresh, 1332)
		equal(t, "packets", len(l.order), 2)
	}
}
