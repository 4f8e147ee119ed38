// Package compare runs policies side by side on the same channel, beside the optimum.
package compare

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/internal/result"
	"hilctl/internal/testbed"
	"hilctl/phy"
	"hilctl/sim"
)

// DefaultPolicies are ours and the peers'.
var DefaultPolicies = []string{policy.Default, "pdfw-paper", "round-robin", "max-rate", "proportional-fair", "srsran-style-qos", "ns3-style-pss"}

// Options says what to compare.
type Options struct {
	Policies []string
	Slots    int64
	// Seeds is how many channels are drawn, from Seed on.
	Seeds int
	Seed  uint64
	// Done is called, from any goroutine, as each of Jobs ends.
	Done func()
}

// Estimate is a mean over seeds, and half of its 95% confidence interval.
type Estimate struct {
	Mean result.Number `json:"mean"`
	CI95 result.Number `json:"ci95"`
}

func estimate(values []float64) Estimate {
	mean, deviation := stat.MeanStdDev(values, nil)
	n := float64(len(values))
	if n < 2 {
		return Estimate{result.Number(mean), result.Number(math.NaN())}
	}
	return Estimate{result.Number(mean), result.Number(distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * deviation / math.Sqrt(n))}
}

// Row is one policy's result.
type Row struct {
	Policy string `json:"policy"`
	// PowerDBm is the fixed power of a policy that does not control power.
	PowerDBm *phy.DBm `json:"power_dbm"`
	Score    Estimate `json:"score"`
	// OfOptimum is the score over the optimum's, which only broken promises can put over 1.
	OfOptimum Estimate `json:"of_optimum"`
	Total     Estimate `json:"total_bps"`
	// WorstMiss is the share by which the worst promise was broken, or 0.
	WorstMiss Estimate `json:"worst_miss"`
	// Met counts the promises that were met on every seed.
	Met int `json:"promises_met"`

	powerMiss float64
	// floorsMet is the part of Met that silence would not keep.
	floorsMet int
}

// Result is the comparison.
type Result struct {
	Slots    int64 `json:"slots"`
	Seeds    int   `json:"seeds"`
	Promises int   `json:"promises"`
	// Optimum is nil if the promises cannot be kept.
	Optimum  *Row  `json:"optimum"`
	Policies []Row `json:"policies"`
	// Unbudgeted has the policies of fixed power again, at the power of their best score, where that is another.
	Unbudgeted []Row    `json:"unbudgeted"`
	Notes      []string `json:"notes"`

	problem *control.Problem
}

// entry is a policy with its settings, and its runs by seed.
type entry struct {
	name     string
	power    *phy.DBm
	settings map[string]string
	runs     []control.Summary
}

// entries gives each policy that has a fixed power an entry for every power.
func entries(t *testbed.Testbed, o Options) (all []*entry) {
	for _, name := range o.Policies {
		if policy.CheckSetting(name, "power", "0dBm") != nil {
			e := &entry{name: name}
			if all = append(all, e); name == t.Policy {
				e.settings = t.Settings
			}
			continue
		}
		for _, power := range t.Problem.Powers {
			if float64(power.Milliwatts()) <= t.Problem.Medium.PowerCap() {
				all = append(all, &entry{name: name, power: &power, settings: map[string]string{"power": power.String()}})
			}
		}
	}
	return all
}

// Jobs returns how many runs and optima a comparison takes.
func Jobs(t *testbed.Testbed, o Options) int64 { return int64(o.Seeds * (1 + len(entries(t, o)))) }

// Run compares on every core.
func Run(ctx context.Context, t *testbed.Testbed, o Options) (*Result, error) {
	links, err := t.Simulation(true)
	if err != nil {
		return nil, err
	}
	all, optima := entries(t, o), make([]*optimum.Result, o.Seeds)
	jobs, ctx := errgroup.WithContext(ctx)
	jobs.SetLimit(runtime.GOMAXPROCS(0))
	for _, e := range all {
		e.runs = make([]control.Summary, o.Seeds)
	}
	for i := range o.Seeds {
		seed := o.Seed + uint64(i)
		jobs.Go(func() (err error) {
			defer o.Done()
			var samples optimum.Samples
			if err = sim.Truth(t.Problem, links, o.Slots, seed, samples.Add); err == nil {
				optima[i], err = optimum.Solve(ctx, t.Problem, &samples, optimum.Options{})
			}
			return errors.Join(err, ctx.Err())
		})
		for _, e := range all {
			jobs.Go(func() (err error) {
				defer o.Done()
				e.runs[i], err = e.run(ctx, t, links, o.Slots, seed)
				return errors.Join(err, ctx.Err())
			})
		}
	}
	if err := jobs.Wait(); err != nil {
		return nil, err
	}
	r := gather(t.Problem, all, optima, o)
	r.Notes = append(r.Notes, result.Caveats(links)...)
	return r, nil
}

