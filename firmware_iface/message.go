package firmware_iface

import (
	"encoding/binary"
	"errors"
	"math"

	"hilctl/phy"
)

// Type names a message. A reply has the top bit set.
type Type uint8

// The message types.
const (
	TypeHello     Type = 0x01
	TypeConfigure Type = 0x02
	TypePoll      Type = 0x03
	TypeGrant     Type = 0x04
	TypeSilence   Type = 0x05
	TypeRefusal   Type = 0x80
	TypeIdentity  Type = 0x81
	TypeReady     Type = 0x82
	TypeReport    Type = 0x83
	TypeSilent    Type = 0x85
)

// IsReply reports whether radios send messages of this type.
func (t Type) IsReply() bool { return t&0x80 != 0 }

// The most that one radio may declare.
const (
	MaxLinks    = 64
	MaxChannels = 16
	MaxName     = 32
)

// Values that stand for "none".
const (
	NoSNR Centibel = math.MinInt16
	// Saturated is the backlog of a link that always has data.
	Saturated uint32 = math.MaxUint32
)

// Centibel is hundredths of a dB, or of a dBm.
type Centibel int16

// ToCentibels rounds down, so that no SNR and no power is overstated.
func ToCentibels[T phy.DB | phy.DBm](value T) Centibel {
	return Centibel(min(max(math.Floor(float64(value)*100+1e-7), math.MinInt16+1), math.MaxInt16))
}

// DB reads c as a ratio.
func (c Centibel) DB() phy.DB { return phy.DB(c) / 100 }

// DBm reads c as a power.
func (c Centibel) DBm() phy.DBm { return phy.DBm(c) / 100 }

// ErrMalformed reports a payload that is too short for its type, or whose counts are out of range.
var ErrMalformed = errors.New("malformed message")

// Message is the payload of a frame.
type Message interface {
	Type() Type
	// Decode reads a payload, reusing the message's slices. It ignores extra
	// bytes at the end, where later versions may add fields.
	Decode(payload []byte) error
	appendTo(payload []byte) []byte
}

// Bare is a message with no payload: TypeHello, TypeSilence, TypeReady or TypeSilent.
type Bare Type

// Type implements Message.
func (m Bare) Type() Type { return Type(m) }

// Decode implements Message.
func (Bare) Decode([]byte) error { return nil }

func (Bare) appendTo(b []byte) []byte { return b }

var le = binary.LittleEndian

// reader takes fields from a payload. Past the end it gives zeros, and fails.
type reader struct {
	data   []byte
	failed bool
}

func (r *reader) take(n int) []byte {
	if n > len(r.data) {
		r.failed, r.data = true, nil
		return nil
	}
	taken := r.data[:n]
	r.data = r.data[n:]
	return taken
}

func (r *reader) uint(n int) uint32 {
	var value uint32
	for i, b := range r.take(n) {
		value |= uint32(b) << (8 * i)
	}
	return value
}

func (r *reader) u8() uint8          { return uint8(r.uint(1)) }
func (r *reader) u16() uint16        { return uint16(r.uint(2)) }
func (r *reader) u32() uint32        { return r.uint(4) }
func (r *reader) centibel() Centibel { return Centibel(r.u16()) }

// optional reads a last field that an older peer does not send, and that is then 0.
func (r *reader) optional() uint32 {
	const fieldBytes = 4
	if len(r.data) < fieldBytes {
		return 0
	}
	return r.u32()
}

// appendOptional leaves a 0 off the wire, so that the message is then what an older peer sends.
func appendOptional(b []byte, value uint32) []byte {
	if value == 0 {
		return b
	}
	return le.AppendUint32(b, value)
}

// count reads a byte that may not exceed limit.
func (r *reader) count(limit int) int {
	n := int(r.u8())
	if n > limit {
		r.failed, n = true, 0
	}
	return n
}

func (r *reader) err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}
