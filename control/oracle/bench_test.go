package oracle_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/oracle"
	"hilctl/hw"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// crowd returns links of which every one hears every other, at -10 to 15 dB.
func crowd(links int, seed uint64) puzzle {
	p, random := testkit.Problem(links), rand.New(rand.NewPCG(seed, 2))
	p.Rates, p.Medium.Concurrent = testkit.Must(phy.BuiltinTable("802.11ag", 2*phy.MHz, 0)), true
	for from := range links {
		for to := range links {
			if from != to {
				p.Medium.Interference = append(p.Medium.Interference, control.Coupling{From: from, To: to, INR: phy.DB(25*random.Float64() - 10)})
			}
		}
	}
	return puzzle{p, control.NewSlot(p), make([]control.Price, links)}
}

func bands(links, channels int) puzzle {
	p := testkit.Problem(links)
	p.Medium = control.Medium{Channels: channels, SlotPower: 150}
	return puzzle{p, control.NewSlot(p), make([]control.Price, links)}
}

// fade draws a slot that owes nothing to the last, so a warm start is no help.
func (z puzzle) fade(random *rand.Rand) {
	for i := range z.prices {
		z.slot.Links[i].SNR[0] = phy.DB(15 + 10*random.Float64() + 10*math.Log10(random.ExpFloat64()))
		z.prices[i] = control.Price{Rate: (0.5 + random.Float64()) * 1e-6, Power: -0.005 * random.Float64()}
	}
}

// shareOfExact is the mean value under a budget, over that of a search to the end.
func shareOfExact(links, slots int, budget func() control.Budget) float64 {
	var got, best float64
	for seed := range uint64(5) {
		z, random := crowd(links, seed), rand.New(rand.NewPCG(seed, 3))
		hurried, patient, d := oracle.New(z.Problem), oracle.New(z.Problem), new(control.Decision)
		for range slots / 5 {
			z.fade(random)
			z.slot.Budget = control.Unlimited()
			patient.Solve(z.slot, z.prices, d)
			best, z.slot.Budget = best+d.Value, budget()
			hurried.Solve(z.slot, z.prices, d)
			got += d.Value
		}
	}
	return got / best
}

func BenchmarkInterferenceValue(b *testing.B) {
	for _, links := range []int{8, 12} {
		b.Run(fmt.Sprint(links, " links"), func(b *testing.B) {
			for clock := hw.NewClock(); b.Loop(); {
				share := shareOfExact(links, 1000, func() control.Budget { return control.TimeBudget(clock, clock.Now()+100*time.Microsecond) })
				b.ReportMetric(100*share, "%-of-exact")
			}
		})
	}
}

func BenchmarkInterferenceDeadline(b *testing.B) {
	const budget = 200 * time.Microsecond
	for _, links := range []int{24, 64} {
		b.Run(fmt.Sprint(links, " links"), func(b *testing.B) {
			z, random, clock := crowd(links, 1), rand.New(rand.NewPCG(1, 4)), hw.NewClock()
			o, d, times := oracle.New(z.Problem), new(control.Decision), []time.Duration(nil)
			for b.Loop() {
				z.fade(random)
				began := clock.Now()
				z.slot.Budget = control.TimeBudget(clock, began+budget)
				o.Solve(z.slot, z.prices, d)
				times = append(times, clock.Now()-began)
			}
			slices.Sort(times)
			b.ReportMetric(float64(times[len(times)*99/100])/float64(budget), "p99/budget")
		})
	}
}
