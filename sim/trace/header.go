package trace

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// header names a log's columns.
type header struct {
	// names is nil in a file that has none.
	names []string
	// A row has columns cells, of which those after the first used are empty.
	columns, used int
	// keyed says that the names are keys or dotted paths, whose order means nothing.
	keyed bool
	// commented says that the line of names starts like a comment.
	commented bool
}

func keyedHeader(names []string) header {
	return header{names: names, columns: len(names), used: len(names), keyed: true}
}

// noColumn is the error of a name that fits none.
type noColumn struct{ error }

func (e noColumn) Unwrap() error { return e.error }

// ErrNoUsualColumn is that of an empty name, in a log where none or several could be meant.
var ErrNoUsualColumn = errors.New("the column must be given")

var (
	unitSuffix = regexp.MustCompile(`(?i)\s*(?:[(\[]\s*([^()\[\]]*?)\s*[)\]]|(?:\s+in\s+|[_/ ,-]\s*)(dbm?|lin|linear|[numµμ]?s|sec|secs|seconds|millis|min))$`)
	// joinedUnit is one that follows with no mark, as in sinrLinear.
	joinedUnit = regexp.MustCompile(`(si?nr)(lin|linear|db)$`)
	// pathMarks are those of jq and JSONPath that a dotted path does without.
	pathMarks = strings.NewReplacer("[]", "", "[*]", "", "[", ".", "]", "")
)

// splitUnit separates "SNR (dB)" or "snr_db" into a name and a unit, in lower case.
func splitUnit(header string) (name, unit string) {
	header = strings.ToLower(norm.NFKC.String(header))
	if m := unitSuffix.FindStringSubmatchIndex(header); m != nil && m[0] > 0 {
		return header[:m[0]], header[max(m[2], m[4]):max(m[3], m[5])]
	} else if m := joinedUnit.FindStringSubmatchIndex(header); m != nil {
		return header[:m[4]], header[m[4]:]
	}
	return header, ""
}

func loose(name string) string {
	return strings.Join(strings.FieldsFunc(name, func(r rune) bool { return strings.ContainsRune(" _-\n", r) }), "")
}

// bare is a name without its unit, its case and what parts its words.
func bare(name string) string {
	name, _ = splitUnit(name)
	return loose(name)
}

// ownName is a column's name without the path to it. A place in an array keeps the array's.
func (h *header) ownName(column int) string {
	if column >= len(h.names) {
		return ""
	} else if !h.keyed {
		return h.names[column]
	}
	name := h.names[column]
	return name[1+strings.LastIndexByte(strings.TrimRight(name, ".0123456789"), '.'):]
}

func (h *header) nameOf(column int) string {
	if column < len(h.names) && h.names[column] != "" {
		return h.names[column]
	}
	return strconv.Itoa(column + 1)
}

// choiceOf returns what selects a column: its name, or its number if another has the same.
func (h *header) choiceOf(column int) string {
	if name := h.nameOf(column); len(h.where(func(i int) bool { return h.names[i] == name })) == 1 {
		return name
	}
	return strconv.Itoa(column + 1)
}

// shortestChoice leaves out the path to a key, if no other key has its name.
func (h *header) shortestChoice(column int) string {
	if own := h.ownName(column); own != "" && slices.Equal(h.matches(own), []int{column}) {
		return own
	}
	return h.choiceOf(column)
}

func (h *header) where(holds func(column int) bool) (columns []int) {
	for i, name := range h.names {
		if name != "" && holds(i) {
			columns = append(columns, i)
		}
	}
	return columns
}

// matches returns the columns of the closest kind of match that has any.
func (h *header) matches(wanted string) []int {
	if wanted == "" {
		return h.usualColumns()
	}
	plain, bareWanted := loose(strings.ToLower(norm.NFKC.String(wanted))), bare(wanted)
	tail := "." + strings.ToLower(strings.TrimLeft(pathMarks.Replace(wanted), "$."))
	for _, test := range []func(i int) bool{
		func(i int) bool { return h.names[i] == wanted },
		func(i int) bool { return strings.EqualFold(h.names[i], wanted) },
		func(i int) bool { return bare(h.names[i]) == plain },
		func(i int) bool { return bare(h.names[i]) == bareWanted },
		func(i int) bool {
			return !isDigit(wanted[0]) && strings.HasSuffix("."+strings.ToLower(h.names[i]), tail)
		},
		func(i int) bool { return bare(h.ownName(i)) == bareWanted },
	} {
		if columns := h.where(test); columns != nil {
			return columns
		}
	}
	if n, err := strconv.Atoi(wanted); err == nil && n >= 1 && n <= h.columns && !h.keyed {
		return []int{n - 1}
	}
	return nil
}

// usualColumns are those that an empty name could stand for.
func (h *header) usualColumns() []int {
	if h.used == 1 {
		return []int{0}
	}
	snrs := h.where(func(i int) bool { return kindOfName(h.ownName(i)) == "snr" })
	// A base station reports its control channel too, and the shared one is what carries data.
	if data := slices.DeleteFunc(slices.Clone(snrs), func(i int) bool { return besideData.MatchString(h.names[i]) }); len(data) == 1 {
		return data
	} else if len(snrs) > 1 && h.keyed {
		if usual := slices.Index(h.names, recognise(h).usual); slices.Contains(snrs, usual) {
			return []int{usual}
		}
	}
	return snrs
}

// find returns the index of a column, which must be the only one that fits.
func (h *header) find(wanted string) (int, error) {
	switch columns := h.matches(wanted); {
	case len(columns) == 1:
		return columns[0], nil
	case len(columns) == 0:
		return 0, noColumn{h.explainMissing(wanted)}
	case wanted == "":
		return 0, fmt.Errorf("%w, since several are named like an SNR: use one of %s", ErrNoUsualColumn, h.list(columns))
	default:
		return 0, fmt.Errorf("the columns %s all fit %q: give the one that is meant, by its full name or its number", h.list(columns), wanted)
	}
}

// findTime takes, of several keys with one name, the outermost, which the most rows have.
func (h *header) findTime(wanted string) (int, error) {
	columns := h.matches(wanted)
	slices.SortStableFunc(columns, func(a, b int) int { return h.depth(a) - h.depth(b) })
	if len(columns) > 1 && h.depth(columns[0]) < h.depth(columns[1]) {
		return columns[0], nil
	}
	return h.find(wanted)
}

func (h *header) depth(column int) int { return strings.Count(h.names[column], ".") }

func (h *header) list(columns []int) string {
	const mostListed = 60
	var names []string
	for _, column := range columns[:min(len(columns), mostListed)] {
		name := fmt.Sprintf("%.80q", h.names[column])
		if choice := h.choiceOf(column); choice != h.names[column] {
			name += " (number " + choice + ")"
		}
		names = append(names, name)
	}
	if len(columns) > mostListed {
		names = append(names, fmt.Sprintf("and %d more", len(columns)-mostListed))
	}
	return strings.Join(names, ", ")
}

func (h *header) explainMissing(wanted string) error {
	problem := fmt.Errorf("there is no column %q", wanted)
	if wanted == "" {
		problem = ErrNoUsualColumn
	}
	if h.names == nil {
		return fmt.Errorf("%w: the file has no header, so give a number from 1 to %d", problem, h.used)
	}
	// The list may be cut, so the likely ones go first.
	likely := func(i int) bool {
		return kindOfName(h.ownName(i)) != "" || h.linkClass(i) != noLink || h.timeRank(i) > 0
	}
	return fmt.Errorf("%w: use one of %s", problem, h.list(append(h.where(likely), h.where(func(i int) bool { return !likely(i) })...)))
}
