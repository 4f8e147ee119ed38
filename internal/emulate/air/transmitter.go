package air

import (
	"math"
	"math/rand/v2"
	"time"
)

const (
	// A timed burst must be handed over minLead ahead. Any other starts from soonest to latest after it is.
	minLead         = 3e-3
	soonest, latest = 1e-3, 3e-3

	// deviceSamples may wait to be sent. The ring also has those that some receiver has yet to get.
	deviceSamples = 2 * largestBuffer
	ringSamples   = 1 << 21
	// quietSamples of zero part two bursts, even within one stream.
	quietSamples = 256
	// maxBursts is well over what one write can add.
	maxBursts = 4 * largestBuffer / quietSamples
)

// transmitter is a device's way from writes to bursts on the air.
type transmitter struct {
	tuning
	radio  *radio
	number int
	books  *books
	random *rand.Rand
	paths  []*path
	active bool

	// Samples are counted for ever, and kept in the ring from kept to written. Those from released on wait for their buffer to fill.
	ring                    []word
	kept, released, written int64
	// asked is the time that the waiting samples are to start, if they are timed.
	asked time.Duration
	timed bool
	// stuck says that they belong to a burst that is over, and skipping that they belong to one that came late.
	stuck, skipping bool

	// Bursts are counted likewise: those from oldest on may still be heard, and those from launched on have not begun.
	bursts                         [maxBursts]burst
	oldest, booked, launched, next int64
}

func (t *transmitter) burst(number int64) *burst { return &t.bursts[number%maxBursts] }

// last returns the newest burst, or nil.
func (t *transmitter) last() *burst {
	if t.oldest == t.next {
		return nil
	}
	return t.burst(t.next - 1)
}

// hasRoom reports whether the device would take another write.
func (t *transmitter) hasRoom(now float64) bool {
	waiting := t.written - t.released
	for n := t.booked; n < t.next; n++ {
		b := t.burst(n)
		waiting += b.count - b.sentBy(now)
	}
	// A write may be padded to twice its length.
	return waiting < deviceSamples && t.written-t.kept+2*maxSamples <= ringSamples && t.next-t.oldest < maxBursts/2
}

func (t *transmitter) activate(active bool, at float64) {
	if t.active = active; !active {
		t.dropWaiting(at)
		if b := t.last(); b != nil {
			b.silence(at)
		}
	}
}

// write takes samples that were handed over at stamp.
func (t *transmitter) write(msg *message, stamp, horizon float64) {
	k := t.radio.kind
	if k.timed && msg.flags&flagTime != 0 && !t.continues(msg.time) {
		t.asked, t.timed, t.skipping = msg.time, true, false
		t.stuck = t.written > t.released
	}
	ends := msg.flags&flagEnd != 0
	if !t.skipping {
		for body := msg.body; len(body) > 0; body = body[sampleBytes:] {
			t.push(wordAt(body))
		}
		flushes := ends && !k.neverFlushes && (!k.dropsLongEnds || msg.value <= float64(k.txBuffer))
		t.release(t.ready(flushes), stamp, horizon)
		if b := t.last(); ends && b != nil && b.open && t.written == t.released {
			b.open, b.acknowledged = false, k.acknowledges
		}
	}
	if ends {
		t.stuck = t.written > t.released
		t.skipping, t.timed = false, t.timed && t.stuck
	}
}

// continues reports whether a time is that of the next sample of the burst being written.
func (t *transmitter) continues(at time.Duration) bool {
	b := t.last()
	return b != nil && b.open && !t.stuck && math.Abs((at.Seconds()/t.radio.pace-b.end())*b.rate-float64(t.written-t.released)) < 1
}

func (t *transmitter) push(w word) {
	t.ring[t.written%ringSamples] = w
	t.written++
}

// ready returns how many of the waiting samples leave the driver, with any padding.
func (t *transmitter) ready(flushes bool) int64 {
	k := t.radio.kind
	for flushes && k.pads && (t.written-t.released)%k.txBuffer != 0 {
		t.push(word{})
	}
	waiting := t.written - t.released
	if flushes || k.txBuffer == 0 {
		return waiting
	}
	return waiting - waiting%k.txBuffer
}

// release gives so many of the waiting samples their place on the air.
func (t *transmitter) release(count int64, stamp, horizon float64) {
	if count == 0 {
		return
	}
	b := t.last()
	if b == nil || !b.open || t.timed || b.end() < max(stamp, horizon) {
		if b = t.begin(stamp, horizon); b == nil {
			return
		}
	}
	if t.stuck {
		b.fate, t.stuck = Stuck, false
	}
	for range count {
		w := t.ring[t.released%ringSamples]
		if w != (word{}) && b.count-b.tally.end >= quietSamples {
			b = t.split(b)
		}
		b.add(w)
		t.released++
	}
}

// begin starts a burst, or drops it as late and returns nil.
func (t *transmitter) begin(stamp, horizon float64) *burst {
	free := horizon
	if b := t.last(); b != nil {
		t.starve(b)
		free = max(free, b.end())
	}
	rate := t.sampleRate * t.radio.pace
	start := max(stamp+soonest+(latest-soonest)*t.random.Float64(), free)
	if t.timed {
		start, t.timed = math.Round(t.asked.Seconds()*t.sampleRate)/rate, false
		// Half a sample forgives the rounding of a burst that follows another directly.
		if start < stamp+minLead || start < free-0.5/rate {
			t.radio.tell(verbLate, t.asked)
			t.books.enterUnsent(t.number, Late, start, t.frequency)
			t.written, t.stuck, t.skipping = t.released, false, true
			return nil
		}
	}
	return t.queue(start, rate, t.tuning)
}

func (t *transmitter) queue(start, rate float64, tuned tuning) *burst {
	if b := t.last(); b != nil {
		b.silence(start)
	}
	b := t.burst(t.next)
	*b = burst{tuning: tuned, first: t.released, start: start, rate: rate, open: true, fate: Sent}
	if t.radio.kind.holdsLast {
		b.heldUntil = math.Inf(1)
	}
	t.next++
	return b
}

// split ends a burst that has gone quiet, and returns one that follows it directly.
func (t *transmitter) split(b *burst) *burst {
	b.open = false
	after := t.queue(b.end(), b.rate, b.tuning)
	if b.tally.end == 0 {
		after.fate, b.fate = b.fate, Sent
	}
	return after
}

// starve ends a burst that was never told to end.
func (t *transmitter) starve(b *burst) {
	if b.open {
		b.open, b.starved = false, true
	}
}

func (t *transmitter) dropWaiting(at float64) {
	if t.written > t.released {
		t.books.enterUnsent(t.number, Dropped, at, t.frequency)
	}
	t.written, t.timed, t.stuck, t.skipping = t.released, false, false, false
}
