package policy

import (
	"math"

	"hilctl/control"
	"hilctl/phy/portable"
)

const (
	// repayment is how fast the level takes over what the queue adds to the price. Under 1, the two do not ring.
	repayment = 0.75
	// cushionSlots is the width over which a price turns steep as its promise is about to break, and steepness the rise in the exponent over it.
	cushionSlots, steepness = 60, 0.25
	// windowSteepness is the rise for a floor whose window is about to fall short. Nearly every stretch must keep it.
	windowSteepness = 2
	// burstSlots is how much unused allowance can be saved up.
	burstSlots = 900
	// topExponent keeps a price finite when its promise cannot be kept.
	topExponent = 10
	// capUnit is the unit of a cap's price, as a share of what its links' rates are worth.
	capUnit = 0.3
)

// multiplier is one promise's queue and price. Amounts are in slots' worth of
// the promise: a queue of 10 is what ten slots at the limit add up to.
//
// The paper's price is Q/V, so its queue settles at V times the multiplier and
// that debt is never repaid. Here a level learns the multiplier, and the queue
// returns to zero. Both move the price's exponent, so one step suits prices of any size.
type multiplier struct {
	// used is what was booked after the slot since, in the promise's own unit and signed so that it reads "at most".
	used  float64
	since int64
	// perSlot is one over the amount that counts as a slot's worth, and allowance
	// what a slot takes from the queue: 1 for a cap and -1 for a floor.
	perSlot, allowance float64
	// queue is by how much the promise is behind. It aims to be ahead by reserve, and can be by depth.
	queue, reserve, depth float64
	level                 float64
	// step is the paper's 1/V, and levelStep the level's. They differ only in a long run.
	step, levelStep float64
	// price is that of the promise's own unit.
	price float64
	// worth is what the rates of a cap's links are worth at their prices.
	worth float64
	// grant is the usual cost of a grant, and dearest the highest, in the promise's unit.
	grant, dearest float64
	spread
	isCap, isFloor, windowed, suspended bool
	// rationed says that one of its links is under a ration.
	rationed bool

	index   int
	promise *control.Promise
	// The limit is moved times the promise's own, of which scale counts as a slot's worth.
	moved, scale float64
	// adopted is what the promise as a whole was worth to an earlier form of the policy, until that has been taken over.
	adopted float64
	// windowSlots is the promise's window, or infinite.
	windowSlots float64
	// airtime is the share of all airtime that a floor is guessed to need. Times what all airtime is worth, it is the unit of the floor's price.
	airtime float64
	// waived is how much of the floor had not been due at the slot since, and running counts the slots in which it was.
	waived, running float64
	// A suspended floor is beyond the channel, and runs up no queue. It could be kept
	// to the share reach, and lately has been to the share kept.
	reach, kept float64
}

func newMultiplier(p *prices, index int) multiplier {
	problem := p.problem
	promise, typical := &problem.Promises[index], typicalUsage(problem)
	scale := promiseScale(*promise, typical)
	m := multiplier{index: index, promise: promise, moved: 1, scale: scale, perSlot: 1 / scale, isCap: promise.IsCap(), isFloor: promise.IsFloor(), windowSlots: math.Inf(1), kept: 1}
	m.allowance = promise.Sign() * promise.Limit / scale
	if promise.Window > 0 {
		m.windowed, m.windowSlots = true, float64(promise.Window)/float64(problem.Slot)
	}
	cheapest, even := math.Inf(1), 0.0
	for _, term := range promise.Terms {
		cheapest = min(cheapest, math.Abs(term.Per.Of(leastGrant(problem))))
		m.dearest = max(m.dearest, math.Abs(term.Per.Of(Extent(problem))))
		m.rationed = m.rationed || p.rations.covers(term.Link)
		even += float64(math.Abs(term.Per.Of(typical)) * p.rationedShare(term.Link))
	}
	terms := float64(len(promise.Terms))
	m.grant, m.airtime = math.Sqrt(cheapest*m.dearest), min(1, scale/even*terms/float64(len(p.links)))
	m.variance = max(1, m.grant*m.perSlot, p.turn/terms)
	m.step = 1 / (patience * math.Sqrt(p.age*m.variance))
	if m.isCap {
		// The tighter a cap, the more of its links' worth is owed to it. Less power costs little rate.
		owed := 1 - m.tightness(typical)
		if promise.Terms[0].Per.Power != 0 && len(problem.Powers) > 1 {
			owed *= capUnit
		}
		m.level = portable.Log(1 + owed/capUnit)
	}
	m.endBlock(p)
	return m
}

// tightness is the share of their even airtime that a cap leaves its links at full power.
func (m *multiplier) tightness(typical control.Usage) float64 {
	typical.Power *= 2
	use := 0.0
	for _, term := range m.promise.Terms {
		use += math.Abs(term.Per.Of(typical))
	}
	return min(1, 1/(m.perSlot*use))
}

