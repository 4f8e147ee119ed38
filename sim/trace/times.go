package trace

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"hilctl/phy"
)

const day = 24 * time.Hour

var timeUnits = map[string]time.Duration{
	"ns": 1, "us": time.Microsecond, "μs": time.Microsecond, "µs": time.Microsecond, "ms": time.Millisecond, "millis": time.Millisecond,
	"s": time.Second, "sec": time.Second, "secs": time.Second, "seconds": time.Second, "min": time.Minute, "h": time.Hour, "d": day,
}

// errMonthFirst asks for the file to be read again, now that a date has shown its order.
var errMonthFirst = errors.New("the dates have the month first")

// timeColumn gathers the rows' times.
type timeColumn struct {
	index int
	name  string
	unit  time.Duration // of plain numbers
	// usualUnit is that of the log's tool or form, or 0.
	usualUnit time.Duration
	dateOrder string

	latest time.Duration
	times  []time.Duration
	dated  bool
	// Until a date shows the order of day and month, doubtful is the first that was read, and several says that others differed.
	doubtful    [3]int
	several     bool
	daysCrossed time.Duration
}

func (g *gatherer) newTimeColumn(index int) *timeColumn {
	c := &timeColumn{index: index, name: g.nameOf(index), unit: timeUnits[g.options.TimeUnit], usualUnit: g.tool.timeUnit, dateOrder: g.options.DateOrder}
	name, unit := splitUnit(g.ownName(index))
	c.setUnit(cmp.Or(unit, name))
	return c
}

func (c *timeColumn) setUnit(unit string) { c.unit = cmp.Or(c.unit, timeUnits[strings.ToLower(unit)]) }

func (c *timeColumn) parse(cell []byte) error {
	if whole, err := strconv.ParseInt(string(cell), 10, 64); err == nil {
		return c.parseNumber(cell, float64(whole), whole)
	} else if value, unit, kind := parseValue(cell); kind == number && unit == "" {
		return c.parseNumber(cell, value, 0)
	}
	if s, ok := parseStamp(cell); ok {
		return c.parseStamp(cell, s)
	}
	var err error
	if c.latest, err = phy.ParseDuration(string(cell)); err != nil {
		return strayLine{fmt.Errorf("%.40q in column %s is not a time: write it like 2024-01-23 18:13:05.250, or as a number", cell, c.name)}
	}
	return nil
}

func (c *timeColumn) parseNumber(cell []byte, value float64, whole int64) error {
	// YYYYMMDDhhmmss would be a time in the 27th century as milliseconds.
	if s, ok := stampOf14Digits(cell, value); ok && c.unit == 0 {
		return c.parseStamp(cell, s)
	}
	// Only one unit puts a Unix time between 2001 and 2096.
	for unit := time.Second; c.unit == 0 && unit > 0; unit /= 1000 {
		if seconds := value * unit.Seconds(); seconds >= 1e9 && seconds < 4e9 {
			c.unit = unit
		}
	}
	c.unit = cmp.Or(c.unit, c.usualUnit)
	switch nanoseconds := value * float64(c.unit); {
	case c.unit == 0:
		return fmt.Errorf("the time %.40s in column %s has no unit: set time_unit to one of %v", cell, c.name, TimeUnits)
	case !(math.Abs(nanoseconds) < 4.6e18):
		return fmt.Errorf("the time %.40s in column %s is out of range: check the column and time_unit", cell, c.name)
	case whole != 0:
		c.latest = time.Duration(whole) * c.unit
	case math.Abs(nanoseconds) > 1e15:
		// A float of this size is good to a quarter of a microsecond.
		c.latest = time.Duration(math.Round(nanoseconds/1e3)) * time.Microsecond
	default:
		c.latest = time.Duration(math.Round(nanoseconds))
	}
	return nil
}

func stampOf14Digits(cell []byte, value float64) (stamp, bool) {
	if len(cell) != 14 || value < 1.9e13 {
		return stamp{}, false
	}
	return parseStamp(slices.Concat(cell[:8], []byte(" "), cell[8:]))
}

func (c *timeColumn) parseStamp(cell []byte, s stamp) error {
	if s.ambiguous() && c.dateOrder == "" {
		switch {
		case s.date[1] > 12:
			return errMonthFirst
		case s.date[0] > 12:
			c.dateOrder = "dmy"
		case c.doubtful == [3]int{}:
			c.doubtful = s.date
		default:
			c.several = c.several || s.date != c.doubtful
		}
	}
	at, ok := s.unix(c.dateOrder == "mdy")
	if !ok {
		return fmt.Errorf("%.40q in column %s is not a date: correct it, or check date_order", cell, c.name)
	}
	c.dated = s.pieces > 0
	if !c.dated && len(c.times) > 0 {
		// A time of day is taken on the day that puts it nearest to the last.
		c.daysCrossed -= (at + c.daysCrossed - c.latest).Round(day)
	}
	c.latest = at + c.daysCrossed
	return nil
}