func (e *entry) run(ctx context.Context, t *testbed.Testbed, links []sim.Link, slots int64, seed uint64) (control.Summary, error) {
	a, err := policy.New(e.name, t.Problem, policy.Options{Slots: slots, Seed: seed, Settings: e.settings})
	if err != nil {
		return control.Summary{}, err
	}
	radios, err := sim.NewRadios(t.Problem, links, seed)
	if err != nil {
		return control.Summary{}, err
	}
	loop, err := control.NewLoop(control.Config{Problem: t.Problem, Policy: a, Radios: radios, Budget: t.Budget, Slots: slots})
	if err != nil {
		return control.Summary{}, err
	}
	return loop.Run(ctx)
}

func gather(p *control.Problem, all []*entry, optima []*optimum.Result, o Options) *Result {
	r, best := &Result{Slots: o.Slots, Seeds: o.Seeds, Promises: len(p.Promises), Unbudgeted: []Row{}, Notes: []string{}, problem: p}, &entry{name: "optimum"}
	for _, found := range optima {
		if found.Feasible {
			best.runs = append(best.runs, control.Summary{Score: found.Score, Links: found.Usage})
		}
	}
	if len(best.runs) == len(optima) {
		r.Optimum = new(best.row(p, best.runs))
	} else {
		best.runs, r.Notes = nil, append(r.Notes, "There is no optimum, since the promises cannot be kept on every channel drawn: hilctl optimum says why.")
	}
	for _, name := range o.Policies {
		var rows []Row
		for _, e := range all {
			if e.name == name {
				rows = append(rows, e.row(p, best.runs))
			}
		}
		within, highest := slices.MaxFunc(rows, byPromises), slices.MaxFunc(rows, byScore)
		if r.Policies = append(r.Policies, within); highest.PowerDBm != within.PowerDBm {
			r.Unbudgeted = append(r.Unbudgeted, highest)
		}
	}
	if p.Medium.Concurrent {
		r.Notes = append(r.Notes, "The peers' schedulers know nothing of interference, so they send one link a slot.")
	}
	return r
}

// byPromises prefers a power that keeps the power budgets, then more floors met, then the higher score.
func byPromises(a, b Row) int {
	return cmp.Or(cmp.Compare(max(b.powerMiss, control.Tolerance), max(a.powerMiss, control.Tolerance)), cmp.Compare(a.floorsMet, b.floorsMet), byScore(a, b))
}

func byScore(a, b Row) int {
	return cmp.Or(cmp.Compare(a.Score.Mean, b.Score.Mean), cmp.Compare(a.Total.Mean, b.Total.Mean))
}

func (e *entry) row(p *control.Problem, best []control.Summary) Row {
	row, broken := Row{Policy: e.name, PowerDBm: e.power}, map[int]bool{}
	var scores, shares, totals, misses []float64
	for seed, run := range e.runs {
		total, worst, share := 0.0, 0.0, math.NaN()
		for _, u := range run.Links {
			total += float64(u.Rate)
		}
		for i, promise := range run.Promises {
			if worst = max(worst, promise.Miss); promise.State != control.Met {
				broken[i] = true
			}
			if p.Promises[i].KeptBySilence() && slices.ContainsFunc(p.Promises[i].Terms, func(t control.Term) bool { return t.Per.Power != 0 }) {
				row.powerMiss = max(row.powerMiss, promise.Miss)
			}
		}
		if best != nil && best[seed].Score > 0 {
			share = run.Score / best[seed].Score
		}
		scores, shares, totals, misses = append(scores, run.Score), append(shares, share), append(totals, total), append(misses, worst)
	}
	for i, promise := range p.Promises {
		if !broken[i] && !promise.KeptBySilence() {
			row.floorsMet++
		}
	}
	row.Score, row.OfOptimum, row.Total, row.WorstMiss, row.Met = estimate(scores), estimate(shares), estimate(totals), estimate(misses), len(p.Promises)-len(broken)
	return row
}
