package policy

import "math"

const (
	// matureSlots is the age at which the steps stop shrinking. A run that is a
	// year old follows a change as quickly as one of this age.
	matureSlots = 40_000
	// patience is the paper's V over the root of the horizon times the variance
	// of a slot. More of it loses less to noise, and more to a slow start.
	patience = 5.6
	// safety is how many deviations of its queue a promise stays ahead, and
	// mostReserve the largest share of the run, or of a window, that may go unused for that.
	safety, mostReserve = 2.5, 0.02
	// A long run is judged by its stretches more than by its mean. So past
	// maturity V falls until the queue's deviation is steadyDeviation, or the
	// exponent's is steepness. That keeps 5,000 slots within 2% of a promise.
	steadyDeviation = 14
)

// spread measures how much a queue wanders.
type spread struct {
	// These add up until blockEnds: the slots in which the promise had a price, and its error and squared deviation in those.
	slots, sum, squares float64
	blockEnds           int64
	// trend is the mean error. The variance is what a slot adds to the queue's,
	// with the channel's memory and the price's own effect in it.
	trend, variance float64
}

// endBlock sets the step and the reserve to suit the queue's variance.
func (m *multiplier) endBlock(p *prices) {
	m.measure(p)
	// However even the channel, a queue rises and falls by a grant.
	grant := float64(m.grant * m.perSlot)
	variance := max(m.variance, grant/8, 1.0/4)
	v := patience * math.Sqrt(min(p.age, m.windowSlots)*variance)
	m.levelStep = 1 / v
	if ages := float64(p.now) / matureSlots; ages > 1 {
		steady := max(2*steadyDeviation*steadyDeviation/variance, variance/(2*steepness*steepness))
		v = min(v, steady+v/(ages*ages))
	}
	m.step, m.depth = 1/v, max(burstSlots, 2*m.dearest*m.perSlot)
	m.setReserve(p.ageFrom(p.resumed), grant, float64(safety*max(math.Sqrt(variance*v/2), grant/2)))
}

// measure remembers the last quarter of the horizon.
func (m *multiplier) measure(p *prices) {
	if m.slots > 0 {
		// A queue that is pulled back with the step 1/V settles at the variance of a slot times V/2.
		weight := m.slots / (m.slots + float64(p.age/4))
		m.variance += float64(weight * (float64(2*m.squares/m.slots*m.step) - m.variance))
		m.trend += float64(weight * (m.sum/m.slots - m.trend))
	}
	m.slots, m.sum, m.squares, m.blockEnds = 0, 0, 0, p.now+blockSlots
}

// setReserve aims for the safe one, as far as the promise can afford to leave that unused.
func (m *multiplier) setReserve(age, grant, safe float64) {
	switch {
	case m.isCap && m.windowed:
		m.reserve, m.depth = min(safe, mostReserve*m.windowSlots), max(m.depth, m.windowSlots)
	case m.windowed:
		m.reserve = grant + min(safe, m.windowSlots)
	case m.isCap:
		// What a cap holds back can still be spent later, so it may build its reserve faster than a floor.
		affordable := min(cushionSlots+float64(capUnit*age), burstSlots) / 2
		m.reserve = max(float64(grant/2)+float64(cushionSlots*min(1, age/burstSlots)), min(safe+cushionSlots, affordable))
	default:
		m.reserve = float64(grant/2) + min(safe, cushionSlots/2+float64(mostReserve*age), burstSlots/2)
	}
}
