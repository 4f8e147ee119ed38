package policy_test

import (
	"context"
	"testing"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim/simtest"
)

// runNodes runs a policy on radios like those of nodes.
func runNodes(p *control.Problem, name string, settings map[string]string, slots int64, seed uint64, links ...simtest.Link) (*simtest.Radios, control.Summary) {
	radios, a := simtest.New(p, slots, seed, links...), testkit.Must(policy.New(name, p, policy.Options{Slots: slots, Settings: settings}))
	loop := testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: a, Radios: radios, Slots: slots}))
	return radios, testkit.Must(loop.Run(context.Background()))
}

func bestFixedRate(p *control.Problem, snr phy.DB) (best float64) {
	for _, rate := range p.Rates {
		best = max(best, float64(rate.Rate)*rate.Delivery(snr))
	}
	return best
}

var idleNode = simtest.Link{SNR: simtest.Steady(20), Offered: simtest.Idle}

// eachNodeChannel visits the steady SNRs, with sharp and soft error curves and with little and much noise.
func eachNodeChannel(visit func(p *control.Problem, snr, noise phy.DB)) {
	for snr := phy.DB(4); snr <= 28; snr += testkit.Pick[phy.DB](15, 1, 1) {
		for _, c := range testkit.Pick([][2]phy.DB{{0.2, 1}}, [][2]phy.DB{{0.2, 1}}, [][2]phy.DB{{0.2, 0.5}, {0.2, 1}, {0.5, 0.5}, {0.5, 1}}) {
			visit(simtest.Problem(2, c[0]), snr, c[1])
		}
	}
}

func TestFramesAloneFindTheBestRate(t *testing.T) {
	testkit.Long(t)
	const slots = 500
	seeds, least := testkit.Pick[uint64](0, 6, 20), 1.0
	eachNodeChannel(func(p *control.Problem, snr, noise phy.DB) {
		share := 0.0
		for seed := range seeds {
			r, _ := runNodes(p, policy.Default, nil, slots, seed, simtest.Link{SNR: simtest.Steady(snr), Noise: noise}, idleNode)
			share += float64(r.Usage(0, 0, slots).Rate) / bestFixedRate(p, snr) / float64(seeds)
		}
		if least = min(least, share); share < 0.95 {
			t.Errorf("at %v, with a width of %v and %v of noise: %.3f of the best fixed rate", snr, p.Rates[0].Width, noise, share)
		}
	})
	t.Logf("the least share is %.3f", least)
}

func TestTheRateComesBackAfterADeepFade(t *testing.T) {
	const fade, stretch, longest = 200, 50, 150
	slowest := int64(0)
	eachNodeChannel(func(p *control.Problem, snr, noise phy.DB) {
		for seed := range testkit.Pick[int64](1, 2, 10) {
			ends := 300 + 77*seed + fade
			link := simtest.Link{Noise: noise, SNR: func(slot int64) phy.DB {
				if slot >= ends-fade && slot < ends {
					return snr - 40
				}
				return snr
			}}
			r, _ := runNodes(p, policy.Default, nil, ends+longest, uint64(seed), link, idleNode)
			back := ends
			for back < ends+longest && float64(r.Usage(0, back, back+stretch).Rate) < 0.85*bestFixedRate(p, snr) {
				back++
			}
			if slowest = max(slowest, back-ends); back+stretch > ends+longest {
				t.Errorf("at %v, seed %d: the rate is not back within %d slots", snr, seed, longest)
			}
		}
	})
	t.Logf("the slowest took %d slots", slowest)
}
