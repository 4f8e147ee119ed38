package trace

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// rowReader takes the wanted cells from each row.
type rowReader struct {
	*layout
	options Options
	format  *Format
	values  []*column
	clock   *timeColumn // nil if there is no time column
	filters []filter
	// mixers are columns that name a link, which should be the same in every row.
	mixers []filter

	rows int
	// stray is the first line since the last row that was none. It is an error only if rows follow.
	stray                   error
	strayLines              int
	empty, repeated, passed int
}

type filter struct {
	column int
	cell   []byte
}

var (
	linkName    = regexp.MustCompile(`(?i)^(gateway|gw|link|imsi|device|deveui|node|station|ue|user)[ _-]?(id|name)?$`)
	summaryName = regexp.MustCompile(`(?i)^(grand total|total|totals|sum|summe|gesamt|mean|average|avg|median|min|max|count|summary|end)\b`)
)

func newRowReader(l *layout, wanted []string, o Options) (*rowReader, error) {
	r := &rowReader{layout: l, options: o, format: &Format{Separator: l.name, HeaderLine: l.headerLine}}
	for i := range l.used {
		r.format.Columns = append(r.format.Columns, l.nameOf(i))
	}
	if len(r.format.Columns) == 1 {
		r.format.Separator = "none"
	}
	for _, name := range wanted {
		index, err := l.find(name)
		if err != nil {
			return nil, err
		}
		r.values = append(r.values, r.newColumn(index))
	}
	if o.Time != "" {
		index, err := l.find(o.Time)
		if err != nil {
			return nil, fmt.Errorf("time: %w", err)
		}
		r.clock = newTimeColumn(index, l.nameOf(index), o)
	}
	for _, name := range slices.Sorted(maps.Keys(o.Where)) {
		index, err := l.find(name)
		if err != nil {
			return nil, fmt.Errorf("where: %w", err)
		}
		r.filters = append(r.filters, filter{index, []byte(o.Where[name])})
	}
	for i, name := range l.header {
		if linkName.MatchString(name) && !slices.ContainsFunc(r.values, func(c *column) bool { return c.index == i }) {
			r.mixers = append(r.mixers, filter{column: i})
		}
	}
	return r, nil
}

func (r *rowReader) note(format string, args ...any) {
	r.format.Notes = append(r.format.Notes, fmt.Sprintf(format, args...))
}

func (r *rowReader) warn(format string, args ...any) {
	r.format.Warnings = append(r.format.Warnings, fmt.Sprintf(format, args...))
}

func (r *rowReader) readAll(source *lines) error {
	// More stray lines than this are no trailer.
	const longestTrailer = 30
	var cells [][]byte
	for l, ok := source.next(); ok; l, ok = source.next() {
		if l.number < r.firstLine || isComment(l.text) {
			continue
		}
		cells = r.split(cells, l.text)
		if width(cells) == 0 && !bytes.Equal(trim(l.text), []byte(`""`)) {
			r.empty++
			continue
		}
		err := r.read(cells, l)
		if stray, is := err.(strayLine); is && r.strayLines < longestTrailer {
			if r.strayLines++; r.stray == nil {
				r.stray = lineError{stray.error, l.number}
			}
		} else if err != nil && r.stray != nil {
			return r.stray
		} else if errors.Is(err, errMonthFirst) {
			return err
		} else if err != nil {
			return lineError{err, l.number}
		}
	}
	return source.text.Err()
}

// strayLine says why a line is not a row.
type strayLine struct{ error }

func cellAt(cells [][]byte, index int) []byte {
	if index < len(cells) {
		return cells[index]
	}
	return nil
}

