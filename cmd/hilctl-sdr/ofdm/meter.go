//go:build sdr

package ofdm

import (
	"math"

	"hilctl/internal/modem"
)

const (
	// An SNR is reported within these ratios, which are -10 and 60 dB.
	leastSNR, mostSNR = 0.1, 1e6
	// pilotDeviations is how sure the pilots must be of more noise than the empty carriers have.
	pilotDeviations = 2
)

// meter measures a frame's SNR from parts of it that do not depend on its scheme.
type meter struct {
	symbols int
	// total is the energy of all carriers, and empty that of those beyond the band.
	total, empty float64
	// jitter sums the squared change in each pilot's amplitude, over so many changes.
	jitter    float64
	changes   int
	amplitude [len(pilots)]float64
}

func (m *meter) addSymbol(bins *[modem.Carriers]complex64) {
	m.symbols++
	m.total += energy(bins[:])
	m.empty += energy(bins[edge+1:][:emptyCarriers])
}

// addPilots takes a symbol after tracking, which divided it by gain. A change in amplitude owes nothing to errors in the phase or in the channel's estimate.
func (m *meter) addPilots(s, sent *spectrum, c *channel, gain float64, first bool) {
	for i, k := range pilots {
		if c.weight[k] == 0 {
			continue
		}
		amplitude := real(s[k]*c.matched[k]) * real(sent[k]) * math.Sqrt(c.power/c.weight[k])
		if change := gain * (amplitude - m.amplitude[i]); !first {
			m.jitter += change * change
			m.changes++
		}
		m.amplitude[i] = amplitude
	}
}

// noise returns that of one carrier. Where a filter has quietened the band's edges, or distortion
// or interference lies within the band, the pilots have more of it and they decide.
func (m *meter) noise() float64 {
	// The mean of n squared changes varies as that of n/3 powers does.
	const changesPerPower = 3
	empties, changes := float64(m.symbols*emptyCarriers), float64(m.changes)
	noise := (m.empty + m.jitter/changesPerPower) / (empties + changes/changesPerPower)
	if m.changes > 0 {
		noise = max(noise, m.jitter/changes/(1+pilotDeviations*math.Sqrt(changesPerPower/changes)))
	}
	return noise
}

// snr is in decibels.
func (m *meter) snr() float64 {
	ratio := m.total/float64(m.symbols*modem.Carriers)/m.noise() - 1
	if !(ratio > leastSNR) {
		ratio = leastSNR
	}
	return 10 * math.Log10(min(ratio, mostSNR))
}
