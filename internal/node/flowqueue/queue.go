// Package flowqueue queues a link's IP packets by flow, with FQ-CoDel (RFC 8290 and RFC 8289).
//
// It is passive: it has no goroutine, lock or clock, and allocates nothing after New. The times
// passed to it must not run backwards.
package flowqueue

import "time"

// flowCount gives a ping beside five bulk flows one chance in a hundred of sharing a queue.
const flowCount = 512

// Config sizes and tunes a Queue.
type Config struct {
	MTU              int // the longest packet, and a flow's quantum
	Bytes, Packets   int // the most that may wait
	Target, Interval time.Duration
	Salt             uint64
}

// Drops counts dropped packets by cause, and the bytes of them all.
type Drops struct {
	Full, CoDel, Expired, Malformed int64
	Bytes                           int64
}

// Packet describes a packet that was queued.
type Packet struct {
	Length  int
	Offered time.Duration
	PureAck bool // a TCP ACK with no payload, SYN, FIN or RST
}

// entry is a waiting packet. Entry 0 is none, and closes the ring of all entries by age.
type entry struct {
	Packet
	tcpData      bool
	chain        Chunk
	flow         int32
	next         int32 // in its flow, or among the unused
	older, newer int32
}

type flow struct {
	codel
	head, tail     int32
	bytes, deficit int
	listed         bool
	next           *flow
}

// flowList holds flows in the order of their turns.
type flowList struct{ head, tail *flow }

func (l *flowList) push(f *flow) {
	if l.head == nil {
		l.head = f
	} else {
		l.tail.next = f
	}
	l.tail, f.next, f.listed = f, nil, true
}

func (l *flowList) pop() *flow {
	f := l.head
	l.head, f.listed = f.next, false
	return f
}

// Queue is a bounded flow queue.
type Queue struct {
	stream                   stream
	config                   Config
	store                    *Store
	entries                  []entry
	unused                   int32
	flows                    [flowCount]flow
	newFlows, oldFlows       flowList
	bytes, ackBytes, packets int
	lastBurst                int
	drops                    Drops
}

// New returns an empty queue.
func New(c Config) *Queue {
	// A packet joins before the fattest flow is cut back, so there is room for one too many.
	packets := c.Packets + 1
	q := &Queue{config: c, store: NewStore(chunksFor(c.Bytes+c.MTU) + packets), entries: make([]entry, packets+1)}
	for i := 1; i <= packets; i++ {
		q.entries[i].next, q.unused = q.unused, int32(i)
	}
	return q
}

// Bytes returns how many bytes wait, and how many of those are pure ACKs.
func (q *Queue) Bytes() (all, pureAcks int) { return q.bytes, q.ackBytes }

// Drops returns what has been dropped so far.
func (q *Queue) Drops() Drops { return q.drops }

// Carried notes the size of the link's latest burst. CoDel spares a flow that holds no more than
// that and one MTU: the next burst may take it all, so it is no standing queue, however long it
// has waited for a grant.
func (q *Queue) Carried(bytes int) { q.lastBurst = bytes }

// Push copies a packet in. If the queue overflows, the fattest flow loses its oldest packets.
func (q *Queue) Push(packet []byte, now time.Duration) {
	if len(packet) > q.config.MTU || !IsIP(packet) {
		q.drops.Malformed++
		q.drops.Bytes += int64(len(packet))
		return
	}
	hash, pureAck := classify(packet, q.config.Salt)
	_, protocol, segment := dissect(packet)
	tcpData := protocol == tcp && len(segment) >= tcpHeader && 4*int(segment[12]>>4) < len(segment)
	if tcpData {
		q.stream.offered(len(packet), segment[13]&psh != 0, hash, now, q.config.Interval)
	}
	chain := q.store.Reserve(len(packet))
	q.store.Write(chain, 0, packet)
	q.join(entry{Packet: Packet{len(packet), now, pureAck}, tcpData: tcpData, chain: chain, flow: int32(hash % flowCount)})
	for q.bytes > q.config.Bytes || q.packets > q.config.Packets {
		q.dropHead(q.fattest(), &q.drops.Full)
	}
}

