package phy

import (
	"math"
)

const (
	// backOffStep is what a lost frame takes from the forecast of a link with a limit on its losses.
	backOffStep = DB(0.5)
	// lossAim is the share of that limit which the back-off steers for, to stay clear of it.
	lossAim = 0.9
)

// HearFrame takes a slot's report whose measurement is of one of the link's own frames, on the
// given channel. Whether or not that arrived, it is no sign of a sounded radio. Call it before Settle.
func (a *Adapter) HearFrame(slot int64, reported []DB, age, channel int) {
	if slot != a.now {
		a.hear(slot, reported, age, channel)
	}
}

// Settle takes a frame's outcome, and the slot's report that came with it.
func (a *Adapter) Settle(slot int64, reported []DB, age int, f Frame) {
	if slot != a.now {
		// The measurement goes first: given that, the frame's arrival says little more.
		arrived := noChannel
		if f.arrived() {
			arrived = f.Channel
		}
		a.hear(slot, reported, age, arrived)
	}
	a.settle(&f)
}

// Learn takes the share of a grant's bits that got through, in the latest slot and on the first channel.
func (a *Adapter) Learn(r Reading, rate *Rate, sinr DB, delivered float64) {
	a.settle(&Frame{Slot: a.now, Rate: rate, Reading: r, SINR: sinr, Delivered: delivered})
}

func (f *Frame) arrived() bool { return f.Delivered >= 1.0/2 }

func (a *Adapter) settle(f *Frame) {
	if a.ladders.maxLoss > 0 {
		a.bookLoss(1 - f.Delivered)
	}
	a.heard = a.heard || f.Delivered > 0
	a.followProbe(f)
	e := evidence{weights: vector{level: 1, fade: 1}, value: float64(f.Rate.midpoint() - f.SINR), width: float64(f.Rate.Width), delivered: f.arrived()}
	switch {
	case !a.sounded:
		e.value += float64(f.Reading.SNR)
		a.readHeader(f, &e)
		a.learn(f.Channel, f.Slot, &e)
	case isSignal(f.Reading.SNR):
		a.judgeReport(f, &e)
	}
}

// readHeader finds out whether the radio measures lost frames. If it does, a frame that it did not measure was lost
// in a fade that would have shown in a measurement too. That says nothing of their bias, so the evidence takes it in.
func (a *Adapter) readHeader(f *Frame, e *evidence) {
	unmeasured := a.measured < f.Slot
	switch {
	case len(a.channels) > 1: // a report has one age for them all
	case a.rhythm.found(): // it measures whether or not a frame comes
		a.readsHeaders, a.rival.started = false, false
	case f.arrived():
		a.readsHeaders = a.readsHeaders && !unmeasured
	case a.measured == f.Slot && a.now-f.Slot >= soonestOutcome:
		a.readsHeaders = true
		if !a.rival.started {
			a.rival.start(&a.belief)
		}
	case unmeasured && a.readsHeaders:
		e.weights[bias], e.value = 1, e.value+float64(a.Bias())
	}
}

// judgeReport weighs a sounded radio's reports as they are against the belief about their error.
func (a *Adapter) judgeReport(f *Frame, e *evidence) {
	trusting := f.Rate.Delivery(f.SINR)
	if !e.delivered {
		trusting = 1 - trusting
	}
	if trusting == 1 && a.mistrust <= 1 {
		return // an exact report on a step curve
	}
	if a.outcomes == 0 {
		a.usual = f.Reading.SNR
	}
	e.weights[perHeight], e.weights[perTrend] = a.features(f.Reading)
	likelihood := a.learn(0, f.Slot, e)
	a.followUsual(f.Reading.SNR, likelihood*(1-likelihood))
	a.mistrust = min(max(a.mistrust, 1)*likelihood/trusting, decisive*decisive)
	if a.mistrust >= decisive && !a.doubted {
		a.probe.starts = min(a.probe.starts, a.now+int64(firstProbeTurns*a.turn))
	}
	a.doubted = a.mistrust >= decisive || a.doubted && a.mistrust > 1
}

// followUsual moves the usual report, and the level with it, so that the forecast stays as it was.
// An outcome weighs by its variance, so the level is about the reports at which there is something to learn.
func (a *Adapter) followUsual(snr DB, weight float64) {
	a.outcomes = min(a.outcomes+float64(weight)+math.SmallestNonzeroFloat32, learningMemory)
	moved := DB((snr - a.usual) * DB(weight/a.outcomes))
	a.usual += moved
	for _, f := range [...]*filter{&a.belief.channels[0].filter, &a.belief.channels[0].perturbed} {
		f.mean[level] += float64(f.mean[perHeight] * float64(moved))
	}
}

// features returns a report's height and trend. They are cut short, since the belief is linear only near what it has seen.
func (a *Adapter) features(r Reading) (height, trend float64) {
	most := math.Sqrt(unknownVariance)
	return min(max(float64(r.SNR-a.usual), -most), most), min(max(float64(r.Trend), -most), most)
}

// correction is the part of a doubted report's error that its height and trend foretell.
func (a *Adapter) correction(r Reading) DB {
	height, trend := a.features(r)
	mean := &a.belief.channels[0].filter.mean
	return DB(float64(mean[perHeight]*height) + float64(mean[perTrend]*trend))
}

// bookLoss keeps a link's losses within their limit, by backing off as far as they are over it.
func (a *Adapter) bookLoss(lost float64) {
	a.lossQueue, a.easedAt = min(a.lossQueue+lost-float64(lossAim*a.ladders.maxLoss), float64(mostSpread/backOffStep)), a.now
	if backOff := backOffStep * DB(max(a.lossQueue, 0)); backOff != a.backOff {
		a.backOff = backOff
		a.redo()
	}
}

// easeBackOff counts every staleTurns without an outcome as a frame that arrived, or a link that had backed off to silence would stay there.
func (a *Adapter) easeBackOff() {
	if float64(a.now-a.easedAt) >= staleTurns*a.turn {
		a.bookLoss(0)
	}
}
