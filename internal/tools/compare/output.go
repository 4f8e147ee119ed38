package compare

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"hilctl/control/policy"
	"hilctl/internal/outfile"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

func (r *Result) rows() []Row {
	if r.Optimum == nil {
		return r.Policies
	}
	return append([]Row{*r.Optimum}, r.Policies...)
}

func (e Estimate) time() string {
	if math.IsInf(float64(e.Mean), 1) {
		return "drops"
	} else if !e.Mean.Known() {
		return "-"
	}
	return testbed.Milliseconds.Format(math.Round(float64(e.Mean)))
}

func (row Row) power() string {
	if row.PowerDBm == nil {
		return "adapts"
	} else if lowest := slices.Min(row.PowersDBm); lowest < *row.PowerDBm {
		return strings.TrimSuffix(lowest.String(), "dBm") + " to " + row.PowerDBm.String()
	}
	return row.PowerDBm.String()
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
	// The optimum ignores traffic, so a share of it would mislead.
	shown := func(cells ...any) []any {
		const shareColumn = 3
		if r.queued {
			return slices.Delete(cells, shareColumn, shareColumn+1)
		}
		return cells
	}
	t := result.NewTable(shown("POLICY", "POWER", "SCORE", "OF OPTIMUM", "TOTAL RATE", "P99 DELAY", "LONGEST GAP", "PROMISES MET", "WORST MISS")...)
	for i, row := range r.rows() {
		promises, power := r.Promises, row.power()
		if i == 0 && r.Optimum != nil {
			promises = len(r.problem.Promises) // it leaves the others out
		} else if !slices.Contains(policy.Names(), row.Policy) {
			power = "its own"
		} else if row.Policy == fixedRate {
			power = "highest"
		}
		t.Add(shown(row.Policy, power, result.Score(r.problem, float64(row.Score.Mean)), row.OfOptimum.percent(), phy.BitRate(row.Total.Mean),
			row.P99Delay.time(), row.LongestGap.time(), fmt.Sprintf("%d of %d", row.Met, promises), row.WorstMiss.percent())...)
	}
	method := fmt.Sprintf("Means over %d seeds of %d slots, with 95%% confidence intervals. The delay and the gap are the worst link's.\n"+
		"A policy of fixed power has a token bucket for each cap, and for each link the power that served it best on the first seed.", r.Seeds, r.Slots)
	return result.Paragraphs(t.String(), r.ratios(), strings.Join(append([]string{method}, r.Notes...), "\n"))
}

// ratios has a line for each row with a DefaultOver.
func (r *Result) ratios() string {
	var lines []string
	for _, row := range r.Policies {
		switch ratio := row.DefaultOver; {
		case ratio == nil:
		case !ratio.Mean.Known():
			lines = append(lines, fmt.Sprintf("%s scored 0 on some seed, so there is no ratio to it.", row.Policy))
		case !ratio.CI95.Known():
			lines = append(lines, fmt.Sprintf("%s scores %.2f times what %s does.", policy.Default, ratio.Mean, row.Policy))
		default:
			lines = append(lines, fmt.Sprintf("%s scores %.2f ± %.2f times what %s does.", policy.Default, ratio.Mean, ratio.CI95, row.Policy))
		}
	}
	return strings.Join(lines, "\n")
}

const (
	firstColumns = "policy,power_dbm,score,score_ci95,of_optimum,of_optimum_ci95,total_bps,total_bps_ci95,worst_miss,worst_miss_ci95,promises_met,promises"
	csvHeader    = firstColumns + ",p99_delay_ms,p99_delay_ms_ci95,longest_gap_ms,longest_gap_ms_ci95\n"
)

// CSVKind recognises what CSV has given, in any release.
var CSVKind = outfile.StartsWith(csvHeader, firstColumns+"\n")

// CSV has a row for each policy. What is unknown is left empty.
func (r *Result) CSV() []byte {
	out := []byte(csvHeader)
	for _, row := range r.rows() {
		out = append(out, row.Policy+","...)
		if row.PowerDBm != nil {
			out = strconv.AppendFloat(out, float64(*row.PowerDBm), 'g', 6, 64)
		}
		out = fmt.Appendf(appendEstimates(out, row.Score, row.OfOptimum, row.Total, row.WorstMiss), ",%d,%d", row.Met, r.Promises)
		out = append(appendEstimates(out, row.P99Delay, row.LongestGap), '\n')
	}
	return out
}

func appendEstimates(out []byte, estimates ...Estimate) []byte {
	for _, e := range estimates {
		for _, n := range []result.Number{e.Mean, e.CI95} {
			out = append(out, ',')
			if n.Known() {
				out = strconv.AppendFloat(out, float64(n), 'g', 8, 64)
			}
		}
	}
	return out
}
