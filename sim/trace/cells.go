package trace

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"hilctl/sim/textfile"
)

// line is one record of the file, which quotes may have carried over several lines.
type line struct {
	text   []byte
	number int
	ended  bool
}

// lines reads a sample of the file first, and then gives every line from the start.
type lines struct {
	text   lineReader
	queued []line
}

// lineReader is a text file, or a sheet written out as one.
type lineReader interface {
	// read returns a line that is good until the next call.
	read() (next line, ok bool)
	// Err returns why it stopped before the end, if it did.
	Err() error
}

// plainText has no colour codes.
type plainText struct {
	*textfile.Reader
	stripped []byte
}

func (p *plainText) read() (line, bool) {
	const escape = 0x1b
	text, ok := p.Next()
	if bytes.IndexByte(text, escape) < 0 {
		return line{text, p.Line, p.Ended}, ok
	}
	p.stripped = p.stripped[:0]
	for at := 0; at < len(text); at++ {
		if text[at] != escape {
			p.stripped = append(p.stripped, text[at])
			continue
		}
		// After its bracket, a code runs through digits and punctuation to one letter.
		at++
		if at < len(text) && (text[at] == '[' || text[at] == '(') {
			for at++; at < len(text) && text[at] >= ' ' && text[at] < '@'; {
				at++
			}
		}
	}
	return line{p.stripped, p.Line, p.Ended}, ok
}

func (l *lines) sample() []line {
	const mostLines, mostBytes = 400, 1 << 20
	var sample []line
	for size := 0; len(sample) < mostLines && size < mostBytes; {
		next, ok := l.next()
		if !ok {
			break
		}
		next.text = bytes.Clone(next.text)
		if len(trim(next.text)) > 0 {
			sample, size = append(sample, next), size+len(next.text)
		}
	}
	l.queued = slices.Concat(sample, l.queued)
	return sample
}

func (l *lines) next() (line, bool) {
	if len(l.queued) > 0 {
		first := l.queued[0]
		l.queued = l.queued[1:]
		return first, true
	}
	next, ok := l.text.read()
	if ok && opensQuote(next.text) {
		next.text = bytes.Clone(next.text)
		for open := true; open && len(next.text) < textfile.MaxLine; {
			more, ok := l.text.read()
			if !ok {
				break
			}
			next.text, next.ended = append(append(next.text, '\n'), more.text...), more.ended
			open = bytes.Count(more.text, []byte{'"'})%2 == 0 || opensAgain(more.text)
		}
		return next, true
	}
	return next, ok
}

func opensAgain(text []byte) bool {
	_, rest, _ := bytes.Cut(bytes.ReplaceAll(text, []byte(`""`), nil), []byte{'"'})
	return opensQuote(rest)
}

// opensQuote reports whether a cell starts with a quote that the line does not close.
func opensQuote(text []byte) (open bool) {
	if bytes.IndexByte(text, '"') < 0 || isComment(text) {
		return false
	}
	for i, b := range text {
		if b == '"' && (open || i == 0 || bytes.IndexByte([]byte("\",;|\t"), text[i-1]) >= 0) {
			open = !open
		}
	}
	return open
}

func isComment(text []byte) bool {
	text = trim(text)
	// A spreadsheet's errors, such as #N/A, are cells.
	return len(text) > 0 && (text[0] == '#' && !isSheetError(text) || text[0] == '%' || bytes.HasPrefix(text, []byte("//")))
}

func isSheetError(text []byte) bool {
	for _, name := range [...]string{"#N/A", "#NV", "#NUM!", "#VALUE!", "#DIV/0!", "#NULL!", "#REF!"} {
		if len(text) >= len(name) && strings.EqualFold(string(text[:len(name)]), name) {
			return true
		}
	}
	return false
}

func trim(text []byte) []byte {
	if n := len(text); n == 0 || text[0] > ' ' && text[0] < utf8.RuneSelf && text[n-1] > ' ' && text[n-1] < utf8.RuneSelf {
		return text
	}
	return bytes.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' })
}

