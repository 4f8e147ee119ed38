// Package exchange is what hilctl and hilctl-sdr say to each other over the modem's standard input and output.
//
// Each side first sends a greeting. Messages follow: a kind, a length of four bytes, and a body, all little-endian.
// hilctl's first message is a request, which the modem answers with KindAnswer or KindFault. Only KindOpen goes on from there.
package exchange

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"hilctl/internal/modem"
)

// Version changes with any message.
const Version = 1

// Command is the argument that makes hilctl-sdr hold this exchange.
const Command = "serve"

const (
	magic      = "hilctl-sdr"
	headerSize = 5
	// MaxBody is more than the frames of any burst.
	MaxBody = 1 << 22
	// UsualSize is the room to set aside for a message. A buffer grows if one needs more.
	UsualSize = 1 << 15
	// MostOwed is how many bursts may wait for their Sent. A modem that is that far behind gets no more.
	MostOwed = 16
)

// Kind says what a message is.
type Kind uint8

// The requests, and their answers, have bodies in JSON.
const (
	KindOpen     Kind = iota + 1 // modem.Settings, answered once the device streams
	KindList                     // nothing, answered with a Listing
	KindDescribe                 // modem.Settings, answered with a Description
	KindAnswer
	KindFault
	KindBurst
	KindRecall
	KindSent
	KindHeard
	KindListened
	KindCounts
)

var (
	// ErrMismatch says that the two programs are of different builds.
	ErrMismatch = errors.New("hilctl and hilctl-sdr do not match")
	// ErrMalformed says that a message cannot be read.
	ErrMalformed = errors.New("a message between hilctl and hilctl-sdr is malformed")

	order = binary.LittleEndian
)

// AppendGreeting appends the version, and a sum of the rates, since both programs work out what fits a burst.
func AppendGreeting(to []byte) []byte {
	const someSamples = 9_800
	var rates []byte
	for i, scheme := range modem.Schemes {
		frames, size := modem.Room(i, someSamples)
		rates = fmt.Appendln(rates, scheme.Name, frames, size)
	}
	return order.AppendUint32(order.AppendUint16(append(to, magic...), Version), crc32.ChecksumIEEE(rates))
}

// Reader takes messages from a stream.
type Reader struct {
	from   *bufio.Reader
	header [headerSize]byte
	body   []byte
}

// NewReader returns a Reader, whose first call must be to Greeting.
func NewReader(from io.Reader) *Reader {
	return &Reader{from: bufio.NewReaderSize(from, UsualSize), body: make([]byte, UsualSize)}
}

// Greeting checks that the other side speaks as this one does.
func (r *Reader) Greeting() error {
	const cure = "install both from the same release"
	ours := AppendGreeting(nil)
	theirs := make([]byte, len(ours))
	if _, err := io.ReadFull(r.from, theirs); err != nil {
		return err
	}
	switch version := order.Uint16(theirs[len(magic):]); {
	case !bytes.HasPrefix(theirs, []byte(magic)):
		return fmt.Errorf("%w: %q is no greeting: %s", ErrMismatch, theirs, cure)
	case version != Version:
		return fmt.Errorf("%w: this one speaks version %d of their exchange, and the other %d: %s", ErrMismatch, Version, version, cure)
	case !bytes.Equal(theirs, ours):
		return fmt.Errorf("%w: their rates differ: %s", ErrMismatch, cure)
	}
	return nil
}

// Next returns a message, whose body lasts until the next call.
func (r *Reader) Next() (Kind, []byte, error) {
	if _, err := io.ReadFull(r.from, r.header[:]); err != nil {
		return 0, nil, err
	}
	size := order.Uint32(r.header[1:])
	if size > MaxBody {
		return 0, nil, fmt.Errorf("%w: it claims %d bytes", ErrMalformed, size)
	}
	r.body = slices.Grow(r.body[:0], int(size))[:size]
	_, err := io.ReadFull(r.from, r.body)
	return Kind(r.header[0]), r.body, err
}

// AppendJSON appends a request or an answer.
func AppendJSON(to []byte, kind Kind, value any) ([]byte, error) {
	body, err := json.Marshal(value)
	return append(appendHeader(to, kind, len(body)), body...), err
}

func appendHeader(to []byte, kind Kind, size int) []byte {
	return order.AppendUint32(append(to, byte(kind)), uint32(size))
}