// book takes what a link used, in the promise's unit.
func (m *multiplier) book(amount float64) {
	m.used += amount
	if size := math.Abs(amount); size > 0 {
		m.grant += (size - m.grant) / recentTurns
	}
}

// giveBack returns the part of an earlier booking that was not used.
func (m *multiplier) giveBack(amount float64) {
	m.used -= amount
	// Several receipts may come at once, and must not make a grant seem free.
	m.grant = max(m.grant-math.Abs(amount)/recentTurns, m.grant/2)
}

// tokens is what a cap can spend in this slot without falling behind, in its own unit.
func (m *multiplier) tokens(now int64, slot *control.Slot) float64 {
	return (float64(float64(now+1-m.since)*m.allowance)-m.queue)/m.perSlot - m.used - stateOf(slot, m.index).InFlight
}

// update brings the queue and the price up to now.
func (m *multiplier) update(p *prices, slot *control.Slot) {
	slots := float64(p.now - m.since)
	excess := float64(m.used*m.perSlot) - float64(slots*m.allowance)
	m.used, m.since = 0, p.now
	state := stateOf(slot, m.index)
	if !m.isCap {
		waived := float64((state.Waived - m.waived) * m.perSlot)
		m.waived, m.running = state.Waived, m.running+slots-waived
		// As in the result, what the floor is ahead by is used up before anything is waived.
		excess, slots = excess-clamp(m.queue+excess, 0, waived), clamp(slots-waived, 0, slots)
	}
	if m.suspended {
		m.favour(p, slots, excess)
		return
	}
	m.queue += excess
	behind, push := m.push(p, state)
	if m.rationed && m.isFloor {
		// With so few grants the level is slow to fall, and would keep a sender's allowance from its other links for hours.
		push += min(behind, 0) / max(cushionSlots, m.grant*m.perSlot)
	}
	if m.level > 0 {
		deviation := behind - m.trend
		m.slots, m.sum, m.squares = m.slots+slots, m.sum+float64(slots*behind), m.squares+float64(slots*deviation*deviation)
	}
	m.level += float64(clamp(slots*m.levelStep, 0, 1) * repayment * push)
	// Like the paper's queue, this one stops falling where the price reaches zero. What cannot be saved up lowers the level.
	if least := -clamp(m.reserve+m.level/m.step, 2*m.dearest*m.perSlot, m.depth); m.queue < least && !m.windowed {
		m.queue, m.level = least, m.level+float64((m.queue-least)*m.levelStep)
	}
	m.level = clamp(m.level, 0, topExponent)
	m.price = m.unit(p) * growth(clamp(m.level+push, 0, topExponent)) * m.perSlot
	if p.now >= m.blockEnds {
		m.endBlock(p)
	}
}

// push returns by how much the promise is behind its aim, and what that adds to the exponent.
func (m *multiplier) push(p *prices, state *control.PromiseState) (behind, push float64) {
	if m.isCap && !m.windowed {
		// The gate would refuse the best moments too, so the price rises before the tokens run out.
		behind = m.queue + m.reserve
		share := clamp(behind/m.reserve, 0, 1)
		return behind, float64(behind*m.step) + float64(steepness*share*share)
	}
	// A queue that can raise the price no further would only come back as a burst.
	m.queue = min(m.queue, max(topExponent/m.step, burstSlots))
	// A link that is offered less than its floor can never get ahead. It is enough that its backlog runs empty now and then.
	most := state.Backlogged - float64(p.usualGap/2)
	if !m.windowed {
		// No gate can hold a floor, so its price is steep once it is behind.
		behind = min(m.queue+m.reserve, most)
		return behind, float64(behind*m.step) + steepness*clamp(m.queue, 0, max(most, 0))/max(control.Tolerance*p.ageFrom(p.resumed), cushionSlots, m.grant*m.perSlot)
	}
	// With a window, what counts is the room in it. A cap's first window is paced by its queue.
	m.queue = max(m.queue, -m.depth)
	queue := -float64(state.Room * m.perSlot)
	if m.isCap {
		queue = max(queue, m.queue)
	}
	behind = min(queue+m.reserve, most)
	if m.isCap {
		share := behind / (m.reserve + float64(m.grant*m.perSlot))
		// What a window does not use is lost, so the price falls as steeply as it rises.
		return behind, float64(behind*m.step) + float64(steepness*share*math.Abs(share))
	}
	share := max(0, behind/m.reserve)
	return behind, float64(behind*m.step) + float64(windowSteepness*share*share)
}

var alwaysDue = control.PromiseState{Room: math.Inf(1), Backlogged: math.Inf(1)}

// stateOf allows for a slot that no loop has made.
func stateOf(slot *control.Slot, promise int) *control.PromiseState {
	if promise >= len(slot.Promises) {
		return &alwaysDue
	}
	return &slot.Promises[promise]
}

