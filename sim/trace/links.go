package trace

import (
	"bytes"
	"slices"
	"strings"
	"time"
)

// linkTable notes, for each row, the cells that tell links apart.
type linkTable struct {
	keys []linkKey
	// fillDown has an empty cell stand for the one above it, as in a sheet with merged cells.
	fillDown bool
	// A tuple is one set of those cells, and ofRow holds each row's once there are two.
	tuples  [][]string
	indexes map[string]int32
	ofRow   []int32
	rows    int
	latest  int32
	joined  []byte
}

type linkKey struct {
	column int
	class  linkClass
}

const (
	// Beyond mostTuples, new ones count as the first. No testbed has so many links.
	mostTuples = 1 << 16
	mostKeys   = 8
	longestID  = 128
)

func (g *gatherer) newLinkTable() *linkTable {
	t := &linkTable{indexes: map[string]int32{}, fillDown: !g.keyed}
	for i := range g.names {
		isValue := slices.ContainsFunc(g.values, func(c *column) bool { return c.index == i })
		if class := g.linkClass(i); class != noLink && !isValue && g.tool != gNetTrack {
			t.keys = append(t.keys, linkKey{i, class})
		}
	}
	slices.SortStableFunc(t.keys, func(a, b linkKey) int { return int(a.class - b.class) })
	if len(t.keys) > 0 && t.keys[0].class == identity {
		t.keys = slices.DeleteFunc(t.keys, func(key linkKey) bool { return key.class == alias })
	}
	t.keys = t.keys[:min(len(t.keys), mostKeys)]
	return t
}

func (t *linkTable) has(column int) bool {
	return slices.ContainsFunc(t.keys, func(key linkKey) bool { return key.column == column })
}

func (t *linkTable) keep(cells [][]byte) {
	const between = "\x00"
	t.rows++
	if len(t.keys) == 0 {
		return
	}
	t.joined = t.joined[:0]
	for i, key := range t.keys {
		cell := cellAt(cells, key.column)
		if t.fillDown && t.rows > 1 && (len(cell) == 0 || string(cell) == "-") {
			t.joined = append(t.joined, t.tuples[t.latest][i]...)
		} else if bytes.IndexByte(cell, 0) < 0 {
			t.joined = append(t.joined, cell[:min(len(cell), longestID)]...)
		}
		t.joined = append(t.joined, between...)
	}
	index, known := t.indexes[string(t.joined)]
	if !known && len(t.tuples) < mostTuples {
		joined := string(t.joined)
		index, t.tuples = int32(len(t.tuples)), append(t.tuples, strings.Split(joined, between))
		t.indexes[joined] = index
		if index == 1 {
			t.ofRow = make([]int32, t.rows-1)
		}
	}
	t.latest = index
	if t.ofRow != nil {
		t.ofRow = append(t.ofRow, index)
	}
}

// part is the rows that have one cell for a key.
type part struct {
	cell string
	rows []int32
}

// partition splits rows by a key, in the order in which its cells first come, and counts how often the cell changes.
func (t *linkTable) partition(rows []int32, key int) (parts []part, switches int) {
	ofTuple, ofCell, before := map[int32]int{}, map[string]int{}, 0
	for _, row := range rows {
		at, known := ofTuple[t.ofRow[row]]
		if !known {
			cell := t.tuples[t.ofRow[row]][key]
			at, known = ofCell[strings.ToLower(cell)]
			if !known {
				at, parts = len(parts), append(parts, part{cell: cell})
			}
			ofTuple[t.ofRow[row]], ofCell[strings.ToLower(cell)] = at, at
		}
		parts[at].rows = append(parts[at].rows, row)
		if at != before {
			switches, before = switches+1, at
		}
	}
	return parts, switches
}

// relation is what the parts of a log are to each other.
type relation int

const (
	sameLink relation = iota
	// Links that come in turn could be one that has changed its name.
	inTurn
	sideBySide
)

