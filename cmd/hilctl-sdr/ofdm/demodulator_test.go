//go:build sdr

package ofdm

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"testing"

	"hilctl/internal/modem"
	"hilctl/internal/testkit"
)

func TestCrowdedBurstsAreAllHeardHoweverTheStreamIsCut(t *testing.T) {
	const weak, strong, snr = 0.002, 0.2, 28
	air, l := newBench(t, 1), newListener(t)
	for round := range testkit.Pick(2, 40, 400) {
		var stream []complex64
		var ours []Frame
		for range 8 {
			var burst []complex64
			rms, to := []float64{weak, strong}[air.IntN(2)], uint8(us+air.IntN(2))
			for range 1 + air.IntN(3) {
				var sent Frame
				scheme := air.IntN(len(modem.Schemes))
				burst, sent = air.frame(burst, to, scheme, air.IntN(slotBytes(scheme)/8), rms)
				if to == us {
					ours = append(ours, sent)
				}
			}
			// A link adds 35 samples of its own.
			stream = append(append(stream, air.usualLink().carry(burst)...), make([]complex64, 65+air.IntN(100))...)
		}
		stream = air.noisy(stream, weak/amplitude(snr))
		for i := range stream {
			stream[i] += 0.02 - 0.01i
		}
		var heard []Frame
		for piece := range slices.Chunk(stream, 1+air.IntN(1<<air.IntN(14))) {
			heard = append(heard, l.hear(piece)...)
		}
		wantFrames(t, fmt.Sprint("round ", round), heard, ours...)
	}
}

func TestTheTopRateStandsEachImpairment(t *testing.T) {
	air, l := newBench(t, 2), newListener(t)
	for _, c := range []struct {
		name       string
		size       int
		dBFS       float64
		dc         complex64
		change     func(*link)
		fadePerEnd float64
	}{
		{name: "-60 dBFS under a DC offset of -20", dBFS: -60, dc: 0.1i},
		{name: "+28 kHz", dBFS: -30, dc: 0.1, change: func(l *link) { l.hertz = 28e3 }},
		{name: "-28 kHz", dBFS: -30, dc: 0.1, change: func(l *link) { l.hertz = -28e3 }},
		{name: "DC on a carrier", dBFS: -30, dc: 0.1, change: func(l *link) { l.hertz = sampleRate / modem.Carriers }},
		{name: "the longest frame", dBFS: -20, size: modem.MaxPayload},
		{name: "clocks 100 ppm apart", dBFS: -20, change: func(l *link) { l.ppm *= 2.5 }},
		{name: "a late echo", dBFS: -20, change: func(l *link) { l.paths = []path{air.path(0, 0), air.path(14, -10)} }},
		{name: "an echo stronger than the direct path", dBFS: -20, change: func(l *link) { l.paths = []path{air.path(0, -6), air.path(9.5, 0)} }},
		{name: "an echo a quarter of a beacon's period late", dBFS: -20, change: func(l *link) { l.paths = []path{air.path(0, 0), air.path(4, -4)} }},
		{name: "a fade of 3 dB", dBFS: -20, fadePerEnd: 3},
	} {
		for range testkit.Pick(1, 6, 60) {
			samples, sent := air.frame(nil, us, top, max(c.size, slotBytes(top)), amplitude(c.dBFS))
			way := air.usualLink()
			if c.change != nil {
				c.change(&way)
			}
			samples = way.carry(samples)
			for i := range samples {
				samples[i] *= complex(float32(amplitude(-c.fadePerEnd*float64(i)/float64(len(samples)))), 0)
			}
			samples = air.noisy(samples, amplitude(c.dBFS-28))
			for i := range samples {
				samples[i] += c.dc
			}
			wantFrames(t, c.name, l.hear(samples), sent)
		}
	}
}

func TestAFrameIsReportedWithinTheLatency(t *testing.T) {
	air, l := newBench(t, 3), newListener(t)
	for before := range 2 * beaconPeriod {
		samples, sent := air.frame(make([]complex64, before), us, top, before, 0.1)
		l.Reset()
		wantFrames(t, "with no noise", l.hear(append(samples, make([]complex64, Latency)...)), sent)
	}
}

func TestClippingIsTold(t *testing.T) {
	air, l := newBench(t, 4), newListener(t)
	for _, rms := range []float64{0.2, 0.7, 0.2, 10} {
		samples, sent := air.frame(nil, us, 0, 100, rms)
		for i, x := range samples {
			samples[i] = complex(within(real(x), 1), within(imag(x), 1))
		}
		heard := l.hear(air.noisy(samples, 1e-3))
		wantFrames(t, fmt.Sprint("an rms of ", rms), heard, sent)
		if heard[0].Clipped != (rms > modem.FullScale) {
			t.Errorf("at an rms of %v, Clipped is %v", rms, heard[0].Clipped)
		}
	}
}

