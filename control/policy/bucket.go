package policy

import (
	"math"

	"hilctl/control"
)

// buckets keeps a peer's caps with a token bucket each, as deep as pdfw's. Nil keeps none.
type buckets struct {
	// These are by promise, and stay 0 for one that is no cap.
	tokens, refill, depth []float64
	terms                 [][]bucketTerm // by link
}

type bucketTerm struct {
	promise int
	per     control.Price
}

func newBuckets(p *control.Problem) *buckets {
	count := len(p.Promises)
	b := &buckets{make([]float64, count), make([]float64, count), make([]float64, count), make([][]bucketTerm, len(p.Links))}
	for i, promise := range p.Promises {
		if !promise.IsCap() {
			continue
		}
		b.refill[i] = math.Abs(promise.Limit)
		b.tokens[i], b.depth[i] = b.refill[i], burstSlots*b.refill[i]
		for _, term := range promise.Terms {
			per := control.Price{}.Plus(promise.Sign(), term.Per)
			b.terms[term.Link], b.depth[i] = append(b.terms[term.Link], bucketTerm{i, per}), max(b.depth[i], 2*per.Of(Extent(p)))
		}
	}
	return b
}

func (b *buckets) afford(link int, grant control.Usage) bool {
	if b == nil {
		return true
	}
	for _, t := range b.terms[link] {
		if t.per.Of(grant) > b.tokens[t.promise] {
			return false
		}
	}
	return true
}

// learn ends a slot.
func (b *buckets) learn(booked []control.Booking) {
	if b == nil {
		return
	}
	for _, booking := range booked {
		for _, t := range b.terms[booking.Link] {
			b.tokens[t.promise] -= t.per.Of(booking.Usage)
		}
	}
	for i, refill := range b.refill {
		b.tokens[i] = min(b.tokens[i]+refill, b.depth[i])
	}
}

// resume drops what an earlier run had saved up.
func (b *buckets) resume() {
	if b == nil {
		return
	}
	for i, tokens := range b.tokens {
		b.tokens[i] = min(tokens, b.refill[i])
	}
}
