package trace

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
)

// Condition is one entry of Options.Where.
type Condition struct{ Column, Cell string }

// Series is one column's values for one link.
type Series struct {
	// Column and Link select it, and so do Column and Options together.
	Column  string
	Link    []Condition
	Options Options
	// Usual says that its column is the one that an empty name stands for, and that it is about data.
	Usual bool
	Kind  string
	Statistics
	Timing Timing
	// Problem is why it cannot be played as it is, or nil.
	Problem error
	// Doubts are the warnings about it alone.
	Doubts []string
}

// Contents is what a log holds.
type Contents struct {
	*Format
	// LoRa says that its tool is one of LoRa's.
	LoRa   bool
	Series []Series
}

// A survey stops at so many columns, and so many series in all. Each column of a keyed log takes a pass of its own.
const mostSurveyed, mostPasses, mostSeries = 256, 12, 4096

// Survey lists a log's links, with a series for each of the columns or, if none is given, for each that could be a
// channel quality. Unless the options have a time or a period, it looks for one.
func Survey(path string, columns []string, o Options) (contents *Contents, err error) {
	err = withFile(path, func(file io.ReadSeeker) (err error) {
		contents, err = survey(file, columns, o)
		return err
	})
	return contents, err
}

func survey(file io.ReadSeeker, columns []string, o Options) (*Contents, error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	from, err := open(file, []string{firstOf(columns)}, o)
	if err != nil {
		return nil, err
	}
	defer from.close()
	h := from.head()
	s := &surveyor{from: from, tool: recognise(h), timings: timingsToTry(h, o)}
	if len(columns) == 0 {
		columns = likelyColumns(h)
		if columns == nil {
			return nil, h.explainMissing("")
		}
		s.guesses = h.used > 1
	}
	if h.keyed || s.add(columns[:min(len(columns), mostSurveyed)]) != nil {
		for _, column := range columns[:min(len(columns), mostPasses)] {
			if err := s.add([]string{column}); err != nil && s.failure == nil {
				s.failure = err
			}
		}
	}
	if len(s.Series) == 0 {
		return nil, cmp.Or(s.failure, errNoRows)
	}
	s.LoRa = s.tool.lora
	if s.surveyed < len(columns) {
		s.Notes = append(s.Notes, fmt.Sprintf("only %d of %d columns are listed: name another as column", s.surveyed, len(columns)))
	}
	return &s.Contents, nil
}

// likelyColumns are those named like a channel quality, the usual one first. If none is, they are all that name no link and no time.
func likelyColumns(h *header) (choices []string) {
	order := map[string]int{"snr": 1, "cqi": 2, "rssi": 3}
	rank := func(i int) int { return order[kindOfName(h.ownName(i))] }
	columns := h.where(func(i int) bool { return rank(i) > 0 })
	slices.SortStableFunc(columns, func(a, b int) int { return rank(a) - rank(b) })
	if usual := h.usualColumns(); len(usual) == 1 {
		columns = append(usual, slices.DeleteFunc(columns, func(i int) bool { return i == usual[0] })...)
	}
	if columns == nil && h.names != nil {
		columns = h.where(func(i int) bool { return h.linkClass(i) == noLink && h.timeRank(i) == 0 })
	}
	for i := 0; h.names == nil && h.used > 1 && i < h.used; i++ {
		columns = append(columns, i)
	}
	for _, column := range columns[:min(len(columns), mostSurveyed+1)] {
		choices = append(choices, h.shortestChoice(column))
	}
	return choices
}

// timingsToTry has the options with each likely time, and last with the tool's period, or with none.
func timingsToTry(h *header, o Options) (tries []Options) {
	const mostTimes = 4
	if o.Time != "" || o.Period != 0 {
		return []Options{o}
	}
	times := h.where(func(i int) bool { return h.timeRank(i) > 0 })
	slices.SortStableFunc(times, func(a, b int) int { return cmp.Or(h.timeRank(b)-h.timeRank(a), h.depth(a)-h.depth(b)) })
	for _, column := range times[:min(len(times), mostTimes)] {
		timed := o
		timed.Time = h.shortestChoice(column)
		tries = append(tries, timed)
	}
	o.Period, o.TimeUnit, o.DateOrder = recognise(h).period, "", ""
	return append(tries, o)
}