func TestSamplesThatAreNoNumbersCostOnlyThemselves(t *testing.T) {
	air, l := newBench(t, 5), newListener(t)
	for _, bad := range []float32{float32(math.NaN()), float32(math.Inf(-1)), math.MaxFloat32} {
		samples, sent := air.frame(slices.Repeat([]complex64{complex(bad, 0)}, 500), us, 1, 100, 0.1)
		for i := 600; i < len(samples); i += 211 {
			samples[i] = complex(0, bad)
		}
		wantFrames(t, fmt.Sprint(bad), l.hear(air.noisy(samples, 1e-3)), sent)
	}
}

func TestAHeaderWithNoPayloadAfterItHidesNothing(t *testing.T) {
	air, l := newBench(t, 6), newListener(t)
	for _, to := range []uint8{us, us + 1} {
		samples, forged := air.frame(nil, to, top, modem.MaxPayload, 0.1)
		samples, sent := air.frame(samples[:modem.LeadSamples], us, top, 100, 0.1)
		want := []Frame{sent}
		if to == us {
			want = []Frame{{Header: forged.Header}, sent}
		}
		wantFrames(t, "after a forged header", l.hear(air.noisy(samples, 1e-3)), want...)
	}
	samples, cut := air.frame(nil, us, top, modem.MaxPayload, 0.1)
	clear(samples[modem.LeadSamples:])
	heard := l.hear(append(samples, make([]complex64, Latency)...))
	wantFrames(t, "before silence", heard, Frame{Header: cut.Header})
	testkit.Near(t, "its SNR", heard[0].SNR, 25, 35)
}

func TestADamagedPayloadIsNotDelivered(t *testing.T) {
	air := newBench(t, 7)
	samples, sent := air.frame(nil, us, top, 500, 0.1)
	clear(samples[1200:1400])
	wantFrames(t, "with a hole", newListener(t).hear(air.noisy(samples, 1e-3)), Frame{Header: sent.Header})
}

func TestResetForgetsAFrameThatAGapCut(t *testing.T) {
	air, l := newBench(t, 8), newListener(t)
	for _, cut := range []int{100, modem.LeadSamples - 10, 2000} {
		samples, _ := air.frame(nil, us, 0, 100, 0.1)
		wantFrames(t, "before the gap", l.hear(samples[:cut]))
		l.Reset()
		samples, sent := air.frame(nil, us, 0, 10, 0.1)
		wantFrames(t, "after the gap", l.hear(append(samples, make([]complex64, Latency)...)), sent)
	}
}

func TestNoiseAndTonesAreNoFrames(t *testing.T) {
	air, l := newBench(t, 9), newListener(t)
	wantFrames(t, "noise", l.hear(air.noisy(make([]complex64, testkit.Pick[int](1e4, 1e6, 1e7)), 0.1)))
	wantFrames(t, "a tone", l.hear(air.noisy(tone(testkit.Pick[int](1e4, 1e5, 1e6)), 0.01)))
}

func tone(length int) []complex64 {
	samples := make([]complex64, length)
	for i := range samples {
		sin, cos := math.Sincos(0.3 * float64(i))
		samples[i] = complex64(complex(cos/10, sin/10))
	}
	return samples
}

// FuzzDemodulator writes any bits over part of a frame, whose header may be forged. A frame after it must be heard.
func FuzzDemodulator(f *testing.F) {
	f.Add([]byte{}, uint16(0), uint8(0), uint16(10), uint16(2000), float32(1))
	f.Add([]byte("\x00\x00\xc0\x7f\x00\x00\x80\xff\x00\x00\x70\x44\x01\x00\x00\x00"), uint16(170), uint8(6), uint16(9000), uint16(900), float32(1e-30))
	air, l := newBench(f, 10), newListener(f)
	after, sent := air.frame(make([]complex64, 200), us, 1, 20, 0.1)
	after = append(after, make([]complex64, Latency)...)
	f.Fuzz(func(t *testing.T, raw []byte, at uint16, scheme uint8, size, keep uint16, rms float32) {
		h := Header{To: us, Scheme: int(scheme) % len(modem.Schemes)}
		_, most := modem.Room(h.Scheme, math.MaxInt32)
		samples := air.modulator.Append(nil, h, make([]byte, int(size)%(most+1)), rms)
		samples = samples[:min(int(keep), len(samples))]
		for i := int(at); i < len(samples) && len(raw) >= 8; i, raw = i+1, raw[8:] {
			samples[i] = complex(math.Float32frombits(binary.LittleEndian.Uint32(raw)), math.Float32frombits(binary.LittleEndian.Uint32(raw[4:])))
		}
		l.Reset()
		heard := l.hear(append(samples, after...))
		for _, f := range heard {
			if !(f.SNR >= -10 && f.SNR <= 60) || f.To != us {
				t.Fatalf("heard %+v at %v dB", f.Header, f.SNR)
			}
		}
		wantFrames(t, "the last", heard[max(len(heard)-1, 0):], sent)
	})
}
