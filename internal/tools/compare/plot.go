package compare

import (
	"fmt"
	"math"
	"slices"

	"hilctl/internal/show/plots"
	"hilctl/internal/show/result"
)

const (
	// A panel is panelWidth by frameHeight points, and rowHeight more for each policy.
	panelWidth, frameHeight, rowHeight = 420, 90, 22
	asPercent, kilo, mega              = 100, 1e3, 1e6
)

// Plot writes the scores beside the delays, if links have traffic, or else beside the misses.
func (r *Result) Plot(path string) error {
	charts := []*plots.Chart{r.scores()}
	if r.queued {
		charts = append(charts, r.bars("Delay of the worst link with traffic", "p99 delay (ms)", 1, func(row Row) Estimate { return row.P99Delay }))
	} else if r.Promises > 0 {
		charts = append(charts, r.bars("The worst promise", "Missed by (% of its limit)", asPercent, func(row Row) Estimate { return row.WorstMiss }))
	}
	return plots.Save(path, len(charts), panelWidth, frameHeight+rowHeight*float64(len(r.Policies)), charts...)
}

// scores are shares of the optimum, unless links have traffic, which that ignores.
func (r *Result) scores() *plots.Chart {
	title := "Score of each policy"
	if r.queued {
		title = "Score, with no optimum for links with traffic"
	}
	score := func(row Row) Estimate { return row.Score }
	switch {
	case !r.queued && r.Policies[0].OfOptimum.Mean.Known():
		chart := r.bars(title, "Score (% of the optimum)", asPercent, func(row Row) Estimate { return row.OfOptimum })
		chart.Mark("the optimum, 100%", asPercent)
		return chart
	case !r.problem.ScoreIsRate():
		return r.bars(title, "Score", 1, score)
	case slices.ContainsFunc(r.Policies, func(row Row) bool { return row.Score.Mean >= mega }):
		return r.bars(title, "Score (Mbps)", 1/mega, score)
	}
	return r.bars(title, "Score (kbps)", 1/kilo, score)
}

// bars draws one estimate of each policy, so many times over.
func (r *Result) bars(title, label string, times result.Number, of func(Row) Estimate) *plots.Chart {
	var bars []plots.Bar
	for _, row := range r.Policies {
		e := of(row)
		bar := plots.Bar{
			Name: row.Policy, Value: float64(times * e.Mean), Doubt: float64(times * e.CI95),
			Pale: row.Met < r.Promises, Note: r.keeping(row), Instead: "unknown",
		}
		if math.IsInf(bar.Value, 1) {
			bar.Instead = "drops over 1%"
		}
		bars = append(bars, bar)
	}
	chart := plots.New(title, label, "")
	chart.Bars(bars)
	if r.Promises > 0 {
		chart.Fills("kept every promise on every seed", "missed a promise on some seed")
	}
	return chart
}

// keeping says in words what a bar's fill says, since a bar of no length has none.
func (r *Result) keeping(row Row) string {
	switch {
	case r.Promises == 0:
		return ""
	case row.Met == r.Promises:
		return "kept all"
	}
	return fmt.Sprintf("missed %d of %d", r.Promises-row.Met, r.Promises)
}