var delimiters = map[string]byte{"tab": '\t', "semicolon": ';', "pipe": '|', "comma": ','}

// splitter cuts lines into trimmed cells, which share the line's memory.
type splitter struct {
	name      string
	delimiter byte // 0 for spaces
}

func newSplitter(name string) splitter { return splitter{name, delimiters[name]} }

func (s splitter) split(cells [][]byte, text []byte) [][]byte {
	cells = cells[:0]
	if s.delimiter == 0 {
		return s.splitAtSpaces(cells, trim(text))
	}
	for more := true; more && len(cells) <= MaxColumns; {
		from := 0
		if opening := len(text) - len(bytes.TrimLeft(text, " ")); opening < len(text) && text[opening] == '"' {
			from = closingQuote(text, opening)
		}
		end := bytes.IndexByte(text[from:], s.delimiter)
		more = end >= 0
		if !more {
			end = len(text) - from
		}
		cells, text = append(cells, unquote(text[:from+end])), text[min(from+end+1, len(text)):]
	}
	return cells
}

func closingQuote(text []byte, opening int) int {
	for i := opening + 1; i < len(text); i++ {
		if text[i] == '"' {
			i++
			if i == len(text) || text[i] != '"' {
				return i
			}
		}
	}
	return opening
}

func unquote(cell []byte) []byte {
	cell = trim(cell)
	if n := len(cell); n < 2 || cell[n-1] != '"' && cell[n-1] != '\'' {
		return cell
	}
	// Spreadsheets write ="12" to keep a number as text.
	if inner := bytes.TrimPrefix(cell, []byte("=")); len(inner) >= 2 && inner[0] == inner[len(inner)-1] {
		inner = inner[1 : len(inner)-1]
		if bytes.Contains(inner, []byte(`""`)) {
			return unquote(bytes.ReplaceAll(inner, []byte(`""`), []byte(`"`)))
		}
		return trim(inner)
	}
	return cell
}

// splitAtSpaces cuts at every run of spaces or, if aligned, at runs of two or
// more. A unit stays with its name or number, and a time with its date.
func (s splitter) splitAtSpaces(cells [][]byte, text []byte) [][]byte {
	blank := func(i int) bool { return i < len(text) && (text[i] == ' ' || text[i] == '\t') }
	for at, previous := 0, 0; at < len(text) && len(cells) <= MaxColumns; {
		start, end := at, at
		if text[at] == '"' {
			end = closingQuote(text, at)
		}
		for end < len(text) && (!blank(end) || s.name == "aligned" && text[end] == ' ' && !blank(end+1)) {
			end++
		}
		if last := len(cells) - 1; last >= 0 && !blank(start-2) && continues(cells[last], text[start:end]) {
			cells, start = cells[:last], previous
		}
		cells, previous = append(cells, unquote(text[start:end])), start
		for at = end; blank(at); {
			at++
		}
	}
	return cells
}

func continues(cell, word []byte) bool {
	is := func(name string) bool { return len(word) == len(name) && strings.EqualFold(string(word), name) }
	if len(word) < 2 {
		return false
	}
	bracketed := (word[0] == '(' || word[0] == '[') && !isDigit(word[1]) && word[1] != '-'
	clock := len(word) >= 4 && isDigit(word[0]) && bytes.IndexByte(word[:3], ':') > 0 && len(cell) >= 8 && isDigit(cell[0]) && bytes.IndexByte(cell, ':') < 0
	return bracketed || clock || is("dB") || is("dBm") || is("AM") || is("PM") || is("UTC")
}

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

func isLetter(b byte) bool { return b|0x20 >= 'a' && b|0x20 <= 'z' }

func cellAt(cells [][]byte, index int) []byte {
	if index < len(cells) {
		return cells[index]
	}
	return nil
}

// width is the number of cells up to the last that is not empty.
func width[T string | []byte](cells []T) int {
	n := len(cells)
	for n > 0 && len(cells[n-1]) == 0 {
		n--
	}
	return n
}
