package phy

import "math"

// Adapter is one link's link adaptation: it turns reports and outcomes into
// the SNR to expect, and into a ladder that suits how uncertain that is.
//
// A radio that measures in every slot is sounded. Its reports are taken as
// exact until outcomes say otherwise, and then the belief is about their error.
// With any other radio the belief is about the SNR itself. Measurements and
// outcomes narrow it, and it widens as they age.
type Adapter struct {
	// What every slot reads comes first, to share a cache line.
	now, measured int64 // the slots of the last poll and of the newest measurement
	// Before the slot quietUntil, only an outcome or a new measurement can change a lone channel's SNR from quietSNR.
	quietUntil int64
	quietSNR   DB
	ladder     *Ladder
	// optimism is what a probe or a trial adds to the forecast.
	optimism DB
	// votes is from -modeVotes to modeVotes, and rises with each measurement that no frame of ours brought.
	votes                    int8
	sounded, doubted, polled bool
	stale, heard             bool
	// readsHeaders says that the radio measures a frame even if its payload is lost.
	readsHeaders bool

	// due is the slot at which the forecast must be made again.
	due         int64
	channels    []channelState
	ladders     *Ladders
	ladderIndex int
	turn        float64
	// topGain is that of the link's highest power.
	topGain DB
	spread  DB
	// informed is the slot of the last news of the channel.
	informed int64
	// mistrust is the likelihood ratio of the belief over a sounded radio's reports as they are.
	mistrust float64
	// usual is the mean of a sounded radio's reports in the slots that it sent in, which weigh so much together.
	usual    DB
	outcomes float64
	// lossQueue is how many frames have been lost beyond the link's limit, and backOff what that takes from the forecast.
	lossQueue float64
	backOff   DB
	easedAt   int64
	probe     probe
	belief    belief
	rival     rival
	// panel, if there is one, stands in for both while the radio is not sounded.
	panel *panel
	// rhythm may forecast in the belief's place, for a lone channel that is measured at a fixed period.
	rhythm *rhythm
}

type channelState struct {
	latest, previous DB // reports
	// forecast is the SNR to expect, or what to add to a sounded radio's report.
	forecast DB
}

// Reading is what the error of a sounded radio's report is predicted from.
type Reading struct {
	// SNR is the report, and Trend its rise since the one before.
	SNR, Trend DB
}

// Frame is a grant whose outcome is known.
type Frame struct {
	Slot    int64
	Channel int
	Rate    *Rate
	// Reading is that of the slot, and SINR what the grant had by that reading.
	Reading Reading
	SINR    DB
	// Delivered is the share of its bits that got through.
	Delivered float64
}

// NewAdapter returns the adapter of a link that expects a grant every turn slots.
func NewAdapter(ladders *Ladders, channels int, turn float64) Adapter {
	a := Adapter{
		now: -1, measured: neverMeasured, channels: make([]channelState, channels), ladders: ladders, ladder: ladders.Exact(), turn: turn,
		belief: belief{channels: make([]channelBelief, channels)}, rival: rival{belief: belief{channels: make([]channelBelief, 1)}},
		rhythm: &rhythm{},
	}
	a.setSounded(true)
	return a
}

// Limit gives the link other ladders, and says what its highest power adds to an SNR.
func (a *Adapter) Limit(ladders *Ladders, topGain DB) {
	if ladders.maxLoss != a.ladders.maxLoss {
		a.lossQueue, a.backOff = 0, 0
	}
	a.ladders, a.topGain = ladders, topGain
	a.redo()
}

// setSounded starts afresh with one of the two kinds of belief.
func (a *Adapter) setSounded(sounded bool) {
	a.sounded, a.doubted, a.mistrust, a.outcomes, a.due = sounded, false, 0, 0, 0
	a.readsHeaders, a.rival.started = false, false
	a.probe = probe{starts: a.now + int64(firstProbeTurns*a.turn), madeAt: neverMeasured}
	if sounded {
		a.belief.reset(a.now, a.turn, 0, vector{level: biasVariance, perHeight: weightVariance, perTrend: weightVariance})
	} else {
		a.belief.reset(neverMeasured, a.turn, float64(a.ladders.middle-a.topGain), vector{level: unknownVariance, bias: biasVariance})
	}
	if a.panel != nil {
		a.panel.reset(float64(a.ladders.middle - a.topGain))
	}
}

func (a *Adapter) usesPanel() bool { return a.panel != nil && !a.sounded }

// Expect is Track for a report of the next slot, measured in that slot.
func (a *Adapter) Expect(reported, expected []DB) *Ladder {
	return a.Track(a.now+1, reported, 0, expected)
}

// Track takes a slot's report for each channel, of which the oldest has the given
// age. It writes the SNRs to expect, and returns the ladder that suits their uncertainty.
func (a *Adapter) Track(slot int64, reported []DB, age int, expected []DB) *Ladder {
	if slot < a.quietUntil && slot > a.now && (slot-int64(age) <= a.measured || !isSignal(reported[0])) {
		a.now, expected[0] = slot, a.quietSNR
		return a.ladder
	}
	return a.track(slot, reported, age, expected)
}

