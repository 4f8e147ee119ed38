package arq

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"hilctl/internal/node/flowqueue"
	"hilctl/internal/testkit"
)

func frameOf(oldest number, rest ...byte) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(oldest)), rest...)
}

func (l *link) hasOrder(want ...int) {
	l.Helper()
	equal(l.T, "delivered", fmt.Sprint(l.order), fmt.Sprint(want))
}

// oneEach sends so many packets, a frame for each, and gives no feedback.
func (l *link) oneEach(count int) (frames [][]byte) {
	for now := range count {
		l.offer(0, 100, now)
		burst, _ := l.fill(now, 1, 200)
		frames = append(frames, burst[0])
	}
	return frames
}

func TestTheFormat(t *testing.T) {
	l := newLink(t, Config{Slot: slot, MTU: 1500, BurstBytes: 100, Epoch: 1})
	l.offer(0, 30, 0)
	l.offer(0, 200, 0)
	frames, _ := l.fill(0, 2, 50)
	equal(t, "the first", string(frames[0]), string(slices.Concat(frameOf(0x9e3779b1, 1, 30), l.offered[0], []byte{9, 200, 1}, l.offered[1][:11])))
	equal(t, "the second", string(frames[1]), string(slices.Concat(frameOf(0x9e3779b1, 10, 200, 1, 11), l.offered[1][11:53])))
}

func TestMalformedFramesChangeNothing(t *testing.T) {
	l := newLink(t, Config{Slot: slot, MTU: 1500, BurstBytes: 100})
	good := append(frameOf(5, 1, 30), datagram(0, 0, 30)...)
	for name, frame := range map[string][]byte{
		"empty":                   {},
		"no fragment":             frameOf(5),
		"no bytes":                frameOf(5, 1, 30),
		"too short for IP":        frameOf(5, 1, 19, 0),
		"over the MTU":            frameOf(5, 1, 0xdd, 0x0b, 0),
		"an offset past the end":  frameOf(5, 2, 30, 31, 0),
		"a length past the end":   frameOf(5, 4, 30, 29, 2, 0, 0),
		"a length past the frame": frameOf(5, 3, 30, 2, 0),
		"before the oldest":       frameOf(5, 5, 30, 0),
		"steps beyond the window": frameOf(5, 0xfb, 3, 20, 1, 0, 9, 20, 0),
		"an endless varint":       append(frameOf(5), slices.Repeat([]byte{0xff}, 12)...),
		"a bad tail":              append(good, 9),
	} {
		want := ReceiverCounts{Malformed: l.r.Counts().Malformed + 1}
		fresh, ok := l.r.Take(frame, 0)
		equal(t, name, ok || fresh != 0 || l.r.current.started, false)
		equal(t, name, l.r.Counts(), want)
	}
}

func TestFillerIsIgnored(t *testing.T) {
	l := newLink(t, typical)
	for length := 1; length < 100; length++ {
		frame := slices.Repeat([]byte{0xff}, length)
		Pad(frame)
		equal(t, "fresh", l.take(0, frame), 0)
	}
	equal(t, "counts", l.r.Counts(), ReceiverCounts{})
}

func TestOnlyIPIsDelivered(t *testing.T) {
	l := newLink(t, typical)
	l.take(0, append(frameOf(5, 1, 30), datagram(0, 0, 31)[:30]...))
	equal(t, "counts", l.r.Counts(), ReceiverCounts{NotIP: 1})
}

func TestAGapHoldsForTwelveSlots(t *testing.T) {
	l := newLink(t, typical)
	frames := l.oneEach(6)
	l.take(10, frames[2])
	l.take(11, frames[1], frames[5])
	l.r.Tick(at(22))
	l.hasOrder()
	l.r.Tick(at(23))
	l.hasOrder(1, 2)
	l.take(23, frames[3], frames[0], frames[0], frames[2], frames[4])
	l.hasOrder(1, 2, 3, 0, 4, 5)
	equal(t, "counts", l.r.Counts(), ReceiverCounts{DeliveredPackets: 6, DeliveredBytes: 600, Duplicates: 2, Released: 2})
}

func TestAnAbandonedPacketIsSkipped(t *testing.T) {
	l := newLink(t, typical)
	l.offer(0, 1500, 0)
	frames, _ := l.fill(0, 2, 1000)
	l.take(0, frames[0])
	l.settle(0, 1)
	l.carry(2000, 100)
	l.hasOrder(1)
	equal(t, "incomplete", l.r.Counts().Incomplete, 1)
}

