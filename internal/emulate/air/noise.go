package air

import (
	"math"
	"math/rand/v2"
)

const quantileCount = 1 << 12

// quantiles are those of a Gaussian with a quarter of the noise's power. I and Q are each the sum of
// two, which reaches 5.2 standard deviations, and costs one random number for the whole sample.
var quantiles = findQuantiles()

func findQuantiles() *[quantileCount]float32 {
	var exact [quantileCount]float64
	squares := 0.0
	for n := range exact {
		exact[n] = math.Erfinv((2*float64(n)+1)/quantileCount - 1)
		squares += exact[n] * exact[n]
	}
	scaled := new([quantileCount]float32)
	for n, value := range exact {
		scaled[n] = float32(value * noiseRMS / 2 / math.Sqrt(squares/quantileCount))
	}
	return scaled
}

// noise is white and Gaussian, and never repeats.
type noise struct{ source rand.PCG }

func newNoise(seeds *rand.Rand) noise { return noise{*rand.NewPCG(seeds.Uint64(), seeds.Uint64())} }

func (n *noise) fill(samples []iq) {
	table := quantiles
	for k := range samples {
		bits := n.source.Uint64()
		samples[k] = iq{
			table[bits%quantileCount] + table[(bits>>16)%quantileCount],
			table[(bits>>32)%quantileCount] + table[(bits>>48)%quantileCount],
		}
	}
}
