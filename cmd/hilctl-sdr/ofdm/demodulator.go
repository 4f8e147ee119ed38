//go:build sdr

package ofdm

import (
	"encoding/binary"

	"hilctl/internal/modem"
)

// Latency is how many samples after a frame's last must be fed to be sure that it has been reported.
const Latency = 64

const (
	// lookAhead keeps the detector so far behind the newest sample that the lead of any frame it finds is at hand.
	lookAhead = modem.LeadSamples + searchMargin - detectorDelay
	// history is how far back a search reads.
	history = modem.LeadSamples + 2*searchMargin
	// bufferSamples is several times that, so that moving the history to the front is rare.
	bufferSamples = 8 * history
	// wildest is the I or Q beyond which a sample is a fault, and is taken as zero.
	wildest = 1e3
)

// Frame is one that was heard. It and its Payload are the demodulator's, and last only until the callback returns.
type Frame struct {
	Header
	// SNR is in decibels, from -10 to 60.
	SNR float64
	// Payload is nil if its CRC failed.
	Payload []byte
	// Clipped says that a sample of the frame reached full scale.
	Clipped bool
}

// Demodulator finds one node's frames in a stream of samples. It is for one goroutine at a time.
// It looks for frames even while it receives one, so no header can make it deaf.
type Demodulator struct {
	node  uint8
	heard func(*Frame)

	// samples begins with at least history old ones. Every position is an index into it.
	samples  []complex64
	detector detector
	// searchFrom keeps a frame from being found twice.
	searchFrom int
	timer      *timer
	fft        *transform
	lead       leadReader

	// A frame is being received while symbol is below symbols. That symbol begins at next.
	current               reception
	symbol, symbols, next int
	soft                  []int8
	decoder               payloadDecoder
	block                 []byte
	frame                 Frame
}

// NewDemodulator returns a demodulator, which must be closed. Feed calls heard for each frame to
// the node whose header is sound. heard must not call the demodulator.
func NewDemodulator(node uint8, heard func(*Frame)) *Demodulator {
	return &Demodulator{
		node: node, heard: heard,
		samples: make([]complex64, history, bufferSamples),
		timer:   newTimer(), fft: newTransform(toCarriers), lead: leadReader{decoder: newFECDecoder(headerBytes)},
		soft: make([]int8, mostCodedBits), decoder: newPayloadDecoder(mostBlockBytes), block: make([]byte, mostBlockBytes),
	}
}

// Close frees what the demodulator holds in C.
func (d *Demodulator) Close() {
	d.timer.training.close()
	d.fft.close()
	d.lead.decoder.close()
}

// Reset is for a gap in the samples. A frame that it cuts is not reported, since the channel did not lose it.
func (d *Demodulator) Reset() {
	d.samples = d.samples[:history]
	clear(d.samples)
	d.detector, d.searchFrom, d.symbols = detector{}, 0, 0
}

// Feed takes the next samples. How the stream is cut into calls changes nothing.
func (d *Demodulator) Feed(samples []complex64) {
	for _, x := range samples {
		if !(real(x)*real(x)+imag(x)*imag(x) < wildest*wildest) {
			x = 0
		}
		d.samples = append(d.samples, x)
		if len(d.samples)%beaconPeriod == 0 {
			d.step()
		}
	}
}

func (d *Demodulator) step() {
	now := len(d.samples)
	block := d.samples[now-lookAhead-beaconPeriod:]
	before := d.samples[now-lookAhead-2*beaconPeriod:]
	offset, found := d.detector.step((*[beaconPeriod]complex64)(before), (*[beaconPeriod]complex64)(block))
	if from := now - history; found && from >= d.searchFrom {
		d.search(from, offset)
	}
	d.receive()
	if now == bufferSamples {
		const dropped = bufferSamples - history
		d.samples = append(d.samples[:0], d.samples[dropped:]...)
		d.next, d.searchFrom = max(d.next-dropped, 0), max(d.searchFrom-dropped, 0)
	}
}

// search looks for a frame near searchMargin after from. One for this node takes the place of any that is unfinished.
func (d *Demodulator) search(from int, offset float64) {
	start, found := d.timer.find(d.samples[from:], offset)
	start += from
	if !found || !d.lead.read(d.fft, d.samples[start:]) {
		return
	}
	d.searchFrom = start + beaconSamples
	if d.lead.header.To != d.node || !d.lead.retrain() {
		return
	}
	if d.symbol < d.symbols {
		d.report(nil)
	}
	d.current, d.symbol, d.next = d.lead.reception, leadSymbols, start+modem.LeadSamples
	d.symbols = (modem.FrameSamples(d.lead.header.Scheme, d.lead.bytes) - beaconSamples) / modem.SymbolSamples
}

// receive takes what has come of the current frame.
func (d *Demodulator) receive() {
	for d.symbol < d.symbols && d.next+modem.SymbolSamples <= len(d.samples) {
		d.current.takePayload(d.soft, d.fft, d.samples[d.next:], d.symbol)
		d.symbol++
		d.next += modem.SymbolSamples
		if d.symbol == d.symbols {
			d.report(d.payload())
		}
	}
}

func (d *Demodulator) payload() []byte {
	bytes := d.current.bytes
	d.decoder.decode(d.block[:bytes+modem.CheckBytes], d.soft)
	if binary.BigEndian.Uint32(d.block[bytes:]) != payloadCheck(&d.current.wire, d.block[:bytes]) {
		return nil
	}
	return d.block[:bytes:bytes]
}

func (d *Demodulator) report(payload []byte) {
	d.frame = Frame{Header: d.current.header, SNR: d.current.meter.snr(), Payload: payload, Clipped: d.current.clipped}
	d.heard(&d.frame)
}
