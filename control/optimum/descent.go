package optimum

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"hilctl/control"
	"hilctl/phy"
)

const (
	// forgetting is the step of a link's mean rate, times the slots so far.
	forgetting = 3
	// One grant moves a promise's exponent by firstStep over the root of its grants so far, and later by lateStep over their number.
	firstStep, lateStep = 0.4, 1.5
	// A broken cap can be mended afterwards and a floor cannot, so a floor aims marginGrants ahead, and by mostMargin at most.
	marginGrants, mostMargin = 10, 0.03
	// priorTurns is how many grants for each link the first guess counts as.
	priorTurns = 8
	// dearestFloor is the most that a floor may be worth, in units of all the utilities. It stands for infinity.
	dearestFloor = 100
	// topExponent bounds the other prices.
	topExponent = 12
)

// descent seeks the optimal prices of a concave problem by a stochastic gradient. It goes round the slots in a shuffled order, and
// moves the prices after every few. Column generation needs a pass for each price, at least. This needs some dozens, however
// many prices there are, and gets to within a percent or so.
type descent struct {
	*Region
	utilities []control.Utility
	weights   []float64
	offset    float64

	now   point
	sizes []size // by promise
	// shares holds each link's terms.
	shares [][]share
	isCap  []bool
	// turn is the slots between a link's grants, on an even share.
	turn float64
	// done is the slots so far, and age adds those that the first guess counts as. A stride leads from each to the next.
	done, stride int64
	age          float64
}

// point is the links' mean rates and the promises' exponents, which together make the prices.
type point struct{ rates, exponents []float64 }

func newPoint(p *control.Problem) point {
	return point{make([]float64, len(p.Links)), make([]float64, len(p.Promises))}
}

// size measures what one grant adds to a promise, weighted by that amount.
type size struct{ sum, squares float64 }

func (s size) typical() float64 { return s.squares / s.sum }

// share is a link's term in a promise, signed so that the promise reads "at most".
type share struct {
	promise int
	per     control.Price
}

// quote is a set of prices.
type quote struct {
	prices      []control.Price
	multipliers []float64 // by promise, in utility for each of its units
}

// newDescent takes the problem's utilities if own is set, and otherwise logarithms, which suit any problem whose promises are in question.
func newDescent(r *Region, own bool) *descent {
	p := r.problem
	d := &descent{
		Region: r, offset: leastRate * float64(p.Rates.Peak()), now: newPoint(p), shares: make([][]share, len(p.Links)), turn: max(1, 1/p.Share()),
	}
	for i, link := range p.Links {
		utility, weight := link.Worth()
		if !own {
			utility, weight = control.Log{}, 1
		}
		d.utilities, d.weights, d.now.rates[i] = append(d.utilities, utility), append(d.weights, weight), float64(p.Rates.Peak())/2/d.turn
	}
	grant := control.Usage{Rate: p.Rates.Peak() / 2, Power: p.Powers[len(p.Powers)-1].Milliwatts() / 2, Duty: 1}
	for i, promise := range p.Promises {
		first := 0.0
		for _, term := range promise.Terms {
			d.shares[term.Link] = append(d.shares[term.Link], share{i, control.Price{}.Plus(promise.Sign(), term.Per)})
			first = max(first, math.Abs(term.Per.Rate*float64(grant.Rate))+math.Abs(term.Per.Power*float64(grant.Power))+math.Abs(term.Per.Duty))
		}
		d.sizes, d.isCap = append(d.sizes, size{first, first * first}), append(d.isCap, promise.IsCap())
	}
	slots, _ := r.samples.size()
	d.age, d.stride = priorTurns*d.turn, int64(spreadingStride(slots))
	return d
}

// spreadingStride leads through every one of so many places, and puts those that follow each other far apart.
func spreadingStride(places int) int {
	for stride := max(1, int(float64(places)/math.Phi)); ; stride++ {
		a, b := places, stride
		for b != 0 {
			a, b = b, a%b
		}
		if a == 1 {
			return stride
		}
	}
}

