package optimum

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"

	"hilctl/control"
	"hilctl/control/oracle"
	"hilctl/phy"
)

// Samples is a channel as a set of slots, in which order does not matter. The zero value is empty.
type Samples struct {
	// Ladders, if set, holds each link's ladder, for SNRs that are known only roughly.
	Ladders []*phy.Ladder

	states [][]phy.DB
	counts []float64
	order  []int32 // the state of each slot
	index  map[string]int
}

// Add adds a slot: the true SNR of each link on each channel, link by link.
// Equal slots are stored once, so a looping trace costs one lap.
func (s *Samples) Add(snr []phy.DB) {
	key := make([]byte, 0, 8*len(snr))
	for _, value := range snr {
		key = binary.LittleEndian.AppendUint64(key, math.Float64bits(float64(value)))
	}
	place, seen := s.index[string(key)]
	if !seen {
		if s.index == nil {
			s.index = map[string]int{}
		}
		place = len(s.states)
		s.index[string(key)] = place
		s.states, s.counts = append(s.states, slices.Clone(snr)), append(s.counts, 0)
	}
	s.counts[place]++
	s.order = append(s.order, int32(place))
}

// Draw returns a slot at random. The caller must not change it.
func (s *Samples) Draw(random *rand.Rand) []phy.DB {
	return s.states[s.order[random.IntN(len(s.order))]]
}

// Options adjusts a search. The zero value seeks the optimum to the end.
type Options struct {
	// Passes limits how often the samples are gone through. Zero is no limit.
	Passes int
	// Gap is the share of the optimum within which a search may stop. The default is 0.02%.
	Gap float64
	// Steps bounds the search of one slot. The default solves about a dozen interfering links exactly.
	Steps int64
	// NewOracle makes oracles in place of those that suit the problem's medium.
	NewOracle func() control.Oracle
	// OneCore leaves the other cores to a slot loop.
	OneCore bool
}

const defaultSteps, defaultGap = 50_000, 2e-4

// Region is the paper's capacity region Γ*: every average usage that some
// scheduler can reach on a channel. It is known through its support points,
// which the oracle gives, and it keeps those that it has found.
type Region struct {
	problem *control.Problem
	samples *Samples
	options Options
	workers []*worker
	passes  int
	// padding lets a link whose rate has a negative price send without delivering.
	padding bool
	// points are usages within the region. The first is silence.
	points [][]control.Usage
}

// worker solves its share of the samples.
type worker struct {
	oracle     control.Oracle
	rules      *control.Rules
	slot       *control.Slot
	decision   control.Decision
	milliwatts []float64
	steps      int64
	usage      []control.Usage
	bound      float64
}

// NewRegion returns the region of a valid problem on a channel with at least one sample.
func NewRegion(p *control.Problem, samples *Samples, o Options) *Region {
	if o.Steps, o.Gap = cmp.Or(o.Steps, defaultSteps), cmp.Or(o.Gap, defaultGap); o.NewOracle == nil {
		o.NewOracle = func() control.Oracle { return oracle.New(p) }
	}
	r := &Region{problem: p, samples: samples, options: o, points: [][]control.Usage{make([]control.Usage, len(p.Links))}}
	// A fixed split keeps the result the same on every machine.
	const shares = 8
	for range min(shares, 1+len(samples.states)*len(p.Links)/2000) {
		w := &worker{oracle: o.NewOracle(), rules: control.NewRules(p), slot: control.NewSlot(p), milliwatts: p.Milliwatts(), steps: o.Steps}
		for link, ladder := range samples.Ladders {
			w.slot.Links[link].Ladder = ladder
		}
		if r.workers = append(r.workers, w); o.OneCore {
			break
		}
	}
	return r
}

// spent reports whether the search must end.
func (r *Region) spent(ctx context.Context) bool {
	return ctx.Err() != nil || r.options.Passes > 0 && r.passes >= r.options.Passes
}

// support returns the usage that is worth most at the prices, and a bound on
// its worth. Every SNR is first raised by lift.
func (r *Region) support(prices []control.Price, lift phy.DB) (usage []control.Usage, bound float64) {
	states, turns := len(r.samples.states), make(chan struct{}, runtime.GOMAXPROCS(0))
	r.passes++
	var solving sync.WaitGroup
	for i, w := range r.workers {
		turns <- struct{}{}
		solving.Go(func() {
			w.solve(r.samples, i*states/len(r.workers), (i+1)*states/len(r.workers), prices, lift)
			<-turns
		})
	}
	solving.Wait()
	usage = make([]control.Usage, len(prices))
	for _, w := range r.workers {
		addTo(usage, 1, w.usage)
		bound += w.bound
	}
	for link, price := range prices {
		if r.padding && price.Rate <= 0 {
			usage[link].Rate = 0
		}
	}
	return usage, bound
}

func (w *worker) solve(samples *Samples, from, to int, prices []control.Price, lift phy.DB) {
	w.usage, w.bound = make([]control.Usage, len(prices)), 0
	channels := len(w.slot.Links[0].SNR)
	for i := from; i < to; i++ {
		for link := range w.slot.Links {
			for c, snr := range samples.states[i][link*channels:][:channels] {
				w.slot.Links[link].SNR[c] = snr + lift
			}
		}
		w.slot.Index, w.slot.Budget = int64(i), control.StepBudget(w.steps)
		w.oracle.Solve(w.slot, prices, &w.decision)
		share := samples.counts[i] / float64(len(samples.order))
		w.bound += share * w.decision.Bound
		for _, g := range w.decision.Grants {
			link, u := &w.slot.Links[g.Link], &w.usage[g.Link]
			u.Rate += phy.BitRate(share) * link.Ladder.At(w.rules.SINR(g, link.SNR[g.Channel], w.decision.Grants)).Goodput
			u.Power += phy.Milliwatt(share * w.milliwatts[g.Power])
			u.Duty += share
		}
	}
}

// addTo adds times·from to each link's usage in to.
func addTo(to []control.Usage, times float64, from []control.Usage) {
	for i, u := range from {
		to[i].Rate += phy.BitRate(times) * u.Rate
		to[i].Power += phy.Milliwatt(times) * u.Power
		to[i].Duty += times * u.Duty
	}
}

// lift is what must be added to every SNR for the oracle's bounds to hold for
// the true error curves, which it samples and rounds down.
func lift(p *control.Problem) phy.DB {
	if slices.ContainsFunc(p.Rates, func(r phy.Rate) bool { return r.Width > 0 }) {
		return phy.LadderStep
	}
	return 0
}
