package phy

// A belief starts out expecting fades, and takes thousands of frames to learn that a cable has none. Until then
// it follows the noise of each measurement, which costs much where two rates are nearly as good. A radio that
// measures every frame can settle that sooner: a second belief starts out calm, and the likelier one is used.

const (
	// calmLog is the logarithm of the factor on a calm belief's drift and fades.
	calmLog = -4
	// swapOdds is the ratio of likelihoods at which the rival takes over.
	swapOdds = 10
)

// rival is the belief that is not in use. It is about one channel.
type rival struct {
	belief
	started bool
	// odds is how many times likelier it has found the latest run of evidence.
	odds float64
}

// start takes over what another belief knows of the channel, and nothing of its statistics.
func (r *rival) start(from *belief) {
	r.belief = belief{channels: r.channels, first: from.first, changeVariances: from.changeVariances, logs: statistics{drift: calmLog, fadeVariance: calmLog}}
	r.channels[0], r.started, r.odds = from.channels[0], true, 1
	r.study(noise)
}

// challenge takes the evidence to which the belief in use gave a likelihood, and changes places with that once it has done better.
func (r *rival) challenge(used *belief, likelihood float64, slot int64, e *evidence) {
	r.odds = max(r.odds, 1) * r.learn(0, slot, e, true) / likelihood
	if r.odds > swapOdds {
		r.belief, *used, r.odds = *used, r.belief, 1
	}
}

func (r *rival) remember(keep func(string, float64) float64, used *belief) {
	r.started, r.odds = keepFlag(keep, "rival.started", r.started), keep("rival.odds", r.odds)
	if r.started {
		r.first, r.changeVariances = used.first, used.changeVariances
		r.belief.remember(func(_ string, value float64) float64 { return keep("rival.belief", value) })
	}
}
