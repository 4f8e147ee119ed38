package result

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"hilctl/sim/trace"
)

// LogSeries is trace.Series.
type LogSeries struct {
	Column  string            `json:"column"`
	Where   map[string]string `json:"where"`
	Time    string            `json:"time"`
	Values  string            `json:"values"`
	Samples int               `json:"samples"`
	Min     Number            `json:"min"`
	Mean    Number            `json:"mean"`
	Max     Number            `json:"max"`
	PeriodS float64           `json:"period_s"`
	Doubts  []string          `json:"doubts,omitempty"`
	Problem string            `json:"problem,omitempty"`
}

// SeriesOf lists a log's.
func SeriesOf(log *trace.Contents) (list []LogSeries) {
	for _, s := range log.Series {
		list = append(list, LogSeries{
			Column: s.Column, Where: s.Options.Where, Time: s.Options.Time, Values: s.Kind, Samples: s.Samples,
			Min: Number(s.Min), Mean: Number(s.Mean), Max: Number(s.Max), PeriodS: s.Timing.Period.Seconds(), Doubts: s.Doubts,
		})
		if s.Problem != nil {
			list[len(list)-1].Problem = s.Problem.Error()
		}
	}
	return list
}

// Survey lays out the links and series of the log at Path.
type Survey struct {
	Path string
	*trace.Contents
}

func (s Survey) String() string {
	const mostRows = 100
	facts, notes := formatFacts(s.Format), slices.Concat(s.Warnings, s.Notes)
	shown := slices.MaxFunc(s.Series, func(a, b trace.Series) int {
		return cmp.Or(cmp.Compare(flag(a.Usual), flag(b.Usual)), cmp.Compare(flag(a.Problem == nil), flag(b.Problem == nil)), a.Samples-b.Samples)
	})
	if shown.Options.Time != "" {
		facts.Add("Time", shown.Options.Time)
	}
	t := NewTable("LINK", "COLUMN", "READ AS", "SAMPLES", "MIN", "MEAN", "MAX", "PERIOD")
	for _, series := range s.Series[:min(len(s.Series), mostRows)] {
		var link []string
		for _, c := range series.Link {
			link = append(link, c.Column+"="+c.Cell)
		}
		row := []any{cmp.Or(strings.Join(link, " "), "all rows"), series.Column, strings.ToUpper(cmp.Or(series.Kind, "?"))}
		if series.Samples > 0 {
			row = append(row, series.Samples, fmt.Sprintf("%.4g", series.Min), fmt.Sprintf("%.4g", series.Mean), fmt.Sprintf("%.4g", series.Max), roughly(series.Timing.Period))
		} else {
			row = append(row, "see the notes")
		}
		notes = append(notes, series.Doubts...)
		t.Add(row...)
		if series.Problem != nil && (series.Samples == 0 || shown.Problem != nil) && !slices.Contains(notes, series.Problem.Error()) {
			notes = append(notes, series.Problem.Error())
		}
	}
	if len(s.Series) > mostRows {
		notes = append(notes, fmt.Sprintf("%d more series are not shown", len(s.Series)-mostRows))
	}
	for _, note := range notes {
		facts.Add("Note", note)
	}
	// Commands are not wrapped, so that they can be copied.
	return Paragraphs(facts.String(), t.String()) + "\nTo see one series, and to make a testbed of them:\n  " + printable(traceCommand(s.Path, shown)) +
		"\n  hilctl init --from " + printable(shellWord(s.Path)) + "\n"
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

func traceCommand(path string, s trace.Series) string {
	words := []string{"hilctl trace", shellWord(path), "--column", shellWord(s.Column)}
	for _, c := range s.Link {
		words = append(words, "--where", shellWord(c.Column+"="+c.Cell))
	}
	if o := s.Options; o.Time != "" {
		words = append(words, "--time", shellWord(o.Time))
	} else if o.Period != 0 {
		words = append(words, "--period", o.Period.String())
	}
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w./=:+-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
