package optimum

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"hilctl/control"
	"hilctl/phy"
)

// Certificate bounds how far a run was from the optimum, on the channel that it saw.
type Certificate struct {
	// WhyNot says why there is no bound. If it is set, nothing else is.
	WhyNot string
	// The certificate covers Slots slots from First to Last: all of a short run, and the
	// latest stretch of a long one. It leaves out those between that the loop slept through.
	First, Last, Slots int64
	// Score is the run's over those slots. No scheduler that kept the promises
	// over them, even one that knew the future, could exceed Bound. Both are finite and above 0.
	Score, Bound float64
	// Unreported counts the reports that did not come. The bound takes those links for dead in those slots.
	Unreported int64
}

const (
	// The latest certifiedSlots slots are kept, as far as certifiedValues SNRs allow, in chunksKept chunks.
	certifiedSlots, certifiedValues, chunksKept = 1 << 16, 1 << 22, 16
	// With more than mostUncovered of its slots slept through, or of its reports missing, a stretch says little of the run.
	mostUncovered = 0.1
)

// Certifier keeps a run's latest slots, and seeks the prices that bound them most tightly.
// The run's own would give a true bound too, but one that may be any amount too high.
type Certifier struct {
	problem *control.Problem
	steps   int64
	open    *chunk // the slot path's own, as is flushed
	flushed int64

	mu     sync.Mutex
	closed []*chunk // oldest first
}

type chunk struct {
	snr               []hundredths
	first, last       int64
	slots, unreported int64
	bits              []float64 // by link
	late, light       bool
}

// NewCertifier sets aside the memory for a valid problem.
func NewCertifier(p *control.Problem) *Certifier {
	const leastSlots = 8
	width := len(p.Links) * p.Channels()
	slots := max(min(certifiedValues/width, certifiedSlots)/chunksKept, leastSlots)
	newChunk := func() *chunk {
		return &chunk{snr: make([]hundredths, 0, width*slots), bits: make([]float64, len(p.Links))}
	}
	// The steps are few because a bound needs no exact answer.
	c := &Certifier{problem: p, steps: 4000 + 8*int64(width*len(p.Powers)), open: newChunk()}
	for range chunksKept {
		c.closed = append(c.closed, newChunk())
	}
	return c
}

// Observe takes a turn of the loop, on the slot path. It neither allocates nor waits, and needs no prices.
func (c *Certifier) Observe(t *control.Turn, _ control.Pricer) {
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
			k.snr = append(k.snr, toHundredths(snr))
		}
		if !r.Present {
			k.unreported++
		} else if r.Age > 0 || r.BacklogBits <= math.MaxFloat64 {
			k.late, k.light = k.late || r.Age > 0, k.light || r.BacklogBits*float64(1e9)/float64(c.problem.Slot) < float64(c.problem.Rates.Peak())
		}
	}
	if k.slots == 0 {
		k.first = t.Slot
	}
	k.slots, k.last = k.slots+1, t.Slot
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
	*k = chunk{snr: k.snr[:0], bits: k.bits}
}

// Catch is Flush for a run that goes on. It does nothing while the new slots
// are few beside those kept, since each flush pushes older slots out.
func (c *Certifier) Catch() {
	if c.open.slots >= max(100, c.flushed/4) {
		c.Flush()
	}
}

// Certificate values every kept slot several times, so it is slow. Any goroutine may
// call it. The summary tells whether the reports could be believed, and the promises were kept.
func (c *Certifier) Certificate(s *control.Summary) Certificate {
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.problem
	all, seen := chunk{bits: make([]float64, len(p.Links))}, keptSlots{width: len(p.Links) * p.Channels()}
	for _, k := range c.closed {
		if k.slots > 0 {
			all.merge(k)
			seen.chunks, seen.ends = append(seen.chunks, k), append(seen.ends, int(all.slots))
		}
	}
	if why := c.whyNot(&all, s); why != "" {
		return Certificate{WhyNot: why}
	}
	rates := make([]phy.BitRate, len(p.Links))
	for i, bits := range all.bits {
		rates[i] = phy.BitRate(bits / float64(all.slots) / p.Slot.Seconds())
	}
	score := p.Score(rates)
	if silent := slices.Index(rates, 0); !(score > 0) && silent >= 0 {
		return Certificate{WhyNot: fmt.Sprintf("link %s delivered nothing in slots %d to %d", p.Links[silent].Name, all.first, all.last)}
	} else if !(score > 0) {
		return Certificate{WhyNot: "the score is not above 0, so it is no share of another"}
	}
	bound := c.bound(&seen, rates)
	if !(bound > 0 && bound <= math.MaxFloat64) {
		return Certificate{WhyNot: "the promises could not be kept in these slots alone"}
	}
	return Certificate{First: all.first, Last: all.last, Slots: all.slots, Score: score, Bound: bound, Unreported: all.unreported}
}

