package optimum

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"hilctl/control"
	"hilctl/control/oracle"
	"hilctl/phy"
)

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
	// Meter, if set, is charged with the search's work, and ends it once that is spent.
	Meter *Meter
}

// Meter bounds searches by their work and not by the clock, so that their results are the same on every run. One search may use it at a time.
type Meter struct {
	// Steps is what is left, in steps of control.StepTime. A search may overdraw it by a pass or so.
	Steps int64
}

// These are rough costs in steps: of a slot beside its oracle's own, of each SNR in it, and of flopsPerStep products in a matrix.
const stepsPerSlot, stepsPerSNR, flopsPerStep = 40, 1, 8

const defaultSteps, defaultGap = 50_000, 2e-4

// Region is the paper's capacity region Γ*: every average usage that some
// scheduler can reach on a channel. It is known through its support points,
// which the oracle gives, and it keeps those that it has found.
type Region struct {
	problem *control.Problem
	samples channel
	options Options
	workers []*worker
	passes  int
	// lift is what its bounds add to every SNR.
	lift phy.DB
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
	// work is the steps that have not yet been charged.
	work int64
	// granted holds the grants of its part of a descent's batch.
	granted []control.Booking
}

// NewRegion returns the region of a valid problem on a channel with at least one sample.
func NewRegion(p *control.Problem, samples *Samples, o Options) *Region {
	return newRegion(p, samples, samples.Ladders, o)
}

func newRegion(p *control.Problem, samples channel, ladders []*phy.Ladder, o Options) *Region {
	o.Steps, o.Gap, o.Meter = cmp.Or(o.Steps, defaultSteps), cmp.Or(o.Gap, defaultGap), cmp.Or(o.Meter, &Meter{math.MaxInt64})
	if o.NewOracle == nil {
		o.NewOracle = func() control.Oracle { return oracle.New(p) }
	}
	r := &Region{problem: p, samples: samples, options: o, lift: lift(p), points: [][]control.Usage{make([]control.Usage, len(p.Links))}}
	// A fixed split keeps the result the same on every machine.
	const shares = 8
	_, states := samples.size()
	for range min(shares, 1+states*len(p.Links)/2000) {
		w := &worker{oracle: o.NewOracle(), rules: control.NewRules(p), slot: control.NewSlot(p), milliwatts: p.Milliwatts(), steps: o.Steps}
		for link, ladder := range ladders {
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
	return ctx.Err() != nil || r.options.Meter.Steps <= 0 || r.options.Passes > 0 && r.passes >= r.options.Passes
}

// support returns the usage that is worth most at the prices, and a bound on
// its worth. Every SNR is first raised by lift.
func (r *Region) support(prices []control.Price, lift phy.DB) (usage []control.Usage, bound float64) {
	_, states := r.samples.size()
	r.passes++
	divide(r.workers, states, func(w *worker, from, to int) { w.solve(r.samples, from, to, prices, lift) })
	usage = make([]control.Usage, len(prices))
	for _, w := range r.workers {
		addTo(usage, 1, w.usage)
		bound += w.bound
		r.charge(w)
	}
	for link, price := range prices {
		if r.padding && price.Rate <= 0 {
			usage[link].Rate = 0
		}
	}
	return usage, bound
}

// divide gives each worker its part of so many tasks, and waits for all.
func divide(workers []*worker, tasks int, work func(w *worker, from, to int)) {
	if len(workers) == 1 {
		work(workers[0], 0, tasks)
		return
	}
	var working sync.WaitGroup
	for i, w := range workers {
		working.Go(func() { work(w, i*tasks/len(workers), (i+1)*tasks/len(workers)) })
	}
	working.Wait()
}

func (r *Region) charge(w *worker) { r.options.Meter.Steps, w.work = r.options.Meter.Steps-w.work, 0 }

func (w *worker) solve(samples channel, from, to int, prices []control.Price, lift phy.DB) {
	w.usage, w.bound = make([]control.Usage, len(prices)), 0
	for state := from; state < to; state++ {
		share := w.decide(samples, state, prices, lift)
		w.bound += share * w.decision.Bound
		for _, g := range w.decision.Grants {
			add(&w.usage[g.Link], share, w.usageOf(g))
		}
	}
}

// decide solves one state, and returns its share of the slots.
func (w *worker) decide(samples channel, state int, prices []control.Price, lift phy.DB) float64 {
	share := samples.load(state, lift, w.slot.Links)
	w.slot.Index, w.slot.Budget = int64(state), control.StepBudget(w.steps)
	w.oracle.Solve(w.slot, prices, &w.decision)
	w.work += stepsPerSlot + int64(stepsPerSNR*len(prices)*len(w.slot.Links[0].SNR)) + w.slot.Budget.Used()
	return share
}

// usageOf values a grant of the latest decision.
func (w *worker) usageOf(g control.Grant) control.Usage {
	link := &w.slot.Links[g.Link]
	return control.Usage{Rate: link.Ladder.At(w.rules.SINR(g, link.SNR[g.Channel], w.decision.Grants)).Goodput, Power: phy.Milliwatt(w.milliwatts[g.Power]), Duty: 1}
}

func add(to *control.Usage, times float64, u control.Usage) {
	to.Rate += phy.BitRate(times) * u.Rate
	to.Power += phy.Milliwatt(times) * u.Power
	to.Duty += times * u.Duty
}

// addTo adds times·from to each link's usage in to.
func addTo(to []control.Usage, times float64, from []control.Usage) {
	for i, u := range from {
		add(&to[i], times, u)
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

// shortfallGap is the share of their total within which the floors' shortfalls count as known.
func (o Options) shortfallGap() float64 { return max(o.Gap, roughShortfall) }

// thin withdraws grants evenly from the links of each cap that a usage breaks. What is left is still in the region.
func (r *Region) thin(usage []control.Usage) []control.Usage {
	usage = slices.Clone(usage)
	for _, promise := range r.problem.Promises {
		used := promise.Sign() * promise.Achieved(usage)
		if !promise.IsCap() || used <= promise.Sign()*promise.Limit {
			continue
		}
		before := slices.Clone(usage)
		for _, term := range promise.Terms {
			usage[term.Link] = control.Usage{}
			add(&usage[term.Link], promise.Sign()*promise.Limit/used, before[term.Link])
		}
	}
	return usage
}
