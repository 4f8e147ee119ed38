package air

import "math"

const (
	taps = 12
	// A sample's period has 1<<phaseBits filters.
	phaseBits = 9
	// kaiserBeta suits signals that fill 80% of the band.
	kaiserBeta = 3.9
	// Places are fixed-point numbers.
	fractionBits = 32
)

// filters[n] is a windowed sinc that finds the signal n+½ phases after sample taps/2-1.
var filters = designFilters()

func designFilters() (bank *[1 << phaseBits][taps]float32) {
	bank = new([1 << phaseBits][taps]float32)
	for phase := range bank {
		for tap := range taps {
			x := float64(tap-(taps/2-1)) - (float64(phase)+0.5)/(1<<phaseBits)
			window := bessel(kaiserBeta*math.Sqrt(1-x*x/(taps*taps/4))) / bessel(kaiserBeta)
			bank[phase][tap] = float32(window * math.Sin(math.Pi*x) / (math.Pi * x))
		}
	}
	return bank
}

// bessel is the modified function of the first kind and order 0.
func bessel(x float64) float64 {
	const terms = 16
	sum, term := 1.0, 1.0
	for k := 1.0; k < terms; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}

// interpolate adds to out[k] the signal at taps/2-1+place+k*step, times a carrier that turns with each sample.
func interpolate(out, signal []iq, place, step float64, carrier, turn iq) {
	at, stride := uint64(place*(1<<fractionBits)), uint64(step*(1<<fractionBits))
	bank := filters
	for k := range out {
		s, f := (*[taps]iq)(signal[at>>fractionBits:]), &bank[uint32(at)>>(fractionBits-phaseBits)]
		// The compiler unrolls no loop, and this is most of the air's work.
		sum := iq{
			(s[0].i*f[0] + s[1].i*f[1] + s[2].i*f[2] + s[3].i*f[3] + s[4].i*f[4] + s[5].i*f[5]) +
				(s[6].i*f[6] + s[7].i*f[7] + s[8].i*f[8] + s[9].i*f[9] + s[10].i*f[10] + s[11].i*f[11]),
			(s[0].q*f[0] + s[1].q*f[1] + s[2].q*f[2] + s[3].q*f[3] + s[4].q*f[4] + s[5].q*f[5]) +
				(s[6].q*f[6] + s[7].q*f[7] + s[8].q*f[8] + s[9].q*f[9] + s[10].q*f[10] + s[11].q*f[11]),
		}
		out[k] = out[k].plus(sum.times(carrier))
		carrier, at = carrier.times(turn), at+stride
	}
}
