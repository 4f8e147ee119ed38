package policy_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/internal/testkit/draw"
	"hilctl/sim"
)

var (
	firstSeed = flag.Uint64("first", 1000, "the seed of the first drawn testbed")
	drawn     = flag.Int("drawn", 0, "how many testbeds to draw, in place of each test's own number")
)

func seeds(usual int) (list []uint64) {
	if *drawn > 0 {
		usual = *drawn
	}
	for i := range uint64(usual) {
		list = append(list, *firstSeed+i)
	}
	return list
}

func TestOrdinaryTestbedsComeNearTheOptimum(t *testing.T) {
	testkit.Long(t)
	const slots = 40_000
	var mu sync.Mutex
	var shares []float64
	var short []string
	t.Run("seeds", func(t *testing.T) {
		for _, seed := range seeds(testkit.Pick(0, 4, 24)) {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				r, samples := logRun(parse(draw.Ordinary(seed)), policy.Default, slots, 1), new(optimum.Samples)
				testkit.OK(t, sim.Truth(r.Problem, r.links, slots, 1, samples.Add))
				found := testkit.Must(optimum.Solve(context.Background(), r.Problem, samples, optimum.Options{Gap: 1e-3, Passes: 300}))
				r.audit(t, true)
				if !found.Feasible {
					return
				}
				mu.Lock()
				defer mu.Unlock()
				share := r.Score / found.Score
				shares = append(shares, share)
				if share < 0.97 || r.unmet() != nil {
					short = append(short, fmt.Sprintf("seed %d: %.1f%% %v", seed, 100*share, r.unmet()))
				}
			})
		}
	})
	slices.Sort(shares)
	t.Logf("%d can keep their promises, with a median of %.1f%%. Short of 97%% or of a promise: %q", len(shares), 100*shares[len(shares)/2], short)
	atMost(t, "the testbeds that fall short", float64(len(short)), math.Ceil(0.05*float64(len(shares))))
	atLeast(t, "the worst share of the optimum", shares[0], 0.9)
}

func TestAnyTestbedKeepsItsHardLimitsAndTellsTheTruth(t *testing.T) {
	testkit.Long(t)
	for _, seed := range seeds(testkit.Pick(0, 5, 60)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			text, other := draw.Any(seed), policy.Names()[1+int(seed)%(len(policy.Names())-1)]
			logRun(parse(text), policy.Default, 8000, seed).audit(t, true)
			logRun(parse(text), other, 3000, seed).audit(t, false)
			if t.Failed() {
				path := filepath.Join(os.TempDir(), fmt.Sprintf("hilctl-drawn-%d.yaml", seed))
				t.Logf("with pdfw or %s, on %s (%v)", other, path, os.WriteFile(path, []byte(text), 0o644))
			}
		})
	}
}

// audit checks a run against its grant log and the simulator's own queues.
func (r *logged) audit(t *testing.T, pdfw bool) {
	t.Helper()
	for _, o := range r.log {
		if link := r.Problem.Links[o.Link]; link.BarredRates&(1<<o.Rate) != 0 || link.BarredPowers&(1<<o.Power) != 0 {
			t.Fatalf("%+v is not among the link's rates and powers", o)
		}
	}
	for i, promise := range r.Problem.Promises {
		r.auditPromise(t, i, promise, pdfw)
	}
	for _, fared := range r.ServicePromises {
		r.auditService(t, fared)
	}
	for i := range r.Problem.Links {
		testkit.Near(t, "the loss", r.Service[i].Loss, r.loss(i), 1e-9)
		if r.links[i].Traffic == nil {
			testkit.Near(t, "the longest gap", float64(r.Service[i].LongestGap/r.Problem.Slot), float64(r.longestGap(i)), 0)
		}
	}
	if pdfw {
		r.auditUsualGaps(t)
	}
	if pdfw && r.CutGrants > 0 && r.Problem.MaxGrants() == 1 && !slices.ContainsFunc(r.Problem.Promises, func(p control.Promise) bool { return p.IsCap() && p.Terms[0].Per.Rate != 0 }) {
		t.Errorf("%d of pdfw's grants were barred ones", r.CutGrants)
	}
}

