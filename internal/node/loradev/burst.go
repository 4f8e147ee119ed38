package loradev

import (
	"encoding/binary"
	"hash/crc32"
	"time"

	"hilctl/internal/lora"
	"hilctl/internal/node/device"
)

// A frame's header is a tag, in two bytes and big-endian, and then its place in the burst, with lastFrame set in the last.
const (
	placeAt   = 2
	lastFrame = 0x80
)

// tagOf tells a grant's frames from those of its neighbours in time, and from nearly all of other
// networks. It covers the rest of the frame too, since LoRa's CRC does not cover the wire to the host.
func tagOf(g device.Grant, frame []byte) uint16 {
	const nodeBits, scatter = 6, 0x9e37
	return uint16(g.Slot) + uint16(g.From<<nodeBits|g.To)*scatter + uint16(crc32.ChecksumIEEE(frame[placeAt:]))
}

// burst holds a grant's frames, with their headers.
type burst struct {
	frames [][]byte
	// The frames last airtime together, within a grant that has this end. The allowance answers on reserved.
	airtime, end time.Duration
	reserved     chan bool

	list  [lora.MaxFrames][]byte
	bytes [lora.MaxFrames][lora.MaxFrameBytes]byte
}

// fill takes no more frames, and none longer, than Room allowed.
func (b *burst) fill(g device.Grant, payloads [][]byte) {
	b.frames = b.list[:len(payloads)]
	for i, payload := range payloads {
		frame := b.bytes[i][:lora.HeaderBytes+len(payload)]
		if frame[placeAt] = byte(i); i == len(payloads)-1 {
			frame[placeAt] |= lastFrame
		}
		copy(frame[lora.HeaderBytes:], payload)
		binary.BigEndian.PutUint16(frame, tagOf(g, frame))
		b.frames[i] = frame
	}
}

// readHeader returns false for a frame that is not of the grant.
func readHeader(g device.Grant, frame []byte) (place int, last, ours bool) {
	if len(frame) <= lora.HeaderBytes || binary.BigEndian.Uint16(frame) != tagOf(g, frame) {
		return 0, false, false
	}
	place = int(frame[placeAt] &^ lastFrame)
	return place, frame[placeAt]&lastFrame != 0, place < lora.MaxFrames
}
