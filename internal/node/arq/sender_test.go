package arq

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

func pureAck() []byte {
	p := datagram(0, 1, 52)
	p[9], p[32], p[33] = 6, 8<<4, 0x10
	return p
}

func TestOnlyAcks(t *testing.T) {
	l := newLink(t, typical)
	equal(t, "idle", l.s.Backlog(0), Backlog{})
	l.s.Offer(pureAck(), 0)
	equal(t, "queued", l.s.Backlog(0), Backlog{Bytes: 52, OnlyAcks: true})
	_, sent := l.fill(0, 1, 30)
	equal(t, "started", l.s.Backlog(0), Backlog{Bytes: 52 - sent, OnlyAcks: true})
	l.s.Settle(0, all, false, 0)
	equal(t, "never on the air", l.s.Backlog(0), Backlog{Bytes: 52, OnlyAcks: true})
	l.fill(1, 1, 100)
	l.settle(1, 0)
	equal(t, "lost", l.s.Backlog(at(2)), Backlog{Bytes: 52, OnlyAcks: false})
	l.fill(2, 1, 100)
	l.s.Offer(pureAck(), at(2))
	equal(t, "the retry in flight", l.s.Backlog(at(2)), Backlog{Bytes: 52, OnlyAcks: true})
	l.offer(0, 100, 2)
	equal(t, "beside data", l.s.Backlog(at(2)), Backlog{Bytes: 152, OnlyAcks: false})
}

func TestSixTriesOnTheAir(t *testing.T) {
	l := newLink(t, typical)
	l.offer(0, 500, 0)
	now := 0
	for ; now < 100 && l.s.Backlog(at(now)).Bytes > 0; now++ {
		l.fill(now, 10, []int{70, 700, 100}[now%3])
		l.s.Settle(int64(now), 0, now%2 == 1, at(now))
	}
	equal(t, "grants, of which every other was sent", now, 12)
	c := l.s.Counts()
	equal(t, "drops", c.Drops, Drops{Retries: 1})
	equal(t, "dropped bytes", c.DroppedBytes, 500)
}

func TestOpenBursts(t *testing.T) {
	l := newLink(t, typical)
	for now := range 33 {
		l.offer(0, 100, now)
		frames, _ := l.fill(now, 1, 200)
		equal(t, "a burst", len(frames) == 1, now < 32)
	}
	l.settle(99, all)
	equal(t, "after an unknown slot", l.s.Backlog(at(40)).Bytes, 100)
	l.settle(2, 1)
	l.settle(2, 1)
	equal(t, "after two were skipped", l.s.Backlog(at(40)).Bytes, 300)
	equal(t, "delivered", l.s.Counts().DeliveredBytes, 100)
	_, sent := l.fill(31, 1, 200)
	equal(t, "in a slot that is open", sent, 0)
	equal(t, "with no more feedback", l.s.Backlog(at(32+128)).Bytes, 3200)
	l.fill(200, 1, 5000)
	equal(t, "retried", l.s.Counts().RetriedBytes, 3100)
}

func TestExpiry(t *testing.T) {
	l := newLink(t, typical)
	for range 3 {
		l.offer(0, 100, 0)
	}
	l.fill(10, 1, 150)
	l.settle(10, 0)
	l.offer(0, 77, 500)
	equal(t, "on time", l.s.Backlog(at(1024)).Bytes, 377)
	equal(t, "the queued one", l.s.Backlog(at(1025)).Bytes, 277)
	equal(t, "the started ones", l.s.Backlog(at(1035)).Bytes, 77)
	l.fill(1100, 1, 20)
	l.settle(1100, all)
	equal(t, "a rest", l.s.Backlog(at(2125)).Bytes, 0)
	equal(t, "drops", l.s.Counts().Drops, Drops{Expired: 4})
}

func TestASlowLinkFinishesWhatItStarts(t *testing.T) {
	l := newLink(t, Config{Slot: slot, MTU: 1280, BurstBytes: 16})
	l.offer(0, 1280, 0)
	for now := 0; l.s.Backlog(at(now)).Bytes > 0; now += 100 {
		frames, _ := l.fill(now, 1, 16)
		l.take(now, frames...)
		l.settle(now, all)
	}
	equal(t, "packets", len(l.order), 1)
}

func TestASparseFlowGoesFirst(t *testing.T) {
	l := newLink(t, typical)
	for range 40 {
		l.offer(0, 1500, 0)
	}
	for now := range 15 {
		l.offer(1, 84, now)
		frames, _ := l.fill(now, 4, 1000)
		l.take(now, frames...)
		equal(t, "the ping came in its own slot", l.seen[len(l.offered)-1], true)
	}
}

// saturate returns the share of the room that carried IP bytes, with feedback 5 slots late.
func saturate(t *testing.T, c Config, count, length, slots int) float64 {
	room, carried := c.BurstBytes/count, 0
	l, packet := newLink(t, c), datagram(0, 0, length)
	l.r = NewReceiver(c, func([]byte) {})
	for now := range slots {
		l.settle(now-5, all)
		for l.s.Backlog(at(now)).Bytes < c.BurstBytes {
			l.s.Offer(packet, at(now))
		}
		frames, sent := l.fill(now, count, room)
		equal(t, "frames", len(frames), count)
		equal(t, "fresh", l.take(now, frames...), sent)
		carried += sent
	}
	return float64(carried) / float64(slots*count*room)
}

