package policy_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

func run(name string, p *control.Problem, links []sim.Link, slots int64) control.Summary {
	return testkit.Must(sim.Run(p, links, testkit.Must(policy.New(name, p, policy.Options{Slots: slots, Seed: 1})), slots, 1))
}

// newLoop returns the default policy's loop, for a test to step.
func newLoop(p *control.Problem, links []sim.Link) *control.Loop {
	pdfw := testkit.Must(policy.New(policy.Default, p, policy.Options{}))
	return testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: pdfw, Radios: testkit.Must(sim.NewRadios(p, links, 1))}))
}

// window runs so many slots more, and returns the links' usage in them.
func window(loop *control.Loop, slots int64) []control.Usage {
	before := loop.Summary()
	for range slots {
		if err := loop.Step(); err != nil {
			panic(err)
		}
	}
	after := loop.Summary()
	mean := func(now, then float64) float64 {
		return (now*float64(after.Slots) - then*float64(before.Slots)) / float64(slots)
	}
	for i, u := range after.Links {
		old := before.Links[i]
		after.Links[i] = control.Usage{
			Rate: phy.BitRate(mean(float64(u.Rate), float64(old.Rate))), Power: phy.Milliwatt(mean(float64(u.Power), float64(old.Power))), Duty: mean(u.Duty, old.Duty),
		}
	}
	return after.Links
}

func best(p *control.Problem, links []sim.Link, slots int64) *optimum.Result {
	var samples optimum.Samples
	_ = sim.Truth(p, links, slots, 1, samples.Add) // the run itself would report an error
	return testkit.Must(optimum.Solve(context.Background(), p, &samples, optimum.Options{}))
}

func worstMiss(s control.Summary) float64 {
	worst := math.Inf(-1)
	for _, promise := range s.Promises {
		worst = max(worst, promise.Miss)
	}
	return worst
}

func promised() (*control.Problem, []sim.Link) {
	p := testkit.Problem(4)
	p.Promises = []control.Promise{control.MaxAvgPower("power", 4, 0), control.MaxDuty("duty", 0.15, 1), control.MinRate("floor", 0.6*phy.Mbps, 3)}
	return p, testkit.Rayleigh(24, 20, 16, 11)
}

func TestEveryPolicyIsLegalOnEveryMediumAndAllocatesNothing(t *testing.T) {
	for _, medium := range []control.Medium{
		{}, {Channels: 3, SlotPower: 150, Conflicts: [][2]int{{0, 1}}}, {Concurrent: true, Interference: []control.Coupling{{From: 0, To: 1, INR: 12}}},
	} {
		for _, name := range policy.Names() {
			p, links := promised()
			if p.Medium = medium; name == "frank-wolfe" || name == "primal-dual-gradient" {
				p.Promises = nil
			}
			a := testkit.Must(policy.New(name, p, policy.Options{Slots: 400}))
			loop := testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: a, Radios: testkit.Must(sim.NewRadios(p, links, 1))}))
			if n := testkit.Allocations(func() {
				for range 200 {
					testkit.OK(t, loop.Step())
				}
			}); n > 0 || loop.Summary().Links[0].Rate == 0 {
				t.Errorf("%s on %+v: %v allocations, and %+v", name, medium, n, loop.Summary().Links)
			}
		}
	}
}

func TestFairPoliciesFindTheClosedForm(t *testing.T) {
	// On constant channels, weighted log utilities split the time by their weights.
	p, links := testkit.Problem(2), sim.On(sim.Constant(30), sim.Constant(12))
	p.Links[0].Weight = 3
	for _, name := range []string{"pdfw", "pdfw-paper", "pdfw-two-phase", "drift-plus-penalty", "primal-dual-gradient", "frank-wolfe"} {
		testkit.Near(t, name+"'s share of time", run(name, p, links, 20_000).Links[0].Duty, 0.75, 0.02)
	}
}

func TestPeersBehaveAsNamed(t *testing.T) {
	p, links := testkit.Problem(2), sim.On(sim.Constant(30), sim.Constant(12))
	testkit.Near(t, "round-robin's share", run("round-robin", p, links, 2000).Links[1].Duty, 0.5, 0.001)
	testkit.Near(t, "max-rate's share", run("max-rate", p, links, 2000).Links[1].Duty, 0, 0)
	testkit.Near(t, "proportional-fair's share", run("proportional-fair", p, links, 2000).Links[1].Duty, 0.5, 0.02)
	p.Promises = []control.Promise{control.MinRate("floor", 1.5*phy.Mbps, 1)}
	for _, name := range []string{"srsran-style-qos", "ns3-style-pss"} {
		if duty := run(name, p, links, 2000).Links[1].Duty; duty < 0.55 {
			t.Errorf("%s gives a link under its floor %v of the time", name, duty)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for _, c := range [][4]string{{"pdfw", "v", "1", "no settings"}, {"pdfw-paper", "eta", "2", "at most 1"}, {"pdfw-paper", "vv", "1", "eta"}, {"best", "v", "1", "pdfw"}} {
		_, err := policy.New(c[0], testkit.Problem(1), policy.Options{Slots: 10, Settings: map[string]string{c[1]: c[2]}})
		testkit.Mentions(t, err, c[3])
	}
}

func TestUnitsAndWeightsNeedNoTuning(t *testing.T) {
	p, links := promised()
	want := run(policy.Default, p, links, 5000)
	p.Rates, p.Promises[2].Limit = slices.Clone(p.Rates), p.Promises[2].Limit/1024
	for i := range p.Rates {
		p.Rates[i].Rate /= 1024
		p.Links[i].Weight = 4096
	}
	testkit.Near(t, "the scaled score", 1024*run(policy.Default, p, links, 5000).Score/want.Score, 1, 0.002)
}

func TestAPromiseOverSeveralLinksAndMeasures(t *testing.T) {
	testkit.Long(t)
	p, links := testkit.Problem(3), testkit.Rayleigh(24, 16, 10)
	p.Promises = []control.Promise{
		{Name: "equal", Terms: []control.Term{{Link: 2, Per: control.Price{Rate: 1}}, {Link: 0, Per: control.Price{Rate: -1}}}, AtLeast: true},
		control.MaxAvgPower("all", 30, 0, 1, 2),
	}
	if s := run(policy.Default, p, links, 20_000); worstMiss(s) > 0.001 || s.Score < 0.99*best(p, links, 20_000).Score {
		t.Errorf("score %v, promises %+v", s.Score, s.Promises)
	}
}

func TestAThousandLinksAreAllServed(t *testing.T) {
	testkit.Long(t)
	p, means := testkit.Problem(1024), make([]phy.DB, 1024)
	for i := range means {
		means[i] = phy.DB(8 + i%12)
	}
	s := run(policy.Default, p, testkit.Rayleigh(means...), testkit.Pick[int64](0, 15_000, 40_000))
	if slices.ContainsFunc(s.Links, func(u control.Usage) bool { return u.Duty < 0.5/1024 }) {
		t.Error("a link had under half of an even share")
	}
}
