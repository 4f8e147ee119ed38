package trace

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
)

// column gathers one column's numbers as they stand. What they are is judged once all are there.
type column struct {
	index      int
	name, kind string
	// told is set when the user has said what the values are. The others are what its name, its unit and its tool say.
	told, linear, decibels, toolIsLinear bool
	missingCells                         []string
	missingAt, measured                  []float64
	witnesses                            []witness
	heard                                int

	latest float64
	values []float64
	// decimals is the number that every value so far has had, or -1.
	decimals int
	// firstHuge is the first value that no level in decibels could be, and hugeLine its line.
	firstHuge float64
	hugeLine  int
}

// mostDB is the furthest from 0 that a level in decibels can be.
const mostDB = 200

// unwitnessed stands for a 0 whose row shows that nothing was measured, until the values are interpreted.
var unwitnessed = math.Inf(1)

var witnessName = regexp.MustCompile(`^(dl|ul)?(is)?(attached|connected|n(um|of)?samples|rsrp|rssi|pl|pathloss|brate|nofok)$`)

func numbersOf(cells []string) (numbers []float64) {
	for _, cell := range cells {
		if value, _, kind := parseValue([]byte(cell)); kind == number {
			numbers = append(numbers, value)
		}
	}
	return numbers
}

func (g *gatherer) newColumn(index int) *column {
	o, own := g.options, g.ownName(index)
	c := &column{index: index, name: g.nameOf(index), kind: o.Values, told: o.Values != "", missingCells: o.Missing, missingAt: numbersOf(o.Missing), measured: numbersOf(o.Measured)}
	name, unit := splitUnit(own)
	switch named := kindOfName(name); {
	case o.Values == "linear":
		c.kind, c.linear = "snr", true
	case c.told:
	case o.NoiseFloor != nil && named != "cqi":
		c.kind = "rssi"
	case named != "":
		c.kind = named
	case strings.Trim(own, "0123456789") != "" || own != "" && !g.keyed:
		c.kind = "snr"
	}
	c.setUnit(unit)
	c.toolIsLinear = unit == "" && (name == "sinr" || name == "rsrp") && g.tool.writesRatios(g.header)
	// A witness for one direction says nothing of the other.
	way := map[bool]string{true: "ul", false: "dl"}[strings.HasPrefix(name, "ul") || strings.HasPrefix(name, "pu")]
	for _, w := range g.witnesses {
		if w.column != index && (w.way == "" || w.way == way) {
			c.witnesses = append(c.witnesses, w)
		}
	}
	return c
}

// witness is a column whose 0, beside an SNR of 0, shows that nothing was measured.
type witness struct {
	column int
	// way is dl, ul or empty.
	way string
	// lies counts the rows in which it was 0 beside a measurement, less those in which it was not.
	lies int
}

func witnessesOf(h *header) (witnesses []witness) {
	const most = 16
	for i := 0; i < len(h.names) && len(witnesses) < most; i++ {
		if m := witnessName.FindStringSubmatch(bare(h.ownName(i))); m != nil {
			witnesses = append(witnesses, witness{column: i, way: m[1]})
		}
	}
	return witnesses
}

// hearWitnesses dismisses, in the first rows with a measurement, one that is always 0, as a column that its tool never fills is.
func (c *column) hearWitnesses(cells [][]byte) {
	const rows, mostLies = 64, 4
	c.heard++
	if c.heard > rows {
		return
	}
	for i := range c.witnesses {
		if w := &c.witnesses[i]; isZero(cellAt(cells, w.column)) {
			w.lies++
		} else {
			w.lies--
		}
	}
	c.witnesses = slices.DeleteFunc(c.witnesses, func(w witness) bool { return w.lies >= mostLies })
}

func (c *column) setUnit(unit string) {
	c.linear, c.decibels = c.linear || unit == "lin" || unit == "linear", c.decibels || unit == "db" || unit == "dbm"
	switch {
	case c.told:
	case unit == "dbm":
		c.kind = "rssi"
	case unit == "db":
		c.kind = cmp.Or(c.kind, "snr")
	}
}

func (c *column) parse(cells [][]byte, line int) error {
	// srsRAN Project writes this CQI until it has had a report.
	const noCQI = -1
	cell := cellAt(cells, c.index)
	value, unit, kind := parseValue(cell)
	if unit != "" {
		c.setUnit(unit)
	}
	switch {
	case kind == missing, kind == number && slices.Contains(c.missingAt, value), c.kind == "cqi" && value == noCQI,
		kind == text && slices.ContainsFunc(c.missingCells, func(m string) bool { return strings.EqualFold(m, string(cell)) }):
		value = math.NaN()
	case kind == text:
		return strayLine{fmt.Errorf("%.40q in column %s is not a number: correct it, list it under missing, or start the line with #", cell, c.name)}
	case math.Abs(value) > mostDB && !isSentinel(value) && !math.IsInf(value, -1):
		if c.hugeLine == 0 {
			c.firstHuge, c.hugeLine = value, line
		}
	case c.kind == "cqi" && (value < 0 || value > 15) && !isSentinel(value):
		return fmt.Errorf("%.40s in column %s is no CQI, which runs from 0 to 15: list it under missing, or set values", cell, c.name)
	case value == 0 && c.kind != "cqi" && !slices.Contains(c.measured, 0) && slices.ContainsFunc(c.witnesses, func(w witness) bool { return isZero(cellAt(cells, w.column)) }):
		value = unwitnessed
	case value != 0:
		c.hearWitnesses(cells)
	}
	c.latest = value
	return nil
}

func isZero(cell []byte) bool {
	value, ok := parsePlain(cell)
	return ok && value == 0 || bytes.EqualFold(cell, []byte("false"))
}

func decimalsOf(cell []byte) int {
	for i := len(cell) - 1; i >= 0; i-- {
		if cell[i] == '.' || cell[i] == ',' {
			return len(cell) - 1 - i
		}
	}
	return 0
}

// seemsCut judges the file's very last cell, when no line end follows it.
func (c *column) seemsCut(cell []byte) bool {
	const enough = 3
	return len(c.values) >= enough && !math.IsNaN(c.latest) && decimalsOf(cell) < c.decimals || bytes.HasPrefix(cell, []byte{'"'})
}

func (c *column) keep(cell []byte) {
	if c.decimals >= 0 && !math.IsNaN(c.latest) {
		if decimals := decimalsOf(cell); len(c.values) == 0 {
			c.decimals = decimals
		} else if decimals != c.decimals {
			c.decimals = -1
		}
	}
	c.values = append(c.values, c.latest)
}

func usable(value float64) bool { return value >= -math.MaxFloat64 }
