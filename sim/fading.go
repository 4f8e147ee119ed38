package sim

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"time"

	"hilctl/phy"
)

// Fading lays fast fading over another channel, whose SNR becomes the mean on
// the linear scale.
type Fading struct {
	Over Channel
	// K is the Rician factor: direct over scattered power, linear. Zero is Rayleigh.
	K float64
	// Doppler is the largest Doppler shift. Zero makes every slot independent.
	Doppler phy.Hertz
}

// Rayleigh returns Rayleigh fading around a mean SNR.
func Rayleigh(mean phy.DB, doppler phy.Hertz) Fading {
	return Fading{Over: Constant(mean), Doppler: doppler}
}

// Start implements Channel.
func (f Fading) Start(slot time.Duration, random *rand.Rand) (func() phy.DB, error) {
	if f.Over == nil || !(f.K >= 0) || !(f.Doppler >= 0) {
		return nil, errors.New("fading needs a channel to lie over, and a K and a Doppler shift of 0 or more")
	}
	mean, err := f.Over.Start(slot, random)
	scatter := func() complex128 {
		return complex(random.NormFloat64()/math.Sqrt2, random.NormFloat64()/math.Sqrt2)
	}
	if f.Doppler > 0 {
		scatter = newScatterers(2*math.Pi*float64(f.Doppler)*slot.Seconds(), random).next
	}
	direct, scattered := math.Sqrt(f.K/(f.K+1)), math.Sqrt(1/(f.K+1))
	return func() phy.DB {
		h := scatter()
		re, im := direct+scattered*real(h), scattered*imag(h)
		return mean() + phy.RatioToDB(re*re+im*im)
	}, err
}

// paths is enough for the sum's power to be within 1% of Rayleigh in distribution.
const paths = 32

// scatterers is Clarke's model: equal paths that arrive from all around, each
// turning at its own Doppler shift. Its autocorrelation is J0(2π·doppler·τ).
type scatterers struct {
	phasor, turn [paths]complex128
}

func newScatterers(radiansPerSlot float64, random *rand.Rand) *scatterers {
	s := new(scatterers)
	for i := range paths {
		// Half a circle holds every shift once. The jitter keeps two links'
		// shifts apart, so that they stay independent over time.
		angle := math.Pi * (float64(i) + 0.25 + random.Float64()/2) / paths
		s.turn[i] = cmplx.Rect(1, radiansPerSlot*math.Cos(angle))
		s.phasor[i] = cmplx.Rect(1/math.Sqrt(paths), 2*math.Pi*random.Float64())
	}
	return s
}

func (s *scatterers) next() complex128 {
	var sum complex128
	for i := range s.phasor {
		sum += s.phasor[i]
		s.phasor[i] *= s.turn[i]
	}
	return sum
}