func TestRestarts(t *testing.T) {
	l := newLink(t, typical)
	var before [][]byte
	for now := range 20 {
		c := typical
		c.Epoch = uint16(now)
		l.s = NewSender(c)
		if now%7 == 6 {
			l.r, before = NewReceiver(c, l.deliver), nil
		}
		frames := l.carry(now, 1500)
		equal(t, "delivered at once", len(l.order), now+1)
		equal(t, "fresh in repeats of both lives", l.take(now, slices.Concat(before, frames)...), 0)
		before = frames
	}
}

func TestAStrayFrameLosesNoPacketAndNoOrder(t *testing.T) {
	for _, ahead := range []number{1000, 1 << 30} {
		l := newLink(t, typical)
		frames := l.oneEach(3)
		l.take(3, frames[0], frameOf(l.s.oldest+ahead, 1, 30, 0), frames[2], frames[1], frames[0])
		l.hasOrder(0, 1, 2)
	}
}

func TestOldRepeatsDisturbNothing(t *testing.T) {
	l := newLink(t, Config{Slot: slot, MTU: 1500, BurstBytes: 100})
	first := l.carry(0, 30)
	for now := 1; now < testkit.Pick(9000, 40000, 40000); now++ {
		l.offer(0, 40, now)
		frames, _ := l.fill(now, 2, 32)
		l.take(now, frames[0], first[0], frames[1])
		l.settle(now, all)
		equal(t, "delivered", len(l.order), now+1)
	}
	equal(t, "some were stale", l.r.Counts().Stale > 0, true)
}

// recovers checks that honest packets flow, in order, after all but a few frames.
func (l *link) recovers(now, mayLose int) {
	l.Helper()
	const packets = 16
	first := len(l.offered)
	l.order = nil
	l.r.deliver = func(p []byte) {
		if len(p) >= leastDatagram && idOf(p) >= first && idOf(p) < len(l.offered) && slices.Equal(p, l.offered[idOf(p)]) {
			l.order = append(l.order, idOf(p))
		}
	}
	for i := range packets {
		l.carry(now+i, 1001+i)
	}
	if len(l.order) < packets-mayLose || !slices.IsSorted(l.order) {
		l.Fatalf("of %d honest packets, these came: %v", packets, l.order)
	}
}

func TestForgeriesDoNotWedge(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	l := newLink(t, typical)
	for round := range testkit.Pick(30, 600, 3000) {
		l.r.deliver = func([]byte) {}
		stride := []int{0, 1, 30, 2000, 8000, -8000, 9000, 1 << 31 / 3}[round%8]
		oldest := l.s.oldest
		for range 1 + random.IntN(6) {
			oldest += number(stride)
			frame := frameOf(oldest)
			for range 1 + random.IntN(300) {
				if round%3 == 0 {
					frame = append(append(frame, 9, 30), datagram(0, 0, 30)...)
				} else {
					frame = append(frame, 11, 0xdc, 0x0b, 1, 0) // one byte, to claim room for 1,500
				}
			}
			l.take(100*round, frame)
		}
		l.recovers(100*round, 2)
	}
}

// FuzzTake reads its input as frames, each after a byte of length and one that says where to aim it.
func FuzzTake(f *testing.F) {
	f.Add(slices.Concat([]byte{36, 1}, frameOf(0, 9, 30), datagram(0, 0, 30), []byte{9, 3}, frameOf(40, 4, 99, 5, 1, 7)))
	f.Add(slices.Concat([]byte{7, 1}, frameOf(8000, 1, 20, 0x45), []byte{7, 255}, frameOf(16000, 2, 20, 1)))
	f.Fuzz(func(t *testing.T, input []byte) {
		l := newLink(t, Config{Slot: slot, MTU: 1280, BurstBytes: 100, Epoch: 9})
		l.carry(0, 100)
		l.r.deliver = func(p []byte) { equal(t, "is IP", flowqueue.IsIP(p) && len(p) <= 1280, true) }
		now := 1
		for len(input) >= 2 {
			length, aim := min(int(input[0]), len(input)-2), input[1]
			frame := slices.Clone(input[2 : 2+length])
			input, now = input[2+length:], now+int(aim>>4)
			if aim&1 == 1 && length >= headerBytes {
				binary.BigEndian.PutUint32(frame, binary.BigEndian.Uint32(frame)+uint32(l.s.oldest))
			}
			want := l.r.Counts()
			want.Malformed++
			fresh, ok := l.r.Take(frame, at(now))
			equal(t, "fresh bytes fit", fresh <= length, true)
			equal(t, "only counted if refused", l.r.Counts() == want, !ok)
			l.r.Tick(at(now))
		}
		// A forgery with the very number and length of an honest packet can spoil that one.
		l.recovers(now, 8)
	})
}
