package policy

import (
	"math"

	"hilctl/control"
	"hilctl/phy"
)

// typicalUsage guesses a link's usage from the problem alone: an even share of
// the airtime, at half the top rate and half the top power.
func typicalUsage(p *control.Problem) control.Usage {
	share := p.Share()
	return control.Usage{
		Rate:  p.Rates.Peak() * phy.BitRate(share/2),
		Power: p.Powers[len(p.Powers)-1].Milliwatts() * phy.Milliwatt(share/2),
		Duty:  share,
	}
}

// leastGrant is the least that a grant uses if it is delivered.
func leastGrant(p *control.Problem) control.Usage {
	least := control.Usage{Rate: p.Rates.Peak(), Power: p.Powers[0].Milliwatts(), Duty: 1}
	for _, r := range p.Rates {
		least.Rate = min(least.Rate, r.Rate)
	}
	return least
}

// promiseScale is the amount that counts as all of a promise. That is its
// limit, unless terms of both signs cancel out above it, as in a ratio of rates.
func promiseScale(promise control.Promise, typical control.Usage) float64 {
	var positive, negative float64
	for _, term := range promise.Terms {
		value := term.Per.Of(typical)
		positive += max(value, 0)
		negative += max(-value, 0)
	}
	if scale := max(math.Abs(promise.Limit), min(positive, negative)); scale > 0 {
		return scale
	}
	// A limit of zero on terms of one sign forbids all use.
	return max(positive, negative, math.SmallestNonzeroFloat32) / 100
}

// offsetShare of a typical rate is added to an average before a utility sees
// it, because the logarithm has no slope at zero.
const offsetShare = 0.001

// Scaling says how the paper's policies turn a problem into its equations (1) to (3).
type Scaling struct {
	// The cost f is minus the weighted utilities of the rates plus Offset, over Cost.
	Offset phy.BitRate
	Cost   float64
	// Each promise is divided by its entry here, whose sign makes it read "at most".
	Promises []float64
}

// ScalingOf returns the scaling under the settings scale and offset.
func ScalingOf(p *control.Problem, o Options) Scaling {
	typical := typicalUsage(p)
	s := Scaling{Offset: typical.Rate * phy.BitRate(o.number("offset", offsetShare)), Cost: 1}
	if o.Settings["scale"] == "none" {
		for _, promise := range p.Promises {
			s.Promises = append(s.Promises, promise.Sign()*plainUnit(promise))
		}
		return s
	}
	// Dividing each promise by its limit, and the cost by what a typical link's
	// rate is worth, makes the units of the problem irrelevant.
	for _, promise := range p.Promises {
		s.Promises = append(s.Promises, promise.Sign()*promiseScale(promise, typical))
	}
	s.Cost = 0
	for _, link := range p.Links {
		utility, weight := link.Worth()
		worth := utility.Slope(typical.Rate) * float64(typical.Rate)
		if _, bounded := utility.(control.Sigmoid); bounded || worth == 0 {
			worth = 1
		}
		s.Cost += weight * worth / float64(len(p.Links))
	}
	return s
}

// plainUnit leaves a promise in Mbps, mW or share of slots.
func plainUnit(promise control.Promise) float64 {
	for _, term := range promise.Terms {
		if term.Per.Power != 0 || term.Per.Duty != 0 {
			return 1
		}
	}
	return float64(phy.Mbps)
}