type surveyor struct {
	Contents
	from source
	tool *tool
	// guesses says that the columns are our choice, of several.
	guesses bool
	// timings are those that have not failed yet, and failure is why the first column did.
	timings  []Options
	failure  error
	surveyed int
}

// add lists the series of some columns, with the first timing that serves them.
func (s *surveyor) add(columns []string) (err error) {
	var untimed error
	for i, o := range s.timings {
		var found []Series
		var format *Format
		if found, format, err = s.try(columns, o); err != nil {
			untimed = cmp.Or(untimed, err)
			continue
		}
		if s.Format == nil {
			s.Format, s.timings = format, s.timings[i:]
			s.noteTiming(o, untimed)
		}
		s.Series, s.surveyed = append(s.Series, found...), s.surveyed+len(columns)
		return nil
	}
	return err
}

func (s *surveyor) noteTiming(o Options, untimed error) {
	if untimed != nil && o.Time == "" {
		s.Warnings = append(s.Warnings, "its times are not used: "+untimed.Error())
	}
	if o.Period != 0 && o.Period == s.tool.period {
		s.Notes = append(s.Notes, fmt.Sprintf("the period is taken as %v, which is usual for %s", o.Period, s.tool.name))
	}
}

// try fails if the timing does not serve most of the rows.
func (s *surveyor) try(columns []string, o Options) (found []Series, format *Format, err error) {
	const rowsForEachUntimed = 50
	g, err := gather(s.from, columns, o)
	if err != nil {
		return nil, nil, err
	} else if g.untimed*rowsForEachUntimed > g.rows && len(s.timings) > 1 {
		// They may be all those of one link.
		return nil, nil, fmt.Errorf("%d rows have no %s", g.untimed, o.Time)
	}
	untimed, usual := 0, g.usualColumns()
	for i, c := range g.values {
		one := *g
		one.values = []*column{c}
		g.eachLink(allRows(g.rows), 0, nil, func(rows []int32, link []Condition) {
			part := one.only(rows)
			guessed := s.guesses && kindOfName(g.ownName(c.index)) == "" && neverFalls(part.values[0].values, g.names == nil)
			series, failure := part.describe(columns[i], link)
			if guessed {
				series.Problem = fmt.Errorf("column %s never falls, like a time, a count or a setting: name it as column if it is a channel", c.name)
			}
			if _, is := errors.AsType[timeError](failure); is {
				untimed, err = untimed+len(rows), failure
			}
			series.Usual = slices.Equal(usual, []int{c.index}) && !slices.ContainsFunc(link, func(c Condition) bool { return isControlChannel(c.Cell) })
			if !errors.Is(failure, errNoMeasurement) && len(s.Series)+len(found) < mostSeries {
				found = append(found, series)
			}
		})
	}
	if 2*untimed < g.rows*len(columns) {
		err = nil
	}
	return found, g.format, err
}

// neverFalls counts a constant only if it is nameless, since a link may be given one by hand.
func neverFalls(values []float64, nameless bool) bool {
	const fewest = 8
	return len(values) >= fewest && slices.IsSorted(values) && (nameless || values[0] < values[len(values)-1])
}

func (g *gatherer) describe(column string, link []Condition) (Series, error) {
	s := Series{Column: column, Link: link, Options: g.options, Kind: g.values[0].kind}
	s.Options.Where = map[string]string{}
	maps.Copy(s.Options.Where, g.options.Where)
	for _, c := range link {
		s.Options.Where[c.Column] = c.Cell
	}
	// A link that was heard at one moment alone has no steps to go by.
	if g.clock != nil && g.rows < len(g.links.ofRow) && slices.Min(g.clock.times) == slices.Max(g.clock.times) {
		g.clock, s.Options.Time, s.Options.TimeUnit, s.Options.DateOrder, s.Options.MaxGap, s.Options.Gaps = nil, "", "", "", 0, ""
	}
	shared := len(g.format.Warnings)
	for _, c := range link {
		g.filters = append(slices.Clip(g.filters), &filter{column: g.matches(c.Column)[0], cell: []byte(c.Cell)})
	}
	logs, err := g.finish()
	s.Doubts = g.format.Warnings[shared:]
	s.Problem = err
	if err == nil {
		s.Kind, s.Statistics, s.Timing = logs[0].Kind, logs[0].Statistics(), logs[0].Timing()
		_, s.Problem = logs[0].conversion()
	}
	return s, err
}
