//go:build sdr

package ofdm

import (
	"math"

	"hilctl/internal/modem"
)

const (
	// clipLevel is the I or Q at which a converter is taken to have clipped.
	clipLevel = 0.99
	// leastNoise is the least that the tracker is told of, over a carrier's power. No channel's estimate is truer.
	leastNoise = 1e-4
)

// reception is the state of one frame, from its training to its last symbol.
type reception struct {
	tuning  tuning
	channel channel
	tracker tracker
	meter   meter
	clipped bool

	wire   [headerBytes]byte
	header Header
	bytes  int
}

// symbolStart returns how far into its frame a symbol is.
func symbolStart(symbol int) int { return beaconSamples + symbol*modem.SymbolSamples }

// hear gives the spectrum of the symbol that samples begin with.
func (r *reception) hear(s *spectrum, fft *transform, samples []complex64, symbol int) {
	for _, x := range samples[:modem.SymbolSamples] {
		if real(x) >= clipLevel || real(x) <= -clipLevel || imag(x) >= clipLevel || imag(x) <= -clipLevel {
			r.clipped = true
		}
	}
	// The window opens halfway through the prefix. What it has of that goes last, where the sender took it from.
	const body = modem.Carriers - halfPrefix
	r.tuning.correct(fft.in[:body], samples[modem.Prefix:], symbolStart(symbol)+modem.Prefix)
	r.tuning.correct(fft.in[body:], samples[halfPrefix:], symbolStart(symbol)+halfPrefix)
	fft.run()
	r.meter.addSymbol(fft.out)
	for k := range s {
		s[k] = complex128(fft.out[bin(k)])
	}
}

func (r *reception) noise() float64 { return max(r.meter.noise()/r.channel.power, leastNoise) }

// takePayload gives the soft bits of the next symbol of the payload.
func (r *reception) takePayload(soft []int8, fft *transform, samples []complex64, symbol int) {
	var s, known spectrum
	r.hear(&s, fft, samples, symbol)
	known.setPilots(symbol)
	r.tracker.follow(&s, &known, &r.channel, r.noise())
	r.meter.addPilots(&s, &known, &r.channel, math.Exp(r.tracker.gain.value), false)
	mapping := mappings[r.header.Scheme]
	mapping.take(soft[(symbol-leadSymbols)*mapping.codedBits:], &s, &r.channel, whiteningOf(whiteningStart(&r.wire), symbol))
}

// leadReader reads the part of a frame before its payload.
type leadReader struct {
	reception
	decoder     *fecDecoder
	heard, sent [leadSymbols]spectrum
	soft        [headerAirBits]int8
	air         [headerAirBits]byte
}

// read starts a new reception with the frame that samples begin with, and reports whether its header is sound.
func (l *leadReader) read(fft *transform, samples []complex64) (ok bool) {
	l.reception = reception{tuning: tune(samples)}
	for i := range l.heard {
		l.hear(&l.heard[i], fft, samples[symbolStart(i):], i)
		l.sent[i].setPilots(i)
	}
	copy(l.sent[:], training[:])
	if !l.channel.estimate(l.heard[:len(training)], training[:]) {
		return false
	}
	l.tracker = newTracker(l.noise())
	for i, s := range &l.heard {
		l.tracker.follow(&s, &l.sent[i], &l.channel, l.noise())
		if i >= len(training) {
			headerMapping.take(l.soft[(i-len(training))*modem.DataCarriers:], &s, &l.channel, whiteningOf(0, i))
		}
	}
	for i, again := range l.soft[headerCodedBits:] {
		l.soft[i] = saturate(int(l.soft[i]) + int(again))
	}
	l.decoder.decode(l.wire[:], l.soft[:])
	l.header, l.bytes, ok = parseHeader(&l.wire)
	return ok
}

// retrain goes over the lead again with the header as more training, now that its bits are known.
func (l *leadReader) retrain() bool {
	encodeHeader(&l.air, &l.wire)
	for i := len(training); i < leadSymbols; i++ {
		headerMapping.put(&l.sent[i], l.air[(i-len(training))*modem.DataCarriers:], whiteningOf(0, i))
	}
	l.tracker = newTracker(l.noise())
	for i := range l.heard {
		l.tracker.follow(&l.heard[i], &l.sent[i], &l.channel, l.noise())
	}
	if !l.channel.estimate(l.heard[:], l.sent[:]) {
		return false
	}
	for i := range l.heard {
		l.meter.addPilots(&l.heard[i], &l.sent[i], &l.channel, 1, i == 0)
	}
	return true
}
