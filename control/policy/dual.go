package policy

import (
	"math"

	"hilctl/control"
)

const (
	// patience scales the paper's V. More of it loses less to noise, and more to a slow start.
	patience = 4
	// repayment is how fast the level takes over what the debt adds to the
	// price, relative to the step. Under 1, the two do not ring.
	repayment = 0.75
	// safety is how many standard deviations of its debt a promise stays ahead.
	safety = 2.5
	// earlyMargin is the most that it stays ahead at first. That grows by 1% of the run.
	earlyMargin = 40

	// The wall is a steep price on a debt beyond wallWidth slots' worth, either
	// way. It keeps each window of 5,000 slots within 2% of the promise.
	wallWidth, wallHeight, wallReach = 50, 0.6, 1.6
	// wallAge is the age at which the wall has closed in to its width. A
	// younger run has few such windows, and spends its slack on learning.
	wallAge = 100_000
	// wallStrain is the mean square that the wall may add to the exponent. A
	// wall that works harder costs too much throughput, and is moved out.
	wallStrain = 0.08

	// The backstop starts backstopWidth short of the debt that a result may show, and has these
	// heights there. It pulls the level harder than the debt does, since the level is what is wrong.
	backstopWidth, backstopReach, backstopPull = 80, 3, 2
	floorBackstop, capBackstop                 = 0.15, 0.3

	// The top exponents keep a price finite when its promise cannot be kept.
	// A cap's is the higher, so that caps outrank floors.
	floorTop, capTop = 6, 16
)

// dual is one promise's queue and price. Amounts are in slots' worth of the
// promise: a debt of 10 is what ten slots at the limit add up to.
//
// The paper's price is Q/V, so its queue settles at V times the multiplier and
// that debt is never repaid. Here a level learns the multiplier, and the debt
// returns to zero. Both move the price's exponent, so one step suits prices of any size.
type dual struct {
	allowance float64 // per slot: 1 for a cap, -1 for a floor
	base      float64 // the price's unit, in links' worth
	top       float64
	// excusable marks a rate floor on one link, which does not run while that link has too little to send.
	excusable bool
	// limit is the promise's own, and scale the amount that counts as all of it.
	limit, scale float64
	// stretch is limit over the one that SetLimit has put in its place.
	stretch float64

	// A suspended floor is beyond the channel. It runs up no debt, and reach is the share of it that could be kept.
	suspended bool
	reach     float64
	// running counts the slots so far in which the promise ran, and kept is the recent share of it that was achieved.
	running, kept float64

	used  float64 // booked after the slot since
	since int64

	debt, level float64
	price       float64

	step   float64 // the paper's 1/V
	margin float64 // how far ahead to stay
	width  float64 // of the wall

	blockEnds int64
	blocks    float64
	// These two add up over a block.
	squares, strain float64
	// noise is the variance of a slot's use, and trend and swing the mean and variance of the debt.
	noise, trend, swing float64
	// slack widens the wall by this share.
	slack float64
}

func newDual(p control.Promise, scale float64, pace *pace) dual {
	links := float64(len(p.Terms))
	d := dual{allowance: p.Limit / scale, limit: p.Limit, scale: scale, stretch: 1, kept: 1, noise: max(1, pace.turn/links), blockEnds: blockSlots, width: 1e9}
	if p.KeptBySilence() {
		// What is overspent at the start is slow to win back, so caps start dear.
		d.base, d.level, d.top = 0.3*links, 0.5, capTop
	} else {
		d.base, d.top = 0.5*links, floorTop
		_, d.excusable = p.FloorOf()
	}
	d.price = d.base * growth(d.level)
	d.setStep(pace)
	return d
}

func (d *dual) setStep(pace *pace) {
	d.step = 1 / (patience * pace.root * math.Sqrt(max(d.noise, 0.5)*min(pace.memory, 4)))
}

// update brings the price up to now. The promise's link had too little to send in light of the slots.
func (d *dual) update(pace *pace, light float64) {
	slots := float64(pace.now - d.since)
	if d.excusable {
		slots = max(0, slots-light)
	}
	excess := float64(d.used*d.stretch) - float64(slots*d.allowance)
	d.used, d.since, d.running = 0, pace.now, d.running+slots
	if d.suspended {
		d.doBest(slots, excess, pace)
		return
	}
	d.debt += excess
	d.squares += float64(excess * excess)

	owed := d.debt + d.margin
	push, x := float64(owed*d.step), clamp(owed/d.width, -wallReach, wallReach)
	wall := float64(wallHeight * x * x * x)
	d.strain += float64(slots * clamp(wall*wall, 0, 4*wallStrain))
	backstop := d.backstop(pace)
	d.level = clamp(d.level+float64(slots*d.step*repayment*(push+wall+float64(backstopPull*backstop))), 0, d.top)
	exponent := d.level + push + wall + backstop
	if exponent < 0 {
		// Like the paper's queue, the debt stops falling where the price reaches zero.
		d.debt -= exponent / (d.step + 3*wallHeight*x*x/d.width)
	} else if over := d.level + push - d.top; over > 0 && d.top == floorTop {
		// Debt that can raise the price no further would only come back as a burst.
		d.debt -= over / d.step
	}
	d.price = d.base * growth(clamp(exponent, 0, d.top)) * d.stretch
	if pace.now >= d.blockEnds {
		d.endBlock(pace)
	}
}

