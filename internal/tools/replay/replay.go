// Package replay decides a record's slots again: with the same policy, to
// check them, or with another, to see what that would have done.
package replay

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/outside/agent"
	"hilctl/internal/policies"
	"hilctl/internal/record"
	"hilctl/internal/run/state"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
)

// Result is what a replay found.
type Result struct {
	// Slots counts those decided again, and Mismatches those with other grants than the record's.
	Slots      int64 `json:"slots"`
	Mismatches int64 `json:"mismatches"`
	// Skipped counts the slots that follow damage, and come before the next checkpoint.
	Skipped  int64    `json:"skipped"`
	Gaps     int      `json:"gaps"`
	Complete bool     `json:"complete"`
	Build    string   `json:"recorded_by"`
	Examples []string `json:"examples"`
	// WhatIf is the run of another policy, and RecordedScore what the record's own scored.
	WhatIf        *result.Run    `json:"what_if,omitempty"`
	RecordedScore *result.Number `json:"recorded_score,omitempty"`

	problem *control.Problem
}

func (r *Result) compare(p *control.Problem, t *control.Turn, grants []control.Grant) {
	const mostExamples = 5
	r.Slots++
	if slices.Equal(grants, t.Grants) {
		return
	}
	r.Mismatches++
	if len(r.Examples) < mostExamples {
		r.Examples = append(r.Examples, fmt.Sprintf("slot %d: recorded %s, now %s", t.Slot, describe(p, t.Grants), describe(p, grants)))
	}
}

func describe(p *control.Problem, grants []control.Grant) string {
	if len(grants) == 0 {
		return "silence"
	}
	var parts []string
	for _, g := range grants {
		parts = append(parts, fmt.Sprintf("%s (%s, %v, channel %d)", p.Links[g.Link].Name, p.Rates[g.Rate].Name, p.Powers[g.Power], g.Channel))
	}
	return strings.Join(parts, " + ")
}

func (r *Result) finish(from *record.Reader) *Result {
	r.Gaps, r.Complete, r.Build, r.problem = from.Gaps, from.Ended, from.Header.Build+" on "+from.Header.Platform, from.Testbed.Problem
	return r
}

func (r *Result) String() string {
	if r.WhatIf != nil {
		return result.Paragraphs(r.WhatIf.String(), fmt.Sprintf("The recorded run scored %s. %d of %d slots were decided otherwise.",
			result.Score(r.problem, float64(*r.RecordedScore)), r.Mismatches, r.Slots))
	}
	t := result.NewTable("Recorded by", "hilctl "+r.Build)
	t.Add("Slots", r.Slots)
	t.Add("Mismatches", r.Mismatches)
	if r.Skipped > 0 {
		t.Add("Skipped", fmt.Sprintf("%d slots after damage", r.Skipped))
	}
	for _, example := range r.Examples {
		t.Add("", example)
	}
	return t.String()
}

// follower keeps a loop in step with the changes in a record.
type follower struct {
	loop    *control.Loop
	testbed *testbed.Testbed
	set     policies.Set
	name    string
	options policy.Options
}

func (f *follower) start(t *testbed.Testbed, radios control.Radios, onTurn func(*control.Turn)) error {
	a, err := f.set.New(f.name, t.Problem, f.options)
	if err == nil {
		f.testbed = t
		f.loop, err = control.NewLoop(control.Config{Problem: t.Problem, Policy: a, Radios: radios, Budget: t.Budget, OnTurn: onTurn})
	}
	return err
}

func (f *follower) follow(e *record.Entry, now *testbed.Testbed) error {
	switch e.Kind {
	case record.KindPause:
		f.loop.SetPaused(e.Paused)
	case record.KindLimit:
		f.loop.SetLimit(e.Promise, e.Limit)
	case record.KindTestbed:
		a, err := f.set.New(f.name, now.Problem, f.options)
		if err != nil {
			return err
		}
		change, err := control.NewChange(f.testbed.Problem, now.Problem, a)
		if err != nil {
			return err
		}
		f.loop.Apply(change)
		f.testbed = now
	}
	return nil
}

// Check decides every slot again from its recorded reports and budget.
func Check(ctx context.Context, from *record.Reader, set policies.Set) (*Result, error) {
	h, r := from.Header, &Result{Examples: []string{}}
	f := follower{set: set, name: h.Policy, options: policy.Options{Slots: h.Slots, Seed: h.Seed, Settings: h.Settings}}
	var answers agent.Replay
	if h.Agent {
		f.set, f.name = set.With(agent.Name, answers.Policy)
	}
	err := from.Each(func(e *record.Entry) error {
		switch {
		case e.Kind == record.KindAnswer:
			return answers.Give(e.Answer)
		case e.Kind == record.KindGap:
			f.loop = nil
		case e.Kind == record.KindCheckpoint && f.loop == nil:
			if err := f.start(from.Testbed, control.Join(), nil); err != nil {
				return err
			}
			f.loop.Checkpoint(state.Recall(e.Checkpoint))
		case e.Kind == record.KindTurn && e.Turn.Kind == control.Closing:
		case e.Kind == record.KindTurn && f.loop == nil:
			r.Skipped++
		case e.Kind == record.KindTurn:
			grants, err := f.loop.Replay(e.Turn)
			if err != nil {
				return err
			}
			r.compare(from.Testbed.Problem, e.Turn, grants)
		case e.Kind == record.KindLease && f.loop != nil:
			f.loop.Lease(e.Promise, e.Limit)
		case f.loop != nil:
			return f.follow(e, from.Testbed)
		}
		return ctx.Err()
	})
	return r.finish(from), err
}
