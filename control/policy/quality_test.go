package policy_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

const referenceSlots = 40_000

// reference returns a reference case, and the score that an independent solver found for it.
func reference(t testing.TB, name string) (*control.Problem, []sim.Link, float64) {
	var expected map[string]struct{ Score float64 }
	testkit.OK(t, json.Unmarshal(testkit.Must(os.ReadFile(testkit.Shared(t, "cases/expected.json"))), &expected))
	if expected[name+".yaml"].Score <= 0 && name != "impossible" {
		t.Fatal("expected.json has no score for", name)
	}
	bed := testkit.Must(testbed.Load(testkit.Shared(t, "cases/"+name+".yaml")))
	return bed.Problem, testkit.Must(bed.Simulation(true)), expected[name+".yaml"].Score
}

func TestReferenceCases(t *testing.T) {
	testkit.Long(t)
	for name, want := range map[string]struct{ share, miss float64 }{
		"fair": {0.99, 0.001}, "promises": {0.99, 0.001}, "promises-small": {0.99, 0.001}, "throughput": {0.99, 0.001}, "drive": {0.98, 0.005},
		"channels": {0.99, 0.001}, "interference": {0.99, 0.001}, "video": {0.98, 0.005}, "stale": {0.95, 0.005},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, links, expected := reference(t, name)
			s, found := run(policy.Default, p, links, referenceSlots), best(p, links, referenceSlots)
			t.Logf("%s: pdfw %.2f%%, worst miss %.2f%%; optimum %.3f%%", name, 100*s.Score/expected, 100*worstMiss(s), 100*found.Score/expected)
			if s.Score < want.share*expected || worstMiss(s) > want.miss {
				t.Errorf("want %+v", want)
			}
			if name != "stale" {
				testkit.Near(t, "the optimum over the expected", found.Score/expected, 1, 0.001)
			}
		})
	}
}

func TestImpossibleCaseStarvesNoOne(t *testing.T) {
	testkit.Long(t)
	p, links, _ := reference(t, "fair")
	fair := best(p, links, referenceSlots)
	p, links, _ = reference(t, "impossible")
	s := run(policy.Default, p, links, referenceSlots)
	for i, link := range s.Links {
		if link.Rate < fair.Usage[i].Rate/2 || s.Promises[0].State != control.Infeasible {
			t.Errorf("link %d has %v of its fair %v, and the promise is %s", i, link.Rate, fair.Usage[i].Rate, s.Promises[0].State)
		}
	}
}

func TestStaleCaseWithBiasesOfTheOtherSign(t *testing.T) {
	testkit.Long(t)
	p, links, expected := reference(t, "stale")
	for i := range links {
		links[i].ReportBias *= -1
	}
	s := run(policy.Default, p, links, referenceSlots)
	if t.Logf("%.2f%%, worst miss %.2f%%", 100*s.Score/expected, 100*worstMiss(s)); s.Score < 0.95*expected || worstMiss(s) > 0.005 {
		t.Error("want 95% and 0.5%")
	}
}

func TestLinkAdaptationLearnsEachBias(t *testing.T) {
	p, links := promised()
	biases := []phy.DB{4, -4, 0, 2}
	for i := range links {
		links[i].ReportBias = biases[i]
	}
	links[3].ReportNoise = 2
	s := run(policy.Default, p, links, 20_000)
	for i, learned := range s.Adaptation[:3] {
		testkit.Near(t, "the learned bias", learned.Bias, biases[i], 0.5)
	}
	if testkit.Near(t, "the learned spread", s.Adaptation[3].Spread, 2, 0.7); worstMiss(s) > 0.005 {
		t.Errorf("%+v", s.Promises)
	}
}

// bestOfEverySet serves each set of links in turn. On constant channels, the
// time is all there is to share, and a served link is past its threshold, where its utility is concave.
func bestOfEverySet(p *control.Problem, peaks []phy.BitRate) (most float64) {
	const parts = 2000
	for set := range 1 << len(peaks) {
		rates, left := make([]phy.BitRate, len(peaks)), 1.0
		var served []int
		for i, link := range p.Links {
			if set&(1<<i) != 0 {
				served, rates[i] = append(served, i), link.Utility.(control.Sigmoid).Threshold
				left -= float64(rates[i] / peaks[i])
			}
		}
		if left < 0 || set == 0 {
			continue
		}
		gain := func(i int) float64 { return p.Links[i].Weight * p.Links[i].Utility.Slope(rates[i]) * float64(peaks[i]) }
		for range parts {
			i := slices.MaxFunc(served, func(a, b int) int { return int(math.Copysign(1, gain(a)-gain(b))) })
			rates[i] += peaks[i] * phy.BitRate(left/parts)
		}
		most = max(most, p.Score(rates))
	}
	return most
}

func TestSigmoidsAgainstEverySetOfServedLinks(t *testing.T) {
	testkit.Long(t)
	worst := math.Inf(1)
	for seed := range uint64(testkit.Pick(0, 6, 24)) {
		random := rand.New(rand.NewPCG(seed, 7))
		p := testkit.Problem(2 + random.IntN(7))
		var channels []sim.Channel
		var peaks []phy.BitRate
		// In every other case, some number of links just fit over their thresholds.
		fit := 1 + random.IntN(len(p.Links))
		for i := range p.Links {
			rate := p.Rates[random.IntN(len(p.Rates))]
			share := 0.1 + 0.5*random.Float64()
			if seed%2 == 0 {
				share = (0.85 + 0.1*random.Float64()) / float64(fit)
			}
			threshold := rate.Rate * phy.BitRate(share)
			p.Links[i].Utility, p.Links[i].Weight = control.Sigmoid{Threshold: threshold, Width: threshold * phy.BitRate(0.04+0.1*random.Float64())}, 1+random.Float64()
			channels, peaks = append(channels, sim.Constant(rate.SNR+1)), append(peaks, rate.Rate)
		}
		share := run(policy.Default, p, sim.On(channels...), referenceSlots).Score / bestOfEverySet(p, peaks)
		if worst = min(worst, share); share < 0.98 {
			t.Errorf("seed %d: %.2f%% of the best set", seed, 100*share)
		}
	}
	t.Logf("at worst %.2f%%", 100*worst)
}

func TestSigmoidsOnFadingChannels(t *testing.T) {
	testkit.Long(t)
	for seed := range uint64(testkit.Pick(0, 1, 6)) {
		random := rand.New(rand.NewPCG(seed, 8))
		p := testkit.Problem(3 + random.IntN(6))
		var means []phy.DB
		for i := range p.Links {
			threshold := phy.BitRate(0.5e6 + 1e6*random.Float64())
			p.Links[i].Utility, means = control.Sigmoid{Threshold: threshold, Width: threshold / 12}, append(means, phy.DB(8+14*random.Float64()))
		}
		links := testkit.Rayleigh(means...)
		share := run(policy.Default, p, links, referenceSlots).Score / best(p, links, referenceSlots/4).Score
		if t.Logf("seed %d: %.2f%%", seed, 100*share); share < 0.98 {
			t.Error("want 98% of the best found")
		}
	}
}

func BenchmarkSimulation(b *testing.B) {
	p, links, _ := reference(b, "promises")
	for b.Loop() {
		run(policy.Default, p, links, referenceSlots)
	}
	b.ReportMetric(float64(b.N)*referenceSlots*float64(p.Slot)/float64(b.Elapsed()), "x-real-time")
}