// quoteAt works out the prices at a point. It reuses the memory of q.
func (d *descent) quoteAt(at point, q *quote) {
	p := d.problem
	if q.prices == nil {
		q.prices, q.multipliers = make([]control.Price, len(p.Links)), make([]float64, len(p.Promises))
	}
	for i, rate := range at.rates {
		q.prices[i] = control.Price{Rate: d.weights[i] * d.utilities[i].Slope(phy.BitRate(rate+d.offset))}
	}
	// A floor is priced against what a grant is worth, and a cap against all that its own links are, so that no floor outbids it.
	grantWorth := d.worth(at, q.prices) / (float64(len(p.Links)) / d.turn)
	for i := range p.Promises {
		if !d.isCap[i] {
			d.price(q, i, grantWorth/d.sizes[i].typical()*math.Expm1(at.exponents[i]))
		}
	}
	for i := range p.Promises {
		if promise := &p.Promises[i]; d.isCap[i] {
			worth := 0.0
			for _, term := range promise.Terms {
				price, rate := q.prices[term.Link], at.rates[term.Link]+d.offset
				// A link that a floor pays for its airtime is worth that too.
				worth += max(price.Rate, 0)*rate + max(price.Duty, 0)/d.turn
			}
			q.multipliers[i] = 0
			if promise.Limit != 0 {
				q.multipliers[i] = worth / math.Abs(promise.Limit) * math.Expm1(at.exponents[i])
			}
		}
	}
	for i := range p.Promises {
		if d.isCap[i] {
			d.price(q, i, q.multipliers[i])
		}
	}
}

func (d *descent) worth(at point, prices []control.Price) (sum float64) {
	for i, rate := range at.rates {
		sum += prices[i].Rate * (rate + d.offset)
	}
	return sum
}

func (d *descent) price(q *quote, i int, multiplier float64) {
	promise := &d.problem.Promises[i]
	q.multipliers[i] = multiplier
	for _, term := range promise.Terms {
		q.prices[term.Link] = q.prices[term.Link].Plus(-promise.Sign()*multiplier, term.Per)
	}
}

// run descends for so many slots. It returns the mean point, and the mean usage, which lies in the region if the slots were whole passes.
// It gives up, and returns no usage, if the search must end first.
func (d *descent) run(ctx context.Context, slots int) (mean point, usage []control.Usage) {
	const leastBatch, batchesInATurn, stepsPerPrice = 8, 2, 8
	// A worker is worth waking for snrsPerWorker.
	const snrsPerWorker = 8192
	p, longest := d.problem, max(leastBatch, int(d.turn/batchesInATurn))
	workers := d.workers[:min(max(longest*len(p.Links)*p.Channels()/snrsPerWorker, 1), len(d.workers))]
	all, _ := d.samples.size()
	mean, usage = newPoint(p), make([]control.Usage, len(p.Links))
	delivered, used := make([]float64, len(p.Links)), make([]float64, len(p.Promises))
	var q quote
	for left := slots; left > 0; {
		if d.spent(ctx) {
			return point{slices.Clone(d.now.rates), slices.Clone(d.now.exponents)}, nil
		}
		batch := min(longest, left)
		d.quoteAt(d.now, &q)
		divide(workers, batch, func(w *worker, from, to int) { d.decide(w, from, to, q.prices) })
		for _, w := range workers {
			for _, b := range w.granted {
				add(&usage[b.Link], 1/float64(slots), b.Usage)
				delivered[b.Link] += float64(b.Rate)
				d.book(b.Link, b.Usage, used)
			}
			d.charge(w)
		}
		d.passes, d.done = d.passes+int((d.done+int64(batch))/int64(all)-d.done/int64(all)), d.done+int64(batch)
		d.options.Meter.Steps -= stepsPerPrice * int64(len(p.Links)+len(p.Promises))
		d.move(float64(batch), delivered, used)
		floats.AddScaled(mean.rates, float64(batch)/float64(slots), d.now.rates)
		floats.AddScaled(mean.exponents, float64(batch)/float64(slots), d.now.exponents)
		left -= batch
	}
	return mean, usage
}

