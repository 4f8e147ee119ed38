package air

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"hilctl/internal/modem"
	"hilctl/phy"
)

const (
	// fullSNR is that of a burst which arrives at modem.FullScale. It sets the level of the noise.
	fullSNR phy.DB = 46
	// loudestSNR is far beyond any converter's range, and keeps the sums finite.
	loudestSNR phy.DB = 150
	// ownBoost is how much louder than it was sent a node hears its own burst: enough to clip.
	ownBoost = 3

	firstEcho, secondEcho = -12, -18 // dB
	// latestEcho is in samples.
	latestEcho = 3
)

// noiseRMS is in a converter's units, at the expected gain.
var noiseRMS = modem.FullScale * rail * boost(-float64(fullSNR))

// path is the way from one node to another.
type path struct {
	snr  func() phy.DB
	from *transmitter
	// offset is how many hertz above its own carrier the receiver finds the sender's.
	offset float64
	// The rays are a direct one and two echoes, of unit power together.
	rays [3]ray
	// strength scales the amplitude in this slot, and strengths has that of each of the sender's bursts.
	strength  float32
	strengths [maxBursts]float32
}

type ray struct {
	delay int
	gain  iq
}

func newPath(snr func() phy.DB, from, to *radio, random *rand.Rand) *path {
	p := &path{snr: snr, from: &from.tx, offset: from.carrierOffset - to.carrierOffset}
	first := 1 + random.IntN(latestEcho-1)
	delays := [...]int{0, first, first + 1 + random.IntN(latestEcho-first)}
	amplitudes := [...]float64{1, boost(firstEcho), boost(secondEcho)}
	total := math.Hypot(amplitudes[0], math.Hypot(amplitudes[1], amplitudes[2]))
	for i := range p.rays {
		p.rays[i] = ray{delays[i], iqOf(cmplx.Rect(amplitudes[i]/total, 2*math.Pi*random.Float64()))}
	}
	return p
}

func (p *path) nextSlot() {
	p.strength = 0
	if snr := p.snr(); snr > phy.NoSignal {
		p.strength = float32(boost(float64(min(snr, loudestSNR) - fullSNR)))
	}
}