func (c *timeColumn) keep() { c.times = append(c.times, c.latest) }

// finish puts the rows in the order of time.
func (c *timeColumn) finish(g *gatherer, logs []*Log) error {
	if c.several && c.dateOrder == "" {
		return fmt.Errorf("the dates in column %s, such as %02d/%02d/%d, could have the day or the month first: set date_order to dmy or mdy",
			c.name, c.doubtful[0], c.doubtful[1], c.doubtful[2])
	}
	forward, back := countSteps(c.times)
	if back > forward {
		slices.Reverse(c.times)
		for _, log := range logs {
			slices.Reverse(log.Values)
		}
		forward, back = back, forward
		g.note("the newest row comes first, so the rows were reversed")
	}
	if forward == 0 && len(c.times) > 1 {
		return fmt.Errorf("every row has the same time in column %s: choose another column, or give a period", c.name)
	}
	if back > 0 {
		// A date is a time whatever its order. A number that jumps back may be a counter, or a clock that was reset.
		if step := usualStep(c.times); !c.dated && (back > forward/10 || largestStepBack(c.times) > gapSteps*step) {
			return fmt.Errorf("column %s steps back %d times and forward %d, so it is a counter or a clock that was reset: choose another time column, select one link with where, or give a period",
				c.name, back, forward)
		}
		c.sort(logs)
		g.note("%d rows were out of order, and were sorted by time", back)
	}
	if err := c.checkSpacing(g, 1+forward); err != nil {
		return err
	}
	start := c.times[0]
	for i := range c.times {
		c.times[i] -= start
	}
	for _, log := range logs {
		log.Times = c.times
	}
	return nil
}

// checkSpacing refuses Unix times that a spreadsheet has rounded to 1.66716E+12, and doubts other steps that no log would have.
func (c *timeColumn) checkSpacing(g *gatherer, stamps int) error {
	const (
		year2001 = 1e9 * time.Second
		// Rows that share a stamp of less than coarse are spread over it well enough.
		coarse, crowded           = 100 * time.Second, 50
		shortestStep, longestStep = time.Microsecond, 12 * time.Hour
	)
	rows, step := len(c.times), usualStep(c.times)
	unix := !c.dated && c.times[0] >= year2001
	rounded := unix && !slices.ContainsFunc(c.times, func(t time.Duration) bool { return t%coarse != 0 })
	switch {
	case stamps == 1:
	case rounded && 2*rows >= 3*stamps:
		return fmt.Errorf("the times in column %s were rounded, as by a spreadsheet: %d rows have only %d, which do not give their spacing. Give a period in place of time",
			c.name, rows, stamps)
	case rounded && rows > stamps, rows >= crowded*stamps && step >= coarse:
		g.warn("%d rows have only %d times in column %s, and are spread evenly over steps of %v: if they came faster, give a period in place of time", rows, stamps, c.name, step)
	case step < shortestStep || step > longestStep && !unix && !c.dated:
		g.warn("the usual step of column %s is %v, which is absurd for a channel: check time and time_unit, or give a period", c.name, step)
	}
	return nil
}

func countSteps(times []time.Duration) (forward, back int) {
	for i := 1; i < len(times); i++ {
		if times[i] > times[i-1] {
			forward++
		} else if times[i] < times[i-1] {
			back++
		}
	}
	return forward, back
}

func largestStepBack(times []time.Duration) (largest time.Duration) {
	for i := 1; i < len(times); i++ {
		largest = max(largest, times[i-1]-times[i])
	}
	return largest
}

// usualStep is the median of the steps forward, over an even sample of them.
func usualStep(times []time.Duration) time.Duration {
	const sample = 10_000
	forward, _ := countSteps(times)
	var steps []time.Duration
	for i, seen := 1, 0; i < len(times); i++ {
		if step := times[i] - times[i-1]; step > 0 {
			seen++
			if seen%(1+forward/sample) == 0 {
				steps = append(steps, step)
			}
		}
	}
	slices.Sort(steps)
	if len(steps) == 0 {
		return time.Second
	}
	return steps[(len(steps)-1)/2]
}

func (c *timeColumn) sort(logs []*Log) {
	order := allRows(len(c.times))
	slices.SortFunc(order, func(a, b int32) int { return cmp.Or(cmp.Compare(c.times[a], c.times[b]), cmp.Compare(a, b)) })
	c.times = permuted(c.times, order)
	for _, log := range logs {
		log.Values = permuted(log.Values, order)
	}
}

func permuted[T any](values []T, order []int32) []T {
	sorted := make([]T, len(order))
	for to, from := range order {
		sorted[to] = values[from]
	}
	return sorted
}
