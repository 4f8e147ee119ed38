// Package firmware_iface is the wire protocol between hilctl and a radio: the
// framing, the messages, and Device, the radio's side of the rules. It does no
// I/O. docs/protocol.md is the specification.
package firmware_iface

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
)

// Version is the protocol version that this package speaks.
const Version = 1

const (
	headerBytes = 4
	crcBytes    = 4
	// maxBody keeps a frame within one Ethernet datagram and one SPI message.
	maxBody = 1400
	// MaxFrame is the most bytes that one frame takes on the wire.
	MaxFrame = maxBody + maxBody/254 + 3
)

// ErrCorrupt reports bytes that are no frame. The link is still good, and the next frame will be found.
var ErrCorrupt = errors.New("corrupt frame")

// Frame is one message with its header.
type Frame struct {
	Version  uint8
	Type     Type
	Sequence uint16
	Payload  []byte
}

// Encoder builds frames without allocating. The zero value is ready.
type Encoder struct {
	body [maxBody]byte
}

// Append appends a message to wire, as a frame of this Version.
func (e *Encoder) Append(wire []byte, sequence uint16, m Message) []byte {
	return e.AppendFrame(wire, Frame{Version, m.Type(), sequence, m.appendTo(e.body[headerBytes:headerBytes])})
}

// AppendFrame appends any frame to wire.
func (e *Encoder) AppendFrame(wire []byte, f Frame) []byte {
	body := append(e.body[:0], f.Version, byte(f.Type))
	body = append(binary.LittleEndian.AppendUint16(body, f.Sequence), f.Payload...)
	body = binary.LittleEndian.AppendUint32(body, crc32.ChecksumIEEE(body))

	// Consistent overhead byte stuffing. The first zero ends any garbage before the frame.
	wire = append(wire, 0, 1)
	code := len(wire) - 1
	for _, b := range body {
		if b != 0 {
			wire = append(wire, b)
			wire[code]++
		}
		if b == 0 || wire[code] == 0xFF {
			code, wire = len(wire), append(wire, 1)
		}
	}
	return append(wire, 0)
}

// WireBytes returns the most bytes that a message takes on the wire.
func WireBytes(m Message) int {
	body := headerBytes + len(m.appendTo(nil)) + crcBytes
	return body + body/254 + 3
}

// Decoder finds frames in a stream of bytes, without allocating. The zero value is ready.
type Decoder struct {
	body    [maxBody]byte
	length  int
	left    byte // bytes left in this stuffed block
	code    byte // that began the block; 0 between frames
	overran bool
}

// Next reads data up to the end of the next frame, and returns what is left of
// it. If found, frame is filled in, and is good until the next call.
func (d *Decoder) Next(data []byte, frame *Frame) (rest []byte, found bool, err error) {
	for i, b := range data {
		switch {
		case b == 0 && d.code == 0:
		case b == 0:
			err = d.finish(frame)
			return data[i+1:], err == nil, err
		case d.left > 0:
			d.store(b)
			d.left--
		default:
			if d.code != 0 && d.code != 0xFF {
				d.store(0)
			}
			d.code, d.left = b, b-1
		}
	}
	return nil, false, nil
}

func (d *Decoder) store(b byte) {
	if d.length == maxBody {
		d.overran = true
		return
	}
	d.body[d.length] = b
	d.length++
}

func (d *Decoder) finish(frame *Frame) error {
	whole := d.left == 0 && !d.overran && d.length >= headerBytes+crcBytes
	end := d.length - crcBytes
	d.length, d.left, d.code, d.overran = 0, 0, 0, false
	if !whole || crc32.ChecksumIEEE(d.body[:end]) != binary.LittleEndian.Uint32(d.body[end:]) {
		return ErrCorrupt
	}
	*frame = Frame{d.body[0], Type(d.body[1]), binary.LittleEndian.Uint16(d.body[2:]), d.body[headerBytes:end]}
	return nil
}