func TestTheWindowAndTheHeadersLeaveTheLinkFull(t *testing.T) {
	for _, c := range []struct {
		burst, frames, length, slots int
		least                        float64
	}{
		{2900, 4, 1500, 100, 0.98}, {2900, 4, 52, 100, 0.94}, {255, 1, 52, 100, 0.92}, {16, 1, 52, 100, 0.5},
		{testkit.Pick(64<<10, 512<<10, 4<<20), 64, 52, 8, 0.95},
	} {
		share := saturate(t, Config{Slot: slot, MTU: 1500, BurstBytes: c.burst}, c.frames, c.length, c.slots)
		t.Logf("%+v: %.3f", c, share)
		equal(t, "full enough", share >= c.least, true)
	}
}

func TestDelaysAgainstSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	l := newLink(t, typical)
	var want []time.Duration
	var sum time.Duration
	for now := range 1000 {
		delay := time.Duration(random.ExpFloat64() * float64(slot))
		l.offer(0, 100, now)
		l.fill(now, 1, 200)
		l.s.Settle(int64(now), 1, true, at(now)+delay)
		want, sum = append(want, delay), sum+delay
	}
	slices.Sort(want)
	c := l.s.Counts()
	equal(t, "mean", c.MeanDelay, sum/1000)
	equal(t, "max", c.MaxDelay, want[999])
	testkit.Near(t, "p99", float64(c.P99Delay)/float64(want[989]), 1, 0.02)
}

func TestMemoryIsSetAsideAtTheStart(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	s, r := NewSender(typical), NewReceiver(typical, func([]byte) {})
	runtime.ReadMemStats(&after)
	t.Logf("%d bytes a link", after.TotalAlloc-before.TotalAlloc)
	equal(t, "about 1 MB", after.TotalAlloc-before.TotalAlloc < 1250e3, true)

	packet, now := datagram(0, 0, 1000), 0
	var rooms [4][700]byte
	frames := make([][]byte, len(rooms))
	equal(t, "allocations", testkit.Allocations(func() {
		for range 100 {
			now++
			for i := range frames {
				s.Offer(packet, at(now))
				frames[i] = rooms[i][:]
			}
			used, _ := s.Fill(int64(now), frames, at(now))
			for _, frame := range frames[1:used] {
				r.Take(frame, at(now))
			}
			Pad(rooms[0][:])
			s.Settle(int64(now-2), all-1, true, at(now))
			r.Tick(at(now))
			s.Backlog(at(now))
			s.Counts()
		}
	}), 0)
}

// renoOver runs a Reno-like sender, whose ACKs come back in batches, over a link with a grant
// every so many slots. It returns the share of the room that was used once slow start was over.
func renoOver(t *testing.T, period, returnSlots int) (float64, Counts) {
	const length, batchSlots, warmUp = 1500, 8, 2000
	type ack struct{ id, due int }
	var acks []ack
	var now, sent, acked, recovered, room, written int
	window, threshold := 10.0, 1e9
	l := newLink(t, typical)
	l.r = NewReceiver(typical, func(p []byte) { acks = append(acks, ack{idOf(p), now + 1 + returnSlots}) })
	for ; now < warmUp+testkit.Pick(0, 4000, 30000); now++ {
		for ; now%batchSlots == 0 && len(acks) > 0 && acks[0].due <= now; acks = acks[1:] {
			switch {
			case acks[0].id > acked && acked >= recovered:
				threshold = max(2, window/2)
				window, recovered = threshold, sent
			case acked < recovered:
			case window < threshold:
				window++
			default:
				window += 1 / window
			}
			acked = acks[0].id + 1
		}
		for ; sent-acked < int(window); sent++ {
			l.s.Offer(datagram(sent, 0, length), at(now))
		}
		l.settle(now-3, all)
		if now%period != 0 {
			continue
		}
		frames, _ := l.fill(now, 4, typical.BurstBytes/4)
		l.take(now, frames...)
		if now >= warmUp {
			room += typical.BurstBytes
			written += len(slices.Concat(frames...))
		}
	}
	return float64(written) / float64(room), l.s.Counts()
}

func TestRenoKeepsTheLinkFull(t *testing.T) {
	testkit.Long(t)
	for _, period := range []int{1, 2, 4, 10} {
		for _, returnSlots := range []int{3, 7, 11} {
			used, c := renoOver(t, period, returnSlots)
			t.Logf("a grant in %d, base round trip %d: %.3f used, delay %v, p99 %v, %+v", period, returnSlots+1, used, c.MeanDelay, c.P99Delay, c.Drops)
			if used < 0.95 || c.MeanDelay > at(15+3*period) || c.Drops.CoDel == 0 {
				t.Error("the link fell idle, or CoDel did not bound the delay")
			}
		}
	}
}

func TestAPacketIsAsLateAsTheLostOneThatHoldsItBack(t *testing.T) {
	const slot, size = 10 * time.Millisecond, 100
	s, packet := NewSender(Config{Slot: slot, MTU: 1500, BurstBytes: 3000}), make([]byte, size)
	packet[0], packet[3] = 4<<4|5, size
	s.Limit(4 * slot)
	send := func(at int64) { s.Fill(at, [][]byte{make([]byte, 3000)}, time.Duration(at)*slot) }
	for at := range int64(2) {
		s.Offer(packet, time.Duration(at)*slot)
		send(at)
	}
	s.Settle(0, 0, true, 2*slot)
	s.Settle(1, 1, true, 3*slot)
	send(4)
	s.Settle(4, 1, true, 6*slot)
	if c := s.Counts(); c.LateBytes != 2*size || c.MeanDelay != (6*slot+5*slot)/2 {
		t.Errorf("%+v", c)
	}
}
