package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// table is a log with a row on each line.
type table struct {
	*layout
	// aligned is a row as it should be, in a table whose last cells slip. Otherwise it is nil.
	aligned [][]byte
	// unread serves the first feed if it is set, and again any other.
	unread *lines
	again  func() (*lines, error)
}

func newTable(l *layout, sample []line, unread *lines, again func() (*lines, error)) *table {
	return &table{l, findSlip(l, sample), unread, again}
}

func (t *table) head() *header { return &t.header }
func (*table) close()          {}

func (t *table) feed(g *gatherer) (err error) {
	source := t.unread
	t.unread = nil
	if source == nil {
		if source, err = t.again(); err != nil {
			return err
		}
	}
	g.format.Form, g.format.HeaderLine = "table", t.headerLine
	if t.used > 1 {
		g.format.Separator = t.name
	}
	r := &rowReader{layout: t.layout, gatherer: g, console: newConsoleRows(t.layout)}
	if t.aligned != nil {
		r.slip = &slipMender{aligned: t.aligned}
	}
	if err := r.readAll(source); err != nil {
		return err
	}
	if text, ok := source.text.(*plainText); ok {
		text.describe(g)
	}
	return r.finish()
}

// rowReader tells a table's rows from its other lines.
type rowReader struct {
	*layout
	gatherer *gatherer
	console  *consoleRows // nil unless the table is laid out for a terminal
	slip     *slipMender  // nil unless its last cells slip

	// stray is the first line since the last row that was none. It is an error only if rows follow.
	stray                       error
	strayLines, empty, repeated int
}

var summaryName = regexp.MustCompile(`(?i)^(grand total|total|totals|sum|summe|gesamt|mean|average|avg|median|min|max|count|summary|end)\b`)

func (r *rowReader) readAll(source *lines) error {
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
		take := r.take
		if r.slip != nil && !r.isHeader(cells) {
			take = func(cells [][]byte, l line) error { return r.slip.mend(cells, l, r.take) }
		}
		if err := take(cells, l); err != nil {
			return err
		}
	}
	if r.slip != nil {
		return cmp.Or(source.text.Err(), r.slip.flush(nil, r.take))
	}
	return source.text.Err()
}

func (r *rowReader) take(cells [][]byte, l line) error {
	// More stray lines than this are no trailer.
	const longestTrailer = 30
	err := r.read(cells, l)
	if err == nil {
		return nil
	}
	switch stray, is := err.(strayLine); {
	case is && r.console != nil && !errors.Is(stray.error, errCut) && r.console.excuses(l, stray):
		return nil
	case is && r.strayLines < longestTrailer:
		r.strayLines++
		if r.stray == nil {
			r.stray = lineError{stray.error, l.number}
		}
		return nil
	case errors.Is(err, errMonthFirst):
		return err
	}
	return cmp.Or(r.stray, error(lineError{err, l.number}))
}

// strayLine says why a line is not a row.
type strayLine struct{ error }

func (r *rowReader) read(cells [][]byte, l line) error {
	g := r.gatherer
	if len(cells[0]) > 0 && cells[0][0] >= 'A' || len(cells[0]) == 0 {
		if r.isHeader(cells) {
			// What came before it was the end of one file and the title of the next.
			r.repeated, r.stray, r.strayLines = r.repeated+1, nil, 0
			if r.console != nil {
				r.console.order = nil
			}
			return nil
		} else if g.rows > 0 && summaryName.Match(cells[0]) && !g.links.has(0) {
			return strayLine{fmt.Errorf("%.60q sums up other rows, and more rows follow: remove it, or start it with #", l.text)}
		}
	}
	if r.console != nil {
		cells = r.console.rowOf(cells, l, g)
		if cells == nil {
			return nil
		}
	}
	if err := r.checkShape(cells, l); err != nil {
		return err
	} else if !g.wants(cells) {
		return nil
	}
	if err := g.parse(cells, l.number); err != nil {
		return r.unlessUnits(cells, err)
	}
	if !l.ended && slices.ContainsFunc(g.values, func(c *column) bool { return c.index == len(cells)-1 && c.seemsCut(cells[c.index]) }) {
		return strayLine{errCut}
	}
	if r.stray != nil {
		return r.stray
	}
	return g.keep(cells)
}

var errCut = errors.New("the last row is cut short")

func (r *rowReader) isHeader(cells [][]byte) bool {
	return r.names != nil && slices.EqualFunc(cells[:width(cells)], r.names[:width(r.names)], func(cell []byte, name string) bool {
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
	g := r.gatherer
	if g.rows > 0 || isData(cells) {
		return err
	}
	for _, c := range g.values {
		c.setUnit(strings.ToLower(strings.Trim(string(cellAt(cells, c.index)), "()[]")))
	}
	if g.clock != nil {
		g.clock.setUnit(strings.Trim(string(cellAt(cells, g.clock.index)), "()[]"))
	}
	return nil
}

func (r *rowReader) finish() error {
	g := r.gatherer
	if r.console != nil {
		if err := r.console.finish(g); err != nil {
			return err
		}
	}
	switch at, _ := errors.AsType[lineError](r.stray); {
	case g.rows+g.passed == 0 && r.stray != nil:
		return r.stray
	case errors.Is(at.error, errCut):
		g.note("line %d, the last, is cut short and was left out", at.line)
	case r.stray != nil:
		g.warn("the last %d lines, from line %d on, are not rows and were left out", r.strayLines, at.line)
	}
	if r.slip != nil {
		g.note("each row's last cell, %s, stands at the start of the next line, and was put back", r.nameOf(r.used-1))
	}
	if r.repeated > 0 {
		g.note("%d repeats of the header were left out", r.repeated)
	}
	if r.empty > 0 {
		g.note("%d empty rows were left out", r.empty)
	}
	return nil
}
