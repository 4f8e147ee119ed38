package replay

import (
	"context"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/outside"
	"hilctl/internal/outside/agent"
	"hilctl/internal/policies"
	"hilctl/internal/record"
	"hilctl/internal/show/result"
)

// WhatIfAgent is WhatIf for an agent.
func WhatIfAgent(ctx context.Context, from *record.Reader, command *outside.Command, o policy.Options, warn func(error)) (r *Result, err error) {
	options := agent.Options{Command: command, Search: control.SearchTime(from.Testbed.Problem.Slot, from.Testbed.Budget), Warn: warn}
	tally, err := agent.Study(ctx, options, func(ctx context.Context, a *agent.Agent) (err error) {
		set, name := policies.Set{}.With(agent.Name, a.Policy)
		r, err = WhatIf(ctx, from, set, name, o)
		return err
	})
	if err != nil {
		return nil, err
	}
	r.WhatIf.Agent = result.AgentOf(tally)
	r.WhatIf.Notes = append(r.WhatIf.Notes, r.WhatIf.Agent.Notes("the agent")...)
	return r, nil
}
