package policy

import (
	"errors"
	"math"

	"hilctl/control"
	"hilctl/phy"
)

// paper is the algorithm of section 2 of Wei and Neely, "Primal-Dual
// Frank-Wolfe for Constrained Stochastic Programs with Convex and Non-convex
// Objectives", to the letter. The cost f is minus the weighted utilities.
type paper struct {
	problem *control.Problem
	oracle  control.Oracle
	v, eta  float64
	offset  phy.BitRate
	// The cost is f/costScale, and promise i is divided by scales[i].
	costScale float64
	scales    []float64

	gamma  []phy.BitRate // f depends on no other coordinate of γ
	queues []float64
	usage  []control.Usage
	prices []control.Price
}

func newPaper(p *control.Problem, o Options) (control.Policy, error) {
	root := math.Sqrt(float64(o.Slots))
	a := &paper{
		problem: p, oracle: o.Oracle, v: o.number("v", root), eta: o.number("eta", 1/root),
		offset: rateOffset(p), costScale: 1,
		gamma:  make([]phy.BitRate, len(p.Links)),
		queues: make([]float64, len(p.Promises)),
		usage:  make([]control.Usage, len(p.Links)),
		prices: make([]control.Price, len(p.Links)),
	}
	if !(a.v > 0 && a.eta <= 1) {
		return nil, errors.New("policy pdfw-paper takes v and eta from the length of the run: give the number of slots, or set both")
	}
	if o.Settings["scale"] == "none" {
		a.scaleToMbps()
	} else {
		a.scaleToLimits()
	}
	return a, nil
}

// scaleToMbps leaves everything in Mbps, mW and share of slots.
func (a *paper) scaleToMbps() {
	for _, promise := range a.problem.Promises {
		scale := float64(phy.Mbps)
		for _, term := range promise.Terms {
			if term.Per.Power != 0 || term.Per.Duty != 0 {
				scale = 1
			}
		}
		a.scales = append(a.scales, scale)
	}
}

// scaleToLimits divides each promise by its limit, and the cost by what a
// typical link's rate is worth, so that the units of the problem do not matter.
func (a *paper) scaleToLimits() {
	typical := typicalUsage(a.problem)
	for _, promise := range a.problem.Promises {
		a.scales = append(a.scales, promiseScale(promise, typical))
	}
	a.costScale = 0
	for _, link := range a.problem.Links {
		utility, weight := link.Worth()
		worth := utility.Slope(typical.Rate) * float64(typical.Rate)
		if _, bounded := utility.(control.Sigmoid); bounded || worth == 0 {
			worth = 1
		}
		a.costScale += weight * worth / float64(len(a.problem.Links))
	}
}

// Decide is step 1, equation (12), with the sign turned so as to maximise.
func (a *paper) Decide(slot *control.Slot, out *control.Decision) {
	for i, link := range a.problem.Links {
		utility, weight := link.Worth()
		a.prices[i] = control.Price{Rate: a.v * weight * utility.Slope(a.gamma[i]+a.offset) / a.costScale}
	}
	for i, promise := range a.problem.Promises {
		for _, term := range promise.Terms {
			a.prices[term.Link] = a.prices[term.Link].Plus(-promise.Sign()*a.queues[i]/a.scales[i], term.Per)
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
	for i := range a.gamma {
		a.gamma[i] += phy.BitRate(a.eta) * (a.usage[i].Rate - a.gamma[i])
	}
	for i, promise := range a.problem.Promises {
		a.queues[i] = max(0, a.queues[i]+promise.Sign()*(promise.Achieved(a.usage)-promise.Limit)/a.scales[i])
	}
}
