package run

import (
	"context"
	"errors"
	"fmt"

	"hilctl/control"
	"hilctl/internal/outside/agent"
)

// hireAgent makes the run's policy one that asks the agent. The program starts when that policy is built.
func (r *Runner) hireAgent(ctx context.Context) error {
	o, t := &r.options, r.testbed
	if o.Agent == nil {
		return nil
	}
	r.agent = agent.New(ctx, agent.Options{
		Command: o.Agent, Virtual: o.Virtual, Timed: o.TimeAgent, Search: control.SearchTime(t.Problem.Slot, t.Budget),
		OnTrouble: func(what string, cause error) {
			r.note(event{subject: "the agent", text: what, warning: true, cause: cause})
		},
		OnParentGone: func(cause error) {
			r.loop.Stop()
			if cause != nil {
				r.cutShort = errors.Join(r.cutShort, fmt.Errorf("the agent: %w", cause))
			}
		},
		Warn: func(err error) { o.Log.Warn(err.Error()) },
	})
	o.Policies, o.Policy = o.Policies.With(agent.Name, r.agent.Policy)
	r.closers = append(r.closers, func() error { r.agent.Close(); return nil })
	return nil
}

// recordAnswer comes before the recorder's own look at the turn.
func (r *Runner) recordAnswer(*control.Turn) {
	if answer := r.agent.TakeAnswer(); answer != nil {
		r.recorder.Answer(answer)
	}
}
