package phy

import (
	"math"

	"hilctl/phy/portable"
)

// Waits are in turns: the slots between a link's grants on an even share. So
// probes cost the same small share of the airtime however many links there are.
const (
	// The first probe comes later the more links there are, within these.
	soonestProbeTurns, firstProbeTurns = 16, 96
	secondProbeTurns, laterProbeTurns  = 2048, 8192
	// doubtedProbeTurns is the most once the reports have proved wrong, and
	// starvedProbeTurns if the link then gets no grants to learn from.
	doubtedProbeTurns, starvedProbeTurns = 512, 24
	// optimismTurns is how long it takes an untested optimism to double.
	optimismTurns = 8

	firstOptimism, mostOptimism DB = 0.5, 16
)

// Evidence is the log-likelihood ratio of the learned model over the reports as they are.
const (
	evidenceToDoubt, evidenceToTrust, mostEvidence = 8, 2, 25
	// freak is the chance allowed to an outcome that a model rules out.
	freak = 1e-4
)

// Adapter is one link's link adaptation: it turns reports into the SNR to
// expect, and learns from delivery how far to believe them.
//
// It takes reports as exact until outcomes say otherwise, so it costs an exact
// link nothing but a rare probe. Reports that read low cause no losses, so a
// probe overstates the SNR until one grant has depended on that.
type Adapter struct {
	// Previous and latest reports, by channel.
	previous, latest []DB
	optimism         DB
	wait             float64 // slots until the optimism next rises
	doubted          bool    // the model is in use
	ladder           *Ladder

	ladders  *Ladders
	turn     float64
	probes   float64
	evidence float64
	starved  float64 // slots since the last outcome, while doubted
	model    errorModel
}

// Reading is what the error of a report is predicted from.
type Reading struct {
	// SNR is the report, and Trend its rise since the one before.
	SNR, Trend DB
}

// NewAdapter returns the adapter of a link that expects a grant every turn slots.
func NewAdapter(ladders *Ladders, channels int, turn float64) Adapter {
	reports := make([]DB, 2*channels)
	wait := turn * min(max(2*turn, soonestProbeTurns), firstProbeTurns)
	return Adapter{previous: reports[:channels], latest: reports[channels:], ladders: ladders, ladder: ladders.Exact(), turn: turn, wait: wait}
}

// Expect takes a slot's report for each channel. It writes the SNRs to expect,
// and returns the ladder that suits their uncertainty.
func (a *Adapter) Expect(reported, expected []DB) *Ladder {
	if a.wait--; a.wait <= 0 {
		a.raiseOptimism()
	}
	previous, latest, expected := a.previous[:len(reported)], a.latest[:len(reported)], expected[:len(reported)]
	for c, snr := range reported {
		previous[c], latest[c], expected[c] = latest[c], snr, snr+a.optimism
	}
	if a.doubted {
		a.correct(expected)
	}
	return a.ladder
}

func (a *Adapter) correct(expected []DB) {
	for c := range expected {
		expected[c] += a.model.shift(a.Reading(c))
	}
	if a.starved++; a.starved > starvedProbeTurns*a.turn && a.optimism == 0 {
		a.wait = 0
	}
}

func (a *Adapter) raiseOptimism() {
	a.optimism = min(max(a.optimism+a.optimism, firstOptimism), mostOptimism+max(0, a.Bias()))
	a.wait = optimismTurns * a.turn
}

// Reading returns the latest report on a channel, to be given to Learn.
func (a *Adapter) Reading(channel int) Reading {
	return Reading{a.latest[channel], a.latest[channel] - a.previous[channel]}
}

// Granted notes a grant at the given rate, and at sinr by the report.
func (a *Adapter) Granted(r Reading, rate *Rate, sinr DB) {
	if a.optimism == 0 {
		return
	}
	if a.doubted {
		sinr += a.model.shift(r)
	}
	const dependence = 0.25
	if rate.ExpectedDelivery(sinr+a.optimism, a.Spread())-rate.ExpectedDelivery(sinr, a.Spread()) < dependence {
		return
	}
	turns := float64(laterProbeTurns)
	if a.probes++; a.doubted {
		turns = min(optimismTurns*a.probes*a.probes, doubtedProbeTurns)
	} else if a.probes == 1 {
		turns = secondProbeTurns
	}
	a.optimism, a.wait, a.starved = 0, turns*a.turn, 0
}

