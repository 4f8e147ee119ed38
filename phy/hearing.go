package phy

import "math"

// modeVotes is how many polls in a row it takes to settle whether a radio measures in every slot.
const modeVotes = 4

const (
	noChannel = -1
	// neverMeasured is a slot before any that a report can be about.
	neverMeasured = math.MinInt32
)

// isSignal tells a measurement from NoSignal, even one that a bias or a gain has moved.
func isSignal(snr DB) bool { return snr > NoSignal/2 }

// hear takes the slot's report, which may tell of a frame that was heard on the channel arrived.
func (a *Adapter) hear(slot int64, reported []DB, age, arrived int) {
	if slot < a.now {
		a.restart(slot)
	}
	measured, signal := slot-int64(age), false
	channels := a.channels[:len(reported)]
	for c, snr := range reported {
		channels[c].previous, channels[c].latest = channels[c].latest, snr
		signal = signal || isSignal(snr)
	}
	fresh := signal && measured > a.measured
	if fresh && !a.sounded && len(channels) == 1 {
		a.rhythm.hear(reported[0], measured-a.measured, int64(age), arrived != noChannel)
	}
	if fresh {
		a.measured, a.heard = measured, true
	}
	a.now = slot
	// In most slots nothing is new but what a sounded radio always brings.
	if fresh && a.votes == modeVotes || !fresh && a.votes == -modeVotes && len(channels) == 1 {
		return
	}
	switched := a.vote(signal, fresh, arrived != noChannel)
	if a.sounded {
		return
	}
	for c := range channels {
		// A report has one age for all its channels, so with several a new measurement shows by its value.
		isNew, at := fresh, measured
		if len(channels) > 1 && !switched {
			isNew, at = c == arrived || channels[c].latest != channels[c].previous, max(measured, slot-soonestOutcome)
		}
		if snr := channels[c].latest; (isNew || switched) && isSignal(snr) {
			a.learn(c, at, &evidence{weights: vector{level: 1, fade: 1, bias: 1}, measured: true, value: float64(snr), routine: a.rhythm.found()})
			a.challengeRhythm()
		}
	}
}

// soonestOutcome is the fewest slots after its poll at which a real frame's fate is known.
const soonestOutcome = 2

// vote weighs whether the radio is sounded, and reports whether that has changed.
func (a *Adapter) vote(signal, fresh, solicited bool) (switched bool) {
	switch {
	case !a.polled && !signal:
		a.votes = -modeVotes
	case !fresh:
		// A radio that measures in every other slot is best served by the belief that ages.
		a.votes = max(a.votes-2, -modeVotes)
	case !solicited:
		a.votes = min(a.votes+1, modeVotes)
	}
	a.polled = true
	if a.sounded && a.votes == -modeVotes || !a.sounded && a.votes == modeVotes {
		a.setSounded(!a.sounded)
		return true
	}
	return false
}
