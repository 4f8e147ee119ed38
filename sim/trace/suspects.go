package trace

import (
	"cmp"
	"math"
	"regexp"
	"slices"
)

// suspect is a column that may tell links apart, though its name does not say so. It sums the values that go with each of its cells.
type suspect struct {
	column   int
	cells    []tally
	latest   int
	switches int
}

type tally struct {
	cell                string
	count, sum, squares float64
}

var (
	suspectName = regexp.MustCompile(`(^|[a-z])(id|name|type|mode|role|kind)$|^(rx|tx)$`)
	// effectName is that of what follows from the channel, and so goes with its level in any log.
	effectName = regexp.MustCompile(`mod(ulation|cod|$)|mcs|rate|^sf|^dr|quality|stat|result|crc|class|level|cell|beam|network|^ok|los$`)
)

// suspectsOf goes by names and, in a table, by which cells of a row are text.
func (g *gatherer) suspectsOf(row [][]byte) (suspects []*suspect) {
	const most = 8
	for i := 0; i < len(g.names) && len(suspects) < most && g.tool != gNetTrack; i++ {
		name := bare(g.ownName(i))
		_, _, kind := parseValue(cellAt(row, i))
		if (suspectName.MatchString(name) || row != nil && kind == text) && !effectName.MatchString(name) && !g.links.has(i) && name != "|" {
			suspects = append(suspects, &suspect{column: i})
		}
	}
	return suspects
}

// add returns false once the column has too many cells to be one of links.
func (s *suspect) add(cell []byte, value float64) bool {
	const mostCells = 32
	at := slices.IndexFunc(s.cells, func(t tally) bool { return t.cell == string(cell) })
	if at < 0 {
		if len(s.cells) == mostCells || len(cell) > longestID {
			return false
		}
		at, s.cells = len(s.cells), append(s.cells, tally{cell: string(cell)})
	}
	if t := &s.cells[at]; math.Abs(value) <= mostDB {
		t.count, t.sum, t.squares = t.count+1, t.sum+value, t.squares+value*value
	}
	if at != s.latest {
		s.latest, s.switches = at, s.switches+1
	}
	return true
}

// doubtSuspects warns of a column whose cells take turns, each with a level of its own.
func (g *gatherer) doubtSuspects() {
	const leastExplained, rowsForEachSwitch, rowsForEachCell = 0.3, 8, 6
	mean := func(t tally) float64 { return t.sum / t.count }
	for _, s := range g.suspects {
		var all tally
		var within float64
		cells := slices.DeleteFunc(s.cells, func(t tally) bool { return t.count == 0 })
		for _, t := range cells {
			all.count, all.sum, all.squares, within = all.count+t.count, all.sum+t.sum, all.squares+t.squares, within+t.squares-t.sum*mean(t)
		}
		if len(cells) < 2 || s.switches*rowsForEachSwitch < g.rows || g.rows < rowsForEachCell*len(cells) || !(1-within/(all.squares-all.sum*mean(all)) >= leastExplained) {
			continue
		}
		slices.SortFunc(cells, func(a, b tally) int { return cmp.Compare(mean(a), mean(b)) })
		low, high := cells[0], cells[len(cells)-1]
		g.warn("the rows may be of several links, since %s is near %.3g where %s is %.40q, and near %.3g where it is %.40q: if they are, choose one with where",
			g.values[0].name, mean(low), g.nameOf(s.column), low.cell, mean(high), high.cell)
		return
	}
}
