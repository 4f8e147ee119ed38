package phy_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"hilctl/internal/testkit"
	"hilctl/phy"
)

// harqGoodput plays frames out, each until its tries have brought as much information as the rate needs.
func harqGoodput(r phy.Rate, sinr, spread phy.DB) phy.BitRate {
	const frames = 100_000
	random := rand.New(rand.NewPCG(3, 4))
	var arrived, slots phy.BitRate
	for range frames {
		u := random.Float64()
		truth := sinr + spread*phy.DB(math.Sqrt(3)/math.Pi*math.Log(u/(1-u)))
		for try := 1; try <= 1+r.Repeats; try++ {
			slots++
			if float64(try)*math.Log1p(truth.Ratio()) >= math.Log1p(r.SNR.Ratio()) {
				arrived++
				break
			}
		}
	}
	return r.Rate * arrived / slots
}

func TestALadderValuesRepeatsAsTheyPlayOut(t *testing.T) {
	const spread = 5
	plain, repeating := testkit.Problem(1).Rates, testkit.Problem(1).Rates
	for i := range repeating {
		repeating[i].Repeats = 3
	}
	bolder := false
	for _, sinr := range []phy.DB{0, 6, 12, 15, 18, 25} {
		rung := phy.NewLadder(repeating, spread).At(sinr)
		var best phy.BitRate
		for _, r := range repeating {
			best = max(best, harqGoodput(r, sinr, spread))
		}
		// A ladder this blurred rounds the SINR down by up to a third of a decibel.
		testkit.Near(t, "the goodput", rung.Goodput, best, 0.05*best)
		testkit.Near(t, "what its rate delivers", harqGoodput(repeating[rung.Rate], sinr, spread), best, 0.03*best)
		bolder = bolder || rung.Rate > phy.NewLadder(plain, spread).At(sinr).Rate
	}
	if !bolder {
		t.Error("repeats never made a faster rate worth its risk")
	}
	repeating[0].Repeats = phy.MaxRepeats + 1
	testkit.Mentions(t, repeating.Validate(), "8 repeats")
}

func TestAShortQueueDoesNotCountOnRepeats(t *testing.T) {
	// The slowest carries more of the demand than the risky fastest does, but less than the middle one.
	table := phy.Table{{Rate: 0.9 * phy.Mbps, SNR: 0}, {Rate: 2 * phy.Mbps, SNR: 3}, {Rate: 9 * phy.Mbps, SNR: 18, Repeats: 3}}
	ladder := phy.NewLadder(table, 3)
	if rung, short := ladder.At(19).Rate, ladder.RateFor(19, phy.Mbps); rung != 2 || short != 1 {
		t.Errorf("a long queue gets rate %d and a short one %d, want 2 and 1", rung, short)
	}
}

func TestAShortQueueGetsTheRateThatDeliversMostOfIt(t *testing.T) {
	const spread = 3
	table := phy.Table{{Rate: 0.9 * phy.Mbps, SNR: 0}, {Rate: 2 * phy.Mbps, SNR: 3}, {Rate: 4 * phy.Mbps, SNR: 9}, {Rate: 9 * phy.Mbps, SNR: 18}}
	ladder := phy.NewLadder(table, spread)
	for sinr := phy.DB(0); sinr < 30; sinr += 0.5 {
		for demand := 0.1 * phy.Mbps; demand < table[ladder.At(sinr).Rate].Rate; demand *= 1.1 {
			delivers := func(r phy.Rate) float64 { return float64(min(demand, r.Rate)) * r.ExpectedDelivery(sinr, spread) }
			for _, other := range table[:ladder.At(sinr).Rate+1] {
				if chosen := table[ladder.RateFor(sinr, demand)]; delivers(chosen) < delivers(other) {
					t.Fatalf("at %v, %v is sent at %v, and %v delivers more", sinr, demand, chosen.Rate, other.Rate)
				}
			}
		}
	}
}