func (c *Certifier) whyNot(all *chunk, s *control.Summary) string {
	missed := slices.IndexFunc(s.Promises, func(p control.PromiseResult) bool { return p.State != control.Met })
	unserved := slices.IndexFunc(s.ServicePromises, func(p control.ServiceResult) bool { return p.State != control.Met })
	switch {
	case !Concave(c.problem):
		return "a utility is not concave"
	case all.slots == 0:
		return "too few slots have run"
	case all.late || slices.ContainsFunc(s.Adaptation, func(a control.Adaptation) bool { return a.Spread > 0 }):
		return "reports are late or inexact, so the true channel is unknown"
	case all.light:
		return "a link ran short of traffic"
	case float64(all.slots) < (1-mostUncovered)*float64(all.last+1-all.first):
		return "the loop missed over a tenth of the slots"
	case float64(all.unreported) > mostUncovered*float64(all.slots)*float64(len(all.bits)):
		return "over a tenth of the reports did not come, so the true channel is unknown"
	case missed >= 0 && s.Promises[missed].State == control.Infeasible:
		return c.problem.Promises[missed].Name + " was infeasible"
	case missed >= 0:
		return c.problem.Promises[missed].Name + " was not met"
	case unserved >= 0:
		return c.problem.Links[s.ServicePromises[unserved].Link].Name + "." + s.ServicePromises[unserved].Key + " was not met"
	}
	return ""
}

func (k *chunk) merge(later *chunk) {
	if k.slots == 0 {
		k.first = later.first
	}
	k.last, k.slots, k.unreported = later.last, k.slots+later.slots, k.unreported+later.unreported
	k.late, k.light = k.late || later.late, k.light || later.light
	for i, bits := range later.bits {
		k.bits[i] += bits
	}
}

// bound descends from the run's own rates, in stages that double, until the score is near the bound or that stops falling.
func (c *Certifier) bound(seen *keptSlots, rates []phy.BitRate) float64 {
	const (
		firstTurns, mostStages = 512, 8
		// The search ends once the score is within nearEnough of the bound, or a stage gains less than a quarter of that.
		nearEnough = 0.02
		// After its first stage it may take mostSteps: a few seconds.
		mostSteps = 400_000_000
	)
	all, _ := seen.size()
	p, meter := generous(c.problem, all), &Meter{math.MaxInt64}
	d := newDescent(newRegion(p, seen, nil, Options{Steps: c.steps, OneCore: true, Meter: meter}), true)
	for i, rate := range rates {
		d.now.rates[i] = max(float64(rate), d.offset)
	}
	score, bound, slots := p.Score(rates), plainBound(p), int(firstTurns*d.turn)
	// A stage much shorter than the pass that follows it would be a false saving.
	slots = min(max(slots, all/4), 4*all)
	d.run(context.Background(), slots)
	for stage := 0; stage < mostStages && meter.Steps > 0; stage++ {
		mean, _ := d.run(context.Background(), slots<<stage)
		_, utility := d.bound(mean)
		before := bound
		bound, meter.Steps = min(bound, p.ScoreOf(utility)), min(meter.Steps, mostSteps)
		if gain := score/bound - score/before; score >= (1-nearEnough)*bound || gain > 0 && gain < nearEnough/4 && 2*score > bound {
			break
		}
	}
	return bound
}
