// Package compare runs policies side by side on the same channel, beside the optimum.
package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/internal/outside"
	"hilctl/internal/outside/agent"
	"hilctl/internal/policies"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/phy"
	"hilctl/sim"
)

// DefaultPolicies are ours and the peers'.
var DefaultPolicies = []string{policy.Default, "pdfw-paper", "round-robin", "max-rate", "proportional-fair", "srsran-style-qos", "ns3-style-pss"}

// LoRaPolicies join those where the rates are LoRa's.
var LoRaPolicies = []string{"lorawan-adr", fixedRate}

const fixedRate = "fixed-rate"

// Options says what to compare.
type Options struct {
	// Policies are among those Offered.
	Policies []string
	Offered  policies.Set
	// Agents have a row each after the policies', with AgentSettings. TimeAgents holds them to a real run's deadline.
	Agents        []*outside.Command
	AgentSettings map[string]string
	TimeAgents    bool
	// Warn is told of their troubles, from any goroutine.
	Warn  func(error)
	Slots int64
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
	// PowersDBm holds each link's fixed power under a policy that does not control power, and PowerDBm the highest of them.
	PowerDBm  *phy.DBm  `json:"power_dbm"`
	PowersDBm []phy.DBm `json:"powers_dbm,omitempty"`
	Score     Estimate  `json:"score"`
	// OfOptimum is the score over the optimum's, which only broken promises can put over 1.
	OfOptimum Estimate `json:"of_optimum"`
	// DefaultOver is the default policy's score over this one's. Only LoRaPolicies have it.
	DefaultOver *Estimate `json:"pdfw_over,omitempty"`
	Total       Estimate  `json:"total_bps"`
	// WorstMiss is the share by which the worst promise was broken, or 0.
	WorstMiss Estimate `json:"worst_miss"`
	// Met counts the promises that were met on every seed.
	Met int `json:"promises_met"`
	// P99Delay is that of the worst link with traffic, and LongestGap that of the worst link. Both are in milliseconds.
	P99Delay   Estimate `json:"p99_delay_ms"`
	LongestGap Estimate `json:"longest_gap_ms"`
	// Agent sums up all seeds, in an agent's row.
	Agent *result.Agent `json:"agent,omitempty"`
}

// Result is the comparison.
type Result struct {
	Slots    int64 `json:"slots"`
	Seeds    int   `json:"seeds"`
	Promises int   `json:"promises"`
	// Optimum is nil if the promises cannot be kept.
	Optimum  *Row  `json:"optimum"`
	Policies []Row `json:"policies"`
	// Unbudgeted has the policies of fixed power again, with no token buckets, at the one power of their best score.
	Unbudgeted []Row    `json:"unbudgeted"`
	Notes      []string `json:"notes"`

	problem *control.Problem
	queued  bool // some link has traffic
}

// outcome is one run.
type outcome struct {
	control.Summary
	// p99Delay is NaN if no link has traffic.
	p99Delay float64
}

func (o outcome) total() (sum float64) {
	for _, u := range o.Links {
		sum += float64(u.Rate)
	}
	return sum
}

// kept says, for each promise of either kind, whether it was met.
func (o outcome) kept() (kept []bool) {
	for _, promise := range o.Promises {
		kept = append(kept, promise.State == control.Met)
	}
	for _, promise := range o.ServicePromises {
		kept = append(kept, promise.State == control.Met)
	}
	return kept
}

func (o outcome) met() int {
	return len(slices.DeleteFunc(o.kept(), func(kept bool) bool { return !kept }))
}

// entry is a policy with its settings, and its runs by seed.
type entry struct {
	name     string
	powers   []phy.DBm
	settings map[string]string
	runs     []outcome
	agent    *agent.Tally // nil for a policy
}

func hasFixedPower(name string) bool { return policy.CheckSetting(name, "power", "0dBm") == nil }

// Jobs returns how many times a comparison calls Done.
func Jobs(o Options) int64 { return int64(o.Seeds * (1 + len(o.Policies) + len(o.Agents))) }

// comparison is what all runs share.
type comparison struct {
	Options
	ctx     context.Context
	testbed *testbed.Testbed
	links   []sim.Link
}

