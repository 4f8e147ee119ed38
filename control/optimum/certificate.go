package optimum

import (
	"math"
	"slices"
	"sync"

	"hilctl/control"
	"hilctl/control/oracle"
	"hilctl/phy"
)

// Certificate bounds how far a run was from the optimum, on the channel that it saw.
type Certificate struct {
	// WhyNot says why there is no bound. If it is set, nothing else is.
	WhyNot string
	// The certificate covers Slots slots from First to Last: all of a short
	// run, and the latest stretch of a long one.
	First, Last, Slots int64
	// Score is the run's over those slots. No scheduler that kept the promises
	// over them, even one that knew the future, could exceed Bound.
	Score, Bound float64
}

const (
	// certifiedValues bounds the SNRs that are kept, in chunksKept chunks.
	certifiedValues, chunksKept = 1 << 19, 16
	// pricingSlots is how often the policy's prices are sampled.
	pricingSlots = 32
)

// Certifier keeps a run's latest slots, and its mean prices over them.
//
// By weak duality, any one set of prices bounds the optimum: by the utilities'
// tangents, plus the promises' limits at their prices, plus the mean of the
// oracle's bounds. The slots must all be valued at the same prices, so the
// bounds that the run's own oracle gave, as its prices moved, would not do.
type Certifier struct {
	problem *control.Problem
	steps   int64
	open    *chunk // the slot path's own, as is flushed
	flushed int64

	mu     sync.Mutex
	closed []*chunk // oldest first
}

type chunk struct {
	snr               []float32
	first, last       int64
	slots, pricings   int64
	bits, prices      []float64 // sums, by link and by promise
	late, light, over bool
}

// NewCertifier sets aside the memory for a valid problem.
func NewCertifier(p *control.Problem) *Certifier {
	width := len(p.Links) * p.Channels()
	newChunk := func() *chunk {
		return &chunk{
			snr:  make([]float32, 0, width*min(max(certifiedValues/chunksKept/width, 8), 4096)),
			bits: make([]float64, len(p.Links)), prices: make([]float64, len(p.Promises)),
		}
	}
	// The steps are few because a bound needs no exact answer.
	c := &Certifier{problem: p, steps: 4000 + 8*int64(width*len(p.Powers)), open: newChunk()}
	for range chunksKept {
		c.closed = append(c.closed, newChunk())
	}
	return c
}

// Observe takes a turn of the loop, on the slot path. It neither allocates nor waits.
func (c *Certifier) Observe(t *control.Turn, prices control.Pricer) {
	k := c.open
	if len(k.snr) == cap(k.snr) && t.Kind != control.Closing {
		c.Flush()
		k = c.open
	}
	for i := range t.Reports {
		if r := &t.Reports[i]; r.Present {
			k.bits[i] += r.DeliveredBits
		}
	}
	if t.Kind == control.Closing {
		return
	}
	for i := range t.Reports {
		r := &t.Reports[i]
		for _, snr := range r.SNR {
			if !r.Present {
				snr = phy.NoSignal
			}
			k.snr = append(k.snr, float32(snr))
		}
		if r.Present && (r.Age > 0 || r.BacklogBits <= math.MaxFloat64) {
			k.late, k.light = k.late || r.Age > 0, k.light || r.BacklogBits*float64(1e9)/float64(c.problem.Slot) < float64(c.problem.Rates.Peak())
		}
	}
	if k.slots%pricingSlots == 0 {
		k.addPrices(t.Slot, prices)
	}
	k.slots, k.last = k.slots+1, t.Slot
}

func (k *chunk) addPrices(slot int64, prices control.Pricer) {
	if k.pricings++; k.slots == 0 {
		k.first = slot
	}
	for i := range k.prices {
		standing := prices.Standing(i)
		k.prices[i], k.over = k.prices[i]+standing.Price, k.over || standing.Suspended
	}
}

