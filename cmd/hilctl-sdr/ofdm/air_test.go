//go:build sdr

package ofdm

import (
	"bytes"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"hilctl/internal/modem"
)

const (
	sampleRate = 1e6
	// slotSamples is the room in a grant of 10 ms.
	slotSamples = 9800
	us          = 7
)

var top = len(modem.Schemes) - 1

// path is one way from a sender to the receiver.
type path struct {
	delay float64
	gain  complex128
}

// link is what happens to a burst on its way. Its paths are scaled to pass on the power that they are given.
type link struct {
	paths []path
	hertz float64
	ppm   float64
}

// bench draws frames and links from a seed.
type bench struct {
	*rand.Rand
	modulator *Modulator
	slot      uint16
}

func newBench(t testing.TB, seed uint64) *bench {
	b := &bench{Rand: rand.New(rand.NewPCG(seed, 14)), modulator: NewModulator()}
	t.Cleanup(b.modulator.Close)
	return b
}

func (b *bench) between(low, high float64) float64 { return low + (high-low)*b.Float64() }

func (b *bench) path(delay, dB float64) path {
	return path{delay, cmplx.Rect(amplitude(dB), b.between(0, 2*math.Pi))}
}

func amplitude(dB float64) float64 { return math.Pow(10, dB/20) }

// usualLink has echoes of -12 and -18 dB that are 1 to 3 samples late, up to 5 kHz of offset, and clocks 40 ppm apart.
func (b *bench) usualLink() link {
	first, echo := b.Float64(), float64(1+b.IntN(2))
	return link{
		paths: []path{b.path(first, 0), b.path(first+echo, -12), b.path(first+3, -18)},
		hertz: b.between(-5000, 5000), ppm: float64(80*b.IntN(2) - 40),
	}
}

// frame appends one with a random payload and a slot of its own.
func (b *bench) frame(samples []complex64, to uint8, scheme, size int, rms float64) ([]complex64, Frame) {
	b.slot++
	f := Frame{Header: Header{From: uint8(b.Uint32()), To: to, Slot: b.slot, Index: uint8(b.IntN(modem.MaxFrames)), Scheme: scheme}, Payload: make([]byte, size)}
	for i := range f.Payload {
		f.Payload[i] = byte(b.Uint32())
	}
	return b.modulator.Append(samples, f.Header, f.Payload, float32(rms)), f
}

func slotBytes(scheme int) int {
	_, size := modem.Room(scheme, slotSamples)
	return size
}

// carry returns a burst as it arrives, with a margin at each end for the resampler's tails.
func (l link) carry(burst []complex64) []complex64 {
	const margin, half, piece = 16, 12, 64
	var latest float64
	for _, p := range l.paths {
		latest = max(latest, p.delay)
	}
	taps := make([]complex128, 2*half+int(latest)+2)
	padded := slices.Concat(make([]complex64, 2*len(taps)+margin), burst, make([]complex64, 2*len(taps)+2*margin))
	out := make([]complex64, len(burst)+2*margin+int(latest))
	turn, step := complex(1, 0), cmplx.Rect(1, 2*math.Pi*l.hertz/sampleRate)
	var whole int
	for n := range out {
		if n%piece == 0 {
			drift := l.ppm * 1e-6 * float64(n)
			whole = int(math.Floor(drift))
			l.fillTaps(taps, half, drift-float64(whole))
		}
		var sum complex128
		for i, x := range padded[n-whole+len(taps)+half+1:][:len(taps)] {
			sum += complex128(x) * taps[len(taps)-1-i]
		}
		out[n] = complex64(sum * turn)
		turn *= step
	}
	gain := complex(float32(math.Sqrt(energy(burst)/energy(out))), 0)
	for n := range out {
		out[n] *= gain
	}
	return out
}

// fillTaps sums a windowed sinc for each path.
func (l link) fillTaps(taps []complex128, half int, drift float64) {
	clear(taps)
	for _, p := range l.paths {
		for i := range taps {
			x := float64(i-half) - p.delay - drift + 1e-9
			if math.Abs(x) < float64(half) {
				taps[i] += scaled(p.gain, math.Sin(math.Pi*x)/(math.Pi*x)*(1+math.Cos(math.Pi*x/float64(half)))/2)
			}
		}
	}
}

// noisy returns samples with white noise, and enough of it after them for every frame to be reported.
func (b *bench) noisy(samples []complex64, rms float64) []complex64 {
	out := slices.Concat(make([]complex64, b.IntN(200)), samples, make([]complex64, Latency))
	for i := range out {
		out[i] += complex64(scaled(complex(b.NormFloat64(), b.NormFloat64()), rms/math.Sqrt2))
	}
	return out
}

// listener keeps what a demodulator reports.
type listener struct {
	*Demodulator
	frames []Frame
}

func newListener(t testing.TB) *listener {
	l := new(listener)
	l.Demodulator = NewDemodulator(us, func(f *Frame) {
		l.frames = append(l.frames, Frame{f.Header, f.SNR, bytes.Clone(f.Payload), f.Clipped})
	})
	t.Cleanup(l.Close)
	return l
}

func (l *listener) hear(samples []complex64) []Frame {
	l.frames = nil
	l.Feed(samples)
	return l.frames
}

func same(a, b Frame) bool {
	return a.Header == b.Header && (a.Payload == nil) == (b.Payload == nil) && bytes.Equal(a.Payload, b.Payload)
}

func delivered(heard []Frame, sent Frame) bool { return len(heard) == 1 && same(heard[0], sent) }

func wantFrames(t *testing.T, what string, heard []Frame, sent ...Frame) {
	t.Helper()
	if !slices.EqualFunc(heard, sent, same) {
		for _, f := range heard {
			t.Logf("heard %+v at %.1f dB, with %d bytes", f.Header, f.SNR, len(f.Payload))
		}
		t.Fatalf("%s: the %d frames heard are not the %d sent", what, len(heard), len(sent))
	}
}

// outcome sums up many frames at one SNR.
type outcome struct {
	sent, heard, delivered int
	sum, squares           float64
}

func (o outcome) bias() float64 { return o.sum / float64(o.heard) }

func (o outcome) deviation() float64 {
	return math.Sqrt(o.squares/float64(o.heard) - o.bias()*o.bias())
}

// try sends each frame over a link of its own, and hears it at each SNR.
func (b *bench) try(l *listener, scheme, size, frames int, draw func() link, snrs ...float64) []outcome {
	const rms = 0.05
	outcomes := make([]outcome, len(snrs))
	for range frames {
		samples, sent := b.frame(nil, us, scheme, size, rms)
		samples = draw().carry(samples)
		for i, snr := range snrs {
			o, heard := &outcomes[i], l.hear(b.noisy(samples, rms/amplitude(snr)))
			o.sent++
			if delivered(heard, sent) {
				o.delivered++
			}
			if len(heard) == 1 && heard[0].Header == sent.Header {
				o.heard++
				o.sum += heard[0].SNR - snr
				o.squares += (heard[0].SNR - snr) * (heard[0].SNR - snr)
			}
		}
	}
	return outcomes
}
