package exchange

import (
	"math"
	"time"

	"hilctl/internal/node/device"
	"hilctl/phy"
)

// Every number in these messages is a word of eight bytes.
const wordSize = 8

func appendMessage(to []byte, kind Kind, bytesAfter int, words ...int64) []byte {
	return appendWords(appendHeader(to, kind, len(words)*wordSize+bytesAfter), words...)
}

func appendWords(to []byte, words ...int64) []byte {
	for _, word := range words {
		to = order.AppendUint64(to, uint64(word))
	}
	return to
}

func floatWord[T ~float64](value T) int64 { return int64(math.Float64bits(float64(value))) }

func boolWord(value bool) int64 {
	if value {
		return 1
	}
	return 0
}

// cursor reads a body. Past its end it gives zeros, and remembers that.
type cursor struct {
	rest  []byte
	wrong bool
}

func (c *cursor) take(size int64) (part []byte) {
	if size < 0 || size > int64(len(c.rest)) {
		c.wrong = true
		return nil
	}
	part, c.rest = c.rest[:size], c.rest[size:]
	return part
}

func (c *cursor) word() int64 {
	if part := c.take(wordSize); part != nil {
		return int64(order.Uint64(part))
	}
	return 0
}

func (c *cursor) upTo(most int64) int {
	word := c.word()
	if word < 0 || word > most {
		c.wrong = true
		return 0
	}
	return int(word)
}

func (c *cursor) time() time.Duration { return time.Duration(c.word()) }
func (c *cursor) float() float64      { return math.Float64frombits(uint64(c.word())) }

func (c *cursor) end() error {
	if c.wrong || len(c.rest) > 0 {
		return ErrMalformed
	}
	return nil
}

// Burst asks the modem to send frames. Tickets rise from 1.
type Burst struct {
	Ticket int64
	device.Grant
	Frames [][]byte
}

// Append appends the message.
func (b *Burst) Append(to []byte) []byte {
	size := 0
	for _, frame := range b.Frames {
		size += wordSize + len(frame)
	}
	to = appendMessage(to, KindBurst, size, b.Ticket, b.Slot, int64(b.From), int64(b.To), int64(b.Rate),
		floatWord(b.Power), int64(b.Start), int64(b.End), int64(len(b.Frames)))
	for _, frame := range b.Frames {
		to = append(appendWords(to, int64(len(frame))), frame...)
	}
	return to
}

// Decode reads a body, into which the frames then point.
func (b *Burst) Decode(body []byte) error {
	c := cursor{rest: body}
	b.Ticket, b.Slot = c.word(), c.word()
	b.From, b.To, b.Rate = c.upTo(math.MaxUint8), c.upTo(math.MaxUint8), c.upTo(math.MaxUint8)
	b.Power, b.Start, b.End = phy.DBm(c.float()), c.time(), c.time()
	b.Frames = b.Frames[:0]
	for range c.upTo(device.MaxFrames) {
		b.Frames = append(b.Frames, c.take(c.word()))
	}
	return c.end()
}

// Recall withholds the bursts up to a ticket, if the device does not have them yet. It may overtake them.
type Recall struct{ Through int64 }

// Append appends the message.
func (r Recall) Append(to []byte) []byte { return appendMessage(to, KindRecall, 0, r.Through) }

// Decode reads a body.
func (r *Recall) Decode(body []byte) error {
	c := cursor{rest: body}
	r.Through = c.word()
	return c.end()
}

// Sent answers a Burst.
type Sent struct {
	Ticket  int64
	Airtime time.Duration
}

// Append appends the message.
func (s Sent) Append(to []byte) []byte {
	return appendMessage(to, KindSent, 0, s.Ticket, int64(s.Airtime))
}

// Decode reads a body.
func (s *Sent) Decode(body []byte) error {
	c := cursor{rest: body}
	s.Ticket, s.Airtime = c.word(), c.time()
	return c.end()
}

// Heard is a frame from the air.
type Heard struct{ device.Frame }

// Append appends the message.
func (h *Heard) Append(to []byte) []byte {
	to = appendMessage(to, KindHeard, len(h.Payload), int64(h.From), int64(h.Slot), int64(h.Index), floatWord(h.SNR), boolWord(h.Payload != nil))
	return append(to, h.Payload...)
}

// Decode reads a body, into which the payload then points.
func (h *Heard) Decode(body []byte) error {
	c := cursor{rest: body}
	h.From, h.Slot, h.Index = c.upTo(math.MaxUint8), uint16(c.upTo(math.MaxUint16)), c.upTo(math.MaxUint8)
	h.SNR, h.Payload = phy.DB(c.float()), nil
	if sound := c.upTo(1) == 1; sound {
		h.Payload = c.take(int64(len(c.rest)))
	}
	return c.end()
}

// Listened is as in device.Listener. It also shows that the receiver is alive.
type Listened struct {
	Through time.Duration
	Whole   bool
}

// Append appends the message.
func (l Listened) Append(to []byte) []byte {
	return appendMessage(to, KindListened, 0, int64(l.Through), boolWord(l.Whole))
}

// Decode reads a body.
func (l *Listened) Decode(body []byte) error {
	c := cursor{rest: body}
	l.Through, l.Whole = c.time(), c.upTo(1) == 1
	return c.end()
}

// Trouble is something that a modem counts.
type Trouble int

// The first three are bursts that were withheld.
const (
	Late    Trouble = iota
	Unsure          // the device's clock was too much in doubt
	Refused         // the grant was not one to obey
	Underflow
	Overflow
	Clipped
	Troubles
)

// Pulse is how often a modem sends its Counts.
const Pulse = 50 * time.Millisecond

// Counts has the troubles since the modem's last Counts. It also shows that the sender is alive.
type Counts [Troubles]int64

// Append appends the message.
func (n *Counts) Append(to []byte) []byte { return appendMessage(to, KindCounts, 0, n[:]...) }

// Decode reads a body.
func (n *Counts) Decode(body []byte) error {
	c := cursor{rest: body}
	for i := range n {
		n[i] = int64(c.upTo(math.MaxInt32))
	}
	return c.end()
}
