package compare

import (
	"cmp"
	"math"
	"slices"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/internal/show/result"
	"hilctl/sim"
)

func (c *comparison) gather(entries, unbudgeted []entry, optima []*optimum.Result) *Result {
	p, best := c.testbed.Problem, &entry{name: "optimum"}
	r := &Result{
		Slots: c.Slots, Seeds: c.Seeds, Promises: len(p.Promises) + len(p.ServicePromises()), Unbudgeted: []Row{}, Notes: []string{}, problem: p,
		queued: slices.ContainsFunc(c.links, func(l sim.Link) bool { return l.Traffic != nil }),
	}
	for _, found := range optima {
		if found.Feasible {
			best.runs = append(best.runs, outcome{control.Summary{Score: c.bestScore(found), Links: found.Usage}, math.NaN()})
		}
	}
	if len(best.runs) == len(optima) {
		r.Optimum = new(best.row(len(p.Promises), best.runs))
		if c.testbed.LoRa != nil {
			r.Notes = append(r.Notes, "The optimum's score is a bound, which lets a run spend a whole allowance in its last part of an hour, and may take bursts for shorter than they are. Its total rate is that of the best found.")
		} else if slices.ContainsFunc(optima, func(found *optimum.Result) bool { return !found.Proven }) {
			r.Notes = append(r.Notes, "The optimum is only the best that was found: hilctl optimum gives its bound.")
		}
	} else if slices.ContainsFunc(optima, (*optimum.Result).Infeasible) {
		best.runs, r.Notes = nil, append(r.Notes, "There is no optimum, since the promises cannot be kept on every channel drawn: hilctl optimum says why.")
	} else {
		best.runs, r.Notes = nil, append(r.Notes, "There is no optimum. "+result.UnknownNote)
	}
	for i := range entries {
		r.Policies = append(r.Policies, entries[i].row(r.Promises, best.runs))
		if unbudgeted[i].runs != nil {
			r.Unbudgeted = append(r.Unbudgeted, unbudgeted[i].row(r.Promises, best.runs))
		}
	}
	r.addRatios(entries)
	if slices.ContainsFunc(r.Policies, func(row Row) bool { return row.OfOptimum.Mean > 1 && row.Met < r.Promises }) && !r.queued {
		r.Notes = append(r.Notes, "A score passes the optimum's only by breaking promises.")
	}
	r.Notes = append(r.Notes, c.agentNotes(r.Policies)...)
	r.Notes = append(r.Notes, result.ZeroScore(p, entries[0].runs[0].Score, entries[0].runs[0].Links)...)
	if p.Medium.Concurrent {
		r.Notes = append(r.Notes, "The peers' schedulers know nothing of interference, so they send one link a slot.")
	}
	if c.testbed.HasIdealReports(true) {
		r.Notes = append(r.Notes, result.IdealNote)
	}
	r.Notes = append(append(r.Notes, result.Caveats(c.links)...), result.LeftOutNotes(p)...)
	r.Notes = slices.Concat(r.Notes, result.PowerNotes(c.testbed), c.testbed.TraceNotes)
	return r
}

// bestScore is what no policy may pass. With bursts shorter than a slot, one could pass the best that was found.
func (c *comparison) bestScore(found *optimum.Result) float64 {
	if c.testbed.LoRa != nil {
		return found.Bound
	}
	return found.Score
}

// addRatios sets the default policy against each of LoRaPolicies, seed by seed.
func (r *Result) addRatios(entries []entry) {
	ours := slices.IndexFunc(entries, func(e entry) bool { return e.name == policy.Default })
	for i, e := range entries {
		if ours < 0 || !slices.Contains(LoRaPolicies, e.name) || !r.problem.ScoreIsRate() {
			continue
		}
		var ratios []float64
		for seed, run := range e.runs {
			ratios = append(ratios, entries[ours].runs[seed].Score/run.Score)
		}
		r.Policies[i].DefaultOver = new(estimate(ratios))
	}
}

func (e *entry) row(promises int, best []outcome) Row {
	row, broken := Row{Policy: e.name, PowersDBm: e.powers}, map[int]bool{}
	if e.powers != nil {
		row.PowerDBm = new(slices.Max(e.powers))
	}
	if e.agent != nil {
		row.Agent = result.AgentOf(*e.agent)
	}
	var scores, shares, totals, misses, delays, gaps []float64
	for seed, run := range e.runs {
		for i, kept := range run.kept() {
			if !kept {
				broken[i] = true
			}
		}
		share := math.NaN()
		if best != nil && best[seed].Score > 0 {
			share = run.Score / best[seed].Score
		}
		scores, shares, totals = append(scores, run.Score), append(shares, share), append(totals, run.total())
		misses, delays, gaps = append(misses, run.worstMiss()), append(delays, run.p99Delay), append(gaps, run.longestGap())
	}
	row.Score, row.OfOptimum, row.Total, row.WorstMiss = estimate(scores), estimate(shares), estimate(totals), estimate(misses)
	row.P99Delay, row.LongestGap, row.Met = estimate(delays), estimate(gaps), promises-len(broken)
	return row
}

func (o outcome) worstMiss() (worst float64) {
	for _, promise := range o.Promises {
		worst = max(worst, promise.Miss)
	}
	for _, promise := range o.ServicePromises {
		worst = max(worst, promise.Achieved/promise.Limit-1)
	}
	return worst
}

// longestGap is in milliseconds, and NaN for an optimum.
func (o outcome) longestGap() float64 {
	if o.Service == nil {
		return math.NaN()
	}
	return 1e3 * slices.MaxFunc(o.Service, func(a, b control.Service) int { return cmp.Compare(a.LongestGap, b.LongestGap) }).LongestGap.Seconds()
}
