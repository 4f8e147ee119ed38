// Package record writes and reads the record of a run. docs/records.md gives the format.
package record

import (
	"encoding/binary"
	"errors"
	"math"
	"time"
)

const (
	magic = "hilctl record\n"
	// Version 2 only added fields behind flags, so one reader serves for all from firstVersion on.
	firstVersion, version = 1, 2
	// A block is blockMark, its length and CRC, and a zstd frame of entries.
	blockMark   = "\xb1ock"
	blockHeader = len(blockMark) + 8
	maxBlock    = 128 << 20
)

// Kind is the type of an entry.
type Kind uint8

// The kinds of entry. Readers pass over those that they do not know.
const (
	kindHeader Kind = 1 + iota
	// KindTestbed holds the testbed from here on.
	KindTestbed
	// KindCheckpoint holds the loop's state, from which a replay can start.
	KindCheckpoint
	KindTurn
	KindPrices
	KindEvent
	KindPause
	KindLimit
	// KindGap marks turns that were not recorded, or cannot be read.
	KindGap
	// KindEnd closes a run that was not cut off.
	KindEnd
	// KindLease holds how far a cap with a window may spend.
	KindLease
	// KindAnswer holds what an agent said of the turn that follows.
	KindAnswer
)

// Header starts every part of a record.
type Header struct {
	Build    string            `json:"build"`
	Platform string            `json:"platform"`
	Started  time.Time         `json:"started"`
	Virtual  bool              `json:"virtual"`
	Policy   string            `json:"policy"`
	Settings map[string]string `json:"settings"`
	Slots    int64             `json:"slots"`
	Seed     uint64            `json:"seed"`
	Part     int               `json:"part"`
	// Skipped is how many numbers before Part went unused, because another file had that name.
	Skipped int `json:"skipped,omitempty"`
	// Agent says that Policy was a program outside hilctl. Its command is never recorded, so that no record can run one.
	Agent bool `json:"agent,omitempty"`
}

// FailedRun is the subject of the event that gives the error which ended a run.
const FailedRun = "the run failed:"

// Event is something that happened to a radio, a promise, a neighbour or the run.
type Event struct {
	Slot    int64  `json:"slot"`
	Subject string `json:"subject"`
	Text    string `json:"text"`
}

// appendNumber takes one to three bytes for the whole hundredths that radios
// report, and nine for anything else. Both are exact.
func appendNumber(b []byte, x float64) []byte {
	if hundredths := math.Round(x * 100); math.Abs(hundredths) < 1<<48 && hundredths/100 == x {
		return binary.AppendVarint(b, 2*int64(hundredths))
	}
	return binary.LittleEndian.AppendUint64(binary.AppendVarint(b, 1), math.Float64bits(x))
}

func appendInt[T ~int | ~int64 | ~uint8](b []byte, x T) []byte {
	return binary.AppendVarint(b, int64(x))
}

func appendText(b []byte, text string) []byte { return append(appendInt(b, len(text)), text...) }

var errDamaged = errors.New("an entry is damaged")

// cursor takes fields from an entry. After a fault it gives zeros.
type cursor struct {
	data []byte
	err  error
}

func (c *cursor) fail() { c.data, c.err = nil, errDamaged }

func (c *cursor) int() int64 {
	x, n := binary.Varint(c.data)
	if n <= 0 {
		c.fail()
		return 0
	}
	c.data = c.data[n:]
	return x
}

// below reads a number from 0 to under limit.
func (c *cursor) below(limit int) int {
	x := c.int()
	if x < 0 || x >= int64(limit) {
		c.fail()
		return 0
	}
	return int(x)
}

func (c *cursor) take(n int) []byte {
	if n > len(c.data) {
		c.fail()
		return make([]byte, min(n, 8))
	}
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}

func (c *cursor) number() float64 {
	if x := c.int(); x%2 == 0 {
		return float64(x/2) / 100
	}
	x := math.Float64frombits(binary.LittleEndian.Uint64(c.take(8)))
	if math.IsNaN(x) {
		c.fail()
		return 0
	}
	return x
}

func (c *cursor) text() string { return string(c.take(c.below(len(c.data) + 1))) }

// entry reads a kind, a length and that many bytes.
func (c *cursor) entry() (Kind, []byte) {
	kind := Kind(c.take(1)[0])
	return kind, c.take(int(min(binary.LittleEndian.Uint32(c.take(4)), math.MaxInt32)))
}
