package control_test

import (
	"fmt"
	"math"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/phy"
	"hilctl/sim"
)

// lab is a strong link and a weak one, which always get 4 Mbps and 1 Mbps when they send.
func lab() (*control.Problem, []sim.Link) {
	return &control.Problem{
		Slot:   10 * time.Millisecond,
		Links:  []control.Link{{Name: "near"}, {Name: "far"}},
		Rates:  phy.Table{{Name: "slow", Rate: 1 * phy.Mbps, SNR: 5}, {Name: "fast", Rate: 4 * phy.Mbps, SNR: 18}},
		Powers: []phy.DBm{0},
	}, sim.On(sim.Constant(20), sim.Constant(10))
}

func show(s control.Summary, err error) {
	if err != nil {
		panic(err)
	}
	fmt.Printf("near %.1f Mbps, far %.1f Mbps\n", s.Links[0].Rate/phy.Mbps, s.Links[1].Rate/phy.Mbps)
}

// A rate floor, kept by the default policy.
func Example() {
	p, links := lab()
	p.Promises = []control.Promise{control.MinRate("far.min_rate", 0.7*phy.Mbps, 1)}
	pdfw, _ := policy.New(policy.Default, p, policy.Options{})
	show(sim.Run(p, links, pdfw, 20_000, 1))
	// Output: near 1.2 Mbps, far 0.7 Mbps
}

// poorestFirst serves the link that has delivered least.
type poorestFirst struct{ delivered [2]phy.BitRate }

func (a *poorestFirst) Decide(slot *control.Slot, out *control.Decision) {
	poorest := 0
	if a.delivered[1] < a.delivered[0] {
		poorest = 1
	}
	link := slot.Links[poorest]
	out.Grants = append(out.Grants, control.Grant{Link: poorest, Rate: link.Ladder.At(link.SNR[0]).Rate})
}

func (a *poorestFirst) Learn(booked []control.Booking) {
	for _, b := range booked {
		a.delivered[b.Link] += b.Rate
	}
}

func ExamplePolicy() {
	p, links := lab()
	show(sim.Run(p, links, new(poorestFirst), 20_000, 1))
	// Output: near 0.8 Mbps, far 0.8 Mbps
}

type squareRoot struct{}

func (squareRoot) Value(rate phy.BitRate) float64 { return math.Sqrt(float64(rate)) }
func (squareRoot) Slope(rate phy.BitRate) float64 { return 0.5 / math.Sqrt(float64(rate)) }

func ExampleUtility() {
	p, links := lab()
	p.Links[0].Utility, p.Links[1].Utility = squareRoot{}, squareRoot{}
	pdfw, _ := policy.New(policy.Default, p, policy.Options{})
	show(sim.Run(p, links, pdfw, 20_000, 1))
	// Output: near 3.2 Mbps, far 0.2 Mbps
}

// slowOnly is an oracle that never uses the fast rate.
type slowOnly struct{}

func (slowOnly) Solve(_ *control.Slot, prices []control.Price, out *control.Decision) {
	*out = control.Decision{Grants: out.Grants[:0], Stop: control.Solved}
	for link, price := range prices {
		if value := price.Of(control.Usage{Rate: phy.Mbps, Power: 1, Duty: 1}); value > out.Value {
			out.Grants, out.Value, out.Bound = append(out.Grants[:0], control.Grant{Link: link}), value, value
		}
	}
}

func ExampleOracle() {
	p, links := lab()
	pdfw, _ := policy.New(policy.Default, p, policy.Options{Oracle: slowOnly{}})
	show(sim.Run(p, links, pdfw, 20_000, 1))
	// Output: near 0.5 Mbps, far 0.5 Mbps
}
