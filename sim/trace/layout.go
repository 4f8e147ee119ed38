package trace

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// layout is one way to read a file as a table.
type layout struct {
	splitter
	header
	// The rows follow the line headerLine, or start at firstLine.
	headerLine, firstLine int
	merit                 [criteria]int
}

// Layouts are ranked by these, in this order.
const (
	hasColumn = iota
	fittingRows
	hasHeader
	namedColumns
	criteria
)

// detect tries each separator with each early line as the header, and with none, and keeps the layout that explains most.
func detect(sample []line, wanted []string, o Options) (*layout, error) {
	const mostTitleLines = 200
	best := &layout{}
	for _, name := range Separators {
		if o.Separator != "" && o.Separator != name {
			continue
		}
		s := newSplitter(name)
		rows := make([][][]byte, len(sample))
		for i, l := range sample {
			if !isComment(l.text) {
				rows[i] = s.split(nil, l.text)
			}
		}
		headerless := true
		for i, l := range sample[:min(len(sample), mostTitleLines)] {
			candidate := &layout{splitter: s, firstLine: l.number}
			cells := s.split(nil, bytes.TrimLeft(l.text, "#%/"))
			candidate.columns, candidate.used = len(cells), width(cells)
			if !isData(cells) || namesAny(cells, wanted) {
				candidate.setHeader(cells, l.number)
				candidate.commented = rows[i] == nil
				candidate.judge(rows[i+1:], wanted)
			} else if headerless && rows[i] != nil {
				candidate.judge(rows[i:], wanted)
				headerless = candidate.merit[fittingRows] < 3
			}
			if slices.Compare(candidate.merit[:], best.merit[:]) > 0 {
				best = candidate
			}
		}
	}
	switch {
	case slices.ContainsFunc(sample, func(l line) bool { return bytes.IndexByte(l.text, 0) >= 0 }) && best.merit[hasColumn] == 0:
		return nil, errNotText
	case best.merit[hasColumn]+best.merit[fittingRows] == 0:
		return nil, errNoRows
	case best.columns > MaxColumns:
		return nil, errTooWide
	case best.names == nil && best.columns <= 2 && o.Separator == "" && !slices.Contains(wanted, "2") && commasAreAmbiguous(sample):
		return nil, lineError{fmt.Errorf("%q could be two columns or one number with a decimal comma: set separator to comma for two, or to semicolon for one",
			sample[len(sample)-1].text), sample[len(sample)-1].number}
	}
	return best, nil
}

var (
	errNotText = errors.New("it is not a text file: export the log as CSV")
	errNoRows  = errors.New("it has no rows of numbers, and no lines that name an SNR: give a log with a row for each measurement")
	errTooWide = fmt.Errorf("it has more than %d columns: put each measurement on a row of its own", MaxColumns)
)

var twoIntegers = regexp.MustCompile(`^-?\d+,\d+$`)

func commasAreAmbiguous(sample []line) bool {
	return !slices.ContainsFunc(sample, func(l line) bool { return !twoIntegers.Match(trim(l.text)) && !isComment(l.text) })
}

// isData reports whether any cell is a number, or starts as a time does.
func isData(cells [][]byte) bool {
	return slices.ContainsFunc(cells, func(cell []byte) bool {
		if len(cell) == 0 || cell[0] >= 'A' && cell[0] <= 'z' {
			return false
		}
		_, _, kind := parseValue(cell)
		return kind == number || len(cell) >= 5 && isDigit(cell[0]) && isDigit(cell[len(cell)-1])
	})
}

// namesAny finds a header that also has numbers for names.
func namesAny(cells [][]byte, wanted []string) bool {
	return slices.ContainsFunc(cells, func(cell []byte) bool {
		return len(cell) > 0 && len(wanted) > 0 && !isData([][]byte{cell}) && strings.EqualFold(string(cell), wanted[0])
	})
}

func (l *layout) setHeader(cells [][]byte, number int) {
	l.headerLine, l.firstLine = number, number+1
	for _, cell := range cells {
		l.names = append(l.names, string(cell))
		if len(cell) > 0 {
			l.merit[namedColumns]++
		}
	}
	l.merit[hasHeader] = 1
}

func (l *layout) judge(rows [][][]byte, wanted []string) {
	column, err := l.find(firstOf(wanted))
	if _, absent := errors.AsType[noColumn](err); !absent {
		l.merit[hasColumn] = 1
	}
	for _, cells := range rows {
		if width(cells) > l.columns || width(cells) == 0 || len(cells) < l.used {
			continue
		}
		if err == nil && column < len(cells) {
			if _, _, kind := parseValue(cells[column]); kind != text {
				l.merit[fittingRows]++
			}
		} else if isData(cells) {
			l.merit[fittingRows]++
		}
	}
	// A title that happens to hold the column's name explains no rows.
	if l.merit[fittingRows] == 0 && (l.names == nil || len(rows) > 0 && l.delimiter == 0 || slices.Contains(wanted, "") && len(rows)+l.headerLine > 1) {
		l.merit[hasColumn] = 0
	}
}