// redo has the next slot make the forecast anew.
func (a *Adapter) redo() { a.due, a.quietUntil = 0, 0 }

func (a *Adapter) track(slot int64, reported []DB, age int, expected []DB) *Ladder {
	if slot != a.now {
		a.hear(slot, reported, age, noChannel)
	}
	if slot >= a.due {
		a.forecast()
	}
	channels := a.channels[:len(expected)]
	for c := range channels {
		expected[c] = channels[c].forecast
		if a.sounded {
			expected[c] += channels[c].latest
		}
		if a.doubted {
			expected[c] += a.correction(a.Reading(c))
		}
	}
	// With no loss to spare, trials are rarer. They cannot stop, or a packet radio would never be heard again.
	if a.stale && (a.backOff == 0 || !a.sounded && float64(slot-a.informed) >= firstProbeTurns*a.turn) {
		a.offerTrial(expected)
	}
	a.quietUntil = 0
	if a.votes == -modeVotes && len(expected) == 1 {
		a.quietUntil, a.quietSNR = a.due, expected[0]
	}
	return a.ladder
}

func (a *Adapter) learn(channel int, slot int64, e *evidence) (likelihood float64) {
	a.informed = a.now
	a.redo()
	if a.usesPanel() {
		return a.panel.learn(slot, e)
	}
	likelihood = a.belief.learn(channel, slot, e)
	if a.rival.started {
		a.rival.challenge(&a.belief, likelihood, slot, e)
	}
	return likelihood
}

// forecast brings the belief forward to now, and says when that is next worth doing.
func (a *Adapter) forecast() {
	staleSlots := int64(staleTurns * a.turn)
	a.optimism, a.spread, a.stale, a.due = 0, 0, false, max(a.probe.starts, a.now+staleSlots)
	if a.backOff > 0 {
		a.easeBackOff()
		a.due = a.now + staleSlots
	} else {
		a.optimism = max(a.probe.optimism(a.now, a.turn, a.Bias()), a.curiosity())
	}
	if a.Doubted() {
		waited := a.now - a.informed
		a.stale, a.due = waited >= staleSlots, a.now+1+min(a.steadySlots(waited), staleSlots)
		if !a.stale {
			a.due = min(a.due, a.informed+staleSlots)
		}
	}
	if a.stale && !a.sounded {
		a.optimism = 0 // so wide a belief learns from any grant
	}
	highest := DB(math.Inf(-1))
	for c := range a.channels {
		var mean, spread DB
		if a.usesPanel() {
			mean, spread = a.panel.predict(a.now)
		} else if a.followsRhythm() {
			mean, spread = a.predictByRhythm()
		} else if !a.sounded {
			mean, spread = a.belief.predict(c, a.now)
		} else if a.doubted {
			mean, spread = a.belief.predict(0, a.now)
		}
		a.channels[c].forecast = mean + a.optimism - a.backOff
		// A link has one ladder, so it suits the channel that is likeliest to be used.
		if mean > highest {
			highest, a.spread = mean, spread
		}
	}
	a.chooseLadder()
}

// steadySlots returns how long a forecast holds, so many slots after the last evidence.
func (a *Adapter) steadySlots(waited int64) int64 {
	if a.usesPanel() {
		return max(waited/waitsPerForecast, leastForecastSlots)
	}
	return a.belief.steadySlots(waited)
}

func (a *Adapter) chooseLadder() {
	a.ladderIndex = a.ladders.nearest(a.spread, a.ladderIndex)
	a.ladder = a.ladders.ladders[a.ladderIndex]
}

// Reading returns the latest report on a channel, to be given back with a grant's outcome.
func (a *Adapter) Reading(channel int) Reading {
	c := &a.channels[channel]
	return Reading{c.latest, c.latest - c.previous}
}

// Optimism returns how much a probe or a trial adds to the SNRs of Track.
func (a *Adapter) Optimism() DB { return a.optimism }

// Doubted reports whether the SNRs of Track are a belief, and not reports that seem exact.
func (a *Adapter) Doubted() bool { return a.doubted || !a.sounded }

// Stale reports whether such a belief has had no news for a while, and needs a grant to get some.
func (a *Adapter) Stale() bool { return a.stale }

// Heard reports whether the link has ever had an SNR measured or a frame delivered.
func (a *Adapter) Heard() bool { return a.heard }

// Bias returns how much too high the link's reports read when it sends.
func (a *Adapter) Bias() DB {
	mean := &a.belief.channels[0].filter.mean
	switch {
	case a.usesPanel():
		return DB(a.panel.bias())
	case !a.sounded:
		return DB(mean[bias])
	case a.doubted:
		return DB(-mean[level])
	}
	return 0
}

// Spread returns the standard deviation of the error that remains.
func (a *Adapter) Spread() DB { return a.spread }
