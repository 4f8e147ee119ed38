//go:build sdr

package ofdm

import (
	"math"

	"hilctl/internal/modem"
)

const (
	// carrierStride puts neighbouring coded bits far apart in frequency, so that a notch takes none in a row.
	carrierStride = 11
	// softUnit is the soft bit of a point next to a boundary, on a carrier of average strength.
	softUnit = 24
)

// punctures has, for each modem.Scheme's CodeBits, the coded bits that are sent of every 2*CodeBits.
var punctures = [...][]int{1: {0, 1}, 2: {0, 1, 2}, 3: {0, 1, 2, 5}}

// mapping punctures and interleaves one symbol's coded bits, and puts them on a square constellation in Gray's order.
type mapping struct {
	// codedBits is how many a symbol takes, before puncturing.
	codedBits int
	// source has the coded bit for each bit on the air: carrier by carrier, I before Q, the sign first.
	source      []uint16
	carrierBits int
	axisBits    int
	points      []complex128
	// unit is half the distance between points.
	unit float64
}

var (
	headerMapping = newMapping(1, 1)
	mappings      = func() (all []*mapping) {
		for _, s := range modem.Schemes {
			all = append(all, newMapping(s.CarrierBits, s.CodeBits))
		}
		return all
	}()
)

func newMapping(carrierBits, codeBits int) *mapping {
	m := &mapping{carrierBits: carrierBits, axisBits: (carrierBits + 1) / 2, source: make([]uint16, modem.DataCarriers*carrierBits)}
	kept := punctures[codeBits]
	m.codedBits = len(m.source) / len(kept) * 2 * codeBits
	for i := range m.source {
		// Neighbours also take turns at a point's safer and weaker bits.
		carrier, place := i*carrierStride%modem.DataCarriers, (i+i/modem.DataCarriers)%carrierBits
		m.source[carrier*carrierBits+place] = uint16(i/len(kept)*2*codeBits + kept[i%len(kept)])
	}
	var energy float64
	quadratureBits := carrierBits - m.axisBits
	for label := range 1 << carrierBits {
		point := complex(level(label>>quadratureBits, m.axisBits), level(label, quadratureBits))
		m.points = append(m.points, point)
		energy += power(point)
	}
	m.unit = math.Sqrt(float64(len(m.points)) / energy)
	for i, point := range m.points {
		m.points[i] = scaled(point, m.unit)
	}
	return m
}

// level returns the odd number that the lowest bits of a label stand for.
func level(label, bits int) (x float64) {
	for i := range bits {
		x = real(bipolar(byte(label>>i&1))) * (float64(int(1)<<i) - x)
	}
	return x
}

// put sets a symbol's data carriers.
func (m *mapping) put(s *spectrum, coded, white []byte) {
	i := 0
	for _, k := range dataCarriers {
		var label byte
		for range m.carrierBits {
			label = label<<1 | (coded[m.source[i]] ^ white[i])
			i++
		}
		s[k] = m.points[label]
	}
}

// take is the reverse of put. Each soft bit is the distance to its boundary, weighed by the strength of its carrier.
func (m *mapping) take(soft []int8, s *spectrum, c *channel, white []byte) {
	clear(soft[:m.codedBits])
	i, scale := 0, softUnit/m.unit
	for _, k := range dataCarriers {
		point, unit := scaled(s[k]*c.matched[k], scale), softUnit*c.weight[k]
		axes := [...]float64{real(point), imag(point)}
		for _, x := range axes[:m.carrierBits/m.axisBits] {
			for bit := m.axisBits - 1; bit >= 0; bit-- {
				soft[m.source[i]] = saturate(int(x+math.Copysign(0.5, x)) * (1 - 2*int(white[i])))
				x = float64(int(1)<<bit)*unit - math.Abs(x)
				i++
			}
		}
	}
}

func saturate(x int) int8 { return int8(max(-math.MaxInt8, min(x, math.MaxInt8))) }