// Run compares on every core.
func Run(ctx context.Context, t *testbed.Testbed, o Options) (*Result, error) {
	links, err := t.Simulation(true)
	if err != nil {
		return nil, err
	}
	jobs, ctx := errgroup.WithContext(ctx)
	jobs.SetLimit(runtime.GOMAXPROCS(0))
	c, optima := comparison{o, ctx, t, links}, make([]*optimum.Result, o.Seeds)
	rows := len(o.Policies) + len(o.Agents)
	entries, unbudgeted := make([]entry, rows), make([]entry, rows)
	// Agents go first, since they take longest, and one that cannot start ends the comparison.
	for i, name := range o.agentNames() {
		enter := func() error { return c.enterAgent(name, o.Agents[i], &entries[len(o.Policies)+i]) }
		if !o.TimeAgents {
			jobs.Go(enter)
		} else if err := enter(); err != nil { // alone, since other runs would slow it
			return nil, err
		}
	}
	for i, name := range o.Policies {
		jobs.Go(func() error { return c.enter(name, &entries[i], &unbudgeted[i]) })
	}
	for i := range o.Seeds {
		jobs.Go(func() (err error) {
			defer o.Done()
			var samples optimum.Samples
			err = sim.Truth(t.Problem, links, o.Slots, o.Seed+uint64(i), samples.Add)
			if err == nil {
				optima[i], err = optimum.Solve(ctx, t.Problem, &samples, optimum.Options{})
			}
			return errors.Join(err, ctx.Err())
		})
	}
	if err := jobs.Wait(); err != nil {
		return nil, err
	}
	return c.gather(entries, unbudgeted, optima), nil
}

// enter sets a policy up, and runs it on every seed. One of fixed power is also run with no regard for caps.
func (c *comparison) enter(name string, e, unbudgeted *entry) error {
	e.name = name
	if strings.EqualFold(name, c.testbed.Policy) {
		e.settings = c.testbed.Settings
	}
	if hasFixedPower(name) {
		if err := errors.Join(c.engineer(e), c.unbudget(name, unbudgeted)); err != nil {
			return err
		}
	}
	return c.runSeeds(e, c.Done)
}

func (c *comparison) engineer(e *entry) error {
	p := c.testbed.Problem
	tuner := engineer{problem: p, try: func(settings map[string]string) (outcome, error) { return c.run(e.name, settings, c.Seed) }}
	if err := tuner.tune(); err != nil {
		return err
	}
	e.powers, e.settings = tuner.inUse(), bucketed(p, tuner.powers)
	return nil
}

func (c *comparison) unbudget(name string, e *entry) error {
	var best outcome
	for _, power := range usablePowers(c.testbed.Problem) {
		dBm := c.testbed.Problem.Powers[power]
		settings := map[string]string{"power": dBm.String()}
		run, err := c.run(name, settings, c.Seed)
		if err != nil {
			return err
		}
		if e.name == "" || cmp.Or(cmp.Compare(run.Score, best.Score), cmp.Compare(run.total(), best.total())) > 0 {
			best, *e = run, entry{name: name, powers: []phy.DBm{dBm}, settings: settings}
		}
	}
	return c.runSeeds(e, func() {})
}

func (c *comparison) runSeeds(e *entry, done func()) error {
	return c.eachSeed(e, done, func(seed uint64) (outcome, error) { return c.run(e.name, e.settings, seed) })
}

func (c *comparison) eachSeed(e *entry, done func(), runOn func(seed uint64) (outcome, error)) error {
	for i := range c.Seeds {
		run, err := runOn(c.Seed + uint64(i))
		if err != nil {
			return err
		}
		e.runs = append(e.runs, run)
		done()
	}
	return nil
}

func (c *comparison) run(name string, settings map[string]string, seed uint64) (outcome, error) {
	a, err := c.Offered.New(name, c.testbed.Problem, policy.Options{Slots: c.Slots, Seed: seed, Settings: settings})
	if err != nil {
		return outcome{}, err
	}
	return c.runBuilt(c.ctx, name, a, seed)
}

func (c *comparison) runBuilt(ctx context.Context, name string, a control.Policy, seed uint64) (outcome, error) {
	p := c.testbed.Problem
	radios, err := sim.NewRadios(p, c.links, seed)
	if err != nil {
		return outcome{}, err
	}
	loop, err := control.NewLoop(control.Config{Problem: p, Policy: a, Radios: radios, Budget: c.testbed.Budget, Slots: c.Slots})
	if err != nil {
		return outcome{}, err
	}
	summary, err := loop.Run(ctx)
	if err != nil {
		err = fmt.Errorf("policy %s, seed %d: %w", name, seed, err)
	}
	return outcome{summary, worstDelay(p, radios, c.Slots)}, errors.Join(err, ctx.Err())
}

// worstDelay is infinite if a link drops more than the bits that a 99th percentile leaves out.
func worstDelay(p *control.Problem, radios *sim.Radios, slots int64) float64 {
	var delays []float64
	for link := range p.Links {
		if q, queued := radios.Queue(link, slots); queued && float64(q.Dropped) > (1-control.OnTime)*float64(q.Offered) {
			return math.Inf(1)
		} else if queued {
			delays = append(delays, 1e3*q.P99Delay.Seconds())
		}
	}
	if delays == nil {
		return math.NaN()
	}
	return slices.Max(delays)
}
