//go:build sdr

package ofdm

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"hilctl/internal/modem"
)

const (
	// crest is the most that I or Q may be, over the RMS amplitude.
	crest = 1 / modem.FullScale
	// powerTolerance is the share of a frame's power that limiting its peaks may cost.
	powerTolerance = 1e-3
	// mostLevellings is far more than any payload has been seen to need.
	mostLevellings = 32

	mostBlockBytes = modem.MaxPayload + modem.CheckBytes
)

// mostCodedBits has room for the padding of the last symbol.
var mostCodedBits = codedBits(mostBlockBytes) + 2*mostAirBits

// Modulator makes the samples of frames. It is for one goroutine at a time.
type Modulator struct {
	fft *transform
	// preamble is the beacon and the training.
	preamble     []complex64
	wire         [headerBytes]byte
	block, coded []byte
}

// NewModulator returns a modulator, which must be closed.
func NewModulator() *Modulator {
	m := &Modulator{fft: newTransform(toSamples), block: make([]byte, 0, mostBlockBytes), coded: make([]byte, mostCodedBits)}
	period := m.appendSymbol(nil, &beacon)[:beaconPeriod]
	m.preamble = slices.Repeat(period, beaconSamples/beaconPeriod)
	for i := range training {
		m.preamble = m.appendSymbol(m.preamble, &training[i])
	}
	return m
}

// Close frees what the modulator holds in C.
func (m *Modulator) Close() { m.fft.close() }

// Append adds a frame of modem.FrameSamples samples, whose mean power is rms² and whose I and Q are within 4·rms.
// It allocates only if samples has no room. It panics on a frame that modem.Room would never allow.
func (m *Modulator) Append(samples []complex64, h Header, payload []byte, rms float32) []complex64 {
	if !h.carries(len(payload)) {
		panic(fmt.Sprintf("ofdm: no frame has the header %+v and %d bytes: keep to modem.Room", h, len(payload)))
	}
	start, length := len(samples), modem.FrameSamples(h.Scheme, len(payload))
	samples = append(slices.Grow(samples, length), m.preamble...)

	h.put(&m.wire, len(payload))
	encodeHeader((*[headerAirBits]byte)(m.coded), &m.wire)
	samples = m.appendSymbols(samples, headerMapping, m.coded[:headerAirBits], modem.TrainingSymbols, 0)

	mapping := mappings[h.Scheme]
	coded := m.coded[:(length-modem.LeadSamples)/modem.SymbolSamples*mapping.codedBits]
	encode(coded, binary.BigEndian.AppendUint32(append(m.block, payload...), payloadCheck(&m.wire, payload)))
	samples = m.appendSymbols(samples, mapping, coded, leadSymbols, whiteningStart(&m.wire))

	setLevel(samples[start:], rms)
	return samples
}

func (m *Modulator) appendSymbols(samples []complex64, mapping *mapping, coded []byte, symbol, whiteningStart int) []complex64 {
	var s spectrum
	for ; len(coded) > 0; coded, symbol = coded[mapping.codedBits:], symbol+1 {
		s.setPilots(symbol)
		mapping.put(&s, coded, whiteningOf(whiteningStart, symbol))
		samples = m.appendSymbol(samples, &s)
	}
	return samples
}

func (m *Modulator) appendSymbol(samples []complex64, s *spectrum) []complex64 {
	clear(m.fft.in[:])
	for k, x := range s {
		m.fft.in[bin(k)] = complex64(x)
	}
	m.fft.run()
	return append(append(samples, m.fft.out[modem.Carriers-modem.Prefix:]...), m.fft.out[:]...)
}

// setLevel scales a frame and limits its peaks. Limiting takes power away, so it may go round again.
// An rms that is no positive number gives silence.
func setLevel(frame []complex64, rms float32) {
	if !(rms > 0 && rms < math.MaxFloat32/crest) {
		clear(frame)
		return
	}
	limit, wanted := crest*rms, float64(rms)*float64(rms)*float64(len(frame))
	have := energy(frame)
	for range mostLevellings {
		gain := float32(math.Sqrt(wanted / have))
		for i, x := range frame {
			frame[i] = complex(within(gain*real(x), limit), within(gain*imag(x), limit))
		}
		have = energy(frame)
		if have >= (1-powerTolerance)*wanted {
			return
		}
	}
}

func within(x, limit float32) float32 {
	switch {
	case x > limit:
		return limit
	case x < -limit:
		return -limit
	}
	return x
}

func energy(samples []complex64) (sum float64) {
	for _, x := range samples {
		sum += power(complex128(x))
	}
	return sum
}
