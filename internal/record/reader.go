package record

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/klauspost/compress/zstd"

	"hilctl/control"
	"hilctl/internal/testbed"
)

// Entry is one item of a record. Only the fields of its Kind are set, and they are good until the next one is read.
type Entry struct {
	Kind       Kind
	Turn       *control.Turn
	Checkpoint map[string][]float64
	// Prices holds each promise's, or -1 for one that is suspended.
	Prices  []float64
	Answer  []float64
	Event   Event
	Paused  bool
	Promise int
	Limit   float64
	// Count is the turns of a gap, or 0 if that is unknown, and the slots of the run at its end.
	Count int64
}

// Reader streams a record through all its parts.
type Reader struct {
	Header Header
	// Testbed is the one in force at the last entry read.
	Testbed *testbed.Testbed
	// Gaps counts those so far, and Ended says that the run's end has been read.
	Gaps  int
	Ended bool

	path         string
	parts        []string
	part         *part
	decompressor *zstd.Decoder
	block, rest  []byte
	text         []byte // of Testbed
	broken       bool   // the next block follows damage
	// blind is set from damage until the next testbed, since a change may have been lost.
	blind bool
	turn  control.Turn
	entry Entry
}

// Open reads a record up to its testbed.
func Open(path string) (*Reader, error) {
	r := &Reader{path: path, parts: Parts(path)}
	if len(r.parts) == 0 {
		return nil, fmt.Errorf("%s does not exist: check the path, or make a record with --record", path)
	}
	var err error
	if r.decompressor, err = newDecompressor(); err != nil {
		return nil, err
	}
	for r.Testbed == nil && err == nil {
		_, err = r.Next()
	}
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("%s ends before its first slot: there is nothing to read", path)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// Close frees the reader.
func (r *Reader) Close() {
	r.decompressor.Close()
	if r.part != nil {
		_ = r.part.file.Close()
	}
}

// Each passes visit every entry that is left.
func (r *Reader) Each(visit func(*Entry) error) error {
	for {
		entry, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			err = visit(entry)
		}
		if err != nil {
			return err
		}
	}
}

// Next returns the next entry, or io.EOF. A record that was cut off just ends.
func (r *Reader) Next() (*Entry, error) {
	for {
		if len(r.rest) == 0 {
			if err := r.nextBlock(); err != nil {
				return nil, err
			}
		}
		r.entry = (Entry{Prices: r.entry.Prices[:0], Answer: r.entry.Answer[:0]})
		if r.broken {
			r.entry.Kind, r.broken, r.blind = KindGap, false, true
			// A gap that the recorder marked follows the damage that caused it, and is counted then.
			if len(r.rest) == 0 || Kind(r.rest[0]) != kindHeader {
				r.Gaps++
			}
			return &r.entry, nil
		}
		c, payload := cursor{data: r.rest}, cursor{}
		r.entry.Kind, payload.data = c.entry()
		r.rest = c.data
		news, err := r.decode(&payload)
		switch {
		case c.err != nil || payload.err != nil:
			r.rest, r.broken = nil, true
		case err != nil:
			return nil, fmt.Errorf("%s: %w", r.path, err)
		case news:
			return &r.entry, nil
		}
	}
}

func (r *Reader) nextBlock() (err error) {
	for {
		if r.part == nil && len(r.parts) == 0 {
			return io.EOF
		} else if r.part == nil {
			if r.part, err = openPart(r.parts[0]); err != nil {
				return err
			}
			r.parts = r.parts[1:]
		}
		block, skipped, err := r.part.next(r.decompressor, r.block)
		r.broken = r.broken || skipped
		if !errors.Is(err, io.EOF) {
			r.block, r.rest = block, block
			return err
		}
		_ = r.part.file.Close()
		r.part = nil
	}
}

// decode reports whether the entry is one to pass on.
func (r *Reader) decode(c *cursor) (news bool, err error) {
	e := &r.entry
	switch {
	case e.Kind == kindHeader:
		return false, r.decodeHeader(c.data)
	case e.Kind == KindTestbed:
		return r.decodeTestbed(c.data)
	case r.Testbed == nil:
		return false, nil
	}
	promises := len(r.Testbed.Problem.Promises)
	switch e.Kind {
	case KindTurn:
		e.Turn = &r.turn
		c.readTurn(e.Turn, r.Testbed.Problem)
	case KindCheckpoint:
		e.Checkpoint = c.readCheckpoint()
	case KindPrices:
		for len(c.data) > 0 {
			e.Prices = append(e.Prices, c.number())
		}
		return len(e.Prices) == promises, nil
	case KindAnswer:
		for len(c.data) > 0 {
			e.Answer = append(e.Answer, c.number())
		}
	case KindEvent:
		e.Event = Event{c.int(), c.text(), c.text()}
	case KindPause:
		e.Paused = c.take(1)[0] != 0
	case KindLimit, KindLease:
		e.Promise, e.Limit = c.below(math.MaxInt32), c.number()
		return e.Promise < promises && !r.blind, nil
	case KindGap:
		e.Count, r.Gaps = c.int(), r.Gaps+1
	case KindEnd:
		e.Count, r.Ended = c.int(), true
	default:
		return false, nil
	}
	return true, nil
}

func (r *Reader) decodeHeader(data []byte) error {
	var h Header
	if err := json.Unmarshal(data, &h); err != nil {
		return fmt.Errorf("its header is damaged: %w", err)
	}
	if r.Testbed != nil && !h.Started.Equal(r.Header.Started) {
		return fmt.Errorf("its part %d is of another run: move that file away", h.Part)
	}
	r.broken, r.Header = r.Testbed != nil && h.Part-h.Skipped > r.Header.Part-r.Header.Skipped+1, h
	return nil
}

func (r *Reader) decodeTestbed(text []byte) (changed bool, err error) {
	r.blind = false
	if bytes.Equal(text, r.text) {
		return false, nil
	}
	t, err := testbed.Parse("its testbed", text)
	if err != nil {
		return false, err
	}
	if r.Testbed == nil {
		r.turn.Reports = control.NewReports(t.Problem)
	} else if _, err := control.NewChange(r.Testbed.Problem, t.Problem, nil); err != nil {
		return false, fmt.Errorf("its testbed changes in a way that no run can: %w", err)
	}
	r.Testbed, r.text = t, bytes.Clone(text)
	return true, nil
}

func (c *cursor) readCheckpoint() map[string][]float64 {
	var names []string
	numbers := map[string][]float64{}
	for len(c.data) > 0 {
		index := c.below(len(names) + 1)
		if index == len(names) {
			names = append(names, c.text())
		}
		numbers[names[index]] = append(numbers[names[index]], math.Float64frombits(binary.LittleEndian.Uint64(c.take(8))))
	}
	return numbers
}

// Caveats tells what is missing from the entries read so far.
func (r *Reader) Caveats() (caveats []string) {
	if parts := Parts(r.path); len(parts) > 0 && parts[0] != r.path {
		caveats = append(caveats, "the record's oldest parts are gone, so it starts in the middle of the run")
	}
	if r.Gaps > 0 {
		caveats = append(caveats, fmt.Sprintf("the record has %d gaps, where the disk fell behind or the file is damaged", r.Gaps))
	}
	if !r.Ended {
		caveats = append(caveats, "the record has no end: the run was cut off, or is still going")
	}
	return caveats
}
