package policy

import (
	"math"

	"hilctl/control"
	"hilctl/phy"
)

// typicalUsage guesses a link's usage from the problem alone: an even share of
// the airtime, at half the top rate and half the top power.
func typicalUsage(p *control.Problem) control.Usage {
	senders := float64(p.MaxGrants())
	if p.Medium.Concurrent {
		senders = math.Max(1, senders/3)
	}
	share := senders / float64(len(p.Links))
	return control.Usage{
		Rate:  p.Rates.Peak() * phy.BitRate(share/2),
		Power: p.Powers[len(p.Powers)-1].Milliwatts() * phy.Milliwatt(share/2),
		Duty:  share,
	}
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

// rateOffset is added to an average before a utility sees it, because the
// logarithm has no slope at zero.
func rateOffset(p *control.Problem) phy.BitRate { return typicalUsage(p).Rate / 1000 }
