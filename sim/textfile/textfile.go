// Package textfile opens text as people's tools save it: compressed or not, in
// any Unicode form or a legacy code page, and with any line ends.
package textfile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	// MaxLine is the longest line, in bytes.
	MaxLine = 1 << 20
	// Beyond freeBytes, gzip may expand by mostRatio at most. Real logs stay under 50.
	freeBytes, mostRatio = 16 << 20, 200
)

// Reader gives a file's lines in UTF-8, without their ends.
type Reader struct {
	// Encoding names how the text is stored. If Guessed, it is not UTF-8, and
	// the lines that are not were read as Windows-1252.
	Encoding            string
	Guessed, Compressed bool
	// Line counts from 1, and Ended says whether that line had its line end.
	Line  int
	Ended bool

	text       *bufio.Reader
	scanner    *bufio.Scanner
	read, most int64
	err        error
}

// counter fails once over says so.
type counter struct {
	io.Reader
	bytes int64
	over  func(bytes int64) error
}

func (c *counter) Read(into []byte) (int, error) {
	n, err := c.Reader.Read(into)
	c.bytes += int64(n)
	if c.over != nil && c.over(c.bytes) != nil {
		return 0, c.over(c.bytes)
	}
	return n, err
}

// NewReader reads at most so many bytes of text. The encoding may be empty, and a byte-order mark overrides it.
func NewReader(from io.Reader, encodingName string, most int64) (*Reader, error) {
	r, stored := &Reader{most: most}, &counter{Reader: from}
	buffered := bufio.NewReaderSize(stored, 64<<10)
	head, _ := buffered.Peek(512) // an error comes again with the first line
	r.Compressed = bytes.HasPrefix(head, []byte{0x1f, 0x8b})
	if r.Compressed {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, fmt.Errorf("its gzip header is damaged (%w): copy the file again", err)
		}
		buffered = bufio.NewReaderSize(&counter{Reader: unzipped, over: func(bytes int64) error {
			if bytes > freeBytes && bytes > mostRatio*stored.bytes {
				return fmt.Errorf("it expands more than %d times: if that is meant, unpack it with gunzip", mostRatio)
			}
			return nil
		}}, 64<<10)
		head, _ = buffered.Peek(512)
	}
	decoding, err := r.choose(head, encodingName)
	if err != nil {
		return nil, err
	}
	r.text = buffered
	if decoding != nil {
		r.text = bufio.NewReader(decoding.NewDecoder().Reader(buffered))
	}
	r.scanner = bufio.NewScanner(r.text)
	r.scanner.Buffer(make([]byte, 64<<10), MaxLine+2)
	r.scanner.Split(r.split)
	return r, nil
}

func (r *Reader) choose(head []byte, named string) (encoding.Encoding, error) {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	// Text that is mostly ASCII has a zero in every other byte when stored as UTF-16.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	r.Encoding = "UTF-16"
	switch {
	case starts("PK\x03\x04") || starts("\xd0\xcf\x11\xe0"):
		return nil, errors.New("it is a spreadsheet or an archive: save it as CSV, or unpack it")
	case starts("\x28\xb5\x2f\xfd") || starts("\xfd7zXZ") || starts("BZh91AY"):
		return nil, errors.New("it is compressed with something other than gzip: unpack it")
	case starts("\xff\xfe\x00\x00") || starts("\x00\x00\xfe\xff"):
		r.Encoding = "UTF-32"
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil
	case starts("\xff\xfe") || starts("\xfe\xff") || zeros[1] > len(head)/4 && zeros[0] < zeros[1]/4:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil
	case zeros[0] > len(head)/4 && zeros[1] < zeros[0]/4:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), nil
	case named == "" || starts("\xef\xbb\xbf"):
		r.Encoding = "UTF-8"
		return nil, nil
	}
	r.Encoding = named
	if e, err := htmlindex.Get(named); err == nil {
		return e, nil
	} else if e, _ := ianaindex.IANA.Encoding(named); e != nil {
		return e, nil
	}
	return nil, fmt.Errorf("the encoding %q is not known: use a name like windows-1251, cp850 or shift_jis", named)
}

func (r *Reader) split(data []byte, atEOF bool) (advance int, line []byte, err error) {
	for end, b := range data {
		if b != '\n' && b != '\r' {
			continue
		}
		// Windows programs that write CRLF in text mode leave CR CR LF.
		rest := data[end:min(end+3, len(data))]
		r.Ended = true
		switch {
		case b == '\r' && !atEOF && (string(rest) == "\r" || string(rest) == "\r\r"):
			return 0, nil, nil
		case string(rest) == "\r\r\n":
			return end + 3, data[:end], nil
		case bytes.HasPrefix(rest, []byte("\r\n")):
			return end + 2, data[:end], nil
		}
		return end + 1, data[:end], nil
	}
	if atEOF && len(data) > 0 {
		r.Ended = false
		return len(data), data, nil
	}
	return 0, nil, nil
}

// Next returns the next line, which is good until the next call. At the end, or after an error, ok is false.
func (r *Reader) Next() (line []byte, ok bool) {
	if r.err != nil || !r.scanner.Scan() {
		return nil, false
	}
	r.Line++
	line = r.scanner.Bytes()
	r.count(len(line) + 1)
	if r.err != nil {
		return nil, false
	}
	// Joined files have marks in the middle. A power cut leaves zeros at the end, and DOS a Ctrl-Z.
	for bytes.HasPrefix(line, []byte("\xef\xbb\xbf")) {
		line = line[3:]
	}
	for len(line) > 0 && (line[len(line)-1] == 0 || line[len(line)-1] == 0x1a) {
		line = line[:len(line)-1]
	}
	if !utf8.Valid(line) {
		r.Encoding, r.Guessed = "Windows-1252", true
		line, _ = charmap.Windows1252.NewDecoder().Bytes(line) // every byte has a meaning
	}
	return line, true
}

func (r *Reader) count(bytes int) {
	r.read += int64(bytes)
	if r.read > r.most {
		r.err = fmt.Errorf("it holds more than %d MiB of text: cut it down", r.most>>20)
	}
}

// Head returns the start of the text, before any of it is read.
func (r *Reader) Head() []byte {
	head, _ := r.text.Peek(512) // an error comes again with the first line
	return head
}

// Read is for text that need not come in lines, and takes the place of Next.
func (r *Reader) Read(into []byte) (n int, err error) {
	if r.err == nil {
		n, err = r.text.Read(into)
		r.Line += bytes.Count(into[:n], []byte("\n"))
		r.count(n)
		if err != nil && err != io.EOF {
			r.err = err
		}
	}
	return n, cmp.Or(r.Err(), err)
}

// Err returns why Next or Read stopped before the end, if it did.
func (r *Reader) Err() error {
	switch err := cmp.Or(r.scanner.Err(), r.err); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %d MiB: check that this is a text file", r.Line+1, MaxLine>>20)
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, gzip.ErrChecksum):
		return fmt.Errorf("its compressed data is cut short or damaged after line %d: save what is sound with zcat", r.Line)
	default:
		return err
	}
}
