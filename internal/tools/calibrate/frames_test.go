package calibrate_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/internal/tools/calibrate"
	"hilctl/phy"
	"hilctl/sim"
	"hilctl/sim/simtest"
)

const frameSlots, frameNoise, trueWidth = 4200, 0.8, 0.3

// radioKind makes radios whose SNRs come only from frames.
type radioKind func(truth *control.Problem, channel sim.Channel) control.Radios

func nodes(truth *control.Problem, channel sim.Channel) control.Radios {
	next, snrs := testkit.Must(channel.Start(truth.Slot, rand.New(rand.NewPCG(1, 2)))), make([]phy.DB, frameSlots)
	for i := range snrs {
		snrs[i] = next()
	}
	return simtest.New(truth, frameSlots, 1, simtest.Link{SNR: func(slot int64) phy.DB { return snrs[slot] }, Noise: frameNoise})
}

func heard(truth *control.Problem, channel sim.Channel) control.Radios {
	links := sim.On(channel)
	links[0].Reports, links[0].ReportNoise, links[0].ReportDelay = sim.Heard, frameNoise, simtest.ReceiptDelay
	return testkit.Must(sim.NewRadios(truth, links, 1))
}

// calibrated starts from a table that is 2 dB too low, and from one 2 dB too high. It visits each row with its error.
func calibrated(t *testing.T, kind radioKind, channel sim.Channel, powerStep phy.DBm, visit func(row calibrate.Rate, miss float64)) {
	for _, wrong := range testkit.Pick([]phy.DB{2}, []phy.DB{-2, 2}, []phy.DB{-2, 2}) {
		truth, guess := simtest.Problem(1, trueWidth), simtest.Problem(1, 0.5)
		truth.Powers = nil
		for power := phy.DBm(-24); power <= 0; power += powerStep {
			truth.Powers = append(truth.Powers, power)
		}
		guess.Powers = truth.Powers
		for i := range guess.Rates {
			guess.Rates[i].SNR += wrong
		}
		s := calibrate.NewSweep(guess)
		testkit.Must(testkit.Must(control.NewLoop(control.Config{Problem: guess, Policy: s, Radios: kind(truth, channel), Slots: frameSlots})).Run(t.Context()))
		for i, row := range s.Fit().Rates {
			visit(row, row.SNR-float64(truth.Rates[i].SNR))
		}
	}
}

func TestFinePowersMeasureEveryRateOnASteadyChannel(t *testing.T) {
	testkit.Long(t)
	for name, kind := range map[string]radioKind{"nodes": nodes, "heard": heard} {
		calibrated(t, kind, sim.Constant(23), 1, func(row calibrate.Rate, miss float64) {
			if !row.Measured || math.Abs(miss) > 0.3 || math.Abs(row.Width-trueWidth) > 0.15 {
				t.Errorf("%s: %+v is off by %.2fdB", name, row, miss)
			}
		})
	}
}

func TestCoarsePowersClaimOnlyWhatTheyShow(t *testing.T) {
	testkit.Long(t)
	for name, kind := range map[string]radioKind{"nodes": nodes, "heard": heard} {
		rows := map[bool]int{}
		for _, snr := range testkit.Pick(nil, []phy.DB{23}, []phy.DB{12, 23, 23.7, 24.4, 25.1}) {
			calibrated(t, kind, sim.Constant(snr), 3, func(row calibrate.Rate, miss float64) {
				rows[row.Measured]++
				if row.Measured && math.Abs(miss) > 0.75 || !row.Measured && (row.Note == "" || math.Abs(miss) > 2.01) {
					t.Errorf("%s at %v: %+v is off by %.2fdB", name, snr, row, miss)
				}
			})
		}
		if rows[true] == 0 || rows[false] == 0 {
			t.Errorf("%s: by whether they were measured, the rows are %v", name, rows)
		}
	}
}

func TestOnAFadingChannelEachFrameGoesByItsOwnSNR(t *testing.T) {
	for _, doppler := range []phy.Hertz{0, 0.3, 2} {
		// The noise of the measurements widens the curve, which errs on the safe side.
		calibrated(t, nodes, sim.Rayleigh(24, doppler), 3, func(row calibrate.Rate, miss float64) {
			if row.Measured && (miss < -0.2 || miss > 1.2) || !row.Measured && row.Name != "bpsk-1/2" {
				t.Errorf("at %v: %+v is off by %.2fdB", doppler, row, miss)
			}
		})
		calibrated(t, heard, sim.Rayleigh(24, doppler), 3, func(row calibrate.Rate, _ float64) {
			if testkit.Contains(t, row.Note, "gave no SNR"); row.Measured || row.SNR != row.Before {
				t.Errorf("at %v: %+v is claimed with no SNR for its losses", doppler, row)
			}
		})
	}
}
