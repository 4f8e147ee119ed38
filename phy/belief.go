package phy

import (
	"math"

	"hilctl/phy/portable"
)

// firstStatistics is the first guess, with time counted in turns. Each is learned from there.
var firstStatistics = statistics{drift: 0.05, fadeVariance: 12, fadeRate: 1, noise: 1, erasure: 0.002}

const (
	// unknownVariance is that of a level of which nothing is known, in dB².
	unknownVariance = 100
	// biasVariance is that of a radio's bias before any outcome, in dB².
	biasVariance = 4
	// weightVariance is that of the weights on a report's height and trend.
	weightVariance = 0.01
	// statisticRange is the logarithm of the factor by which a statistic may leave its first guess.
	statisticRange = 5
	// learningBatch is how much evidence goes into one step on one statistic.
	learningBatch = 32
	// priorInformation is one over the variance of the logarithm of a first guess.
	priorInformation = 0.5
	// learningMemory is how many such steps a statistic remembers.
	learningMemory = 32
	// decisive is the ratio of likelihoods at which a run of evidence overturns a belief.
	decisive = 1e5
)

// perturbation is the step in a statistic's logarithm over which a derivative is taken.
const perturbation = 1.0 / 64

// belief is what is known of a link's channels. It holds a filter for each, and
// learns the statistics that they share by recursive maximum likelihood: a second
// set of filters runs with one statistic a little larger, and the likelier one wins.
type belief struct {
	channels []channelBelief
	// statistics is first times e to the logs, and perturbed the same with the statistic under study raised.
	first, logs, statistics, perturbed statistics
	// information is Fisher's on each of the logs, and sets the size of its steps.
	information statistics
	studied     int
	// score is the derivative of the log-likelihood by the studied log, over so many pieces of evidence.
	score, pieces float64
	// surprise is how many times less likely than usual the latest run of evidence has been.
	surprise float64
	// changeVariances is what a change of the channel or the radio adds to each state's variance: as much as was known at first.
	changeVariances vector
}

type channelBelief struct {
	filter, perturbed filter
	slot              int64 // that both are about
}

// reset forgets everything. The link expects a grant every turn slots.
func (b *belief) reset(slot int64, turn, guess float64, variances vector) {
	*b = belief{channels: b.channels, first: firstStatistics, changeVariances: variances}
	// A report's error is known better than an SNR, and drifts far less.
	known := variances[level] / unknownVariance
	b.first[drift] *= known * known / turn
	b.first[fadeRate] /= turn
	variances[fade] = b.first[fadeVariance]
	for c := range b.channels {
		b.channels[c] = channelBelief{filter: filter{mean: vector{level: guess}}, slot: slot}
		b.channels[c].filter.reopen(&variances)
	}
	b.study(0)
}

// study starts a batch on one statistic.
func (b *belief) study(statistic int) {
	b.studied, b.score, b.pieces = statistic, 0, 0
	for c := range b.channels {
		b.channels[c].perturbed = b.channels[c].filter
	}
	b.setStatistics()
}

func (b *belief) setStatistics() {
	for i, log := range b.logs {
		b.statistics[i] = b.first[i] * portable.Exp(log)
	}
	b.perturbed = b.statistics
	b.perturbed[b.studied] *= 1 + perturbation
}

// learn takes evidence about a channel in a slot, and returns the likelihood that was given to it.
func (b *belief) learn(channel int, slot int64, e *evidence) float64 {
	c := &b.channels[channel]
	if slot > c.slot {
		slots := float64(slot - c.slot)
		c.filter.advance(slots, b.statistics.keptOfFade(slots), &b.statistics)
		c.perturbed.advance(slots, b.perturbed.keptOfFade(slots), &b.perturbed)
		c.slot = slot
	}
	before := c.filter
	likelihood, peak := c.filter.absorb(e, &b.statistics)
	// On average a measurement costs half a nat and an outcome less than one, so this stays near 1.
	b.surprise = max(b.surprise, 1) * peak / (math.E * likelihood)
	if b.surprise > decisive {
		c.filter, b.surprise = before, 0
		variances := b.changeVariances
		if e.routine {
			// Only outcomes tell of the bias. A coarse measurement surprises at each step, and they could not keep up.
			variances[bias] = 0
		}
		c.filter.reopen(&variances)
		c.filter.absorb(e, &b.statistics)
		c.perturbed = c.filter
		return likelihood
	}
	rival, _ := c.perturbed.absorb(e, &b.perturbed)
	score := (rival - likelihood) / (likelihood * perturbation)
	b.score, b.pieces = b.score+score, b.pieces+1
	b.information[b.studied] += float64(score * score)
	if b.pieces >= learningBatch {
		b.step()
	}
	return likelihood
}

// step is one of Fisher's scoring, of the studied statistic.
func (b *belief) step() {
	i := b.studied
	b.logs[i] = min(max(b.logs[i]+b.score/(priorInformation+b.information[i]), -statisticRange), statisticRange)
	b.information[i] *= 1 - 1.0/learningMemory
	b.study((i + 1) % statisticCount)
}

// steadySlots returns how long a prediction holds, so many slots after the last evidence. A
// fade takes time to change and then is gone, and the level's variance takes ever longer to double.
func (b *belief) steadySlots(waited int64) int64 {
	const fadesAwayIn = 4 // of its time constants
	fadeSlots := 1 / b.statistics[fadeRate]
	if float64(waited) > fadesAwayIn*fadeSlots {
		return fadesAwayIn * waited
	}
	return max(2*waited, int64(fadeSlots/(fadesAwayIn*fadesAwayIn)))
}

// predict returns the mean and the standard deviation of level plus fade in a slot.
func (b *belief) predict(channel int, slot int64) (mean, spread DB) {
	c := &b.channels[channel]
	expected, variance := c.filter.predict(float64(max(0, slot-c.slot)), &b.statistics)
	return DB(expected), DB(math.Sqrt(max(0, variance)))
}

func (b *belief) remember(keep func(string, float64) float64) {
	for c := range b.channels {
		b.channels[c].filter.remember(keep)
		b.channels[c].perturbed.remember(keep)
		b.channels[c].slot = int64(keep("belief.slot", float64(b.channels[c].slot)))
	}
	for i := range b.logs {
		b.logs[i], b.information[i] = keep("belief.log_statistic", b.logs[i]), keep("belief.information", b.information[i])
	}
	b.studied = min(max(int(keep("belief.studied", float64(b.studied))), 0), statisticCount-1)
	b.score, b.pieces = keep("belief.score", b.score), keep("belief.pieces", b.pieces)
	b.surprise = keep("belief.surprise", b.surprise)
	b.setStatistics()
}
