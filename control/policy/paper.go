package policy

import (
	"errors"
	"math"

	"hilctl/control"
	"hilctl/phy"
	"hilctl/phy/portable"
)

// paper is the algorithm of section 2 of Wei and Neely, "Primal-Dual
// Frank-Wolfe for Constrained Stochastic Programs with Convex and Non-convex
// Objectives", to the letter. The cost f is minus the weighted utilities.
type paper struct {
	problem *control.Problem
	oracle  control.Oracle
	scaling Scaling
	v       float64
	// eta is 0 for the vanishing step 1/(t+1).
	eta float64

	slots  float64
	gamma  []control.Usage
	queues []float64
	usage  []control.Usage // the last slot's x
	prices []control.Price
}

var errNoHorizon = errors.New("this policy takes its parameters from the length of the run: give the number of slots, or set them all")

// Schedule returns the paper's V and η for a horizon: √T and 1/√T for "sqrt",
// and T^(1/3) and T^(-2/3) for "cube-root".
func Schedule(name string, slots int64) (v, eta float64) {
	if name == "cube-root" {
		v = portable.Pow(float64(slots), 1.0/3)
		return v, 1 / (v * v)
	}
	v = math.Sqrt(float64(slots))
	return v, 1 / v
}

func buildPaper(p *control.Problem, o Options, v, eta float64) (*paper, error) {
	if !(v > 0 && eta <= 1) || math.IsInf(v, 0) {
		return nil, errNoHorizon
	}
	return &paper{
		problem: p, oracle: o.Oracle, scaling: ScalingOf(p, o), v: v, eta: eta,
		gamma:  make([]control.Usage, len(p.Links)),
		queues: make([]float64, len(p.Promises)),
		usage:  make([]control.Usage, len(p.Links)),
		prices: make([]control.Price, len(p.Links)),
	}, nil
}

func newPaper(p *control.Problem, o Options) (control.Policy, error) {
	v, eta := Schedule(o.Settings["schedule"], o.Slots)
	return buildPaper(p, o, o.number("v", v), o.number("eta", eta))
}

// newPrimalDualGradient is equation (6), which is (12) with V = 1/β and η = β.
func newPrimalDualGradient(p *control.Problem, o Options) (control.Policy, error) {
	_, beta := Schedule("sqrt", o.Slots)
	beta = o.number("beta", beta)
	return buildPaper(p, o, 1/beta, beta)
}

// newVanishing is Frank-Wolfe for problem (7), which has no promises.
func newVanishing(p *control.Problem, o Options) (control.Policy, error) {
	free := *p
	free.Promises = nil
	return buildPaper(&free, o, 1, 0)
}

// Decide is step 1, equation (12), with the sign turned so as to maximise.
func (a *paper) Decide(slot *control.Slot, out *control.Decision) {
	for i, link := range a.problem.Links {
		utility, weight := link.Worth()
		a.prices[i] = control.Price{Rate: a.v * weight * utility.Slope(a.gamma[i].Rate+a.scaling.Offset) / a.scaling.Cost}
	}
	a.buy(slot, out)
}

// buy adds the queues to the prices, and calls the oracle.
func (a *paper) buy(slot *control.Slot, out *control.Decision) {
	for i, promise := range a.problem.Promises {
		for _, term := range promise.Terms {
			a.prices[term.Link] = a.prices[term.Link].Plus(-a.queues[i]/a.scaling.Promises[i], term.Per)
		}
	}
	a.oracle.Solve(slot, a.prices, out)
}

// Learn is step 2.
func (a *paper) Learn(booked []control.Booking) {
	clear(a.usage)
	for _, b := range booked {
		a.usage[b.Link] = b.Usage
	}
	eta := a.eta
	a.slots++
	if eta == 0 {
		eta = 1 / a.slots
	}
	for i, x := range a.usage {
		g := &a.gamma[i]
		g.Rate += phy.BitRate(phy.BitRate(eta) * (x.Rate - g.Rate))
		g.Power += phy.Milliwatt(phy.Milliwatt(eta) * (x.Power - g.Power))
		g.Duty += float64(eta * (x.Duty - g.Duty))
	}
	for i, promise := range a.problem.Promises {
		a.queues[i] = max(0, a.queues[i]+(promise.Achieved(a.usage)-promise.Limit)/a.scaling.Promises[i])
	}
}

// Adapt does nothing: the paper takes the channel state as known.
func (*paper) Adapt(control.Outcome) {}

func (a *paper) Standing(promise int) control.Standing {
	if promise >= len(a.queues) {
		return control.Standing{}
	}
	return control.Standing{Price: a.queues[promise] / a.v * a.scaling.Cost / math.Abs(a.scaling.Promises[promise])}
}

func (a *paper) Remember(keep control.Keeper) {
	control.Keep(keep, "paper.slots", &a.slots)
	rememberUsage(keep, "paper.gamma", a.gamma)
	for i := range a.queues {
		control.Keep(keep, "paper.queue", &a.queues[i])
	}
	rememberOracle(a.oracle, keep)
}

func rememberUsage(keep control.Keeper, name string, usage []control.Usage) {
	for i := range usage {
		control.Keep(keep, name, &usage[i].Rate)
		control.Keep(keep, name, &usage[i].Power)
		control.Keep(keep, name, &usage[i].Duty)
	}
}
