package control

import (
	"math"

	"hilctl/phy"
	"hilctl/phy/portable"
)

// Utility is the worth of a link's long-run delivered rate. It must not fall
// as the rate rises. Slope is called on the slot path, always with a rate
// above zero, and should not allocate.
type Utility interface {
	Value(rate phy.BitRate) float64
	// Slope is the derivative of Value, per bit/s.
	Slope(rate phy.BitRate) float64
}

// Log is proportional fairness: the natural logarithm of the rate in Mbps.
type Log struct{}

// Value implements Utility.
func (Log) Value(rate phy.BitRate) float64 { return portable.Log(float64(rate / phy.Mbps)) }

// Slope implements Utility.
func (Log) Slope(rate phy.BitRate) float64 { return 1 / float64(rate) }

// Linear is throughput: the rate in Mbps.
type Linear struct{}

// Value implements Utility.
func (Linear) Value(rate phy.BitRate) float64 { return float64(rate / phy.Mbps) }

// Slope implements Utility.
func (Linear) Slope(phy.BitRate) float64 { return 1 / float64(phy.Mbps) }

// AlphaFair is r^(1-Alpha)/(1-Alpha) of the rate r in Mbps. Alpha 0 is Linear,
// 1 is Log, and a large Alpha approaches max-min fairness.
type AlphaFair struct{ Alpha float64 }

// Value implements Utility.
func (u AlphaFair) Value(rate phy.BitRate) float64 {
	if u.Alpha == 1 {
		return Log{}.Value(rate)
	}
	return portable.Pow(float64(rate/phy.Mbps), 1-u.Alpha) / (1 - u.Alpha)
}

// Slope implements Utility.
func (u AlphaFair) Slope(rate phy.BitRate) float64 {
	return portable.Pow(float64(rate/phy.Mbps), -u.Alpha) / float64(phy.Mbps)
}

// Sigmoid rises from 0 to 1 around Threshold, like a video that either plays or stalls.
type Sigmoid struct{ Threshold, Width phy.BitRate }

// Value implements Utility.
func (u Sigmoid) Value(rate phy.BitRate) float64 {
	return 1 / (1 + portable.Exp(float64((u.Threshold-rate)/u.Width)))
}

// Slope implements Utility.
func (u Sigmoid) Slope(rate phy.BitRate) float64 {
	tail := portable.Exp(-math.Abs(float64((rate - u.Threshold) / u.Width)))
	return tail / ((1 + tail) * (1 + tail) * float64(u.Width))
}

// Utility returns the weighted sum of the links' utilities at the given rates.
func (p *Problem) Utility(rates []phy.BitRate) float64 {
	total := 0.0
	for i, link := range p.Links {
		utility, weight := link.Worth()
		total += float64(weight * utility.Value(rates[i]))
	}
	return total
}

// Score states the links' average rates as one number, in a unit that people
// can compare. When all links have
//
//   - Log, it is the weighted geometric mean of the rates in bit/s;
//   - Linear, it is their weighted sum in bit/s;
//   - the same AlphaFair, it is the rate in bit/s that would be worth as much if every link had it.
//
// In any other case it is the weighted sum of the utilities.
func (p *Problem) Score(rates []phy.BitRate) float64 { return p.ScoreOf(p.Utility(rates)) }

// ScoreOf returns the score of rates whose Utility is total. It rises with total.
func (p *Problem) ScoreOf(total float64) float64 {
	const mbps = float64(phy.Mbps)
	if !p.ScoreIsRate() {
		return total
	}
	weights, allLinear := 0.0, true
	for _, link := range p.Links {
		utility, weight := link.Worth()
		_, linear := utility.(Linear)
		weights, allLinear = weights+weight, allLinear && linear
	}
	alpha, _ := fairness(p.Links[0])
	switch {
	case allLinear:
		return total * mbps
	case alpha == 1:
		return portable.Exp(total/weights) * mbps
	}
	return portable.Pow(max(0, (1-alpha)*total/weights), 1/(1-alpha)) * mbps
}

// ScoreIsRate reports whether Score is in bit/s.
func (p *Problem) ScoreIsRate() bool {
	first, _ := fairness(p.Links[0])
	for _, link := range p.Links {
		if alpha, fair := fairness(link); !fair || alpha != first {
			return false
		}
	}
	return true
}

// fairness returns the alpha of a link whose utility is in the alpha-fair family.
func fairness(link Link) (alpha float64, ok bool) {
	utility, _ := link.Worth()
	switch u := utility.(type) {
	case Linear:
		return 0, true
	case Log:
		return 1, true
	case AlphaFair:
		return u.Alpha, true
	}
	return 0, false
}
