//go:build sdr

package ofdm

import (
	"bytes"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"hilctl/internal/modem"
	"hilctl/internal/testkit"
)

func wantLevel(t *testing.T, frame []complex64, rms float64) {
	t.Helper()
	var sum, peak float64
	for _, x := range frame {
		i, q := float64(real(x)), float64(imag(x))
		sum, peak = sum+i*i+q*q, max(peak, math.Abs(i), math.Abs(q))
	}
	testkit.Near(t, "the power over rms²", sum/float64(len(frame))/(rms*rms), 1, 0.002)
	if peak > 4*float64(float32(rms)) {
		t.Errorf("a peak of %v at an rms of %v", peak, rms)
	}
}

func TestAFrameHasItsLengthAndItsPower(t *testing.T) {
	air := newBench(t, 1)
	for range testkit.Pick(20, 200, 2000) {
		scheme, rms := air.IntN(len(modem.Schemes)), modem.FullScale*amplitude(-20*float64(air.IntN(4)))
		size := air.IntN(slotBytes(scheme)) >> air.IntN(8)
		samples := air.modulator.Append([]complex64{9}, Header{Scheme: scheme}, bytes.Repeat([]byte{byte(-air.IntN(2))}, size), float32(rms))
		if samples[0] != 9 || len(samples)-1 != modem.FrameSamples(scheme, size) {
			t.Fatalf("scheme %d with %d bytes: added %d samples after %v", scheme, size, len(samples)-1, samples[0])
		}
		wantLevel(t, samples[1:], rms)
	}
}

func TestPeaksAreLimitedAtNoCostInPower(t *testing.T) {
	// With every carrier alike, as the worst of payloads would have them, a symbol is one pulse.
	var s spectrum
	for _, k := range dataCarriers {
		s[k] = 1
	}
	m := newBench(t, 1).modulator
	frame := slices.Concat(m.preamble, slices.Repeat(m.appendSymbol(nil, &s), 100))
	setLevel(frame, modem.FullScale)
	wantLevel(t, frame, modem.FullScale)
}

func TestALevelThatIsNoNumberIsSilence(t *testing.T) {
	air := newBench(t, 1)
	for _, rms := range []float64{0, -1, math.NaN(), math.Inf(1)} {
		if samples, _ := air.frame(nil, us, 0, 1, rms); energy(samples) != 0 {
			t.Errorf("an rms of %v gives an energy of %v", rms, energy(samples))
		}
	}
}

func TestAFrameThatCannotBeIsRefused(t *testing.T) {
	m := newBench(t, 1).modulator
	for h, size := range map[Header]int{{Index: modem.MaxFrames}: 1, {Scheme: -1}: 1, {Scheme: top + 1}: 1, {Scheme: top}: modem.MaxPayload + 1, {}: modem.MaxPayload} {
		func() {
			defer func() {
				message, _ := recover().(string)
				testkit.Contains(t, message, "keep to modem.Room")
			}()
			m.Append(nil, h, make([]byte, size), 0.1)
		}()
	}
}

func TestDCAndTheEdgesAreEmpty(t *testing.T) {
	samples, _ := newBench(t, 1).frame(nil, us, top, 100, modem.FullScale)
	for ; len(samples) > 0; samples = samples[modem.SymbolSamples:] {
		for _, carrier := range []float64{0, -27, 27, -30, 32} {
			var sum complex128
			for n, x := range samples[modem.Prefix:modem.SymbolSamples] {
				sum += complex128(x) * cmplx.Rect(1, -2*math.Pi*carrier*float64(n)/modem.Carriers)
			}
			testkit.Near(t, "an empty carrier", cmplx.Abs(sum), 0, 1e-4)
		}
	}
}
