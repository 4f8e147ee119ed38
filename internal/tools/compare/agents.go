package compare

import (
	"context"
	"fmt"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/outside"
	"hilctl/internal/outside/agent"
)

// enterAgent runs an agent on every seed. Each has a new process, so that no seed teaches it another.
func (c *comparison) enterAgent(name string, command *outside.Command, e *entry) error {
	e.name, e.agent = name, new(agent.Tally)
	return c.eachSeed(e, c.Done, func(seed uint64) (outcome, error) { return c.runAgent(command, e, seed) })
}

func (c *comparison) runAgent(command *outside.Command, e *entry, seed uint64) (run outcome, err error) {
	p := c.testbed.Problem
	placed := func(err error) error { return fmt.Errorf("row %s, seed %d: %w", e.name, seed, err) }
	o := agent.Options{Command: command, Timed: c.TimeAgents, Search: control.SearchTime(p.Slot, c.testbed.Budget), Warn: func(err error) { c.Warn(placed(err)) }}
	tally, err := agent.Study(c.ctx, o, func(ctx context.Context, a *agent.Agent) error {
		asking, err := a.Policy(p, policy.Options{Slots: c.Slots, Seed: seed, Settings: c.AgentSettings})
		if err == nil {
			run, err = c.runBuilt(ctx, e.name, asking, seed)
		}
		if err == nil {
			a.Conclude(&run.Summary)
		}
		return err
	})
	e.agent.Add(tally)
	if err != nil {
		return run, placed(err)
	}
	return run, nil
}

// agentNames are agent, agent-2 and so on.
func (o Options) agentNames() (names []string) {
	set := o.Offered
	for range o.Agents {
		var name string
		set, name = set.With(agent.Name, nil)
		names = append(names, name)
	}
	return names
}

// agentNotes say which row is whose, and how much of each is really pdfw's.
func (c *comparison) agentNotes(rows []Row) (notes []string) {
	for i, row := range rows[len(c.Policies):] {
		if command := c.Agents[i]; !command.IsParent() {
			notes = append(notes, fmt.Sprintf("%s is %q. It %s.", row.Policy, command, row.Agent))
		} else {
			notes = append(notes, fmt.Sprintf("%s %s.", row.Policy, row.Agent))
		}
		notes = append(notes, row.Agent.Notes(row.Policy)...)
	}
	return notes
}
