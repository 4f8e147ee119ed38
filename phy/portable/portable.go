// Package portable has the functions of package math that give different last
// bits on different processors, written so that they do not. A record made on
// one machine replays on another only if every decision rounds alike.
//
// The same need explains the conversions around products, as in
// float64(a*b) + c, in every package that takes part in a decision. They forbid
// the fused multiply-add that Go otherwise uses on arm64.
package portable

import "math"

// ln 2 in two parts. The first has so few digits that its multiples are exact.
const (
	ln2High = 744261118.0 / (1 << 30)
	ln2Low  = math.Ln2 - ln2High
)

// inverseFactorials are the terms of Taylor's series, which for |x| <= ln(2)/2 ends below the last bit.
var inverseFactorials = [...]float64{1.0 / 6227020800, 1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880,
	1.0 / 40320, 1.0 / 5040, 1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 1.0 / 2, 1, 1}

// Exp returns e to the power x. Results below 1e-307 are 0.
func Exp(x float64) float64 {
	switch {
	case x < -707:
		return 0
	case !(x <= 709):
		return x * math.Inf(1)
	}
	doublings := math.Floor(float64(x*math.Log2E) + 0.5)
	x = x - float64(doublings*ln2High) - float64(doublings*ln2Low)
	// The odd and even terms are summed apart, so that the processor can overlap them.
	square, odd, even := x*x, 0.0, 0.0
	for i := 0; i < len(inverseFactorials); i += 2 {
		odd, even = float64(odd*square)+inverseFactorials[i], float64(even*square)+inverseFactorials[i+1]
	}
	return float64((even + float64(odd*x)) * math.Float64frombits(uint64(int64(doublings)+1023)<<52))
}

// Log returns the natural logarithm of x.
func Log(x float64) float64 {
	if !(x > 0) || math.IsInf(x, 1) {
		return math.Log(x)
	}
	fraction, doublings := math.Frexp(x)
	if fraction < math.Sqrt2/2 {
		fraction, doublings = fraction+fraction, doublings-1
	}
	// log(f) = 2 atanh(s), whose series has only odd powers.
	s := (fraction - 1) / (fraction + 1)
	square, sum := s*s, 0.0
	for _, term := range inverseOdds {
		sum = float64(sum*square) + term
	}
	return float64(float64(doublings)*ln2High) + (float64((s+s)*sum) + float64(float64(doublings)*ln2Low))
}

var inverseOdds = [...]float64{1.0 / 21, 1.0 / 19, 1.0 / 17, 1.0 / 15, 1.0 / 13, 1.0 / 11, 1.0 / 9, 1.0 / 7, 1.0 / 5, 1.0 / 3, 1}

// Pow returns x, which is 0 or more, to the power y.
func Pow(x, y float64) float64 {
	switch y {
	case 0:
		return 1
	case 1:
		return x
	}
	return Exp(float64(y * Log(x)))
}
