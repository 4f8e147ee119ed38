//go:build sdr

package ofdm

import (
	"encoding/binary"
	"hash/crc32"

	"hilctl/internal/modem"
)

// Header is what a frame says of itself.
type Header struct {
	From, To uint8
	Slot     uint16
	// Index is the frame's place in its burst, below modem.MaxFrames.
	Index uint8
	// Scheme is an index into modem.Schemes.
	Scheme int
}

// On the air a header is From, To, Slot, then Index, Scheme and the payload's length in three bytes, then a check.
const (
	fieldBytes  = 7
	headerBytes = fieldBytes + 2
	schemeBits  = 4
	lengthBits  = 14

	headerCodedBits = 2 * (8*headerBytes + modem.TailBits)
	// headerAirBits is more, so the code goes round again to fill it.
	headerAirBits = modem.HeaderSymbols * modem.DataCarriers
)

// carries reports whether there can be a frame with this header and so many bytes of payload.
func (h Header) carries(bytes int) bool {
	return h.Index < modem.MaxFrames && h.Scheme >= 0 && h.Scheme < len(modem.Schemes) &&
		modem.FrameSamples(h.Scheme, bytes) <= modem.MaxFrameSamples
}

func (h Header) put(wire *[headerBytes]byte, bytes int) {
	packed := (int(h.Index)<<schemeBits|h.Scheme)<<lengthBits | bytes
	*wire = [headerBytes]byte{h.From, h.To, byte(h.Slot >> 8), byte(h.Slot), byte(packed >> 16), byte(packed >> 8), byte(packed)}
	binary.BigEndian.PutUint16(wire[fieldBytes:], headerCheck(wire))
}

func parseHeader(wire *[headerBytes]byte) (h Header, bytes int, ok bool) {
	packed := int(wire[4])<<16 | int(wire[5])<<8 | int(wire[6])
	h = Header{
		From: wire[0], To: wire[1], Slot: binary.BigEndian.Uint16(wire[2:]),
		Index: uint8(packed >> (schemeBits + lengthBits)), Scheme: packed >> lengthBits & (1<<schemeBits - 1),
	}
	bytes = packed & (1<<lengthBits - 1)
	return h, bytes, binary.BigEndian.Uint16(wire[fieldBytes:]) == headerCheck(wire) && h.carries(bytes)
}

// headerCheck is CRC-16/CCITT-FALSE.
func headerCheck(wire *[headerBytes]byte) uint16 {
	const polynomial = 0x1021
	check := ^uint16(0)
	for _, b := range wire[:fieldBytes] {
		check ^= uint16(b) << 8
		for range 8 {
			check = check<<1 ^ check>>15*polynomial
		}
	}
	return check
}

// payloadCheck covers the header too, so that one which passed its short check by chance delivers nothing.
func payloadCheck(wire *[headerBytes]byte, payload []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(wire[:]), crc32.IEEETable, payload)
}

// whiteningStart differs from frame to frame, so that a payload with high peaks is unlucky only once.
func whiteningStart(wire *[headerBytes]byte) int {
	return int(binary.BigEndian.Uint16(wire[fieldBytes:]))
}

// encodeHeader gives the bits of the header's symbols.
func encodeHeader(air *[headerAirBits]byte, wire *[headerBytes]byte) {
	encode(air[:headerCodedBits], wire[:])
	copy(air[headerCodedBits:], air[:])
}
