package trace

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// gatherer takes the wanted cells from each row, of a log of any form.
type gatherer struct {
	*header
	options   Options
	format    *Format
	tool      *tool
	values    []*column
	clock     *timeColumn // nil if there is no time column
	filters   []*filter
	links     *linkTable
	witnesses []witness
	suspects  []*suspect

	// passed counts the rows that where left out, and untimed those that lack the key for the time.
	rows, passed, untimed int
}

// filter is one condition of where.
type filter struct {
	column int
	cell   []byte
	// met says that some row had the cell, and others holds a few that rows had in its place.
	met    bool
	others []string
}

func gather(from source, wanted []string, o Options) (*gatherer, error) {
	g, err := newGatherer(from.head(), wanted, o)
	if err == nil {
		err = from.feed(g)
	}
	switch {
	case errors.Is(err, errMonthFirst):
		o.DateOrder = "mdy"
		return gather(from, wanted, o)
	case err != nil:
		return nil, err
	case g.rows == 0:
		return nil, g.explainNoRows()
	case g.untimed > 0:
		g.warn("%d rows have no %s, and were left out", g.untimed, g.clock.name)
	}
	if g.links.ofRow == nil {
		g.doubtSuspects()
	}
	return g, nil
}

func newGatherer(h *header, wanted []string, o Options) (*gatherer, error) {
	g := &gatherer{header: h, options: o, format: &Format{Separator: "none"}, tool: recognise(h), witnesses: witnessesOf(h)}
	for i := range h.used {
		g.format.Columns = append(g.format.Columns, h.nameOf(i))
	}
	g.format.Tool = g.tool.name
	if g.tool != unknown {
		g.note("this is a log of %s, by its names", g.tool.name)
	}
	for _, name := range wanted {
		index, err := h.find(name)
		if err != nil {
			return nil, err
		}
		g.values = append(g.values, g.newColumn(index))
	}
	if o.Time != "" {
		index, err := h.findTime(o.Time)
		if err != nil {
			return nil, fmt.Errorf("time: %w", err)
		}
		g.clock = g.newTimeColumn(index)
	}
	for _, name := range slices.Sorted(maps.Keys(o.Where)) {
		index, err := h.find(name)
		if err != nil {
			return nil, fmt.Errorf("where: %w", err)
		}
		g.filters = append(g.filters, &filter{column: index, cell: []byte(o.Where[name])})
	}
	g.links = g.newLinkTable()
	if h.keyed {
		g.suspects = g.suspectsOf(nil)
	}
	return g, nil
}

// needed lists the columns whose cells it looks at.
func (g *gatherer) needed() (columns []int) {
	for _, c := range g.values {
		columns = append(columns, c.index)
	}
	for _, w := range g.witnesses {
		columns = append(columns, w.column)
	}
	if g.clock != nil {
		columns = append(columns, g.clock.index)
	}
	for _, f := range g.filters {
		columns = append(columns, f.column)
	}
	for _, s := range g.suspects {
		columns = append(columns, s.column)
	}
	for _, key := range g.links.keys {
		columns = append(columns, key.column)
	}
	slices.Sort(columns)
	return slices.Compact(columns)
}

func (g *gatherer) note(format string, args ...any) {
	g.format.Notes = append(g.format.Notes, fmt.Sprintf(format, args...))
}

func (g *gatherer) warn(format string, args ...any) {
	g.format.Warnings = append(g.format.Warnings, fmt.Sprintf(format, args...))
}

// take is wants, parse and keep, for a form whose rows are never in doubt.
func (g *gatherer) take(cells [][]byte, line int) error {
	if !g.wants(cells) {
		return nil
	}
	if g.clock != nil && g.keyed {
		if cell := cells[g.clock.index]; len(cell) == 0 || string(cell) == "null" {
			g.untimed++
			return nil
		}
	}
	err := g.parse(cells, line)
	if err == nil {
		err = g.keep(cells)
	}
	if err != nil && !errors.Is(err, errMonthFirst) {
		return lineError{err, line}
	}
	return err
}

