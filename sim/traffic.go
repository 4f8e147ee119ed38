package sim

import (
	"errors"
	"math"
	"math/rand/v2"
	"time"

	"hilctl/phy"
)

// Traffic describes what a link is given to send.
type Traffic interface {
	// Start returns a function that gives the bits that arrive in slot 0, then
	// in slot 1, and so on, without allocating.
	Start(slot time.Duration, random *rand.Rand) (func() float64, error)
}

// ConstantRate brings the same bits in every slot.
type ConstantRate phy.BitRate

// Start implements Traffic.
func (c ConstantRate) Start(slot time.Duration, _ *rand.Rand) (func() float64, error) {
	if !(c >= 0) {
		return nil, errors.New("traffic needs a rate of 0 or more")
	}
	bits := float64(c) * slot.Seconds()
	return func() float64 { return bits }, nil
}

// Poisson brings packets at independent times, at the mean Rate.
type Poisson struct {
	Rate       phy.BitRate
	PacketBits float64
}

// Start implements Traffic.
func (p Poisson) Start(slot time.Duration, random *rand.Rand) (func() float64, error) {
	if !(p.Rate >= 0 && p.PacketBits > 0) {
		return nil, errors.New("random traffic needs a rate of 0 or more, and a packet size above 0")
	}
	// Beyond this many packets a slot, their count is as good as normal.
	const many = 200
	mean, untilNext := float64(p.Rate)*slot.Seconds()/p.PacketBits, random.ExpFloat64()
	if mean > many {
		return func() float64 { return p.PacketBits * max(0, math.Round(mean+math.Sqrt(mean)*random.NormFloat64())) }, nil
	}
	return func() (bits float64) {
		for untilNext -= mean; untilNext < 0; untilNext += random.ExpFloat64() {
			bits += p.PacketBits
		}
		return bits
	}, nil
}

// Bursty brings Rate during bursts, and nothing between them. Both last a
// random time, with the means On and Off.
type Bursty struct {
	Rate    phy.BitRate
	On, Off time.Duration
}

// Start implements Traffic.
func (b Bursty) Start(slot time.Duration, random *rand.Rand) (func() float64, error) {
	if !(b.Rate >= 0) || b.On < slot || b.Off < slot {
		return nil, errors.New("bursty traffic needs a rate of 0 or more, and on and off times of at least a slot")
	}
	bits, on := float64(b.Rate)*slot.Seconds(), random.Float64()*float64(b.On+b.Off) < float64(b.On)
	return func() float64 {
		length := b.Off
		if on {
			length = b.On
		}
		if random.Float64()*float64(length) < float64(slot) {
			on = !on
		}
		if on {
			return bits
		}
		return 0
	}, nil
}

// Queue is what became of a link's traffic. Lost slots are sent again, so bits
// are dropped only when the buffer is full.
type Queue struct {
	Offered, Dropped phy.BitRate
	// The delays run from a bit's arrival to the end of the slot that delivers it.
	MeanDelay, P99Delay, MaxDelay time.Duration
}

// queueSlots is the age at which waiting bits are dropped, which bounds the buffer.
const queueSlots = 1024

// queue is a link's buffer, first in and first out.
type queue struct {
	arrive func() float64
	// waiting holds the bits left of each slot from oldest to now, and bits is their sum.
	waiting      [queueSlots]float64
	oldest, now  int64
	bits         float64
	offered      float64
	dropped      float64
	deliveredAge [queueSlots]float64 // bits, by the slots that they waited
}

func (q *queue) advance() {
	if q.now++; q.now-q.oldest == queueSlots {
		stale := q.waiting[q.oldest%queueSlots]
		q.bits, q.dropped, q.oldest = q.bits-stale, q.dropped+stale, q.oldest+1
	}
	arrived := q.arrive()
	q.waiting[q.now%queueSlots], q.bits, q.offered = arrived, q.bits+arrived, q.offered+arrived
}

func (q *queue) deliver(bits float64) {
	const crumb = 1e-6 // what rounding may leave
	for q.bits -= bits; q.oldest <= q.now; q.oldest++ {
		head := &q.waiting[q.oldest%queueSlots]
		taken := min(bits, *head)
		*head, bits = *head-taken, bits-taken
		if q.deliveredAge[q.now-q.oldest] += taken; *head > crumb {
			return
		}
	}
	q.bits = 0
}

func (q *queue) summary(slot time.Duration, slots int64) Queue {
	seconds := slot.Seconds() * float64(max(slots, 1))
	s := Queue{Offered: phy.BitRate(q.offered / seconds), Dropped: phy.BitRate(q.dropped / seconds)}
	var total, weighted, sofar float64
	for age, bits := range q.deliveredAge {
		total, weighted = total+bits, weighted+bits*float64(age+1)
	}
	for age, bits := range q.deliveredAge {
		if bits == 0 {
			continue
		}
		if s.MaxDelay = time.Duration(age+1) * slot; sofar < 0.99*total {
			s.P99Delay = s.MaxDelay
		}
		sofar, s.MeanDelay = sofar+bits, time.Duration(weighted/total*float64(slot))
	}
	return s
}