func (r *logged) auditPromise(t *testing.T, i int, promise control.Promise, pdfw bool) {
	t.Helper()
	const rounding = 1e-6
	fared, mean, window := r.Promises[i], r.mean(i), int64((promise.Window+r.Problem.Slot-1)/r.Problem.Slot)
	testkit.Near(t, promise.Name, fared.Achieved, mean, rounding*(1+math.Abs(mean)))
	switch {
	case promise.IsCap() && promise.Limit == 0:
		testkit.Near(t, promise.Name, mean, 0, 0)
	case promise.IsCap() && window > 0:
		if worst := slices.Max(r.stretches(promise, window)); worst > promise.Limit*(1+rounding) || fared.State != control.Met {
			t.Errorf("%s is %s, and its worst stretch has %v of %v", promise.Name, fared.State, worst, promise.Limit)
		}
	case promise.IsCap():
		if kept := mean <= promise.Limit*1.005; kept != (fared.State == control.Met) || pdfw && !kept {
			t.Errorf("%s is %s at %v of %v", promise.Name, fared.State, mean, promise.Limit)
		}
	case promise.Limit > 0 && fared.State == control.Met:
		r.auditMetFloor(t, promise, mean, window)
	}
}

func (r *logged) auditMetFloor(t *testing.T, promise control.Promise, mean float64, window int64) {
	t.Helper()
	due, queued := promise.Limit, true
	for _, term := range promise.Terms {
		queued = queued && r.links[term.Link].Traffic != nil
	}
	if link, single := promise.FloorOf(); queued && single {
		// What was neither dropped nor delivered still waits, which it may for a while.
		q := r.queue(link)
		if waiting := float64(q.Offered) - mean; mean < due*0.995 && window == 0 && q.Dropped == 0 && waiting > float64(q.Offered)/4 {
			t.Errorf("%s is met at %v of %v, with %v offered", promise.Name, mean, due, q.Offered)
		}
	}
	if queued {
		return
	}
	if window == 0 || window > r.Slots*9/10 {
		if mean < due*0.995 && window == 0 {
			t.Errorf("%s is met at %v of %v", promise.Name, mean, due)
		}
		return
	}
	// The loop credits bits when they are confirmed, and a long window in bins, so its stretches lie a little apart from these.
	stretches := r.stretches(promise, window)
	broken := slices.DeleteFunc(slices.Clone(stretches), func(mean float64) bool { return mean >= due*0.99 })
	if len(broken) > len(stretches)/50 {
		t.Errorf("%s is met, and %d of %d stretches break it", promise.Name, len(broken), len(stretches))
	}
}

func (r *logged) auditService(t *testing.T, fared control.ServiceResult) {
	t.Helper()
	link, kept := r.Problem.Links[fared.Link], true
	switch fared.Key {
	case "max_delay":
		q := r.queue(fared.Link)
		kept = q.P99Delay <= link.MaxDelay && q.Dropped <= q.Offered/100
	case "max_loss":
		kept = r.loss(fared.Link) <= link.MaxLoss*1.005
	case "max_gap":
		kept = r.links[fared.Link].Traffic != nil || time.Duration(r.longestGap(fared.Link))*r.Problem.Slot <= link.MaxGap
	}
	if fared.State == control.Met && !kept {
		t.Errorf("%s.%s is met by its result %+v, and not by the air: %+v", link.Name, fared.Key, fared, r.queue(fared.Link))
	}
}

// auditUsualGaps covers the links that always have data and a usable channel, and no reason for a slower pace.
func (r *logged) auditUsualGaps(t *testing.T) {
	t.Helper()
	for i, link := range r.Problem.Links {
		capped := slices.ContainsFunc(r.Problem.Promises, func(p control.Promise) bool {
			return p.IsCap() && slices.ContainsFunc(p.Terms, func(term control.Term) bool { return term.Link == i })
		})
		_, steady := r.links[i].Channels[0].(sim.Constant)
		utility, weight := link.Worth()
		_, alpha := utility.(control.AlphaFair)
		if capped || !steady || !alpha && utility != (control.Log{}) || weight < 1 || link.MaxGap != 0 || link.MaxLoss > 0 || r.links[i].Traffic != nil {
			continue
		}
		if gap, allowed := r.longestGap(i), 20*int64(len(r.Problem.Links)); gap > allowed {
			t.Errorf("%s waits %d slots, of %d allowed", link.Name, gap, allowed)
		}
	}
}
