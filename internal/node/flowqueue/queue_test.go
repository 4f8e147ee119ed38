package flowqueue

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

const ms = time.Millisecond

var config = Config{MTU: 1500, Bytes: 150_000, Packets: 1000, Target: 50 * ms, Interval: 250 * ms}

const flowByte, idAt = 21, 24

func datagram(flow, id, length int) []byte {
	p := v4(17, slices.Repeat([]byte{byte(id)}, length-20))
	copy(p[20:], []byte{0, byte(flow), 0, 0})
	binary.BigEndian.PutUint32(p[idAt:], uint32(id))
	return p
}

func pop(q *Queue, now time.Duration) []byte {
	into := make([]byte, config.MTU)
	p, _ := q.Pop(into, now)
	return into[:p.Length]
}

// stand keeps 80 packets in a flow and serves one each millisecond, until CoDel has dropped so many.
func stand(q *Queue, from time.Duration, drops int) (times []time.Duration) {
	for now := from; len(times) < drops && now < from+10*time.Second; now += ms {
		for q.packets < 80 {
			q.Push(datagram(0, 0, 100), now)
		}
		before := q.Drops().CoDel
		pop(q, now)
		if q.Drops().CoDel > before {
			times = append(times, now)
		}
	}
	return times
}

func followsTheLaw(t *testing.T, times []time.Duration, from time.Duration, count int) {
	t.Helper()
	want := (from + config.Target + config.Interval).Seconds()
	for i, got := range times {
		testkit.Near(t, "a drop's time", got.Seconds(), want+0.0005, 0.00051)
		want += config.Interval.Seconds() / math.Sqrt(float64(count+i))
	}
}

func TestTheControlLaw(t *testing.T) {
	q := New(config)
	times := stand(q, 0, 50)
	equal(t, "drops", len(times), 50)
	followsTheLaw(t, times, 0, 1)

	q.Expire(time.Hour)
	soon := times[49] + time.Second
	followsTheLaw(t, stand(q, soon, 10), soon, 49)

	q.Expire(time.Hour)
	followsTheLaw(t, stand(q, time.Minute, 10), time.Minute, 1)
}

func TestAFloodWaitsNoLongerThanTwoIntervals(t *testing.T) {
	q, into := New(config), make([]byte, config.MTU)
	var longest time.Duration
	for now := time.Duration(0); now < 3*time.Second; now += 10 * ms {
		for range 5 {
			q.Push(datagram(0, 0, 500), now)
		}
		p, _ := q.Pop(into, now)
		longest = max(longest, now-p.Offered)
	}
	equal(t, "the longest wait", longest, 2*config.Interval)
}

func TestAFlowWithinOneBurstIsSpared(t *testing.T) {
	for carried, dropped := range map[int]bool{6400: false, 6399: true} {
		q := New(config)
		q.Carried(carried) // with an MTU, the 79 packets behind the head
		equal(t, "dropped", len(stand(q, 0, 1)) > 0, dropped)
	}
}

func TestFlowsShareBytesEqually(t *testing.T) {
	q := New(config)
	lengths := []int{60, 333, 1000, 1500}
	var waiting, served [4]int
	for range 5000 {
		for flow, length := range lengths {
			for ; waiting[flow] < 3000; waiting[flow] += length {
				q.Push(datagram(flow, 0, length), 0)
			}
		}
		p := pop(q, 0)
		waiting[p[flowByte]] -= len(p)
		served[p[flowByte]] += len(p)
		equal(t, "within the bound of deficit round robin", slices.Max(served[:])-slices.Min(served[:]) <= 2*config.MTU, true)
	}
}

func TestASparseFlowGoesFirstButStarvesNone(t *testing.T) {
	q := New(config)
	for range 90 {
		q.Push(datagram(0, 0, 1500), 0)
	}
	pop(q, 0)
	pop(q, 0)
	q.Push(datagram(1, 0, 84), 0)
	equal(t, "the ping", pop(q, 0)[flowByte], 1)

	// Two flows that take turns to be empty must not stay new for ever.
	bulk := 0
	for i := range 80 {
		q.Push(datagram(1+i%2, 0, 750), 0)
		if pop(q, 0)[flowByte] == 0 {
			bulk++
		}
	}
	equal(t, "the bulk flow has its third of the bytes", bulk >= 14, true)
}

func size(packets [][]byte) (bytes int) {
	for _, p := range packets {
		bytes += len(p)
	}
	return bytes
}

// loser returns the fattest list. Of equals any may lose, so it takes one that the queue cut too,
// and the shortest head first, which cannot end the overflow earlier than the queue did.
func loser(q *Queue, flows [][][]byte) int {
	fattest, loser := size(slices.MaxFunc(flows, func(a, b [][]byte) int { return size(a) - size(b) })), -1
	for i, f := range flows {
		if size(f) == fattest && q.flows[hashOf(f[0], 0)%flowCount].bytes < fattest && (loser < 0 || len(f[0]) < len(flows[loser][0])) {
			loser = i
		}
	}
	return loser
}

