//go:build sdr

package ofdm

import (
	"math"
	"math/cmplx"

	"hilctl/internal/modem"
)

// These are variances, for steps of one symbol.
const (
	// phaseWander lets an oscillator's phase walk by 0.01 radians a symbol, and offsetWander its frequency move.
	phaseWander, offsetWander = 1e-4, 1e-7
	// firstPhase is that of the first symbol against the channel's estimate.
	firstPhase = 0.05
	// offsetError is that of the beacon's estimate, at an SNR of 1.
	offsetError = 0.025
	// clockDrift is the slope across carriers that clocks 50 ppm apart add in a symbol.
	clockDrift = 50e-6 * modem.SymbolSamples * 2 * math.Pi / modem.Carriers
	// gainWander lets the amplitude walk by 0.1% a symbol, and gainDrift lets it fade by as much.
	gainWander, gainDrift = 1e-6, 1e-6
)

// ramp is a Kalman filter for a value that moves at a nearly steady rate.
type ramp struct {
	value, rate                             float64
	valueVariance, covariance, rateVariance float64
	valueWander, rateWander                 float64
}

func (r *ramp) advance() {
	r.value += r.rate
	r.valueVariance += 2*r.covariance + r.rateVariance + r.valueWander
	r.covariance += r.rateVariance
	r.rateVariance += r.rateWander
}

// observe takes an error of sum/weight, whose variance is noise/weight, and returns the change in the value.
func (r *ramp) observe(sum, weight, noise float64) float64 {
	scale := 1 / (weight*r.valueVariance + noise)
	change := r.valueVariance * scale * sum
	r.value += change
	r.rate += r.covariance * scale * sum
	r.rateVariance -= r.covariance * r.covariance * scale * weight
	r.covariance *= noise * scale
	r.valueVariance *= noise * scale
	return change
}

// tracker follows how a frame moves away from its channel's estimate: in phase, in the
// slope of phase across carriers that a drifting clock makes, and in the logarithm of its gain.
type tracker struct{ phase, slope, gain ramp }

// newTracker takes a carrier's noise over its power, as does follow.
func newTracker(noise float64) tracker {
	return tracker{
		phase: ramp{valueVariance: firstPhase, rateVariance: offsetError * noise, valueWander: phaseWander, rateWander: offsetWander},
		slope: ramp{rateVariance: clockDrift * clockDrift},
		gain:  ramp{rateVariance: gainDrift, valueWander: gainWander},
	}
}

// follow learns from the next symbol, and takes the movement out of it. known is ±1 where what was sent is known, and elsewhere 0.
func (t *tracker) follow(s, known *spectrum, c *channel, noise float64) {
	s.undo(t.phase.value, t.slope.value, t.gain.value)
	var sum complex128
	var weight, moment, inertia, tilt float64
	for k, sent := range known {
		if sent != 0 {
			x, arm := scaled(s[k]*c.matched[k], real(sent)), float64(k-edge)
			sum += x
			weight += c.weight[k]
			moment += arm * c.weight[k]
			inertia += arm * arm * c.weight[k]
			tilt += arm * imag(x)
		}
	}
	// Only half of the noise lies along each of I and Q.
	phase := t.phase.observe(cmplx.Phase(sum)*weight, weight, noise/2)
	slope := t.slope.observe(tilt-phase*moment, inertia, noise/2)
	// A burst of interference must not carry the gain away.
	gain := t.gain.observe(min(cmplx.Abs(sum)-weight, weight), weight, noise/2)
	s.undo(phase, slope, gain)
	t.phase.advance()
	t.slope.advance()
	t.gain.advance()
}

func (s *spectrum) undo(phase, slope, gain float64) {
	// mostFade is 35 dB. It keeps the silence after a frame that was cut short from being raised without end.
	const mostFade = 4
	turn, step := cmplx.Rect(math.Exp(min(-gain, mostFade)), edge*slope-phase), cmplx.Rect(1, -slope)
	for k := range s {
		s[k] *= turn
		turn *= step
	}
}