// Pop copies the packet whose turn it is into a buffer of one MTU, unless none waits.
func (q *Queue) Pop(into []byte, now time.Duration) (Packet, bool) {
	f := q.nextFlow()
	if f == nil {
		return Packet{}, false
	}
	// A flow's last packet is never late, so this leaves one.
	for f.condemns(q.headIsLate(f, now), now, q.config.Interval) || q.floods(f, now) {
		q.dropHead(f, &q.drops.CoDel)
	}
	head := &q.entries[f.head]
	q.store.Read(head.chain, 0, into[:head.Length])
	f.deficit -= head.Length
	return q.removeHead(f), true
}

// Expire drops the packets that were offered before a time.
func (q *Queue) Expire(before time.Duration) {
	for q.packets > 0 {
		oldest := &q.entries[q.entries[0].newer]
		if oldest.Offered >= before {
			return
		}
		q.dropHead(&q.flows[oldest.flow], &q.drops.Expired)
	}
}

// floodIntervals is the longest wait in a flow that CoDel's drops have not slowed.
const floodIntervals = 2

// floods is for a sender that ignores losses, as iperf3's UDP does. CoDel alone would take minutes to catch up with it.
func (q *Queue) floods(f *flow, now time.Duration) bool {
	return f.dropping && q.headIsLate(f, now) && now-q.entries[f.head].Offered > floodIntervals*q.config.Interval
}

// leastWindow is the packets that a TCP flow may always queue. On a slow link that shares the air, its
// acknowledgements come so seldom that with fewer it runs dry, and loses about a fifth of its rate.
const leastWindow = 8

func (q *Queue) headIsLate(f *flow, now time.Duration) bool {
	head, spared := &q.entries[f.head], q.config.MTU
	if head.tcpData {
		spared *= leastWindow
	}
	return now-head.Offered >= q.config.Target && f.bytes-head.Length > q.lastBurst+spared
}

// nextFlow runs the deficit round robin until a flow has both a packet and credit.
func (q *Queue) nextFlow() *flow {
	for {
		list := &q.newFlows
		if list.head == nil {
			list = &q.oldFlows
		}
		switch f := list.head; {
		case f == nil:
			return nil
		case f.deficit <= 0:
			f.deficit += q.config.MTU
			q.oldFlows.push(list.pop())
		case f.bytes > 0:
			return f
		case list == &q.newFlows:
			// Otherwise a flow could be new again and again, and starve the old.
			q.oldFlows.push(list.pop())
		default:
			list.pop()
		}
	}
}

func (q *Queue) fattest() (fattest *flow) {
	for _, list := range [...]flowList{q.oldFlows, q.newFlows} {
		for f := list.head; f != nil; f = f.next {
			if fattest == nil || f.bytes > fattest.bytes {
				fattest = f
			}
		}
	}
	return fattest
}

func (q *Queue) join(e entry) {
	index, f := q.unused, &q.flows[e.flow]
	q.unused = q.entries[index].next
	e.older = q.entries[0].older
	q.entries[index] = e
	q.entries[e.older].newer, q.entries[0].older = index, index
	if f.head == 0 {
		f.head = index
	} else {
		q.entries[f.tail].next = index
	}
	f.tail = index
	if !f.listed {
		f.deficit = q.config.MTU
		q.newFlows.push(f)
	}
	q.tally(f, e.Packet, +1)
}

func (q *Queue) removeHead(f *flow) Packet {
	index := f.head
	e := &q.entries[index]
	q.entries[e.older].newer, q.entries[e.newer].older = e.newer, e.older
	f.head, e.next, q.unused = e.next, q.unused, index
	if f.head == 0 {
		f.rest()
	}
	q.store.Release(e.chain)
	q.tally(f, e.Packet, -1)
	return e.Packet
}

func (q *Queue) dropHead(f *flow, cause *int64) {
	*cause++
	q.drops.Bytes += int64(q.removeHead(f).Length)
}

func (q *Queue) tally(f *flow, p Packet, sign int) {
	q.packets += sign
	q.bytes += sign * p.Length
	f.bytes += sign * p.Length
	if p.PureAck {
		q.ackBytes += sign * p.Length
	}
}
