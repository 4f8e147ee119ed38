package sim_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

const slot = 10 * time.Millisecond

// draw returns a channel's SNRs in dB, and on the linear scale.
func draw(c sim.Channel, slots int) (decibels, ratios []float64) {
	next := testkit.Must(c.Start(slot, rand.New(rand.NewPCG(1, 2))))
	for range slots {
		snr := next()
		decibels, ratios = append(decibels, float64(snr)), append(ratios, snr.Ratio())
	}
	return decibels, ratios
}

func correlation(x []float64, lag int) float64 { return stat.Correlation(x[lag:], x[:len(x)-lag], nil) }

func TestFadingHasItsMeanAndVariance(t *testing.T) {
	for _, k := range []float64{0, 4} {
		for _, doppler := range []phy.Hertz{0, 7} {
			_, power := draw(sim.Fading{Over: sim.Constant(10), K: k, Doppler: doppler}, 200_000)
			mean, variance := stat.MeanVariance(power, nil)
			testkit.Near(t, "the mean", mean, 10, 0.2)
			testkit.Near(t, "the variance over the squared mean", variance/(mean*mean), (1+2*k)/((1+k)*(1+k)), 0.07)
		}
	}
}

func TestDopplerFollowsClarkesModel(t *testing.T) {
	_, power := draw(sim.Rayleigh(0, 5), 200_000)
	for _, lag := range []int{1, 3, 5, 8, 12} {
		bessel := math.J0(2 * math.Pi * 5 * slot.Seconds() * float64(lag))
		testkit.Near(t, "the correlation of the power", correlation(power, lag), bessel*bessel, 0.07)
	}
}

func TestShadowingAndMarkovChains(t *testing.T) {
	shadowed, _ := draw(sim.Shadowing{Over: sim.Constant(10), Sigma: 4, Time: 20 * slot}, 200_000)
	testkit.Near(t, "the deviation", stat.StdDev(shadowed, nil), 4, 0.1)
	testkit.Near(t, "the correlation after its time", correlation(shadowed, 20), 1/math.E, 0.03)
	chain, _ := draw(sim.Markov{States: []phy.DB{0, 1}, Transitions: [][]float64{{0.9, 0.1}, {0.3, 0.7}}}, 200_000)
	testkit.Near(t, "the share of the second state", stat.Mean(chain, nil), 0.25, 0.01)
	testkit.Near(t, "the chain's correlation", correlation(chain, 1), 0.6, 0.01)
}

func TestReportsAreLateBiasedAndNoisyAsAsked(t *testing.T) {
	p, links := testkit.Problem(1), testkit.Rayleigh(10)
	links[0].ReportDelay, links[0].ReportBias, links[0].ReportNoise = 3, 2, 0.5
	var truth, errs []float64
	testkit.OK(t, sim.Truth(p, links, 10_000, 9, func(snr []phy.DB) { truth = append(truth, float64(snr[0])) }))
	radios, reports := testkit.Must(sim.NewRadios(p, links, 9)), control.NewReports(p)
	for s := range truth {
		if radios.Poll(int64(s), 0, reports); s >= 3 {
			errs = append(errs, float64(reports[0].SNR[0])-truth[s-3])
		}
	}
	mean, deviation := stat.MeanStdDev(errs, nil)
	testkit.Near(t, "the bias", mean, 2, 0.02)
	testkit.Near(t, "the noise", deviation, 0.5, 0.02)
}

func TestTheSeedAloneDecidesARun(t *testing.T) {
	p, links := testkit.Problem(3), testkit.Rayleigh(20, 15, 10)
	p.Medium = control.Medium{Concurrent: true, Interference: []control.Coupling{{From: 0, To: 1, INR: 8}}}
	run := func(seed uint64) []control.Usage {
		return testkit.Must(sim.Run(p, links, testkit.Must(policy.New(policy.Default, p, policy.Options{})), 1000, seed)).Links
	}
	if first := run(1); !slices.Equal(first, run(1)) || slices.Equal(first, run(2)) {
		t.Error("the same seed must give the same run, and another seed another")
	}
}

func TestQueuesCarryTheirTrafficWithTheExpectedDelay(t *testing.T) {
	const slots = 100_000
	// A slot carries one packet. At a load ρ, a packet then takes 1 + ρ/(2(1-ρ)) slots.
	for traffic, delay := range map[sim.Traffic]float64{
		sim.ConstantRate(2.5e6): 1, sim.Poisson{Rate: 2.5e6, PacketBits: 5e4}: 1.5, sim.Bursty{Rate: 2.5e6, On: 50 * slot, Off: 50 * slot}: 1,
	} {
		p, links := testkit.Problem(1), sim.On(sim.Constant(30))
		links[0].Traffic = traffic
		radios := testkit.Must(sim.NewRadios(p, links, 1))
		loop := testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: testkit.Must(policy.New("max-rate", p, policy.Options{})), Radios: radios, Slots: slots}))
		delivered := testkit.Must(loop.Run(t.Context())).Links[0].Rate
		q, _ := radios.Queue(0, slots)
		testkit.Near(t, "delivered over offered", delivered/q.Offered, 1, 0.001)
		testkit.Near(t, "the mean delay in slots", float64(q.MeanDelay)/float64(slot), delay, 0.05)
	}
}

func TestAPacketRadioTellsNothingBeforeItCouldKnow(t *testing.T) {
	for _, c := range []struct {
		reports    sim.Reports
		delay, lag int64
	}{{sim.Heard, 0, 2}, {sim.Heard, 7, 7}, {sim.NoReports, 3, 3}} {
		p, links := testkit.Problem(1), sim.On(sim.Shift{Over: sim.Constant(12), At: 21, By: 5})
		links[0].Reports, links[0].ReportDelay, links[0].Traffic = c.reports, int(c.delay), sim.ConstantRate(1e5)
		radios, reports := testkit.Must(sim.NewRadios(p, links, 1)), control.NewReports(p)
		// The frame of slot 10 is too fast and is lost. That of slot 20 arrives.
		rates := map[int64]int{10: 3, 20: 0}
		for slot := range int64(40) {
			radios.Poll(slot, 0, reports)
			want := control.Report{Present: true, SNR: []phy.DB{phy.NoSignal}, BacklogBits: 1e3 * float64(slot+1), Receipt: control.Receipt{Through: slot - c.lag}}
			switch {
			case slot > 10 && slot < 10+c.lag:
				want.BacklogBits -= 11e3
			case slot == 10+c.lag:
				want.Sent, want.SentBits = 1, 11e3
			case slot == 20+c.lag:
				want.Sent, want.SentBits, want.DeliveredBits = 1, 1e4, 1e4
			}
			if slot > 20 {
				want.BacklogBits -= 1e4
			}
			if slot >= 20+c.lag && c.reports == sim.Heard {
				want.SNR[0], want.Age = 12, int(slot-20)
			}
			if !reflect.DeepEqual(reports[0], want) {
				t.Fatalf("%+v, slot %d: %+v, want %+v", c, slot, reports[0], want)
			}
			if rate, granted := rates[slot]; granted {
				radios.Push(slot, 0, []control.Grant{{Rate: rate, Power: 4}})
			}
		}
	}
}
