package arq

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"

	"hilctl/internal/node/flowqueue"
)

// A frame is the number of the oldest packet that the sender still cares for, in four bytes and
// big-endian, and then fragments. Each is a few varints and its bytes:
//
//	tag     1 + (zigzag(step)<<2 | hasLength | hasOffset), where step is the packet's number less
//	        that of the fragment before, or of the oldest. After a tag of 0, all is filler.
//	total   the packet's length
//	offset  with hasOffset, or else 0
//	length  with hasLength, or else it runs until the packet or the frame ends
const (
	headerBytes = 4
	fillerTag   = 0
	hasOffset   = 1
	hasLength   = 2
	flagBits    = 2

	maxTagBytes  = 4 // for a step across maxWindow
	maxSizeBytes = 2 // for maxMTU

	// MinFrame is the least room that can carry a byte of any packet.
	MinFrame = headerBytes + maxTagBytes + 2*maxSizeBytes + 1
)

// number counts a sender's packets, and wraps.
type number uint32

func (n number) minus(other number) int { return int(int32(n - other)) }

// Pad fills a frame with filler, which a Receiver accepts and ignores. It looks like noise, as
// traffic does, so that it is a fair load for calibration.
func Pad(frame []byte) {
	var noise rand.PCG
	for i := range frame {
		frame[i] = byte(noise.Uint64())
	}
	clear(frame[:min(len(frame), headerBytes+1)])
}

// isFiller tells whether a frame is of Pad's making, however short.
func isFiller(frame []byte) bool {
	for _, b := range frame[:min(len(frame), headerBytes+1)] {
		if b != 0 {
			return false
		}
	}
	return len(frame) > 0
}

func varintBytes(value int) int { return (bits.Len(uint(value)|1) + 6) / 7 }

// frameWriter lays fragments into a frame.
type frameWriter struct {
	frame    []byte
	written  int
	previous number
}

func startFrame(frame []byte, oldest number) frameWriter {
	binary.BigEndian.PutUint32(frame, uint32(oldest))
	return frameWriter{frame: frame, written: headerBytes, previous: oldest}
}

// add writes the header for as much of a piece as fits, and returns the place for those bytes.
func (w *frameWriter) add(p piece, total int) []byte {
	step, offset, length := p.number.minus(w.previous), int(p.offset), int(p.length)
	tag := 1 + max(2*step, -2*step-1)<<flagBits
	room := len(w.frame) - w.written - varintBytes(total)
	flags := 0
	if offset > 0 {
		flags |= hasOffset
		room -= varintBytes(offset)
	}
	room -= varintBytes(tag + (hasOffset | hasLength))
	if room <= 0 {
		return nil
	}
	if length < room && offset+length < total {
		flags |= hasLength
		room -= varintBytes(length)
	}
	length = min(length, room)
	w.put(tag+flags, varintBytes(tag+(hasOffset|hasLength)))
	w.put(total, varintBytes(total))
	if flags&hasOffset != 0 {
		w.put(offset, varintBytes(offset))
	}
	if flags&hasLength != 0 {
		w.put(length, varintBytes(length))
	}
	w.previous = p.number
	w.written += length
	return w.frame[w.written-length : w.written]
}

// put writes a varint of a given size, so that a tag's size can be settled before its flags.
func (w *frameWriter) put(value, size int) {
	const more, digitBits = 0x80, 7
	for range size {
		w.frame[w.written] = byte(value) | more
		w.written++
		value >>= digitBits
	}
	w.frame[w.written-1] &^= more
}

// fragment is a part of a packet, as a frame holds it.
type fragment struct {
	number        number
	total, offset int
	bytes         []byte
}

// frameReader walks the fragments of a frame, and trusts none of it.
type frameReader struct {
	rest        []byte
	oldest      number
	ahead       int // the latest fragment's number less the oldest
	window, mtu int
	malformed   bool
}

func readFrame(frame []byte, window, mtu int) frameReader {
	if len(frame) <= headerBytes || frame[headerBytes] == fillerTag {
		return frameReader{malformed: true}
	}
	return frameReader{rest: frame[headerBytes:], oldest: number(binary.BigEndian.Uint32(frame)), window: window, mtu: mtu}
}

// sound reads a copy of the reader to its end.
func (r frameReader) sound() bool {
	for r.more() {
		r.next()
	}
	return !r.malformed
}

func (r *frameReader) more() bool { return !r.malformed && len(r.rest) > 0 && r.rest[0] != fillerTag }

func (r *frameReader) next() fragment {
	tag := r.varint(1, 2*r.window<<flagBits) - 1
	zigzag := tag >> flagBits
	r.ahead += zigzag>>1 ^ -(zigzag & 1)
	f := fragment{number: r.oldest + number(r.ahead), total: r.varint(flowqueue.MinPacket, r.mtu)}
	if tag&hasOffset != 0 {
		f.offset = r.varint(1, f.total-1)
	}
	length := min(f.total-f.offset, len(r.rest))
	if tag&hasLength != 0 {
		length = r.varint(1, f.total-f.offset)
	}
	if r.ahead < 0 || r.ahead >= r.window || length == 0 || length > len(r.rest) {
		r.malformed = true
		return fragment{}
	}
	f.bytes, r.rest = r.rest[:length], r.rest[length:]
	return f
}

// varint reads a value that must lie within bounds.
func (r *frameReader) varint(least, most int) int {
	value, size := binary.Uvarint(r.rest)
	if size <= 0 || value < uint64(least) || value > uint64(most) {
		r.malformed = true
		return least
	}
	r.rest = r.rest[size:]
	return int(value)
}
