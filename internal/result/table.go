package result

import (
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"

	"hilctl/control"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

// Table lines up rows of cells under a header.
type Table struct{ rows strings.Builder }

// NewTable starts a table.
func NewTable(header ...any) *Table {
	t := new(Table)
	t.Add(header...)
	return t
}

// Add appends a row.
func (t *Table) Add(cells ...any) {
	for i, cell := range cells {
		if i > 0 {
			t.rows.WriteByte('\t')
		}
		fmt.Fprint(&t.rows, cell)
	}
	t.rows.WriteByte('\n')
}

func (t *Table) String() string {
	var out strings.Builder
	aligned := tabwriter.NewWriter(&out, 0, 0, 3, ' ', 0)
	// Writing to memory cannot fail.
	_, _ = aligned.Write([]byte(t.rows.String()))
	_ = aligned.Flush()
	return out.String()
}

// String lays the result out for people.
func (r *Run) String() string {
	parts := []string{LinkTable(r.Links)}
	if len(r.Promises) > 0 {
		parts = append(parts, r.promiseTable())
	}
	if len(r.Radios) > 0 {
		parts = append(parts, r.radioTable())
	}
	return strings.Join(append(parts, r.timingTable(), r.totals()), "\n")
}

// LinkTable lays out the links' averages.
func LinkTable(links []Link) string {
	t := NewTable("LINK", "RATE", "POWER", "DUTY")
	for _, link := range links {
		t.Add(link.Name, phy.BitRate(link.RateBPS), phy.Milliwatt(link.PowerMW), testbed.ShareOfSlots.Format(link.Duty))
	}
	return t.String()
}

// Bound prints the promise's limit with its direction.
func (p Promise) Bound() string {
	if p.AtLeast {
		return ">= " + p.Unit.Format(p.Limit)
	}
	return "<= " + p.Unit.Format(p.Limit)
}

func (r *Run) promiseTable() string {
	t := NewTable("PROMISE", "LIMIT", "ACHIEVED", "STATE")
	for _, p := range r.Promises {
		t.Add(p.Name, p.Bound(), p.Unit.Format(p.Achieved), p.State)
	}
	return t.String()
}

func (r *Run) radioTable() string {
	t := NewTable("RADIO", "NAME", "MISSED REPORTS", "DROPPED GRANTS", "CORRUPT FRAMES", "OUTAGES")
	for _, radio := range r.Radios {
		name := Printable(radio.Name)
		if name == "" {
			name = "(never answered)"
		}
		t.Add(radio.Address, name, radio.MissedReports, radio.DroppedGrants, radio.CorruptFrames, radio.Outages)
	}
	return t.String()
}

// Printable escapes what a terminal would act on, in text that came from a device.
func Printable(text string) string {
	quoted := strconv.Quote(text)
	return quoted[1 : len(quoted)-1]
}

func (r *Run) timingTable() string {
	t := NewTable("TIME IN A SLOT", "MEDIAN", "P99", "MAX")
	for i, s := range []Spread{r.Timing.Wake, r.Timing.Poll, r.Timing.Decide, r.Timing.Push} {
		if s.Max > 0 {
			name := []string{"wake-up lateness", "poll", "decision", "push"}[i]
			t.Add(name, fmt.Sprintf("%.1fus", s.P50), fmt.Sprintf("%.1fus", s.P99), fmt.Sprintf("%.1fus", s.Max))
		}
	}
	return t.String()
}

func (r *Run) totals() string {
	t := NewTable("Slots", fmt.Sprintf("%d of %v, %d missed", r.Slots, r.problem.Slot, r.Timing.MissedSlots))
	if r.Oracle.Slots > 0 {
		t.Add("Oracle", fmt.Sprintf("%.1f%% of slots solved exactly, mean gap %.2f%%", 100*r.Oracle.ExactShare, 100*r.Oracle.MeanGap))
	}
	t.Add("Score", fmt.Sprintf("%s with policy %s", Score(r.problem, float64(r.Score)), r.Policy))
	if len(r.Promises) > 0 {
		t.Add("Promises", fmt.Sprintf("%d of %d met", len(r.Promises)-len(r.Unmet()), len(r.Promises)))
	}
	return t.String()
}

// Score prints a score, with its unit if it has one.
func Score(p *control.Problem, score float64) string {
	if p.ScoreIsRate() {
		return phy.BitRate(score).String()
	}
	return strconv.FormatFloat(score, 'g', 5, 64)
}
