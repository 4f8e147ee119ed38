//go:build sdr

package ofdm

import (
	"math"
	"math/cmplx"
	"slices"

	"hilctl/internal/modem"
)

const (
	// reach is how far a frame's start may be from where the detector put it.
	reach = 64
	// leastMatch is the share of the power that the training must explain, on its strongest path.
	leastMatch = 0.065
	// halfPrefix is the most that a path may be earlier or later than the time taken for the frame.
	halfPrefix = modem.Prefix / 2
	// centring is the share of a path's power that it is worth to have it in the middle of the prefix, not at its end.
	centring = 0.02
	// searchMargin is how far beyond a frame's supposed lead the search may read, on either side.
	searchMargin = reach + 2*halfPrefix
)

// tuning is what must be taken out of a frame's samples.
type tuning struct {
	dc complex128
	// offset is the carrier's, in radians a sample.
	offset float64
}

// correct takes it out of samples that begin so far into the frame.
func (t tuning) correct(out, in []complex64, elapsed int) {
	turn, step := cmplx.Rect(1, -t.offset*float64(elapsed)), cmplx.Rect(1, -t.offset)
	for i := range out {
		out[i] = complex64((complex128(in[i]) - t.dc) * turn)
		turn *= step
	}
}

// hann is a window over the middle of the beacon, and sums to 1.
var hann = func() (window [beaconSamples - 2*beaconPeriod]float64) {
	for i := range window {
		window[i] = (1 - math.Cos(2*math.Pi*(float64(i)+0.5)/float64(len(window)))) / float64(len(window))
	}
	return window
}()

// beaconDC measures the receiver's DC offset. At any carrier offset that can be told, the beacon's tones are clear of it.
func beaconDC(beacon []complex64) (dc complex128) {
	for i, weight := range &hann {
		dc += scaled(complex128(beacon[beaconPeriod+i]), weight)
	}
	return dc
}

// tune measures a beacon whose start is known. Each lag is finer than the last, which settles its whole turns.
func tune(beacon []complex64) tuning {
	t := tuning{dc: beaconDC(beacon)}
	steady := beacon[halfPrefix : beaconSamples-halfPrefix]
	for _, lag := range [...]int{beaconPeriod, modem.SymbolSamples} {
		t.offset += math.Remainder(cmplx.Phase(covariance(steady, t.dc, lag))-t.offset*float64(lag), 2*math.Pi) / float64(lag)
	}
	return t
}

func covariance(samples []complex64, dc complex128, lag int) (sum complex128) {
	for i, x := range samples[lag:] {
		sum += (complex128(x) - dc) * cmplx.Conj(complex128(samples[i])-dc)
	}
	return scaled(sum, 1/float64(len(samples)-lag))
}

// isTone tells a spur, which repeats at every lag and would keep the search busy, from a beacon.
func isTone(beacon []complex64, dc complex128) bool {
	// At a quarter of its period a beacon has 0.03 of a tone's squared covariance, and about 0.3 through the worst echo.
	const mostOffPeriod = 0.6
	return power(covariance(beacon, dc, beaconPeriod/4)) > mostOffPeriod*power(covariance(beacon, dc, beaconPeriod))
}

// timer finds a frame's start by its training.
type timer struct {
	training       *correlator
	trainingEnergy float64
	corrected      [2*searchMargin + trainingSamples]complex64
	matches        [2*searchMargin + 1]complex64
}

func newTimer() *timer {
	m := NewModulator()
	defer m.Close()
	pattern := m.preamble[beaconSamples:]
	// With just one period of each symbol, a path leaves no false ones within half a prefix of it.
	for symbol := range slices.Chunk(pattern, modem.SymbolSamples) {
		clear(symbol[:halfPrefix])
		clear(symbol[halfPrefix+modem.Carriers:])
	}
	return &timer{training: newCorrelator(pattern), trainingEnergy: energy(pattern)}
}

// find returns the start of a frame that is thought to begin searchMargin into samples.
func (t *timer) find(samples []complex64, offset float64) (start int, found bool) {
	beacon := samples[searchMargin:][:beaconSamples]
	dc := beaconDC(beacon)
	if isTone(beacon, dc) {
		return 0, false
	}
	tuning{dc, offset}.correct(t.corrected[:], samples[beaconSamples:], 0)
	t.training.slide(t.matches[:], t.corrected[:])
	strongest := searchMargin
	for i := searchMargin - reach; i <= searchMargin+reach; i++ {
		if t.match(i) > t.match(strongest) {
			strongest = i
		}
	}
	if t.match(strongest) <= leastMatch*t.trainingEnergy*energy(t.corrected[strongest:][:trainingSamples]) {
		return 0, false
	}
	// The start is that which brings the most power within the prefix.
	var most float64
	for middle := strongest - halfPrefix; middle <= strongest+halfPrefix; middle++ {
		var held float64
		for delay := -halfPrefix; delay <= halfPrefix; delay++ {
			held += t.match(middle+delay) * (1 - centring*float64(delay*delay)/(halfPrefix*halfPrefix))
		}
		if held > most {
			most, start = held, middle
		}
	}
	return start, true
}

func (t *timer) match(start int) float64 { return power(complex128(t.matches[start])) }
