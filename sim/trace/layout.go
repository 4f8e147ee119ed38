package trace

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// layout is one way to read a file as a table.
type layout struct {
	splitter
	// header is nil in a file that has none. The rows follow the line headerLine, or start at firstLine.
	header                []string
	headerLine, firstLine int
	// A row has columns cells, of which those after the first used are empty.
	columns, used int
	// merit ranks layouts: has the wanted columns, rows that fit, has a header, named columns.
	merit [4]int
}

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
			if candidate.columns, candidate.used = len(cells), width(cells); !isData(cells) || namesAny(cells, wanted) {
				candidate.setHeader(cells, l.number)
				candidate.judge(rows[i+1:], wanted)
			} else if headerless && rows[i] != nil {
				candidate.judge(rows[i:], wanted)
				headerless = candidate.merit[1] < 3
			}
			if slices.Compare(candidate.merit[:], best.merit[:]) > 0 {
				best = candidate
			}
		}
	}
	switch {
	case slices.ContainsFunc(sample, func(l line) bool { return bytes.IndexByte(l.text, 0) >= 0 }) && best.merit[0] == 0:
		return nil, errors.New("it is not a text file: export the log as CSV")
	case best.merit[0]+best.merit[1] == 0:
		return nil, errors.New("it has no rows of numbers: give a table with a row for each measurement")
	case best.columns > MaxColumns:
		return nil, fmt.Errorf("it has more than %d columns: put each measurement on a row of its own", MaxColumns)
	case best.header == nil && best.columns <= 2 && o.Separator == "" && !slices.Contains(wanted, "2") && commasAreAmbiguous(sample):
		return nil, lineError{fmt.Errorf("%q could be two columns or one number with a decimal comma: set separator to comma for two, or to semicolon for one",
			sample[len(sample)-1].text), sample[len(sample)-1].number}
	}
	return best, nil
}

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
		if l.header = append(l.header, string(cell)); len(cell) > 0 {
			l.merit[3]++
		}
	}
	l.merit[2] = 1
}

func (l *layout) judge(rows [][][]byte, wanted []string) {
	column, err := l.find(append(slices.Clip(wanted), "")[0])
	if _, absent := errors.AsType[noColumn](err); !absent {
		l.merit[0] = 1
	}
	for _, cells := range rows {
		if width(cells) > l.columns || width(cells) == 0 || len(cells) < l.used {
			continue
		}
		if err == nil && column < len(cells) {
			if _, _, kind := parseValue(cells[column]); kind != text {
				l.merit[1]++
			}
		} else if isData(cells) {
			l.merit[1]++
		}
	}
	// A title that happens to hold the column's name explains no rows.
	if l.merit[1] == 0 && (l.header == nil || len(rows) > 0 && l.delimiter == 0 || slices.Contains(wanted, "") && len(rows)+l.headerLine > 1) {
		l.merit[0] = 0
	}
}

type noColumn struct{ error }

var (
	unitSuffix = regexp.MustCompile(`(?i)\s*(?:[(\[]\s*([^()\[\]]*?)\s*[)\]]|(?:\s+in\s+|[_/ ,-]\s*)(dbm?|lin|linear|[numµμ]?s|sec|secs|seconds|millis|min))$`)
	snrName    = regexp.MustCompile(`(?i)si?nr`)
)

// splitUnit separates "SNR (dB)" or "snr_db" into a name and a unit, in lower case.
func splitUnit(header string) (name, unit string) {
	header = strings.ToLower(norm.NFKC.String(header))
	if m := unitSuffix.FindStringSubmatchIndex(header); m != nil && m[0] > 0 {
		return header[:m[0]], header[max(m[2], m[4]):max(m[3], m[5])]
	}
	return header, ""
}

// find returns the index of a column. The closest kind of match decides, and it must be the only one of its kind.
func (l *layout) find(wanted string) (int, error) {
	loose := func(name string) string {
		return strings.Join(strings.FieldsFunc(name, func(r rune) bool { return strings.ContainsRune(" _-\n", r) }), "")
	}
	bare := func(header string) string {
		name, _ := splitUnit(header)
		return loose(name)
	}
	tests := []func(string) bool{
		func(h string) bool { return h == wanted },
		func(h string) bool { return strings.EqualFold(h, wanted) },
		func(h string) bool { return bare(h) == loose(strings.ToLower(norm.NFKC.String(wanted))) },
		func(h string) bool { return bare(h) == bare(wanted) },
	}
	if wanted == "" {
		if l.used == 1 {
			return 0, nil
		}
		tests = []func(string) bool{snrName.MatchString}
	}
	for _, test := range tests {
		var matches []int
		for i, name := range l.header {
			if name != "" && test(name) {
				matches = append(matches, i+1)
			}
		}
		if len(matches) == 1 {
			return matches[0] - 1, nil
		} else if len(matches) > 1 {
			return 0, fmt.Errorf("the columns %v all fit %q: give the one that is meant, by its full name or its number", matches, wanted)
		}
	}
	if n, err := strconv.Atoi(wanted); err == nil && n >= 1 && n <= l.columns {
		return n - 1, nil
	}
	return 0, noColumn{l.explainMissing(wanted)}
}

func (l *layout) explainMissing(wanted string) error {
	problem := fmt.Sprintf("there is no column %q", wanted)
	if wanted == "" {
		problem = "the column must be given"
	}
	if l.header == nil {
		return fmt.Errorf("%s: the file has no header, so give a number from 1 to %d", problem, l.used)
	}
	const mostListed = 60
	names := slices.DeleteFunc(slices.Clone(l.header), func(name string) bool { return name == "" })
	return fmt.Errorf("%s: use one of %.40q", problem, names[:min(len(names), mostListed)])
}

func (l *layout) nameOf(column int) string {
	if column < len(l.header) && l.header[column] != "" {
		return l.header[column]
	}
	return strconv.Itoa(column + 1)
}
