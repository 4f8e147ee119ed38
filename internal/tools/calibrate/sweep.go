// Package calibrate measures a rate table on the radios: it sweeps the rates
// and powers, and fits an error curve to each rate's losses.
package calibrate

import (
	"math"
	"math/rand/v2"

	"hilctl/control"
	"hilctl/phy"
)

// Sweep is a policy that sends one link a slot, wherever it learns most: near
// the point at which a rate starts to get through. It keeps the testbed's caps
// on power and duty at all times, and ignores its floors.
type Sweep struct {
	problem    *control.Problem
	milliwatts []float64
	random     rand.PCG
	// credit is what each cap has left unspent, and caps lists each link's terms in them.
	credit []float64
	caps   [][]capTerm
	rates  []rateSweep
	counts counts
}

type capTerm struct {
	promise int
	per     control.Price
}

type rateSweep struct {
	// aim seeks the SINR at which half of the slots get through, by a step that
	// halves whenever the outcome changes.
	aim, step phy.DB
	rising    bool
	tries     float64
}

const firstStep, leastStep phy.DB = 2, 0.25

// NewSweep returns the policy for a valid problem.
func NewSweep(p *control.Problem) *Sweep {
	s := &Sweep{problem: p, milliwatts: p.Milliwatts(), credit: make([]float64, len(p.Promises)), caps: make([][]capTerm, len(p.Links)), counts: newCounts(p)}
	for i, promise := range p.Promises {
		for _, term := range promise.Terms {
			if per := (control.Price{Power: term.Per.Power, Duty: term.Per.Duty}); promise.KeptBySilence() && per != (control.Price{}) {
				s.caps[term.Link] = append(s.caps[term.Link], capTerm{i, control.Price{}.Plus(promise.Sign(), per)})
			}
		}
	}
	for _, rate := range p.Rates {
		s.rates = append(s.rates, rateSweep{aim: rate.SNR, step: firstStep})
	}
	return s
}

func (s *Sweep) affordable(link, power int) bool {
	for _, term := range s.caps[link] {
		if term.per.Of(control.Usage{Power: phy.Milliwatt(s.milliwatts[power]), Duty: 1}) > s.credit[term.promise] {
			return false
		}
	}
	return s.milliwatts[power] <= s.problem.Medium.PowerCap()
}

// Decide implements control.Policy. It takes the grant nearest to a rate's aim, favouring the rates least tried.
func (s *Sweep) Decide(slot *control.Slot, out *control.Decision) {
	// The dither spreads the trials over the slope of the curve.
	dither, least := phy.DB(s.random.Uint64()%201)/100-1, math.Inf(1)
	for link := range slot.Links {
		for channel, snr := range slot.Links[link].SNR {
			for power := range s.milliwatts {
				if snr == phy.NoSignal || slot.Links[link].Demand == 0 || slot.Barred(link).Has(power) || !s.affordable(link, power) {
					continue
				}
				for rate := range s.rates {
					r := &s.rates[rate]
					if cost := (1 + r.tries) * (1 + math.Abs(float64(snr+s.problem.Gain(power)-r.aim-dither))); cost < least && s.problem.Links[link].AllowsRate(rate) {
						least, out.Grants = cost, append(out.Grants[:0], control.Grant{Link: link, Channel: channel, Rate: rate, Power: power})
					}
				}
			}
		}
	}
	for _, g := range out.Grants {
		s.rates[g.Rate].tries++
	}
}

// Learn implements control.Policy.
func (s *Sweep) Learn(booked []control.Booking) {
	for i, promise := range s.problem.Promises {
		s.credit[i] += math.Abs(promise.Limit)
	}
	for _, b := range booked {
		for _, term := range s.caps[b.Link] {
			s.credit[term.promise] -= term.per.Of(b.Usage)
		}
	}
}

// Adapt implements control.SelfAdapting.
func (s *Sweep) Adapt(o control.Outcome) {
	s.counts.add(&o)
	snr := o.SNR
	if o.Measured {
		snr = o.MeasuredSNR
	}
	if snr == phy.NoSignal {
		return
	}
	r, sinr := &s.rates[o.Rate], snr+s.problem.Gain(o.Power)
	rising := o.Success < 0.5
	if rising != r.rising {
		r.rising, r.step = rising, max(r.step/2, leastStep)
	}
	// An outcome far on the expected side says nothing new.
	const near = 6
	if rising && sinr > r.aim-near {
		r.aim += r.step
	} else if !rising && sinr < r.aim+near {
		r.aim -= r.step
	}
}
