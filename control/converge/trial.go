package converge

import (
	"maps"
	"math/rand/v2"
	"slices"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/phy"
)

// trial is one run of a policy, with every grant delivering what is expected of it.
type trial struct {
	// mean is the time average x̄, and meanGamma the exact mean of γ_α over α.
	mean, meanGamma []control.Usage
	// draws holds γ_α for some α.
	draws [][]control.Usage
}

// world gives a slot's x.
type world func(control.Policy) []control.Usage

// stochastic draws each slot's channel independently.
func (g *program) stochastic(seed uint64) world {
	p, random := g.problem, rand.New(rand.NewPCG(seed, 0x5eed))
	slot, rules, milliwatts, x := control.NewSlot(p), control.NewRules(p), p.Milliwatts(), make([]control.Usage, len(p.Links))
	var decision control.Decision
	return func(a control.Policy) []control.Usage {
		state := g.samples.Draw(random)
		for i := range slot.Links {
			copy(slot.Links[i].SNR, state[i*p.Channels():])
		}
		slot.Budget, decision.Grants = control.Unlimited(), decision.Grants[:0]
		a.Decide(slot, &decision)
		clear(x)
		for _, grant := range decision.Grants {
			link := &slot.Links[grant.Link]
			goodput := link.Ladder.At(rules.SINR(grant, link.SNR[grant.Channel], decision.Grants)).Goodput
			x[grant.Link] = control.Usage{Rate: goodput, Power: phy.Milliwatt(milliwatts[grant.Power]), Duty: 1}
		}
		return x
	}
}

// wholeRegion is the oracle of the deterministic case, in which every slot offers all of the capacity region.
type wholeRegion struct {
	region *optimum.Region
	x      []control.Usage
}

func (o *wholeRegion) Solve(_ *control.Slot, prices []control.Price, _ *control.Decision) {
	o.x = o.region.Vertex(prices)
}

func (o *wholeRegion) world(a control.Policy) []control.Usage {
	a.Decide(nil, nil)
	return o.x
}

func (g *program) policy(name, schedule string, o policy.Options) control.Policy {
	o.Settings = maps.Clone(settings)
	o.Settings["schedule"] = schedule
	a, err := policy.New(name, g.problem, o)
	if err != nil {
		panic(err) // the problem and the horizons have been checked
	}
	return a
}

// run plays so many slots. It follows γ by the step eta, and keeps it at the slots in alphas.
func run(a control.Policy, next world, links int, slots int64, eta float64, alphas []int64) trial {
	t := trial{mean: make([]control.Usage, links), meanGamma: make([]control.Usage, links)}
	gamma, booked := make([]control.Usage, links), make([]control.Booking, links)
	for slot := range slots {
		for _, alpha := range alphas {
			if alpha == slot-1 {
				t.draws = append(t.draws, slices.Clone(gamma))
			}
		}
		x := next(a)
		for i := range x {
			booked[i] = control.Booking{Link: i, Usage: x[i]}
		}
		a.Learn(booked)
		mix(t.meanGamma, 1, 1/float64(slots), gamma)
		mix(t.mean, 1, 1/float64(slots), x)
		mix(gamma, 1-eta, eta, x)
	}
	return t
}

// mix sets to = keep·to + times·from.
func mix(to []control.Usage, keep, times float64, from []control.Usage) {
	for i, u := range from {
		to[i] = control.Usage{
			Rate:  phy.BitRate(keep)*to[i].Rate + phy.BitRate(times)*u.Rate,
			Power: phy.Milliwatt(keep)*to[i].Power + phy.Milliwatt(times)*u.Power,
			Duty:  keep*to[i].Duty + times*u.Duty,
		}
	}
}

// stratified returns one α from each of so many equal parts of its range, of
// which this trial takes those from first on, in steps of every. Over all
// trials each α is equally likely, with less variance than independent draws.
func stratified(slots int64, parts, first, every int, seed uint64) []int64 {
	var alphas []int64
	for part := first; part < parts; part += every {
		alphas = append(alphas, (int64(part)*slots+policy.Alpha(slots, seed+uint64(part))+1)/int64(parts)-1)
	}
	return alphas
}
