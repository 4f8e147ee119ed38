package optimum_test

import (
	"context"
	"math/rand/v2"
	"testing"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

// certify runs the default policy, and returns its certificate and the slots that it covers.
func certify(p *control.Problem, links []sim.Link, slots int64) (optimum.Certificate, [][]phy.DB) {
	var loop *control.Loop
	var seen [][]phy.DB
	certifier := optimum.NewCertifier(p)
	loop = testkit.Must(control.NewLoop(control.Config{
		Problem: p, Policy: testkit.Must(policy.New(policy.Default, p, policy.Options{})), Radios: testkit.Must(sim.NewRadios(p, links, 1)),
		Slots: slots, OnTurn: func(t *control.Turn) { certifier.Observe(t, loop) },
	}))
	summary := testkit.Must(loop.Run(context.Background()))
	certifier.Flush()
	c := certifier.Certificate(&summary)
	_ = sim.Truth(p, links, slots, 1, func(snr []phy.DB) { seen = append(seen, append([]phy.DB{}, snr...)) })
	return c, seen[c.First : c.Last+1]
}

func TestCertificateIsNeverViolated(t *testing.T) {
	checked := 0
	for seed := range uint64(testkit.Pick(6, 18, 90)) {
		random := rand.New(rand.NewPCG(seed, 10))
		p := testkit.Problem(2 + random.IntN(4))
		p.Medium = []control.Medium{{}, {Channels: 2, SlotPower: 120}, {Concurrent: true, Interference: []control.Coupling{{From: 0, To: 1, INR: 9}}}}[seed%3]
		utility := []control.Utility{control.Log{}, control.Linear{}, control.AlphaFair{Alpha: 2}}[random.IntN(3)]
		var channels []sim.Channel
		for i := range p.Links {
			p.Links[i].Utility, channels = utility, append(channels, sim.Rayleigh(phy.DB(10+15*random.Float64()), phy.Hertz(5*random.IntN(2))))
			p.Rates[i%4].Width = phy.DB(random.IntN(2))
		}
		p.Promises = []control.Promise{control.MinRate("floor", phy.BitRate(8e5*random.Float64()), 0), control.MaxAvgPower("power", phy.Milliwatt(1+20*random.Float64()), 1)}
		c, slots := certify(p, sim.On(channels...), 50+random.Int64N(3000))
		if c.WhyNot != "" {
			continue
		}
		if r := solve(p, slots...); r.Feasible && r.Score > c.Bound*(1+1e-6) {
			t.Errorf("seed %d: the optimum %v is over the certified %v", seed, r.Score, c.Bound)
		}
		checked++
	}
	if t.Log(checked, "checked"); checked < 4 {
		t.Error("too few runs had a certificate")
	}
}

func TestCertificateOfALongRunIsTightAndCoversItsEnd(t *testing.T) {
	testkit.Long(t)
	p := testkit.Problem(3)
	p.Promises = []control.Promise{control.MaxAvgPower("power", 5, 0)}
	c, slots := certify(p, testkit.Rayleigh(22, 16, 10), 100_000)
	if best := solve(p, slots...).Score; c.Last != 99_999 || c.Bound < best || c.Score < 0.995*c.Bound {
		t.Errorf("%+v, and the optimum is %v", c, best)
	}
}

func TestCertificateSaysWhenItDoesNotApply(t *testing.T) {
	for why, spoil := range map[string]func(*control.Problem, []sim.Link){
		"concave": func(p *control.Problem, _ []sim.Link) {
			p.Links[0].Utility = control.Sigmoid{Threshold: 1e6, Width: 1e5}
		},
		"infeasible": func(p *control.Problem, _ []sim.Link) {
			p.Promises = []control.Promise{control.MinRate("floor", 9e6, 0)}
		},
		"late":    func(_ *control.Problem, links []sim.Link) { links[0].ReportDelay = 1 },
		"inexact": func(_ *control.Problem, links []sim.Link) { links[0].ReportBias = 3 },
		"traffic": func(_ *control.Problem, links []sim.Link) { links[0].Traffic = sim.ConstantRate(1e5) },
	} {
		p, links := testkit.Problem(2), testkit.Rayleigh(15, 15)
		spoil(p, links)
		c, _ := certify(p, links, 1000)
		testkit.Contains(t, c.WhyNot, why)
	}
}
