package phy

import (
	"cmp"
	"math"
	"slices"

	"hilctl/phy/portable"
)

// Waits are in turns: the slots between a link's grants on an even share. So
// probes cost the same small share of the airtime however many links there are.
const (
	// staleTurns is how long a belief may go without news before it asks for a grant.
	staleTurns = 10
	// firstProbeTurns is the wait for the first probe. Later ones wait probeGrowth
	// times longer, and so much longer again while the reports seem exact.
	firstProbeTurns, probeGrowth = 64, 8

	// A probe starts at firstOptimism, and is made when that makes a grant's delivery likelier by dependence.
	firstOptimism, mostOptimism DB = 0.5, 16
	dependence                     = 0.25
)

// probe finds reports that read too low, which cause no losses to learn from. It overstates the SNR, twice
// as much every staleTurns, until a grant has depended on that. If that grant is delivered, it goes on from there.
type probe struct {
	starts int64
	// The last one was made in the slot madeAt, so many slots after it had started.
	madeAt, took int64
}

func (p *probe) optimism(now int64, turn float64, bias DB) DB {
	if now < p.starts {
		return 0
	}
	// A bias that was learned in an outage must not outlast it.
	doublings := float64(now-p.starts) / (staleTurns * turn)
	return min(firstOptimism*DB(portable.Pow(2, math.Floor(doublings))), mostOptimism+max(0, bias))
}

// curiosity is one deviation of the bias of a radio that measures every frame, or at a fixed period, added to the forecast. Only a faster rate
// can show that a few losses were bad luck, and each try narrows the doubt. A link that limits its losses has none.
func (a *Adapter) curiosity() DB {
	if !a.readsHeaders && (a.sounded || !a.rhythm.found()) || a.ladders.maxLoss > 0 || a.usesPanel() {
		return 0
	}
	return DB(math.Sqrt(max(0, a.belief.channels[0].filter.covariance[bias][bias])))
}

// Granted notes a grant at the given rate, and at sinr by the report.
func (a *Adapter) Granted(r Reading, rate *Rate, sinr DB) {
	// One trial is enough until its outcome is due.
	if a.stale {
		a.informed = a.now
		a.redo()
	}
	if a.optimism == 0 || a.now < a.probe.starts || a.stale && !a.sounded {
		return
	}
	sinr += slices.MaxFunc(a.channels, func(b, c channelState) int { return cmp.Compare(b.forecast, c.forecast) }).forecast
	if !a.sounded {
		sinr -= r.SNR
	} else if a.doubted {
		sinr += a.correction(r)
	}
	if rate.ExpectedDelivery(sinr, a.spread)-rate.ExpectedDelivery(sinr-a.optimism, a.spread) < dependence {
		return
	}
	turns := float64(firstProbeTurns * probeGrowth)
	if !a.Doubted() {
		turns *= probeGrowth
	}
	a.probe = probe{starts: a.now + int64(turns*a.turn), madeAt: a.now, took: a.now - a.probe.starts}
	a.redo()
}

// followProbe goes on with twice the optimism, if the frame was a probe that arrived.
func (a *Adapter) followProbe(f *Frame) {
	if f.Slot == a.probe.madeAt && f.arrived() {
		a.probe.starts = a.now - a.probe.took - int64(math.Ceil(staleTurns*a.turn))
		a.redo()
	}
}

// offerTrial lifts a stale link that seems dead to where its sturdiest rate is
// worth a try at its highest power. Only a frame can show that it has come back.
func (a *Adapter) offerTrial(expected []DB) {
	// The channels take turns, or the best of them would be tried for ever.
	c := int(a.now % int64(len(expected)))
	lift := a.ladder.usable + LadderStep - a.topGain - slices.Max(expected)
	// A sounded radio would show by itself that a dead channel had come back.
	if lift <= 0 || a.sounded && a.channels[c].latest+a.topGain < a.ladders.Exact().usable {
		return
	}
	expected[c], a.optimism = slices.Max(expected)+lift, lift
	a.due = a.now + 1
}