// backstop is a steep price on a debt that would show the promise as missed, were the run to end now.
// It matters in the first thousands of slots, when a slow channel's swings are large beside the run.
func (d *dual) backstop(pace *pace) float64 {
	allowed := float64(control.Tolerance * float64(pace.now))
	from := min(0, allowed-backstopWidth)
	if d.debt <= from {
		return 0
	}
	x := min((d.debt-from)/(allowed-from), backstopReach)
	if d.top == floorTop {
		return float64(floorBackstop * x * x)
	}
	return float64(capBackstop * x * x)
}

// doBest prices a suspended floor like one more link that is owed a fair
// share. That favours its links, and cannot starve the others.
func (d *dual) doBest(slots, excess float64, pace *pace) {
	const least = 0.02
	d.kept += (float64(slots*(1-d.kept)) - excess) / (pace.recentSlots + slots)
	d.price = d.base / max(d.kept, least)
}

// suspend sets a floor aside or takes it up again, with no debt either way.
func (d *dual) suspend(suspended bool) {
	d.suspended, d.debt, d.level, d.trend, d.swing, d.margin, d.slack = suspended, 0, 0, 0, 0, 0, 0
	d.kept = max(d.reach, 0.1)
}

// strained reports whether a floor is dear and still behind.
// At the top its debt is written off, so there it counts as behind.
func (d *dual) strained() bool {
	return d.top == floorTop && (d.debt > 0 && d.price > 3*d.base || d.saturated())
}

// saturated reports whether the price can rise no further.
func (d *dual) saturated() bool { return d.price >= 0.8*d.base*growth(d.top) }

func (d *dual) remember(keep control.Keeper) {
	for _, field := range [...]struct {
		name  string
		value *float64
	}{
		{"promise.used", &d.used}, {"promise.debt", &d.debt}, {"promise.level", &d.level}, {"promise.price", &d.price},
		{"promise.step", &d.step}, {"promise.margin", &d.margin}, {"promise.width", &d.width}, {"promise.blocks", &d.blocks},
		{"promise.squares", &d.squares}, {"promise.strain", &d.strain}, {"promise.noise", &d.noise}, {"promise.trend", &d.trend},
		{"promise.swing", &d.swing}, {"promise.slack", &d.slack}, {"promise.stretch", &d.stretch}, {"promise.reach", &d.reach},
		{"promise.kept", &d.kept},
	} {
		*field.value = keep(field.name, *field.value)
	}
	control.Keep(keep, "promise.since", &d.since)
	control.Keep(keep, "promise.block_ends", &d.blockEnds)
	control.KeepFlag(keep, "promise.suspended", &d.suspended)
}

func (d *dual) endBlock(pace *pace) {
	d.blockEnds, d.blocks = pace.now+blockSlots, d.blocks+1
	weight := blockWeight(d.blocks)
	d.noise += float64(weight * (float64(d.squares/blockSlots) - d.noise))
	d.setStep(pace)

	owed := d.debt + d.margin
	d.trend += float64(weight * (owed - d.trend))
	if d.level > 0 {
		d.swing += float64(weight * (float64((owed-d.trend)*(owed-d.trend)) - d.swing))
	}
	d.margin = min(safety*math.Sqrt(d.swing), earlyMargin+float64(0.01*float64(pace.now)))

	d.slack = clamp(d.slack+float64((1+d.slack)*0.02*(d.strain/(blockSlots*wallStrain)-1)), 0, 100)
	d.width = wallWidth * pace.memory * (1 + d.slack) * max(1, wallAge/float64(pace.now))
	d.squares, d.strain = 0, 0
}

// growth is (1 + x/16)^16 - 1: near enough to exp(x) - 1, at a fraction of the cost.
func growth(x float64) float64 {
	x = 1 + float64(x/16)
	x *= x
	x *= x
	x *= x
	return float64(x*x) - 1
}

func clamp(x, low, high float64) float64 {
	if x < low {
		return low
	}
	if x > high {
		return high
	}
	return x
}
