package calibrate_test

import (
	"slices"
	"strings"
	"testing"

	"hilctl/control"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/tools/calibrate"
	"hilctl/phy"
	"hilctl/sim"
)

// sweep starts from a table that is several dB off the truth.
func sweep(t *testing.T, truth *control.Problem, links []sim.Link) (*calibrate.Result, control.Summary) {
	guess := *truth
	guess.Rates = slices.Clone(truth.Rates)
	for i := range guess.Rates {
		guess.Rates[i].SNR, guess.Rates[i].Width = guess.Rates[i].SNR+phy.DB(3-2*i), 0
	}
	s := calibrate.NewSweep(&guess)
	loop := testkit.Must(control.NewLoop(control.Config{Problem: &guess, Policy: s, Radios: testkit.Must(sim.NewRadios(truth, links, 1)), Slots: 2400}))
	summary := testkit.Must(loop.Run(t.Context()))
	return s.Fit(), summary
}

func TestKnownThresholdsAreRecoveredWithinTheBudgets(t *testing.T) {
	for _, width := range []phy.DB{0, 0.4, 1} {
		p := testkit.Problem(2)
		p.Promises = []control.Promise{control.MaxAvgPower("power", 8, 0), control.MaxDuty("duty", 0.3, 1)}
		for i := range p.Rates {
			p.Rates[i].Width = width
		}
		found, summary := sweep(t, p, testkit.Rayleigh(28, 22))
		folder := t.TempDir()
		testkit.Write(t, folder, "rates.yaml", string(found.YAML()))
		head, _, _ := strings.Cut(testkit.Testbed, "rates:")
		bed := testkit.Must(testbed.Load(testkit.Write(t, folder, "t.yaml", head+"rates: {file: rates.yaml}\nlinks: [{name: a, sim: {snr: 9dB}}]")))
		for i, rate := range bed.Problem.Rates {
			testkit.Near(t, rate.Name+"'s SNR", rate.SNR, p.Rates[i].SNR, 0.5)
			testkit.Near(t, rate.Name+"'s width", rate.Width, width, 0.3)
		}
		if summary.Promises[0].Miss > 0 || summary.Promises[1].Miss > 0 {
			t.Errorf("%+v", summary.Promises)
		}
	}
}

func TestARateOutOfReachIsNotClaimed(t *testing.T) {
	found, _ := sweep(t, testkit.Problem(1), sim.On(sim.Constant(12)))
	if top := found.Rates[3]; top.Measured || !found.Rates[0].Measured {
		t.Error(found)
	}
}