func (r *rowReader) read(cells [][]byte, l line) error {
	if len(cells[0]) > 0 && cells[0][0] >= 'A' || len(cells[0]) == 0 {
		if r.isHeader(cells) {
			// What came before it was the end of one file and the title of the next.
			r.repeated, r.stray, r.strayLines = r.repeated+1, nil, 0
			return nil
		} else if r.rows > 0 && summaryName.Match(cells[0]) && !slices.ContainsFunc(r.mixers, func(f filter) bool { return f.column == 0 }) {
			return strayLine{fmt.Errorf("%.60q sums up other rows, and more rows follow: remove it, or start it with #", l.text)}
		}
	}
	if err := r.checkShape(cells, l); err != nil {
		return err
	}
	for _, f := range r.filters {
		if !bytes.EqualFold(cellAt(cells, f.column), f.cell) {
			r.passed++
			return nil
		}
	}
	for _, c := range r.values {
		if err := c.parse(cellAt(cells, c.index)); err != nil {
			return r.unlessUnits(cells, err)
		}
		if !l.ended && c.index == len(cells)-1 && c.seemsCut(cells[c.index]) {
			return strayLine{errCut}
		}
	}
	if r.clock != nil {
		if err := r.clock.parse(cellAt(cells, r.clock.index)); err != nil {
			return r.unlessUnits(cells, err)
		}
	}
	return r.keep(cells)
}

var errCut = errors.New("the last row is cut short")

func (r *rowReader) isHeader(cells [][]byte) bool {
	return r.header != nil && slices.EqualFunc(cells[:width(cells)], r.header[:width(r.header)], func(cell []byte, name string) bool {
		return strings.EqualFold(string(cell), name)
	})
}

func (r *rowReader) checkShape(cells [][]byte, l line) error {
	const cure = "and start any remark with #"
	switch {
	case width(cells) > r.columns:
		return strayLine{fmt.Errorf("it has %d cells where the table has %d: quote cells that hold the separator, decimal commas too, %s", width(cells), r.columns, cure)}
	case len(cells) < r.used && !l.ended:
		return strayLine{errCut}
	case len(cells) < r.used:
		return strayLine{fmt.Errorf("it has %d cells where the table has %d: fill in the rest, with - for a missing one, %s", len(cells), r.used, cure)}
	}
	return nil
}

// unlessUnits passes over a row of units or dashes under the header.
func (r *rowReader) unlessUnits(cells [][]byte, err error) error {
	if r.rows > 0 || isData(cells) {
		return err
	}
	for _, c := range r.values {
		c.setUnit(strings.ToLower(strings.Trim(string(cellAt(cells, c.index)), "()[]")))
	}
	if r.clock != nil {
		r.clock.setUnit(strings.Trim(string(cellAt(cells, r.clock.index)), "()[]"))
	}
	return nil
}

func (r *rowReader) keep(cells [][]byte) error {
	if r.stray != nil {
		return r.stray
	}
	if r.rows++; r.rows > MaxRows {
		return fmt.Errorf("there are more than %d rows: cut the log down", MaxRows)
	}
	for _, c := range r.values {
		c.keep(cellAt(cells, c.index))
	}
	if r.clock != nil {
		r.clock.keep()
	}
	for i := 0; i < len(r.mixers); i++ {
		m := &r.mixers[i]
		if cell := cellAt(cells, m.column); r.rows == 1 {
			m.cell = bytes.Clone(cell)
		} else if !bytes.EqualFold(cell, m.cell) {
			r.warn("the rows are of several links (%s is %.40q and %.40q), and are read as one: choose a link with where", r.nameOf(m.column), m.cell, cell)
			r.mixers = nil
		}
	}
	return nil
}

func (r *rowReader) finish() ([]*Log, error) {
	at, _ := errors.AsType[lineError](r.stray)
	switch {
	case r.rows == 0 && r.passed > 0:
		return nil, fmt.Errorf("none of its %d rows is as where asks: check the spelling of %q", r.passed, slices.Collect(maps.Values(r.options.Where)))
	case r.rows == 0 && r.stray != nil:
		return nil, r.stray
	case r.rows == 0:
		return nil, errors.New("it has a header and no rows: give a log with measurements")
	case errors.Is(at.error, errCut):
		r.note("line %d, the last, is cut short and was left out", at.line)
	case r.stray != nil:
		r.warn("the last %d lines, from line %d on, are not rows and were left out", r.strayLines, at.line)
	}
	if r.repeated > 0 {
		r.note("%d repeats of the header were left out", r.repeated)
	}
	if r.empty > 0 {
		r.note("%d empty rows were left out", r.empty)
	}
	var logs []*Log
	for _, c := range r.values {
		log, err := c.finish(r)
		if err != nil {
			return nil, err
		}
		logs = append(logs, log)
	}
	if r.clock == nil {
		return logs, nil
	}
	return logs, r.clock.finish(r, logs)
}