// wants reports whether a row is as where asks.
func (g *gatherer) wants(cells [][]byte) bool {
	const mostOthers = 8
	wanted := true
	for _, f := range g.filters {
		cell := cellAt(cells, f.column)
		same := sameCell(cell, f.cell)
		f.met, wanted = f.met || same, wanted && same
		if !f.met && len(cell) > 0 && len(f.others) < mostOthers && !slices.Contains(f.others, string(cell)) {
			f.others = append(f.others, string(cell))
		}
	}
	if !wanted {
		g.passed++
	}
	return wanted
}

// sameCell lets 4601 stand for 0x4601, and 3 for the 3.0 that a whole number becomes in pandas.
func sameCell(cell, wanted []byte) bool {
	plain := func(cell []byte) []byte { return bytes.TrimSuffix(bytes.TrimPrefix(cell, []byte("0x")), []byte(".0")) }
	return bytes.EqualFold(cell, wanted) || len(cell) != len(wanted) && bytes.EqualFold(plain(cell), plain(wanted))
}

func (g *gatherer) parse(cells [][]byte, line int) error {
	for _, c := range g.values {
		if err := c.parse(cells, line); err != nil {
			return err
		}
	}
	if g.clock != nil {
		return g.clock.parse(cellAt(cells, g.clock.index))
	}
	return nil
}

var errTooLong = fmt.Errorf("there are more than %d rows: cut the log down", MaxRows)

// keep adds the row that was just parsed.
func (g *gatherer) keep(cells [][]byte) error {
	g.rows++
	if g.rows > MaxRows {
		return errTooLong
	}
	for _, c := range g.values {
		c.keep(cellAt(cells, c.index))
	}
	if g.clock != nil {
		g.clock.keep()
	}
	g.links.keep(cells)
	if g.rows == 1 && !g.keyed {
		g.suspects = g.suspectsOf(cells)
	}
	g.suspects = slices.DeleteFunc(g.suspects, func(s *suspect) bool { return !s.add(cellAt(cells, s.column), g.values[0].latest) })
	return nil
}

func (g *gatherer) explainNoRows() error {
	switch unmet := slices.IndexFunc(g.filters, func(f *filter) bool { return !f.met }); {
	case g.untimed > 0:
		return fmt.Errorf("time: no row with %s has %s: choose another, or give a period", g.values[0].name, g.clock.name)
	case g.passed == 0:
		return errors.New("it has a header and no rows: give a log with measurements")
	case unmet < 0:
		return fmt.Errorf("none of its %d rows is all that where asks: see its links with hilctl trace and no flags", g.passed)
	default:
		f, has := g.filters[unmet], "none"
		if f.others != nil {
			has = strings.Trim(fmt.Sprintf("%.40q", f.others), "[]")
		}
		return fmt.Errorf("none of its %d rows is as where asks: check the spelling of %q, since for %s they have %s. hilctl trace with no flags lists the links",
			g.passed, f.cell, g.nameOf(f.column), has)
	}
}

// only returns a gatherer with some of the rows, and notes of its own.
func (g *gatherer) only(rows []int32) *gatherer {
	part := *g
	part.format, part.values, part.rows = new(*g.format), nil, len(rows)
	part.format.Notes, part.format.Warnings = slices.Clone(g.format.Notes), slices.Clone(g.format.Warnings)
	for _, c := range g.values {
		own := *c
		own.values = permuted(c.values, rows)
		part.values = append(part.values, &own)
	}
	if g.clock != nil {
		part.clock = new(*g.clock)
		part.clock.times = permuted(g.clock.times, rows)
	}
	return &part
}

// finish says what the values are, and puts them in the order of time.
func (g *gatherer) finish() ([]*Log, error) {
	var logs []*Log
	for _, c := range g.values {
		if err := c.interpret(g); err != nil {
			return nil, err
		}
		logs = append(logs, &Log{Format: g.format, Column: c.name, Kind: c.kind, Values: c.values, options: g.options})
	}
	if g.clock != nil {
		if err := g.clock.finish(g, logs); err != nil {
			return nil, timeError{err}
		}
	}
	for i, log := range logs {
		g.doubt(log, g.values[i].measured)
	}
	return logs, nil
}

// timeError is about the times as a whole.
type timeError struct{ error }
