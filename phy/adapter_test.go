package phy_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"hilctl/internal/testkit"
	"hilctl/phy"
)

// probed is an adapter that a test polls.
type probed struct {
	phy.Adapter
	table    phy.Table
	slot     int64
	expected [1]phy.DB
}

func newProbed() *probed {
	table := testkit.Problem(1).Rates
	return &probed{Adapter: phy.NewAdapter(phy.NewLadders(table), 1, 4), table: table}
}

func (p *probed) poll(snr phy.DB, age int) phy.DB {
	p.Track(p.slot, []phy.DB{snr}, age, p.expected[:])
	p.slot++
	return p.expected[0]
}

func TestABeliefWidensWithTheAgeOfItsReport(t *testing.T) {
	fresh, old := newProbed(), newProbed()
	for slot := range 2000 {
		fresh.poll(17, 0)
		old.poll(17, slot)
	}
	if fresh.Doubted() || fresh.Spread() != 0 || !old.Stale() || old.Spread() < 5 {
		t.Errorf("the spreads are %v for a new report in each slot, and %v for one that only ages", fresh.Spread(), old.Spread())
	}
}

// On a random walk measured in noise, the error of the best prediction has a closed form.
func TestPredictionsComeNearThoseOfTheTrueKalmanFilter(t *testing.T) {
	const every, step, noise = 4, 0.4, 2.0
	p, random := newProbed(), rand.New(rand.NewPCG(1, 2))
	var truth, report float64
	var misses []float64
	for slot := range 120_000 {
		if slot%every == 0 {
			// Each report is of the step before.
			report = truth + noise*random.NormFloat64()
			truth += step * random.NormFloat64()
			if slot > 50_000 {
				misses = append(misses, float64(p.expected[0])-truth)
			}
		}
		p.poll(phy.DB(report), every+slot%every)
	}
	best := (step*step+math.Sqrt(step*step*step*step+4*step*step*noise*noise))/2 + step*step
	// With no outcomes the radio's bias stays unknown, so only the error's variance can be least.
	testkit.Near(t, "the variance over the least possible", stat.Variance(misses, nil)/best, 1.1, 0.15)
}

func TestALinkWithNoSNRIsFoundByItsOutcomes(t *testing.T) {
	for _, truth := range []phy.DB{6, 12.5, 18, 30} {
		p, want := newProbed(), phy.NewLadder(testkit.Problem(1).Rates, 0).At(truth).Goodput
		var delivered phy.BitRate
		for slot := range int64(3000) {
			ladder := p.Track(slot, []phy.DB{phy.NoSignal}, 0, p.expected[:])
			rung := ladder.At(p.expected[0])
			rate := &p.table[rung.Rate]
			p.Granted(phy.Reading{SNR: phy.NoSignal}, rate, phy.NoSignal)
			p.Settle(slot, []phy.DB{phy.NoSignal}, 0, phy.Frame{Slot: slot, Rate: rate, Reading: phy.Reading{SNR: phy.NoSignal}, SINR: phy.NoSignal, Delivered: rate.Delivery(truth)})
			delivered += rate.Rate * phy.BitRate(rate.Delivery(truth)) / 3000
		}
		if delivered < 0.9*want || !p.Heard() {
			t.Errorf("at %v it delivers %v of %v", truth, delivered, want)
		}
	}
}