// Flush makes the slots so far count for Certificate. Call it where Observe is
// called. Slots that end a chunk while a certificate is being worked out are left out.
func (c *Certifier) Flush() {
	if c.open.slots > 0 && c.mu.TryLock() {
		c.flushed += c.open.slots
		oldest := c.closed[0]
		copy(c.closed, c.closed[1:])
		c.closed[chunksKept-1], c.open = c.open, oldest
		c.mu.Unlock()
	}
	k := c.open
	clear(k.bits)
	clear(k.prices)
	*k = chunk{snr: k.snr[:0], bits: k.bits, prices: k.prices}
}

// Catch is Flush for a run that goes on. It does nothing while the new slots
// are few beside those kept, since each flush pushes older slots out.
func (c *Certifier) Catch() {
	if c.open.slots >= max(100, c.flushed/4) {
		c.Flush()
	}
}

// Certificate values every kept slot again, so it is slow. Any goroutine may
// call it. The summary tells whether the reports could be believed.
func (c *Certifier) Certificate(s *control.Summary) Certificate {
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.problem
	all := chunk{bits: make([]float64, len(p.Links)), prices: make([]float64, len(p.Promises))}
	for _, k := range c.closed {
		all.merge(k)
	}
	switch {
	case !Concave(p):
		return Certificate{WhyNot: "a utility is not concave"}
	case all.slots == 0:
		return Certificate{WhyNot: "too few slots have run"}
	case all.late || slices.ContainsFunc(s.Adaptation, func(a control.Adaptation) bool { return a.Spread > 0 }):
		return Certificate{WhyNot: "reports are late or inexact, so the true channel is unknown"}
	case all.light:
		return Certificate{WhyNot: "a link ran short of traffic"}
	case all.over:
		return Certificate{WhyNot: "a promise was infeasible"}
	}
	rates, prices, bound := make([]phy.BitRate, len(p.Links)), make([]control.Price, len(p.Links)), 0.0
	for i, link := range p.Links {
		utility, weight := link.Worth()
		rates[i] = phy.BitRate(all.bits[i] / float64(all.slots) / p.Slot.Seconds())
		touch := max(rates[i], p.Rates.Peak()*leastRate)
		prices[i].Rate = weight * utility.Slope(touch)
		bound += weight*utility.Value(touch) - prices[i].Rate*float64(touch)
	}
	for i, promise := range p.Promises {
		price := promise.Sign() * all.prices[i] / float64(all.pricings)
		bound += price * promise.Limit
		for _, term := range promise.Terms {
			prices[term.Link] = prices[term.Link].Plus(-price, term.Per)
		}
	}
	bound += c.sumOfBounds(prices) / float64(all.slots)
	return Certificate{First: all.first, Last: all.last, Slots: all.slots, Score: p.Score(rates), Bound: p.ScoreOf(bound)}
}

func (k *chunk) merge(later *chunk) {
	if later.slots == 0 {
		return
	}
	if k.slots == 0 {
		k.first = later.first
	}
	k.last, k.slots, k.pricings = later.last, k.slots+later.slots, k.pricings+later.pricings
	k.late, k.light, k.over = k.late || later.late, k.light || later.light, k.over || later.over
	for i, bits := range later.bits {
		k.bits[i] += bits
	}
	for i, price := range later.prices {
		k.prices[i] += price
	}
}

func (c *Certifier) sumOfBounds(prices []control.Price) (sum float64) {
	const rounding = 2e-5 // of an SNR, in a float32
	solver, slot, raise := oracle.New(c.problem), control.NewSlot(c.problem), lift(c.problem)+rounding
	var decision control.Decision
	for _, k := range c.closed {
		for snr := k.snr; len(snr) > 0; slot.Index++ {
			for i := range slot.Links {
				for channel := range slot.Links[i].SNR {
					slot.Links[i].SNR[channel], snr = phy.DB(snr[0])+raise, snr[1:]
				}
			}
			slot.Budget = control.StepBudget(c.steps)
			solver.Solve(slot, prices, &decision)
			sum += decision.Bound
		}
	}
	return sum
}
