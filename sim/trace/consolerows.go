package trace

import (
	"bytes"
	"slices"
	"strings"
)

// consoleRows is for a table that a program printed to its terminal, amid whatever else it had to say.
type consoleRows struct {
	*layout
	// ruled says that bars part the header, as in no file of data. Only such a table may have rows that were printed over.
	ruled bool
	// order holds, after another header than the first, where each of the first one's columns now is, or -1.
	order   []int
	cells   int
	ordered [][]byte

	remarks, damaged int
	firstRemark      line
	firstDamage      error
}

func newConsoleRows(l *layout) *consoleRows {
	const fewestColumns = 3
	if l.delimiter != 0 || l.names == nil || l.used < fewestColumns {
		return nil
	}
	return &consoleRows{layout: l, ruled: slices.ContainsFunc(l.names, func(name string) bool { return strings.Contains(name, "|") })}
}

func startsNumber(cell []byte) bool {
	if len(cell) > 1 && (cell[0] == '-' || cell[0] == '+' || cell[0] == '.') {
		cell = cell[1:]
	}
	return len(cell) > 0 && isDigit(cell[0])
}

// rowOf returns a line's cells in the first header's order, or nil for a remark or another header.
func (c *consoleRows) rowOf(cells [][]byte, l line, g *gatherer) [][]byte {
	var numbers, words, labels int
	for _, cell := range cells {
		if startsNumber(cell) {
			numbers++
		} else if _, _, kind := parseValue(cell); kind == text && !bytes.Equal(cell, []byte("|")) {
			words++
			if bytes.ContainsAny(cell, ":=") {
				labels++
			}
		}
	}
	due := c.used
	if c.order != nil {
		due = c.cells
	}
	fits := len(cells) == due
	switch {
	case numbers == 0 && c.adopt(cells, g):
		return nil
	case fits && (g.rows == 0 || labels == 0) && (numbers > 0 || g.rows == 0 || words == 0):
	case words >= numbers || len(cells) <= due/2 && c.ruled:
		c.remarks++
		if c.remarks == 1 {
			c.firstRemark = line{text: bytes.Clone(trim(l.text)), number: l.number}
		}
		return nil
	}
	if c.order == nil {
		return cells
	} else if !fits {
		return cells[:1] // which is refused as too short
	}
	c.ordered = c.ordered[:0]
	for _, at := range c.order {
		c.ordered = append(c.ordered, nil)
		if at >= 0 {
			c.ordered[len(c.ordered)-1] = cells[at]
		}
	}
	return c.ordered
}

// adopt takes a line for a new header if it names the values. srsUE's gains columns when it hears a neighbour.
func (c *consoleRows) adopt(cells [][]byte, g *gatherer) bool {
	if len(cells) < c.used/2 || len(cells) > 2*c.used {
		return false
	}
	places, order, found := map[string][]int{}, make([]int, c.used), 0
	for i, cell := range cells {
		places[string(cell)] = append(places[string(cell)], i)
	}
	for i, name := range c.names[:c.used] {
		order[i] = -1
		if len(places[name]) > 0 {
			order[i], places[name], found = places[name][0], places[name][1:], found+1
		}
	}
	if 2*found <= c.used || slices.ContainsFunc(g.values, func(v *column) bool { return v.index >= c.used || order[v.index] < 0 }) {
		return false
	}
	c.order, c.cells = order, len(cells)
	return true
}

// excuses counts a line that is no row, if the table may have such.
func (c *consoleRows) excuses(l line, why strayLine) bool {
	if c.ruled {
		c.damaged++
		if c.damaged == 1 {
			c.firstDamage = lineError{why.error, l.number}
		}
	}
	return c.ruled
}

func (c *consoleRows) finish(g *gatherer) error {
	const rowsForEachDamaged = 4
	if c.damaged*rowsForEachDamaged > g.rows+g.passed {
		return c.firstDamage
	} else if at, ok := c.firstDamage.(lineError); ok {
		g.warn("%d rows were printed over or cut, and were left out: the first is line %d", c.damaged, at.line)
	}
	if c.remarks > 0 {
		g.note("status lines among the rows were left out, such as %.50q on line %d: %d in all", c.firstRemark.text, c.firstRemark.number, c.remarks)
	}
	return nil
}
