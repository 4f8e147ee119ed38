package air

import (
	"encoding/binary"
	"errors"
	"math"
	"time"
)

// The module's side of this is cmd/hilctl-sdr/airmodule/connection.hpp. A device has one
// connection for its settings, writes and statuses, and another while it receives.
const (
	protocolVersion = 1
	headerBytes     = 32
	sampleBytes     = 4
	// maxSamples is the most in one message.
	maxSamples = 4096
	maxMessage = headerBytes + maxSamples*sampleBytes
	// rail is a converter's largest value, which stands for 1.
	rail = math.MaxInt16
)

// verb says what a message is.
type verb uint32

const (
	// verbOpen has the version as its flags, and the text "NODE,KIND".
	verbOpen verb = iota + 1
	// verbWelcome has the device's description. Its clock read 0 at stamp, gains value each second, and is shown with time added.
	verbWelcome
	// verbRefusal has the reason.
	verbRefusal
	// verbListen has the text "NODE", and as its time that of the welcome.
	verbListen
	// These have a value, and flagReceive for that direction.
	verbFrequency
	verbSampleRate
	verbGain
	verbBuffer
	// verbTransmit has the value 1 when the stream is activated, and 0 when it stops.
	verbTransmit
	// verbSamples has I and Q as 16 bits each. From the module, its value is the length of the whole write.
	verbSamples
	// These are statuses, with a time.
	verbLate
	verbUnderflow
	verbEnded
)

const (
	flagReceive uint32 = 1 << iota
	flagTime
	flagEnd
	// flagOverflow says that samples were lost before these.
	flagOverflow
)

// message is one packet on a socket, in the host's byte order.
type message struct {
	verb  verb
	flags uint32
	// stamp is CLOCK_MONOTONIC as the module handed it over, and time is on the device's clock.
	stamp, time time.Duration
	value       float64
	body        []byte
}

var errMalformed = errors.New("the virtual air cannot read this module: use a hilctl-sdr of the same release as hilctl")

func parse(packet []byte) (message, error) {
	if len(packet) < headerBytes || len(packet) > maxMessage {
		return message{}, errMalformed
	}
	order := binary.NativeEndian
	m := message{
		verb: verb(order.Uint32(packet)), flags: order.Uint32(packet[4:]),
		stamp: time.Duration(order.Uint64(packet[8:])), time: time.Duration(order.Uint64(packet[16:])),
		value: math.Float64frombits(order.Uint64(packet[24:])), body: packet[headerBytes:],
	}
	if m.verb == verbSamples && len(m.body)%sampleBytes != 0 {
		return message{}, errMalformed
	}
	return m, nil
}

func (m *message) appendTo(packet []byte) []byte {
	order := binary.NativeEndian
	packet = order.AppendUint32(order.AppendUint32(packet, uint32(m.verb)), m.flags)
	packet = order.AppendUint64(order.AppendUint64(packet, uint64(m.stamp)), uint64(m.time))
	return append(order.AppendUint64(packet, math.Float64bits(m.value)), m.body...)
}

// word is a sample as a converter has it.
type word struct{ i, q int16 }

func wordAt(body []byte) word {
	return word{int16(binary.NativeEndian.Uint16(body)), int16(binary.NativeEndian.Uint16(body[2:]))}
}

func (w word) put(body []byte) {
	binary.NativeEndian.PutUint16(body, uint16(w.i))
	binary.NativeEndian.PutUint16(body[2:], uint16(w.q))
}

// port is the air's end of a connection. None of its methods waits.
type port interface {
	// read returns errWait if there is no packet, and another error once there never will be.
	read(into []byte) ([]byte, error)
	// write returns errWait if there is no room.
	write(packet []byte) error
	// abandoned reports whether the other end is closed, even if packets are left to read.
	abandoned() bool
	close()
}

var errWait = errors.New("the port is not ready")
