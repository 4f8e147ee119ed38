//go:build sdr

package ofdm

import (
	"math"
	"math/cmplx"

	"hilctl/internal/modem"
)

const (
	// edge is the highest carrier in use. The band runs from -edge to edge, with DC empty.
	edge          = 26
	band          = 2*edge + 1
	usedCarriers  = band - 1
	emptyCarriers = modem.Carriers - band

	beaconPeriod    = 16
	beaconSamples   = modem.BeaconSymbols * modem.SymbolSamples
	trainingSamples = modem.TrainingSymbols * modem.SymbolSamples
	// leadSymbols are those between the beacon and the payload. Symbols are numbered from the first of them.
	leadSymbols = modem.TrainingSymbols + modem.HeaderSymbols

	whiteningPeriod = 1<<15 - 1
	mostCarrierBits = 6
	mostAirBits     = modem.DataCarriers * mostCarrierBits
)

// spectrum has a value for each carrier of the band, lowest first. A used carrier's mean power is 1 when sent.
type spectrum [band]complex128

var pilots = [...]int{edge - 21, edge - 7, edge + 7, edge + 21}

// dataCarriers lists the rest of the used carriers.
var dataCarriers = func() (list []int) {
	for k, pilot := 0, 0; k < band; k++ {
		if pilot < len(pilots) && k == pilots[pilot] {
			pilot++
		} else if k != edge {
			list = append(list, k)
		}
	}
	return list
}()

// whitening is the sequence of x^15 + x^14 + 1, a bit to a byte, with enough over to take a symbol's from anywhere.
var whitening = func() (sequence [whiteningPeriod + mostAirBits]byte) {
	register := 0x4a80
	for i := range sequence {
		bit := (register>>14 ^ register>>13) & 1
		register = (register<<1 | bit) & whiteningPeriod
		sequence[i] = byte(bit)
	}
	return sequence
}()

// whiteningOf returns the bits that are added to those of a symbol.
func whiteningOf(start, symbol int) []byte {
	return whitening[(start+symbol*mostAirBits)%whiteningPeriod:][:mostAirBits]
}

// bin returns the place in the FFT of a carrier of the band.
func bin(k int) int { return (k - edge) & (modem.Carriers - 1) }

func bipolar(bit byte) complex128 { return complex(float64(2*int(bit)-1), 0) }

// setPilots empties a symbol of all but its pilots.
func (s *spectrum) setPilots(symbol int) {
	*s = spectrum{}
	for i, k := range pilots {
		s[k] = bipolar(whitening[symbol*len(pilots)+i])
	}
}

var training = func() (symbols [modem.TrainingSymbols]spectrum) {
	// start is far enough into the sequence for it to look random.
	const start = 5000
	for i := range symbols {
		symbols[i].setPilots(i)
		for j, k := range dataCarriers {
			symbols[i][k] = bipolar(whiteningOf(start, i)[j])
		}
	}
	return symbols
}()

// beacon has every fourth carrier, with Newman's phases for low peaks.
var beacon = func() (s spectrum) {
	const spacing = modem.Carriers / beaconPeriod
	const tones = edge / spacing * 2
	for i := -tones / 2; i <= tones/2; i++ {
		if i != 0 {
			s[edge+i*spacing] = cmplx.Rect(math.Sqrt(float64(usedCarriers)/tones), math.Pi*float64(i*i)/tones)
		}
	}
	return s
}()

func power(x complex128) float64 { return real(x)*real(x) + imag(x)*imag(x) }

func scaled(x complex128, by float64) complex128 { return complex(real(x)*by, imag(x)*by) }
