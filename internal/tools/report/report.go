// Package report turns a record into one HTML file, in memory that does not grow with the record.
package report

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"hilctl/internal/record"
	"hilctl/internal/show/plots"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

//go:embed report.html
var layout string

// A figure's size in points keeps its letters readable when a phone shrinks it.
const figureWidth, figureHeight = 400, 230

type page struct {
	Name, Testbed   string
	Facts           [][2]string
	Caveats         []string
	Certificate     []string
	Links, Promises [][]string
	Sections        []section
	Events          [][]string
	MoreEvents      int
}

type section struct {
	Title, Note string
	Figures     []figure
}

type figure struct {
	File string
	SVG  template.HTML
	URL  template.URL
}

// Build reads a record to its end, and returns the page.
func Build(ctx context.Context, from *record.Reader, name string) ([]byte, error) {
	t := newTimeline(from)
	v, err := newVerdicts(from)
	if err != nil {
		return nil, err
	}
	c := certification{from: from}
	err = from.Each(func(e *record.Entry) error {
		c.take(e)
		return errors.Join(t.take(e), v.take(e, from.Testbed), ctx.Err())
	})
	if err != nil {
		return nil, err
	}
	t.settle()
	if floats.Sum(t.slots.values) == 0 {
		return nil, fmt.Errorf("%s holds no slots: there is nothing to report", name)
	}
	p := page{Name: name, Testbed: string(t.testbed.Text()), Caveats: from.Caveats(), MoreEvents: t.moreEvents}
	t.fillTables(&p, v)
	p.Certificate = c.certificate(new(v.loop.Summary())).Lines()
	if len(t.totals) > mostLinks || len(t.promises) > mostPromises {
		p.Caveats = append(p.Caveats, fmt.Sprintf("the plots show the first %d links and %d promises: hilctl export has them all", mostLinks, mostPromises))
	}
	err = errors.Join(
		p.add("Links", "", t.linkCharts()),
		p.add("Promises", "A promise is about the mean so far. The recent value moves around it with the channel.", t.promiseCharts()),
		p.add("Prices", "With log utilities of weight 1, a value of 1 means that the promise costs about as much as one link.", t.priceCharts()),
		p.add("Rates", "", t.rateCharts()), p.add("Timing", "", t.timingCharts()), p.add("Faults", "", t.faultCharts()))
	if err != nil {
		return nil, err
	}
	// The page ends each caveat with a full stop, which some come with.
	for i, caveat := range p.Caveats {
		p.Caveats[i] = strings.TrimSuffix(caveat, ".")
	}
	var out bytes.Buffer
	err = template.Must(template.New("report").Funcs(template.FuncMap{"whole": wholeWords}).Parse(layout)).Execute(&out, p)
	return out.Bytes(), err
}

func (p *page) add(title, note string, charts []*plots.Chart) error {
	s := section{Title: title, Note: note}
	for i, c := range charts {
		svg, err := plots.Render("svg", 1, figureWidth, figureHeight, c)
		if err != nil {
			return err
		}
		// The plotting library escapes all the text that it draws.
		s.Figures = append(s.Figures, figure{
			File: fmt.Sprintf("%s-%d.svg", title, i+1), SVG: template.HTML(svg[bytes.Index(svg, []byte("<svg")):]),
			URL: template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg)),
		})
	}
	if len(charts) > 0 {
		p.Sections = append(p.Sections, s)
	}
	return nil
}

func (t *timeline) fillTables(p *page, v *verdicts) {
	run := v.result()
	p.Caveats = append(p.Caveats, run.Notes...)
	if t.testbed.HasIdealReports(t.from.Header.Virtual) {
		p.Caveats = append(p.Caveats, result.IdealNote)
	}
	problem, h, slots := t.testbed.Problem, t.from.Header, floats.Sum(t.slots.values)
	when := func(slot int64) string {
		elapsed := time.Duration(slot) * problem.Slot
		if h.Virtual {
			return elapsed.String()
		}
		return h.Started.Add(elapsed).Format("2006-01-02 15:04:05.000 MST")
	}
	var rates []phy.BitRate
	for i, u := range t.totals {
		rates = append(rates, u.Rate/phy.BitRate(slots))
		p.Links = append(p.Links, []string{problem.Links[i].Name, rates[i].String(), (u.Power / phy.Milliwatt(slots)).String(), testbed.ShareOfSlots.Format(u.Duty / slots),
			testbed.ShareOfSlots.Format(run.Links[i].Loss), testbed.Milliseconds.Format(run.Links[i].LongestGapMS)})
	}
	clock := "real time"
	if h.Virtual {
		clock = "virtual time"
	}
	p.Facts = [][2]string{
		{"From", when(t.first)}, {"Until", when(t.last + 1)},
		{"Slots", fmt.Sprintf("%.0f of %v in %s, %.0f missed", slots, problem.Slot, clock, floats.Sum(t.missed.values))},
		{"Score", result.Score(problem, problem.Score(rates)) + " with policy " + h.Policy}, {"Build", "hilctl " + h.Build + " on " + h.Platform},
	}
	if h.Agent {
		p.Facts = append(p.Facts, [2]string{"Agent", result.AgentOf(t.agent).String()})
	}
	if cell := t.testbed.Cell; cell != nil {
		p.Facts = append(p.Facts, [2]string{"Cell", fmt.Sprintf("%s of site %s, beside %v", cell.Name, cell.Site, cell.Neighbours)})
	}
	for _, promise := range v.promises {
		p.Promises = append(p.Promises, []string{promise.Name, promise.Bound(), promise.Outcome(), string(promise.State)})
	}
	for _, e := range t.events {
		p.Events = append(p.Events, []string{when(e.Slot), fmt.Sprint(e.Slot), e.Subject + " " + e.Text})
	}
}

// Kind recognises a page that Build made.
func Kind(head, _ []byte) bool {
	return bytes.HasPrefix(head, []byte("<!doctype html>")) && bytes.Contains(head, []byte("<title>hilctl report: "))
}
