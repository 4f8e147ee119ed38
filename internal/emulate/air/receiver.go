package air

import (
	"errors"
	"math"
)

const (
	// bufferTime is how many seconds a reader may fall behind, beyond what its socket holds.
	bufferTime = 0.1
	// mostExcused is the longest that the air itself may stall with no sample lost.
	mostExcused = 2.0
)

// receiver is a device's stream of samples to its modem.
type receiver struct {
	tuning
	radio  *radio
	totals *Totals
	paths  []*path
	noise  noise

	// port is nil unless the modem listens. Samples are numbered by the device's clock: it began at first, and next is yet to be made.
	port        port
	first, next int64
	// unsent is a packet that found no room.
	unsent     []byte
	packet     [maxMessage]byte
	overflowed bool
	// excused is how much of the reader's lag is the air's own doing.
	excused float64
}

func (r *receiver) rate() float64 { return r.sampleRate * r.radio.pace }

// position returns the time of the next sample, which is never for one that does not listen.
func (r *receiver) position() float64 {
	if r.port == nil {
		return math.Inf(1)
	}
	return float64(r.next) / r.rate()
}

func (r *receiver) seek(at float64) {
	r.first = int64(math.Ceil(at * r.rate()))
	r.next = r.first
}

func (r *receiver) listen(p port, from float64) {
	r.stop()
	r.port = p
	r.seek(from)
}

func (r *receiver) stop() {
	if r.port != nil {
		r.port.close()
	}
	r.port, r.unsent, r.overflowed, r.excused = nil, nil, false, 0
}

// lose skips so many seconds of samples.
func (r *receiver) lose(seconds float64) {
	if r.port == nil {
		return
	}
	r.seek(r.position() + max(seconds, 0))
	if !r.overflowed {
		r.totals.Overflows++
	}
	r.overflowed = true
}

// deliver sends the samples up to a time. Elapsed is how long the air has been away.
func (r *receiver) deliver(mix *mixer, until, elapsed float64) {
	if r.port == nil {
		return
	}
	r.excused = min(r.excused+max(elapsed-2*tick.Seconds(), 0), mostExcused)
	due := int64(until * r.rate())
	due -= (due - r.first) % r.radio.kind.receiveBuffer(r.sampleRate)
	behind := func() float64 { return float64(due-r.next) / r.rate() }
	// A whole buffer falls due at once, and that is no lag.
	allowed := bufferTime + float64(r.radio.kind.receiveBuffer(r.sampleRate))/r.rate()
	if behind() > allowed+r.excused {
		r.lose(behind())
	}
	for r.flush() && r.next < due {
		count := int(min(due-r.next, maxSamples))
		header := message{verb: verbSamples, time: duration(float64(r.next) / r.sampleRate)}
		if r.overflowed {
			header.flags, r.overflowed = flagOverflow, false
		}
		r.unsent = header.appendTo(r.packet[:0])[:headerBytes+count*sampleBytes]
		mix.render(r, r.unsent[headerBytes:])
		r.next += int64(count)
	}
	r.excused = min(r.excused, max(behind(), 0))
}

// flush reports whether the modem has room for more.
func (r *receiver) flush() bool {
	if r.unsent == nil {
		return true
	}
	err := r.port.write(r.unsent)
	if err == nil {
		r.unsent = nil
	} else if !errors.Is(err, errWait) {
		r.stop()
	}
	return err == nil
}