// TestAgainstLists holds the queue to a slice for each flow, with CoDel out of the way.
func TestAgainstLists(t *testing.T) {
	for seed := range testkit.Pick(1, 20, 100) {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		c := Config{MTU: 1500, Bytes: 9000, Packets: 10 + seed%2*50, Target: time.Hour}
		q := New(c)
		var flows [4][][]byte
		var want Drops
		drop := func(flow int, cause *int64) {
			*cause++
			want.Bytes += int64(len(flows[flow][0]))
			flows[flow] = flows[flow][1:]
		}
		for id := range 2000 {
			switch flow := random.IntN(len(flows)); random.IntN(10) {
			case 0, 1, 2:
				if p := pop(q, time.Duration(id)); len(p) > 0 {
					equal(t, "the head of its flow", string(p), string(flows[p[flowByte]][0]))
					flows[p[flowByte]] = flows[p[flowByte]][1:]
				} else {
					equal(t, "waiting", len(slices.Concat(flows[:]...)), 0)
				}
			case 3:
				q.Expire(time.Duration(id - 30))
				for f := range flows {
					for len(flows[f]) > 0 && int(binary.BigEndian.Uint32(flows[f][0][idAt:])) < id-30 {
						drop(f, &want.Expired)
					}
				}
			default:
				p := datagram(flow, id, 28+random.IntN(1473))
				q.Push(p, time.Duration(id))
				flows[flow] = append(flows[flow], p)
				for all := slices.Concat(flows[:]...); size(all) > c.Bytes || len(all) > c.Packets; all = slices.Concat(flows[:]...) {
					drop(loser(q, flows[:]), &want.Full)
				}
			}
			bytes, _ := q.Bytes()
			equal(t, "bytes", bytes, size(slices.Concat(flows[:]...)))
			equal(t, "drops", q.Drops(), want)
		}
		equal(t, "both causes were met", want.Full > 0 && want.Expired > 0, true)
	}
}

func TestMalformedPacketsAreCounted(t *testing.T) {
	q := New(config)
	q.Push(datagram(0, 0, 1501), 0)
	q.Push(make([]byte, 99), 0)
	equal(t, "drops", q.Drops(), Drops{Malformed: 2, Bytes: 1600})
}

func TestAStreamIsKnownByItsFlagsWhateverItsSegmentsSize(t *testing.T) {
	for _, full := range []int{576, 1500} {
		q, now := New(config), time.Duration(0)
		push := func(flow, length int, flags byte) {
			p := datagram(flow, 0, length)
			p[9], p[32], p[33] = tcp, 5<<4, ack|flags
			q.Push(p, now)
		}
		for ; now < 3*time.Second; now += 100 * ms {
			push(1, full, psh)
			equal(t, "a program that writes one segment at a time", q.Streaming(now), false)
		}
		for ; now < 4*time.Second; now += 100 * ms {
			push(1, full, 0)
			equal(t, "a young stream", q.Streaming(now), false)
		}
		push(1, full, 0)
		push(1, full, psh)
		push(2, 100, psh)
		equal(t, "after a batch, and another flow's write", q.Streaming(now+2000*ms), true)
		equal(t, "after a pause", q.Streaming(now+2001*ms), false)
		push(1, full, psh)
		equal(t, "after two flags in a row", q.Streaming(now), false)
		push(1, full, 0)
		push(1, 100, psh)
		q.Push(datagram(1, 0, full), now)
		equal(t, "after a short segment, and UDP", q.Streaming(now), false)
		now += 2001 * ms
		push(1, full, 0)
		equal(t, "starting again", q.Streaming(now), false)
	}
}

func TestTCPMayAlwaysQueueASmallWindow(t *testing.T) {
	for packets, dropped := range map[int]bool{leastWindow + 1: false, leastWindow + 2: true} {
		q, segment := New(config), datagram(1, 0, config.MTU)
		segment[9] = tcp
		for now := time.Duration(0); now < 5*time.Second; now += 100 * ms {
			for q.packets < packets {
				q.Push(segment, now)
			}
			pop(q, now)
		}
		equal(t, "dropped", q.Drops().CoDel > 0, dropped)
	}
}

func TestATCPPacketWithItsHeaderCutShortIsQueuedLikeAnyOther(t *testing.T) {
	q := New(config)
	for length := range tcpHeader {
		packet := v4(tcp, make([]byte, length))
		q.Push(packet, 0)
		equal(t, "it comes out whole", slices.Equal(pop(q, 0), packet), true)
	}
}
