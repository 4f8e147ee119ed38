package trace

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"hilctl/sim/textfile"
)

// jsonScanner cuts JSON into tokens, in memory that does not grow with the file. Logs hold what encoding/json
// refuses: NaN and -inf, the quotes of a printed Python dict, and records that a power cut has ended.
type jsonScanner struct {
	from         io.Reader
	buffer, rest []byte
	// err is why there is no more, and is io.EOF at an orderly end.
	err  error
	line int
	// startsLine says that no byte of this line has been taken.
	startsLine bool
	// token is the last string or word.
	token []byte
}

// errSyntax is damage that the next record may be free of.
var errSyntax = errors.New("it is not JSON here")

var errLongToken = fmt.Errorf("a value is longer than %d MiB: check that this is a log", textfile.MaxLine>>20)

func newJSONScanner(from io.Reader) *jsonScanner {
	s := &jsonScanner{from: from, buffer: make([]byte, 64<<10), line: 1, startsLine: true}
	if s.fill() {
		s.rest = bytes.TrimPrefix(s.rest, []byte("\xef\xbb\xbf"))
	}
	return s
}

// fill reports whether there is more.
func (s *jsonScanner) fill() bool {
	for len(s.rest) == 0 && s.err == nil {
		n, err := s.from.Read(s.buffer)
		s.rest, s.err = s.buffer[:n], err
	}
	return len(s.rest) > 0
}

// peek passes over spaces, and returns the next byte without taking it.
func (s *jsonScanner) peek() (next byte, ok bool) {
	for len(s.rest) > 0 || s.fill() {
		next = s.rest[0]
		if next > ' ' {
			return next, true
		}
		s.skip()
		if next == '\n' {
			s.line, s.startsLine = s.line+1, true
		}
	}
	return 0, false
}

func (s *jsonScanner) skip() { s.rest, s.startsLine = s.rest[1:], false }

// skipUntil stops before any of some bytes, or at the end of the line.
func (s *jsonScanner) skipUntil(stops string) {
	for s.startsLine = false; s.fill(); s.rest = nil {
		if at := bytes.IndexAny(s.rest, stops+"\n"); at >= 0 {
			s.rest = s.rest[at:]
			return
		}
	}
}

// takeUntil adds bytes to the token up to one that ends it, and reports whether there is such a byte.
func (s *jsonScanner) takeUntil(ends *[256]bool) (bool, error) {
	for s.startsLine = false; len(s.rest) > 0 || s.fill(); {
		at := 0
		for at < len(s.rest) && !ends[s.rest[at]] {
			at++
		}
		s.token, s.rest = append(s.token, s.rest[:at]...), s.rest[at:]
		if len(s.token) > textfile.MaxLine {
			return false, errLongToken
		} else if len(s.rest) > 0 {
			return true, nil
		}
	}
	return false, nil
}

func byteSet(members string) (set [256]bool) {
	for _, b := range []byte(members) {
		set[b] = true
	}
	return set
}

var wordEnds, stringEnds = byteSet(",:[]{}\"' \t\r\n\x00"), byteSet("\"'\\\n")

// scalar reads a string, or a word such as a number, into the token.
func (s *jsonScanner) scalar() error {
	quote, ok := s.peek()
	s.token = s.token[:0]
	if !ok {
		return io.ErrUnexpectedEOF
	} else if quote == '"' || quote == '\'' {
		return s.quoted(quote)
	}
	switch more, err := s.takeUntil(&wordEnds); {
	case err != nil:
		return err
	case !more:
		return io.ErrUnexpectedEOF
	case len(s.token) == 0:
		return errSyntax
	}
	return nil
}

func (s *jsonScanner) quoted(quote byte) error {
	s.skip()
	for escaped := false; ; s.skip() {
		if more, err := s.takeUntil(&stringEnds); err != nil {
			return err
		} else if !more {
			return io.ErrUnexpectedEOF
		}
		switch s.rest[0] {
		case '\n':
			return errSyntax
		case quote:
			s.skip()
			if escaped {
				s.unescape()
			}
			return nil
		case '\\':
			s.token, escaped = append(s.token, '\\'), true
			s.skip()
			if !s.fill() {
				return io.ErrUnexpectedEOF
			} else if s.rest[0] == '\n' {
				return errSyntax
			}
		}
		s.token = append(s.token, s.rest[0])
	}
}

// unescape leaves the token as it is if its escapes are not JSON's.
func (s *jsonScanner) unescape() {
	var plain string
	if json.Unmarshal(fmt.Appendf(nil, `"%s"`, s.token), &plain) == nil {
		s.token = append(s.token[:0], plain...)
	}
}