// favour prices a suspended floor like half a link more for each of its own.
// That helps them, and cannot starve the others.
func (m *multiplier) favour(p *prices, slots, excess float64) {
	m.kept += (float64(slots*(1-m.kept)) - excess) / (p.recentSlots(p.turn) + slots)
	m.price = p.worth / float64(2*len(p.links)) * float64(len(m.promise.Terms)) / max(m.kept, mostReserve) * m.perSlot
}

// suspend sets a floor aside or takes it up again, with an empty queue either way.
func (m *multiplier) suspend(suspended bool) {
	m.suspended, m.queue, m.level, m.trend, m.kept = suspended, 0, 0, 0, m.reach
}

// behind reports whether a floor would show as missed, or its price can rise no further.
func (m *multiplier) behind(p *prices) bool {
	return m.queue > control.Tolerance*float64(p.now-p.resumed) || m.level == topExponent
}

// setLimit keeps what the promise is worth as a whole, so the price of a unit
// falls at once as the limit rises. For the log utility that is nearly right.
func (m *multiplier) setLimit(limit float64) {
	const leastShare = 1e-4 // keeps the scale finite
	moved := max(limit/m.promise.Limit, leastShare)
	ratio := m.moved / moved
	m.moved, m.perSlot, m.price, m.queue = moved, 1/(m.scale*moved), m.price*ratio, m.queue*ratio
}

// unit is what the promise as a whole is worth when the growth of its exponent is 1.
func (m *multiplier) unit(p *prices) float64 {
	if m.isCap {
		return m.worth * capUnit
	}
	return p.worth * m.airtime
}

// adopt starts from the level at which the promise is worth what it was.
func (m *multiplier) adopt(p *prices) {
	m.endBlock(p)
	exponent := 16 * (portable.Pow(1+m.adopted/m.unit(p), 1.0/16) - 1) // growth, undone
	m.level, m.queue, m.price, m.adopted = clamp(exponent, 0, topExponent), 0, m.adopted*m.perSlot, 0
}

// resume keeps the price and any debt. The limit is the promise's own again, and nothing has been saved up.
func (m *multiplier) resume(p *prices) {
	debt := max(0, m.queue+float64(m.used*m.perSlot)-float64(float64(p.now-m.since)*m.allowance))
	if m.suspended {
		m.suspend(false)
		debt = 0
	}
	m.queue, m.used, m.since = debt/m.perSlot/m.scale, 0, p.now
	m.moved, m.perSlot = 1, 1/m.scale
	m.endBlock(p)
}

// inherit takes over what was learned of the promise that this one replaces.
func (m *multiplier) inherit(old *multiplier) {
	m.waived = old.waived
	if old.promise.Limit == m.promise.Limit && old.promise.Window == m.promise.Window {
		index, promise := m.index, m.promise
		*m = *old
		m.index, m.promise = index, promise
	} else if !old.suspended {
		// The queue was run up under another limit, but the price is still the best guess.
		m.level, m.variance, m.grant = old.level, old.variance, old.grant
	}
}

func (m *multiplier) remember(keep control.Keeper) {
	keepNamed(keep, []named{
		{"multiplier.moved", &m.moved}, {"multiplier.adopted", &m.adopted}, {"multiplier.used", &m.used}, {"multiplier.queue", &m.queue}, {"multiplier.reserve", &m.reserve},
		{"multiplier.depth", &m.depth}, {"multiplier.level", &m.level}, {"multiplier.step", &m.step}, {"multiplier.level_step", &m.levelStep}, {"multiplier.price", &m.price},
		{"multiplier.worth", &m.worth}, {"multiplier.grant", &m.grant}, {"multiplier.slots", &m.slots}, {"multiplier.sum", &m.sum},
		{"multiplier.squares", &m.squares}, {"multiplier.trend", &m.trend}, {"multiplier.variance", &m.variance},
		{"multiplier.waived", &m.waived}, {"multiplier.reach", &m.reach}, {"multiplier.kept", &m.kept},
	})
	m.perSlot = 1 / (m.scale * m.moved)
	control.Keep(keep, "multiplier.since", &m.since)
	control.Keep(keep, "multiplier.block_ends", &m.blockEnds)
	control.KeepFlag(keep, "multiplier.suspended", &m.suspended)
}

// growth is (1 + x/16)^16 - 1: near enough to exp(x) - 1, at a fraction of the cost.
func growth(x float64) float64 {
	x = 1 + float64(x/16)
	x *= x
	x *= x
	x *= x
	return float64(x*x) - 1
}

// clamp is faster than min and max, which pay for their care of NaN.
func clamp(x, low, high float64) float64 {
	if x < low {
		return low
	}
	if x > high {
		return high
	}
	return x
}
