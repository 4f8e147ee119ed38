package result

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"hilctl/sim/trace"
)

// Trace is how a column of a log was understood. Its statistics are of the values as they stand in the file.
type Trace struct {
	Column     string   `json:"column"`
	Values     string   `json:"values"`
	Samples    int      `json:"samples"`
	Missing    int      `json:"missing"`
	Min        Number   `json:"min"`
	Mean       Number   `json:"mean"`
	Max        Number   `json:"max"`
	Form       string   `json:"form"`
	Tool       string   `json:"tool"`
	Encoding   string   `json:"encoding"`
	Compressed bool     `json:"compressed"`
	Separator  string   `json:"separator"`
	HeaderLine int      `json:"header_line"`
	Columns    []string `json:"columns"`
	PeriodS    float64  `json:"period_s"`
	SpanS      float64  `json:"span_s"`
	Gaps       int      `json:"gaps"`
	Notes      []string `json:"notes"`
	// Series lists all that the log holds, if nothing was chosen of it.
	Series []LogSeries `json:"series,omitempty"`

	log *trace.Log
}

// NewTrace sums up a log.
func NewTrace(l *trace.Log) *Trace {
	s, timing := l.Statistics(), l.Timing()
	t := &Trace{
		Column: l.Column, Values: l.Kind, Samples: s.Samples, Missing: s.Missing, Min: Number(s.Min), Mean: Number(s.Mean), Max: Number(s.Max),
		Form: l.Form, Tool: l.Tool, Encoding: l.Encoding, Compressed: l.Compressed, Separator: l.Separator, HeaderLine: l.HeaderLine, Columns: l.Columns,
		PeriodS: timing.Period.Seconds(), SpanS: timing.Span.Seconds(), Gaps: timing.Gaps, Notes: append(append([]string{}, l.Warnings...), l.Notes...), log: l,
	}
	if _, err := l.Channel(); err != nil {
		t.Notes = append(t.Notes, "a testbed cannot play it yet: "+err.Error())
	}
	return t
}

func formatFacts(f *trace.Format) *Table {
	const mostNamed = 40
	about := []string{map[bool]string{true: "gzip"}[f.Compressed], f.Encoding, f.Form}
	if f.Form == "table" {
		about = append(about[:2], "separator "+f.Separator, "no header")
	}
	if f.HeaderLine > 0 {
		about = append(about[:3], fmt.Sprint("header on line ", f.HeaderLine))
	}
	facts := NewTable("Format", strings.Join(slices.DeleteFunc(about, func(word string) bool { return word == "" }), ", "))
	facts.Add("Columns", fmt.Sprintf("%d: %s", len(f.Columns), strings.Join(f.Columns[:min(len(f.Columns), mostNamed)], ", ")))
	return facts
}

// roughly prints a period to three digits or so.
func roughly(d time.Duration) string {
	const digits = 1000
	unit := time.Duration(1)
	for unit*digits < d {
		unit *= 10
	}
	if d == 0 {
		return "-"
	}
	return d.Round(unit).String()
}

func (t *Trace) String() string {
	facts := formatFacts(t.log.Format)
	facts.Add("Column", fmt.Sprintf("%s, read as %s", t.Column, strings.ToUpper(cmp.Or(t.Values, "?"))))
	if timing := t.log.Timing(); timing.Period == 0 {
		facts.Add("Period", "a row is a slot, unless --time or --period is given")
	} else {
		facts.Add("Period", fmt.Sprintf("%v, over %v", timing.Period, timing.Span))
		gaps := fmt.Sprintf("none longer than %v", timing.MaxGap)
		if timing.Gaps > 0 {
			gaps = fmt.Sprintf("%d longer than %v, the longest %v, with the rule %s", timing.Gaps, timing.MaxGap, timing.LongestGap, timing.Rule)
		}
		facts.Add("Gaps", gaps)
	}
	facts.Add("Samples", fmt.Sprintf("%d, and %d missing", t.Samples, t.Missing))
	facts.Add("Values", fmt.Sprintf("min %.4g, mean %.4g, max %.4g", t.Min, t.Mean, t.Max))
	for _, note := range t.Notes {
		facts.Add("Note", note)
	}
	return Paragraphs(facts.String(), t.plot())
}

// plot marks, for each stretch of rows, its mean with * and its range with a dot.
func (t *Trace) plot() string {
	const height, mostWidth = 9, 68
	values, low, span := t.log.Values, float64(t.Min), float64(t.Max-t.Min)
	if !(span > 0) || math.IsInf(span, 0) {
		return ""
	}
	width, level := min(len(values), mostWidth), func(v float64) int { return int(math.Round((v - low) / span * (height - 1))) }
	var lines [height][]byte
	for x := range width {
		least, most, mean, count := math.Inf(1), math.Inf(-1), 0.0, 0.0
		for _, v := range values[x*len(values)/width : (x+1)*len(values)/width] {
			if !math.IsNaN(v) && !math.IsInf(v, 0) {
				least, most, mean, count = min(least, v), max(most, v), mean+(v-mean)/(count+1), count+1
			}
		}
		for y := range lines {
			mark := byte(' ')
			if count > 0 && y == level(mean) {
				mark = '*'
			} else if count > 0 && y >= level(least) && y <= level(most) {
				mark = '.'
			}
			lines[y] = append(lines[y], mark)
		}
	}
	var out strings.Builder
	for y := height - 1; y >= 0; y-- {
		fmt.Fprintf(&out, "%8.4g |%s\n", low+span*float64(y)/(height-1), strings.TrimRight(string(lines[y]), " "))
	}
	fmt.Fprintf(&out, "%8s  rows 1 to %d: * is the mean, and dots are the range\n", "", len(values))
	return out.String()
}
