package result

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"hilctl/control"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

// String lays the result out for people.
func (r *Run) String() string {
	return Paragraphs(LinkTable(r.Links), r.queueTable(), r.packetTable(), r.promiseTable(), r.cellTable(), r.radioTable(), r.nodeTable(), r.timingTable(), r.eventTable(), r.warningTable(), r.totals(), strings.Join(r.Notes, "\n"))
}

// LinkTable lays out the links' averages.
func LinkTable(links []Link) string {
	header := []any{"LINK", "RATE", "POWER", "DUTY"}
	if slices.ContainsFunc(links, func(l Link) bool { return l.Service != nil }) {
		header = append(header, "LOSS", "LONGEST GAP")
	}
	if slices.ContainsFunc(links, func(l Link) bool { return l.Reports != nil }) {
		header = append(header, "REPORTED SNR IS OFF BY")
	}
	t := NewTable(header...)
	for _, link := range links {
		row := []any{link.Name, phy.BitRate(link.RateBPS), phy.Milliwatt(link.PowerMW), testbed.ShareOfSlots.Format(link.Duty)}
		if link.Service != nil {
			row = append(row, fmt.Sprintf("%.1f%%", 100*link.Loss), testbed.Milliseconds.Format(link.LongestGapMS))
		}
		if link.Service != nil && link.NeverHeard {
			row = append(row, "never heard")
		} else if link.Reports != nil {
			row = append(row, fmt.Sprintf("%+.1fdB ± %.1f", link.Reports.BiasDB, link.Reports.SpreadDB))
		}
		t.Add(row...)
	}
	return t.String()
}

// tableOf lays out a row for each item, and is empty if there are none.
func tableOf[T any](items []T, header []any, row func(T) []any) string {
	if len(items) == 0 {
		return ""
	}
	t := NewTable(header...)
	for _, item := range items {
		t.Add(row(item)...)
	}
	return t.String()
}

func (r *Run) queueTable() string {
	queued := slices.DeleteFunc(slices.Clone(r.Links), func(l Link) bool { return l.Queue == nil })
	return tableOf(queued, []any{"QUEUE", "OFFERED", "DROPPED", "MEAN DELAY", "P99 DELAY"}, func(l Link) []any {
		q := l.Queue
		if q.MaxDelayMS == 0 {
			return []any{l.Name, phy.BitRate(q.OfferedBPS), phy.BitRate(q.DroppedBPS), "nothing arrived"}
		}
		return []any{l.Name, phy.BitRate(q.OfferedBPS), phy.BitRate(q.DroppedBPS), fmt.Sprintf("%.1fms", q.MeanDelayMS), fmt.Sprintf("%.1fms", q.P99DelayMS)}
	})
}

// Bound prints the promise's limit with its direction.
func (p Promise) Bound() string {
	text := "<= " + p.Unit.Format(p.Limit)
	if p.AtLeast {
		text = ">= " + p.Unit.Format(p.Limit)
	}
	if p.WindowS > 0 {
		text += " in any " + shortDuration(time.Duration(p.WindowS*float64(time.Second)).Round(time.Microsecond))
	}
	return text
}