// decide solves a part of the next batch.
func (d *descent) decide(w *worker, from, to int, prices []control.Price) {
	all, _ := d.samples.size()
	w.granted = w.granted[:0]
	for next := from; next < to; next++ {
		slot := (d.done + int64(next)) % int64(all) * d.stride % int64(all)
		w.decide(d.samples, d.samples.stateOf(int(slot)), prices, 0)
		for _, g := range w.decision.Grants {
			w.granted = append(w.granted, control.Booking{Link: g.Link, Usage: w.usageOf(g)})
		}
	}
}

func (d *descent) book(link int, u control.Usage, used []float64) {
	for _, s := range d.shares[link] {
		amount := s.per.Of(u)
		d.sizes[s.promise].sum += math.Abs(amount)
		d.sizes[s.promise].squares += amount * amount
		used[s.promise] += amount
		if size := d.sizes[s.promise]; !d.isCap[s.promise] {
			used[s.promise] += min(mostMargin, marginGrants*size.typical()/size.sum) * math.Abs(amount)
		}
	}
}

// move takes a step from what a batch of slots delivered and used, and clears those.
func (d *descent) move(slots float64, delivered, used []float64) {
	d.age += slots
	for i, rate := range d.now.rates {
		d.now.rates[i] += (delivered[i] - slots*rate) / (d.age/forgetting + slots)
	}
	for i := range d.problem.Promises {
		promise, grant := &d.problem.Promises[i], d.sizes[i].typical()
		amount := d.sizes[i].sum
		if promise.Limit != 0 {
			amount = min(amount, d.age*math.Abs(promise.Limit))
		}
		excess := (used[i] - slots*promise.Sign()*promise.Limit) / grant
		step := min(firstStep/math.Sqrt(1+amount/grant), lateStep*grant/amount)
		d.now.exponents[i] = min(max(d.now.exponents[i]+min(max(step*excess, -firstStep), firstStep), 0), d.top(i))
	}
	clear(delivered)
	clear(used)
}

// top is the highest exponent of a promise. At theirs, all floors are worth the same.
func (d *descent) top(i int) float64 {
	promise := &d.problem.Promises[i]
	if promise.KeptBySilence() {
		return topExponent
	}
	return math.Log1p(dearestFloor * d.sizes[i].typical() / math.Abs(promise.Limit) * float64(len(d.now.rates)) / d.turn)
}

// outbid puts every floor at its top. One that cannot be kept ends there, and a price falls much faster than it climbs.
func (d *descent) outbid() {
	for i, promise := range d.problem.Promises {
		if !promise.KeptBySilence() {
			d.now.exponents[i] = d.top(i)
		}
	}
}

// bound takes a pass to find how much utility no usage that keeps the promises can exceed. By weak duality any prices
// give one: the utilities' tangents, plus the promises' limits at their prices, plus the most that the slots are worth.
func (d *descent) bound(at point) (q quote, utility float64) {
	d.quoteAt(at, &q)
	utility = d.mostWorth(&q)
	for i, rate := range at.rates {
		shifted := phy.BitRate(rate + d.offset)
		utility += d.weights[i] * (d.utilities[i].Value(shifted) - d.utilities[i].Slope(shifted)*rate)
	}
	if math.IsNaN(utility) {
		return q, math.Inf(1)
	}
	return q, utility
}

// slack is bound with no utilities. It is the most room that any usage leaves in the promises, at their prices. If it is negative, none keeps them.
func (d *descent) slack(at point) (q quote, room float64) {
	d.quoteAt(at, &q)
	clear(q.prices)
	for i, multiplier := range q.multipliers {
		d.price(&q, i, multiplier)
	}
	return q, d.mostWorth(&q)
}

func (d *descent) mostWorth(q *quote) float64 {
	_, worth := d.support(q.prices, d.lift)
	for i, promise := range d.problem.Promises {
		worth += q.multipliers[i] * promise.Sign() * promise.Limit
	}
	return worth
}
