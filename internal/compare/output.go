package compare

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"hilctl/internal/plots"
	"hilctl/internal/result"
	"hilctl/phy"
)

// policyRows puts each policy's two powers next to each other.
func (r *Result) policyRows() (rows []Row) {
	for _, row := range r.Policies {
		rows = append(rows, row)
		if i := slices.IndexFunc(r.Unbudgeted, func(u Row) bool { return u.Policy == row.Policy }); i >= 0 {
			rows = append(rows, r.Unbudgeted[i])
		}
	}
	return rows
}

func (r *Result) rows() []Row {
	if r.Optimum == nil {
		return r.policyRows()
	}
	return append([]Row{*r.Optimum}, r.policyRows()...)
}

func (e Estimate) percent() string {
	if !e.Mean.Known() {
		return "-"
	} else if !e.CI95.Known() {
		return fmt.Sprintf("%.1f%%", 100*e.Mean)
	}
	return fmt.Sprintf("%.1f%% ± %.1f", 100*e.Mean, 100*e.CI95)
}

func (r *Result) String() string {
	t := result.NewTable("POLICY", "POWER", "SCORE", "OF OPTIMUM", "TOTAL RATE", "PROMISES MET", "WORST MISS")
	for _, row := range r.rows() {
		power := "adapts"
		if row.PowerDBm != nil {
			power = row.PowerDBm.String()
		}
		t.Add(row.Policy, power, result.Score(r.problem, float64(row.Score.Mean)), row.OfOptimum.percent(), phy.BitRate(row.Total.Mean),
			fmt.Sprintf("%d of %d", row.Met, r.Promises), row.WorstMiss.percent())
	}
	method := fmt.Sprintf("Means over %d seeds of %d slots, with 95%% confidence intervals.\n"+
		"A policy of fixed power has the best that keeps the power budgets, and then that of its best score.", r.Seeds, r.Slots)
	return t.String() + "\n" + strings.Join(append([]string{method}, r.Notes...), "\n") + "\n"
}

// CSV has a row for each policy. What is unknown is left empty.
func (r *Result) CSV() []byte {
	out := []byte("policy,power_dbm,score,score_ci95,of_optimum,of_optimum_ci95,total_bps,total_bps_ci95,worst_miss,worst_miss_ci95,promises_met,promises\n")
	for _, row := range r.rows() {
		if out = append(out, row.Policy+","...); row.PowerDBm != nil {
			out = strconv.AppendFloat(out, float64(*row.PowerDBm), 'g', 6, 64)
		}
		for _, e := range []Estimate{row.Score, row.OfOptimum, row.Total, row.WorstMiss} {
			for _, n := range []result.Number{e.Mean, e.CI95} {
				if out = append(out, ','); n.Known() {
					out = strconv.AppendFloat(out, float64(n), 'g', 8, 64)
				}
			}
		}
		out = fmt.Appendf(out, ",%d,%d\n", row.Met, r.Promises)
	}
	return out
}

// Plot writes the scores beside the misses.
func (r *Result) Plot(path string) error {
	var scores, misses []plots.Bar
	label := "Score (% of the optimum)"
	for _, row := range r.policyRows() {
		name, score, times := row.Policy, row.OfOptimum, result.Number(100)
		if row.PowerDBm != nil {
			name += " at " + row.PowerDBm.String()
		}
		if !score.Mean.Known() {
			if score, times, label = row.Score, 1, "Score"; r.problem.ScoreIsRate() {
				times, label = 1e-6, "Score (Mbps)"
			}
		}
		broke := row.Met < r.Promises
		scores = append(scores, plots.Bar{Name: name, Value: float64(times * score.Mean), Doubt: float64(times * score.CI95), Pale: broke})
		misses = append(misses, plots.Bar{Name: name, Value: float64(100 * row.WorstMiss.Mean), Doubt: float64(100 * row.WorstMiss.CI95), Pale: broke})
	}
	score, miss := plots.New("Filled bars kept every promise", label, ""), plots.New("The worst promise", "Missed by (% of its limit)", "")
	score.Bars(scores)
	miss.Bars(misses)
	height := 90 + 20*float64(len(scores))
	if r.Promises == 0 {
		return plots.Save(path, 1, 440, height, score)
	}
	return plots.Save(path, 2, 360, height, score, miss)
}