// shortDuration prints 1h, and not 1h0m0s.
func shortDuration(d time.Duration) string {
	text := d.String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// Outcome prints what was achieved, and in the worst stretch if there is a window.
func (p Promise) Outcome() string {
	if p.WorstWindow != nil && p.WindowOnly {
		return fmt.Sprintf("%s, at worst %.4gs of %.4gs", p.Unit.Format(p.Achieved), *p.WorstWindow*p.WindowS, p.Limit*p.WindowS)
	}
	if p.WorstWindow != nil {
		return fmt.Sprintf("%s, at worst %s", p.Unit.Format(p.Achieved), p.Unit.Format(*p.WorstWindow))
	}
	return p.Unit.Format(p.Achieved)
}

func (r *Run) promiseTable() string {
	return tableOf(r.Promises, []any{"PROMISE", "LIMIT", "ACHIEVED", "STATE"}, func(p Promise) []any {
		state := string(p.State)
		if p.Suspended {
			state += ": the channel now allows about " + p.Unit.Format(float64(p.Most))
		} else if p.Excused > control.Tolerance {
			state += fmt.Sprintf(", with too little traffic for %.0f%% of it", 100*p.Excused)
		}
		return []any{p.Name, p.Bound(), p.Outcome(), state}
	})
}

func (r *Run) cellTable() string {
	if r.Cell == nil {
		return ""
	}
	shares := tableOf(r.Cell.Shares, []any{"BUDGET", "SITE " + r.Cell.Site, "CELL " + r.Cell.Name}, func(s Share) []any {
		return []any{s.Name, s.Unit.Format(s.Total), s.Unit.Format(s.Share)}
	})
	return Paragraphs(shares, tableOf(r.Cell.Neighbours, []any{"NEIGHBOUR", "STATE", "LENT TO IT"}, func(n Neighbour) []any {
		row := []any{n.Name, map[bool]string{true: "present", false: "absent"}[n.Present]}
		for i, lent := range n.Lent[:min(len(n.Lent), len(r.Cell.Shares))] {
			row = append(row, r.Cell.Shares[i].Unit.Format(lent))
		}
		return row
	}))
}

func (r *Run) radioTable() string {
	return tableOf(r.Radios, []any{"RADIO", "NAME", "MISSED REPORTS", "DROPPED GRANTS", "CORRUPT FRAMES", "OUTAGES"}, func(radio Radio) []any {
		return []any{radio.Address, cmp.Or(radio.Name, "(never answered)"), radio.MissedReports, radio.DroppedGrants, radio.CorruptFrames, radio.Outages}
	})
}

func (r *Run) timingTable() string {
	var rows [][]any
	for i, s := range []Spread{r.Timing.Wake, r.Timing.Poll, r.Timing.Decide, r.Timing.Push} {
		if s.Max > 0 {
			name := []string{"wake-up lateness", "poll", "decision", "push"}[i]
			rows = append(rows, []any{name, fmt.Sprintf("%.1fus", s.P50), fmt.Sprintf("%.1fus", s.P99), fmt.Sprintf("%.1fus", s.Max)})
		}
	}
	return tableOf(rows, []any{"TIME IN A SLOT", "MEDIAN", "P99", "MAX"}, slices.Clip)
}

func (r *Run) eventTable() string {
	const shown = 8
	return tableOf(r.Events[max(0, len(r.Events)-shown):], []any{"SLOT", "EVENT"}, func(e Event) []any { return []any{e.Slot, e.Text} })
}

// warningTable shows what the log may have held back.
func (r *Run) warningTable() string {
	const shown = 8
	repeated := slices.DeleteFunc(slices.Clone(r.Warnings), func(w Warning) bool { return w.Count < 2 })
	return tableOf(repeated[:min(len(repeated), shown)], []any{"TIMES", "WARNING"}, func(w Warning) []any { return []any{w.Count, w.Text} })
}

func (o Oracle) String() string {
	if o.ExactShare == 1 {
		return "every slot's search finished in time"
	}
	// Rounding down keeps a rare miss from reading as none.
	return fmt.Sprintf("%.1f%% of the slots' searches finished in time, and stopping the others cost at most %.2f%% of a slot's worth on average", math.Floor(1000*o.ExactShare)/10, 100*o.MeanGap)
}

func (r *Run) totals() string {
	t := NewTable("Slots", fmt.Sprintf("%d of %v, %d missed", r.Slots, r.Slot(), r.Timing.MissedSlots))
	if r.Paused {
		t.Add("Paused", "nothing is sent")
	}
	for _, queue := range slices.Sorted(maps.Keys(r.Dropped)) {
		if r.Dropped[queue] > 0 {
			t.Add("Dropped", fmt.Sprint(r.Dropped[queue], " ", queue))
		}
	}
	if r.Grants.Cut > 0 {
		t.Add("Hard limits", fmt.Sprintf("%d of the policy's grants were cut down or withheld", r.Grants.Cut))
	}
	if r.Agent != nil {
		r.Agent.addTo(t)
	}
	if r.Oracle.Slots > 0 {
		t.Add("Decisions", r.Oracle.String())
	}
	t.Add("Score", fmt.Sprintf("%s with policy %s", formatScore(r.ScoreUnit, float64(r.Score)), r.Policy))
	if r.Fairness.Known() && len(r.Links) > 1 {
		t.Add("Fairness", fmt.Sprintf("%.3f by Jain's index", r.Fairness))
	}
	if r.Certificate != nil {
		r.Certificate.addTo(t)
	}
	if len(r.Promises) > 0 {
		t.Add("Promises", fmt.Sprintf("%d of %d met", len(r.Promises)-len(r.Unmet()), len(r.Promises)))
	}
	return t.String()
}

// Score prints a score, with its unit if it has one.
func Score(p *control.Problem, score float64) string { return formatScore(ScoreUnit(p), score) }

func formatScore(unit testbed.Unit, score float64) string {
	if unit != "" {
		return unit.Format(score)
	}
	return strconv.FormatFloat(score, 'g', 5, 64)
}
