package control

import "math"

const (
	// crumbBits is what rounding in a radio's counters may add or leave.
	crumbBits = 8
	// A backlog remembers up to mostBatches times of arrival. Bits join the batch
	// before them if that makes them seem older by under 1/batchesPerAge of the oldest.
	mostBatches, batchesPerAge = 64, 16
)

// backlog follows a link's queue from the radio's backlog and counters alone.
// What it cannot see, it takes for older than it is.
type backlog struct {
	// finite says that the last report gave a number, and did not say that there always is more.
	finite bool
	// held is the sum of the batches: the bits seen to arrive, and not yet seen to leave.
	held         float64
	batches      [mostBatches]batch
	first, count int
	// emptyAt is the last slot by whose poll every bit seen before had been delivered, and droppedAt the last at which some had vanished.
	emptyAt, droppedAt int64
	// lull counts the latest polls in a row at which it was empty and Streaming. They prove to be idle if the stream then ends.
	lull int64
	// masked says that bits were in flight at the last poll, so that arrivals may have gone unseen. That was in the slot before unseenFrom, and showed so many bits.
	masked     bool
	unseenFrom int64
	shown      float64
}

type batch struct {
	slot int64
	bits float64
}

func (b *backlog) at(i int) *batch { return &b.batches[(b.first+i)%mostBatches] }

// follow takes a report, and the most bits that the link's unconfirmed grants can carry.
func (b *backlog) follow(slot int64, r *Report, inFlight float64, delays *delayTally) {
	// Bits that are new may have come at any time since the radio last showed its queue.
	since := slot
	if b.finite {
		since = min(slot, b.unseenFrom)
	}
	if b.masked {
		since = min(since, r.Through+1)
	}
	b.finite, b.masked, b.unseenFrom, b.shown = !math.IsInf(r.BacklogBits, 1), inFlight > 0, slot+1, r.BacklogBits
	if !b.finite {
		b.held, b.count = 0, 0
		return
	}
	for left := r.DeliveredBits; left > 0; {
		taken := batch{r.Through, left}
		if b.count > 0 {
			taken = b.take(left)
		}
		delays.deliver(max(r.Through-taken.slot, 0)+1, taken.bits)
		left -= taken.bits
	}
	// What the radio owns up to goes first, so that it does not vanish too.
	if dropped := r.droppedBits(); dropped > 0 {
		b.drop(slot, dropped, delays)
	}
	if vanished := b.held - r.BacklogBits - inFlight; vanished > crumbBits {
		b.drop(slot, vanished, delays)
	}
	delays.timedLate += countOf(r.LateBits)
	empty := b.held <= crumbBits && (r.DeliveredBits > 0 || r.BacklogBits == 0)
	if empty {
		b.held, b.count = 0, 0
	}
	b.followStream(slot, r, empty)
	if arrived := r.BacklogBits - b.held; arrived > 0 {
		b.add(since, arrived)
	}
}

// followStream takes a sender that holds back for one whose bits are dropped: either way, more was wanted than came.
func (b *backlog) followStream(slot int64, r *Report, empty bool) {
	if !empty || r.BacklogBits > 0 || b.emptyAt > b.droppedAt {
		b.lull = 0
	}
	switch {
	case r.Streaming && empty:
		b.droppedAt, b.lull = slot, b.lull+1
	case r.Streaming:
		b.droppedAt = slot
	case empty:
		b.emptyAt = slot
	}
}

func (r *Report) droppedBits() float64 { return countOf(r.DroppedBits) }

// countOf returns 0 for what is no count.
func countOf(bits float64) float64 {
	if bits > 0 && bits <= math.MaxFloat64 {
		return bits
	}
	return 0
}

// drop counts bits as late, and takes them for the oldest.
func (b *backlog) drop(slot int64, bits float64, delays *delayTally) {
	b.droppedAt = slot
	delays.drop(bits)
	for bits > 0 && b.count > 0 {
		bits -= b.take(bits).bits
	}
}

// take removes up to so many bits of the oldest batch.
func (b *backlog) take(most float64) batch {
	oldest := b.at(0)
	taken := batch{oldest.slot, min(most, oldest.bits)}
	oldest.bits, b.held = oldest.bits-taken.bits, b.held-taken.bits
	if oldest.bits <= 0 {
		b.first, b.count = (b.first+1)%mostBatches, b.count-1
	}
	return taken
}

func (b *backlog) add(slot int64, bits float64) {
	b.held += bits
	if b.count > 0 {
		newest := b.at(b.count - 1)
		if b.count == mostBatches || batchesPerAge*(slot-newest.slot) <= slot-b.at(0).slot {
			newest.bits += bits
			return
		}
	}
	*b.at(b.count) = batch{slot, bits}
	b.count++
}

// waitingSince returns the slot at which the oldest of the newest so many bits arrived. The rest are in flight.
func (b *backlog) waitingSince(slot int64, bits float64) int64 {
	inFlight := b.held - bits
	for i := range b.count {
		inFlight -= b.at(i).bits
		if inFlight < -crumbBits || i == b.count-1 {
			return b.at(i).slot
		}
	}
	return slot
}

func (b *backlog) remember(keep Keeper) {
	KeepFlag(keep, "backlog.finite", &b.finite)
	KeepFlag(keep, "backlog.masked", &b.masked)
	Keep(keep, "backlog.unseen_from", &b.unseenFrom)
	Keep(keep, "backlog.shown", &b.shown)
	Keep(keep, "backlog.held", &b.held)
	Keep(keep, "backlog.empty_at", &b.emptyAt)
	Keep(keep, "backlog.dropped_at", &b.droppedAt)
	Keep(keep, "backlog.lull", &b.lull)
	KeepIndex(keep, "backlog.batches", &b.count, 0, mostBatches)
	for i := range b.count {
		Keep(keep, "batch.slot", &b.at(i).slot)
		Keep(keep, "batch.bits", &b.at(i).bits)
	}
}
