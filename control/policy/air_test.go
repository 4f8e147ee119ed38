package policy_test

import (
	"context"
	"os"
	"slices"
	"strings"
	"testing"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/sim"
)

// logged is a run with its grant log, from which tests work out for themselves what was kept.
type logged struct {
	Problem *control.Problem
	control.Summary
	links  []sim.Link
	radios *sim.Radios
	log    []control.Outcome
}

// bed reads a testbed of testdata, with each old text replaced by the new one that follows it.
func bed(name string, oldAndNew ...string) *testbed.Testbed {
	text := string(testkit.Must(os.ReadFile("testdata/" + name + ".yaml")))
	return parse(strings.NewReplacer(oldAndNew...).Replace(text))
}

func parse(text string) *testbed.Testbed { return testkit.Must(testbed.Parse("t.yaml", []byte(text))) }

func logRun(t *testbed.Testbed, name string, slots int64, seed uint64) *logged {
	r := &logged{Problem: t.Problem, links: testkit.Must(t.Simulation(true))}
	r.radios = testkit.Must(sim.NewRadios(t.Problem, r.links, seed))
	r.Summary = testkit.Must(testkit.Must(control.NewLoop(control.Config{
		Problem: t.Problem, Policy: testkit.Must(policy.New(name, t.Problem, policy.Options{Slots: slots})), Radios: r.radios, Slots: slots, Budget: t.Budget,
		OnTurn: func(turn *control.Turn) { r.log = append(r.log, turn.Outcomes...) },
	})).Run(context.Background()))
	return r
}

func (r *logged) of(link int) []control.Outcome {
	return slices.DeleteFunc(slices.Clone(r.log), func(o control.Outcome) bool { return o.Link != link })
}

// longestGap is the most slots from one of a link's grants to the next, the run's two ends included.
func (r *logged) longestGap(link int) (longest int64) {
	last := int64(-1)
	for _, o := range r.of(link) {
		longest, last = max(longest, o.Slot-last), o.Slot
	}
	return max(longest, r.Slots-1-last)
}

func (r *logged) loss(link int) (share float64) {
	grants := r.of(link)
	for _, o := range grants {
		share += (1 - o.Success) / float64(len(grants))
	}
	return share
}

func (r *logged) queue(link int) sim.Queue {
	q, _ := r.radios.Queue(link, r.Slots)
	return q
}

// stretches returns a promise's mean over every stretch of so many slots.
func (r *logged) stretches(promise control.Promise, slots int64) (means []float64) {
	sums := make([]float64, r.Slots+1)
	for _, o := range r.log {
		for _, term := range promise.Terms {
			if term.Link == o.Link {
				sums[o.Slot+1] += term.Per.Of(control.Usage{Rate: o.Delivered, Power: r.Problem.Powers[o.Power].Milliwatts(), Duty: 1})
			}
		}
	}
	for slot := range r.Slots {
		sums[slot+1] += sums[slot]
	}
	for end := min(slots, r.Slots); end <= r.Slots; end++ {
		means = append(means, (sums[end]-sums[max(0, end-slots)])/float64(slots))
	}
	return means
}

func (r *logged) mean(promise int) float64 {
	return r.stretches(r.Problem.Promises[promise], r.Slots)[0]
}

func (r *logged) unmet() (names []string) {
	for i, fared := range r.Promises {
		if fared.State != control.Met {
			names = append(names, r.Problem.Promises[i].Name)
		}
	}
	for _, fared := range r.ServicePromises {
		if fared.State != control.Met {
			names = append(names, r.Problem.Links[fared.Link].Name+"."+fared.Key)
		}
	}
	return names
}

func atLeast(t *testing.T, what string, got, want float64) {
	t.Helper()
	t.Logf("%s: %.4g", what, got)
	if !(got >= want) {
		t.Errorf("%s is %.5g, want at least %.5g", what, got, want)
	}
}

func atMost(t *testing.T, what string, got, want float64) {
	t.Helper()
	t.Logf("%s: %.4g", what, got)
	if !(got <= want) {
		t.Errorf("%s is %.5g, want at most %.5g", what, got, want)
	}
}
