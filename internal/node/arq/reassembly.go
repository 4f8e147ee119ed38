package arq

import (
	"math/bits"
	"time"

	"hilctl/internal/node/flowqueue"
)

// incoming is a packet that has begun to arrive. The zero value is an empty place.
type incoming struct {
	stream          *stream
	older, newer    *incoming
	since           time.Duration // when its latest new byte came
	number          number
	chain           flowqueue.Chunk
	length, missing uint16
}

func (p *incoming) complete() bool { return p.chain != 0 && p.missing == 0 }

// ageList holds packets in the order of their latest new byte.
type ageList struct{ oldest, newest *incoming }

func (l *ageList) push(p *incoming) {
	p.older, p.newer = l.newest, nil
	if l.newest == nil {
		l.oldest = p
	} else {
		l.newest.newer = p
	}
	l.newest = p
}

func (l *ageList) remove(p *incoming) {
	if p.older == nil {
		l.oldest = p.newer
	} else {
		p.older.newer = p.newer
	}
	if p.newer == nil {
		l.newest = p.older
	} else {
		p.newer.older = p.older
	}
}

func (r *Receiver) listOf(p *incoming) *ageList {
	if p.complete() {
		return &r.held
	}
	return &r.partial
}

// absorb adds a fragment to its packet, and returns how many of its bytes were new.
func (r *Receiver) absorb(s *stream, f fragment, now time.Duration) int {
	if *s.mark(f.number) == markOf(f.number, f.total) {
		return 0
	}
	p := s.place(f.number)
	if p.number != f.number || int(p.length) != f.total {
		r.vacate(p)
		*p = incoming{stream: s, number: f.number, chain: r.reserve(f.total), length: uint16(f.total), missing: uint16(f.total)}
		r.partial.push(p)
	}
	fresh := r.markArrived(p.chain, f.offset, len(f.bytes))
	if fresh == 0 {
		return 0
	}
	r.store.Write(p.chain, f.offset, f.bytes)
	r.partial.remove(p)
	p.missing -= uint16(fresh)
	p.since = now
	r.listOf(p).push(p)
	if late := p.number.minus(s.next) < 0; late && p.complete() {
		r.vacate(p)
	}
	return fresh
}

// reserve makes room for a packet: at the cost of order if it can, and of the stalest packets if it must.
func (r *Receiver) reserve(length int) flowqueue.Chunk {
	for !r.store.Fits(length) {
		if r.held.oldest != nil {
			r.release(r.held.oldest)
		} else {
			r.vacate(r.partial.oldest)
		}
	}
	chain := r.store.Reserve(length)
	for chunk := chain; chunk != 0; chunk = r.store.Next(chunk) {
		r.arrived[chunk] = 0
	}
	return chain
}

// markArrived notes a run of a packet's bytes, and returns how many had not come before.
func (r *Receiver) markArrived(chain flowqueue.Chunk, offset, length int) (fresh int) {
	for chunk, at := r.store.Seek(chain, offset); length > 0; chunk, at = r.store.Next(chunk), 0 {
		run := min(length, flowqueue.ChunkBytes-at)
		mask := (uint64(1)<<run - 1) << at
		fresh += bits.OnesCount64(mask &^ r.arrived[chunk])
		r.arrived[chunk] |= mask
		length -= run
	}
	return fresh
}

// vacate empties a place. Its packet is delivered if it is complete, and otherwise given up.
func (r *Receiver) vacate(p *incoming) {
	if p.chain == 0 {
		return
	}
	if p.complete() {
		r.finish(p)
	} else {
		r.counts.Incomplete++
	}
	r.listOf(p).remove(p)
	r.store.Release(p.chain)
	*p = incoming{}
}

func (r *Receiver) finish(p *incoming) {
	packet := r.scratch[:p.length]
	r.store.Read(p.chain, 0, packet)
	*p.stream.mark(p.number) = markOf(p.number, len(packet))
	if !flowqueue.IsIP(packet) {
		r.counts.NotIP++
		return
	}
	r.counts.DeliveredPackets++
	r.counts.DeliveredBytes += int64(len(packet))
	r.deliver(packet)
}