// Learn takes the share of a grant's bits that got through.
func (a *Adapter) Learn(r Reading, rate *Rate, sinr DB, delivered float64) {
	trusting := rate.Delivery(sinr)
	if trusting == delivered && a.evidence == 0 {
		return // an exact report on a step curve
	}
	learned := a.model.learn(r, rate, sinr, delivered)
	// Outcomes that a step curve foretold say little: the model would have had them right too.
	a.evidence = min(max(a.evidence+portable.Log(likelihood(learned, delivered)/likelihood(trusting, delivered)), 0), mostEvidence)
	if math.Abs(trusting-delivered) == 1 {
		a.evidence = max(a.evidence, evidenceToDoubt)
	}
	const unlikely = 0.1
	if a.evidence >= evidenceToDoubt && (!a.doubted || delivered > 0.5 && learned < unlikely) {
		// There may be more to gain, so the probes start over.
		a.probes, a.wait = 0, min(a.wait, optimismTurns*a.turn)
	}
	a.doubted, a.starved = a.evidence >= evidenceToDoubt || a.doubted && a.evidence > evidenceToTrust, 0
	a.ladder = a.ladders.nearest(a.Spread())
}

func likelihood(chance, delivered float64) float64 {
	return max(freak, float64(chance*delivered)+float64((1-chance)*(1-delivered)))
}

// Optimism returns how much a probe adds to the SNRs of Expect.
func (a *Adapter) Optimism() DB { return a.optimism }

// Doubted reports whether delivery has shown the reports to be inexact.
func (a *Adapter) Doubted() bool { return a.doubted }

// Bias returns how much too high the link's reports read when it sends.
func (a *Adapter) Bias() DB {
	if !a.doubted {
		return 0
	}
	return DB(-a.model.parameters[offset])
}

// Spread returns the standard deviation of the error that remains.
func (a *Adapter) Spread() DB {
	if !a.doubted {
		return 0
	}
	return DB(a.model.scale / scalePerDeviation)
}

// Remember passes keep every number that the adapter carries from slot to
// slot, and replaces it by what keep returns.
func (a *Adapter) Remember(keep func(name string, value float64) float64) {
	for c := range a.latest {
		a.latest[c] = DB(keep("adapter.latest", float64(a.latest[c])))
	}
	doubted := 0.0
	if a.doubted {
		doubted = 1
	}
	a.doubted, a.optimism = keep("adapter.doubted", doubted) != 0, DB(keep("adapter.optimism", float64(a.optimism)))
	a.wait, a.probes = keep("adapter.wait", a.wait), keep("adapter.probes", a.probes)
	a.evidence, a.starved = keep("adapter.evidence", a.evidence), keep("adapter.starved", a.starved)
	a.model.remember(keep)
	a.ladder = a.ladders.nearest(a.Spread())
}

// Ladders holds a table's ladders for a range of spreads, so that adapters
// build none on the slot path. It never changes.
type Ladders struct {
	ladders []*Ladder
	// Ladder i serves spreads up to upTo[i].
	upTo []DB
}

// NewLadders builds the ladders of a valid table.
func NewLadders(table Table) *Ladders {
	const ratio = 1.2 // between a ladder's spread and the ends of its range
	l := &Ladders{ladders: []*Ladder{NewLadder(table, 0)}, upTo: []DB{0}}
	for spread := DB(leastScale / scalePerDeviation); spread < mostScale/scalePerDeviation*ratio; spread *= ratio * ratio {
		l.ladders, l.upTo = append(l.ladders, NewLadder(table, spread)), append(l.upTo, spread*ratio)
	}
	return l
}

// Exact returns the ladder for exact reports.
func (l *Ladders) Exact() *Ladder { return l.ladders[0] }

func (l *Ladders) nearest(spread DB) *Ladder {
	i := 0
	for i < len(l.upTo)-1 && spread > l.upTo[i] {
		i++
	}
	return l.ladders[i]
}
