package agent

import (
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/outside"
	"hilctl/internal/testkit"
	"hilctl/internal/testkit/fakeagent"
	"hilctl/phy"
	"hilctl/sim"
)

func TestMain(m *testing.M) {
	fakeagent.Main()
	os.Exit(m.Run())
}

func TestAnAgentThatHangsIsEndedAndStartedAgain(t *testing.T) {
	var causes []error
	a := New(t.Context(), Options{
		Command: fakeagent.Command("sleeps"), Virtual: true, patience: 20 * time.Millisecond,
		OnTrouble: func(_ string, cause error) { causes = append(causes, cause) }, Warn: func(err error) { t.Error(err) },
	})
	defer a.Close()
	p := testkit.Problem(2)
	summary := testkit.Must(sim.Run(p, testkit.Rayleigh(20, 20), testkit.Must(a.Policy(p, policy.Options{})), 200, 1))
	if tally := a.Tally(); tally.Fates[Crashed] != 200 || tally.Restarts != 1 || len(causes) != 2 || !errors.Is(causes[0], errHung) || summary.Score == 0 {
		t.Errorf("%+v, for %v", tally, causes)
	}
}

func TestWeightsAndCostsChooseTheGrantThatIsWorthMost(t *testing.T) {
	const links, topRate, topPower = 4, 5e6, 100
	p, r := testkit.Problem(links), rand.New(rand.NewPCG(1, 2))
	d, slot := testkit.Must(newDecider(p, policy.Options{})), control.NewSlot(p)
	for range 500 {
		numbers := make([]float64, mostWeightRows*links)
		for i := range (1 + r.IntN(mostWeightRows)) * links {
			numbers[i] = r.Float64() / float64(1+i/links)
		}
		worth := func(link, rate, power int) float64 {
			if slot.Links[link].SNR[0]+phy.DB(p.Powers[power]-p.ReferencePower) < p.Rates[rate].SNR {
				return math.Inf(-1)
			}
			return numbers[link]*float64(p.Rates[rate].Rate)/topRate - numbers[links+link]*p.Milliwatts()[power]/topPower - numbers[2*links+link]
		}
		best, got := 0.0, 0.0
		for link := range links {
			slot.Links[link].SNR[0] = phy.DB(35 * r.Float64())
			for rate := range p.Rates {
				for power := range p.Powers {
					best = max(best, worth(link, rate, power))
				}
			}
		}
		var out control.Decision
		testkit.OK(t, d.follow(&answer{fate: Weighted, numbers: numbers}, slot, control.Unlimited(), &out))
		for _, g := range out.Grants {
			got += worth(g.Link, g.Rate, g.Power)
		}
		testkit.Near(t, "the grant's worth", got, best, 1e-9)
	}
}

func FuzzAnswer(f *testing.F) {
	for _, numbers := range [][]float64{{0, 1, 1, 1, 0, 2, 3}, {1, 9, 9, 1, 2}, {1, 9, 9, 1e308, 5e-324, 1e308, -1}, {5, 0, 0}} {
		f.Add(outside.AppendFrame(nil, 0, numbers)[outside.FrameBytes(0):])
	}
	p := testkit.Problem(2)
	d := testkit.Must(newDecider(p, policy.Options{}))
	f.Fuzz(func(t *testing.T, payload []byte) {
		numbers, _ := outside.Message{Payload: payload}.Numbers(make([]float64, 0, 64))
		a, err := decode(numbers)
		if _, _, unread := ReadAnswer(numbers, len(p.Links)); err != nil || unread != nil || a.fate > Weighted {
			return
		}
		var out control.Decision
		if d.follow(&a, control.NewSlot(p), control.Unlimited(), &out) == nil {
			testkit.OK(t, control.NewRules(p).Check(out.Grants))
		}
	})
}