func (g *gatherer) relate(rows []int32, key int) ([]part, relation) {
	// Cells that are side by side change at least this often, and other links stay for at most so many rows on average.
	const rowsBetweenCells, longestStay = 5, 16
	parts, switches := g.links.partition(rows, key)
	returns, fewer := switches >= len(parts), len(rows)-len(busiest(parts).rows)
	switch class := g.links.keys[key].class; {
	case len(parts) == 1:
	case class == servingCell && (!returns || switches*rowsBetweenCells < len(rows)):
	case class == direction && len(parts) > 2 && g.names[g.links.keys[key].column] != phyChannel: // of a compass
	case class == servingCell, class == direction, returns && switches*longestStay >= fewer, !returns && g.overlap(parts):
		return parts, sideBySide
	case g.format.Form == "console" && slices.ContainsFunc(parts, func(p part) bool { return p.cell == "" }):
		// Lines that name no link, among those that do, are about something else.
		return parts, sideBySide
	case class != label || !lasting.MatchString(g.ownName(g.links.keys[0].column)):
		return parts, inTurn
	}
	return parts, sameLink
}

func busiest(parts []part) part {
	return slices.MaxFunc(parts, func(a, b part) int { return len(a.rows) - len(b.rows) })
}

// overlap reports whether the first two blocks of rows cover the same time.
func (g *gatherer) overlap(parts []part) bool {
	if g.clock == nil {
		return false
	}
	span := func(p part) (from, until time.Duration) {
		first, last := g.clock.times[p.rows[0]], g.clock.times[p.rows[len(p.rows)-1]]
		return min(first, last), max(first, last)
	}
	from, until := span(parts[0])
	otherFrom, otherUntil := span(parts[1])
	return max(from, otherFrom) < min(until, otherUntil)
}

func allRows(count int) []int32 {
	rows := make([]int32, count)
	for i := range rows {
		rows[i] = int32(i)
	}
	return rows
}

// oneLink leaves out the rows of all but one of the links that are side by side, since a mix of them is no channel.
func (g *gatherer) oneLink() *gatherer {
	if g.links.ofRow == nil {
		return g
	}
	rows, warned := allRows(g.rows), false
	for key, k := range g.links.keys {
		parts, relation := g.relate(rows, key)
		switch name := g.nameOf(k.column); {
		case relation == sideBySide:
			chosen := usualPart(parts)
			g.warn("the rows are of several links (%s is %.40q and %.40q), and only the %d with %.40q are read: choose a link with where",
				name, parts[0].cell, parts[1].cell, len(chosen.rows), chosen.cell)
			rows = chosen.rows
		case relation == inTurn && !warned:
			g.warn("the rows are of several links (%s is %.40q and %.40q), and are read as one: choose a link with where", name, parts[0].cell, parts[1].cell)
			warned = true
		}
	}
	if len(rows) == g.rows {
		return g
	}
	return g.only(rows)
}

// usualPart is the first that has a name and a fair number of rows, and is about data.
func usualPart(parts []part) part {
	const leastShare = 0.1
	most := busiest(parts)
	for _, p := range parts {
		if p.cell != "" && float64(len(p.rows)) >= leastShare*float64(len(most.rows)) && !isControlChannel(p.cell) {
			return p
		}
	}
	return most
}

// isControlChannel counts the DLSCH, since OpenAirInterface gives the SNR of the PUCCH on its line about that.
func isControlChannel(cell string) bool { return cell == "pucch" || cell == "prach" || cell == "dlsch" }

// eachLink passes visit each link's rows, with what where needs to select them.
func (g *gatherer) eachLink(rows []int32, key int, where []Condition, visit func([]int32, []Condition)) {
	if key == len(g.links.keys) || g.links.ofRow == nil {
		visit(rows, where)
		return
	}
	parts, relation := g.relate(rows, key)
	if relation == sameLink {
		g.eachLink(rows, key+1, where, visit)
		return
	}
	name := g.shortestChoice(g.links.keys[key].column)
	if note := "the links of " + name + " follow each other in the log, so they may be one device that attached again"; relation == inTurn && !slices.Contains(g.format.Notes, note) {
		g.note("%s", note)
	}
	for _, p := range parts {
		if p.cell != "" || g.format.Form != "console" {
			g.eachLink(p.rows, key+1, append(slices.Clip(where), Condition{name, p.cell}), visit)
		}
	}
}
