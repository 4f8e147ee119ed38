//go:build sdr

package ofdm

import (
	"math"
	"math/cmplx"

	"hilctl/internal/modem"
)

// smoother is Wiener's filter across carriers, for paths anywhere in the prefix (Edfors and others, 1998).
// It keeps about a third of an estimate's noise.
var smoother = func() *[band][band]float64 {
	const (
		// delaySpread is a little over the prefix, for paths that fall between samples.
		delaySpread = modem.Prefix + 2
		// designNoise is low, so that the filter costs nothing at the highest SNR.
		designNoise = 1e-4
		// unheard is the noise of the carrier at DC, where nothing is sent.
		unheard = 1e6
	)
	var covariance, filter [band][band]float64
	for i := range band {
		for j := range band {
			x := math.Pi * float64(i-j) * delaySpread / modem.Carriers
			covariance[i][j] = math.Sin(x) / x
		}
		covariance[i][i] = 1
	}
	inverse := covariance
	for i := range band {
		inverse[i][i] += designNoise
	}
	inverse[edge][edge] += unheard
	invert(&inverse)
	for i := range band {
		for j := range band {
			for k := range band {
				filter[i][j] += covariance[i][k] * inverse[k][j]
			}
		}
	}
	return &filter
}()

// channel is the response of each carrier at the start of a frame.
type channel struct {
	// power is the mean over the used carriers.
	power float64
	// matched is the response's conjugate, and weight its power, each over the mean power.
	matched spectrum
	weight  [band]float64
}

// estimate sets the channel from symbols as heard and as sent, in BPSK. It reports whether there is any.
func (c *channel) estimate(heard, sent []spectrum) bool {
	var raw spectrum
	for i := range heard {
		for k := range raw {
			raw[k] += scaled(heard[i][k], real(sent[i][k])/float64(len(heard)))
		}
	}
	c.power = 0
	for k := range band {
		var response complex128
		for j := range raw {
			response += scaled(raw[j], smoother[k][j])
		}
		c.matched[k], c.weight[k] = cmplx.Conj(response), power(response)
		if k != edge {
			c.power += c.weight[k] / usedCarriers
		}
	}
	for k := range band {
		c.matched[k] = scaled(c.matched[k], 1/c.power)
		c.weight[k] /= c.power
	}
	return c.power > 0
}
