package compare

import (
	"math"

	"hilctl/internal/show/plots"
	"hilctl/internal/show/result"
)

// bars draws one estimate of each policy, so many times over.
func (r *Result) bars(title, label string, times result.Number, of func(Row) Estimate) *plots.Chart {
	var bars []plots.Bar
	for _, row := range r.Policies {
		e, bar := of(row), plots.Bar{Name: row.Policy, Pale: row.Met < r.Promises}
		if math.IsInf(float64(e.Mean), 1) {
			bar.Name += " (drops)"
		} else {
			bar.Value, bar.Doubt = float64(times*e.Mean), float64(times*e.CI95)
		}
		bars = append(bars, bar)
	}
	chart := plots.New(title, label, "")
	chart.Bars(bars)
	return chart
}

// Plot writes the scores beside the delays, if links have traffic, or else beside the misses.
func (r *Result) Plot(path string) error {
	const title = "Filled bars kept every promise"
	var score *plots.Chart
	switch absolute := func(row Row) Estimate { return row.Score }; {
	case !r.queued && r.Policies[0].OfOptimum.Mean.Known():
		score = r.bars(title, "Score (% of the optimum)", 100, func(row Row) Estimate { return row.OfOptimum })
	case r.problem.ScoreIsRate():
		score = r.bars(title, "Score (Mbps)", 1e-6, absolute)
	default:
		score = r.bars(title, "Score", 1, absolute)
	}
	height := 90 + 20*float64(len(r.Policies))
	switch {
	case r.queued:
		return plots.Save(path, 2, 360, height, score, r.bars("The worst link with traffic", "p99 delay (ms)", 1, func(row Row) Estimate { return row.P99Delay }))
	case r.Promises > 0:
		return plots.Save(path, 2, 360, height, score, r.bars("The worst promise", "Missed by (% of its limit)", 100, func(row Row) Estimate { return row.WorstMiss }))
	}
	return plots.Save(path, 1, 440, height, score)
}
