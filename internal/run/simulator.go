package run

import (
	"context"
	"errors"

	"hilctl/internal/outside/simulator"
)

// attachSimulator leaves all links to a program outside hilctl.
func (r *Runner) attachSimulator(ctx context.Context) error {
	t, o := r.testbed, r.options
	if len(o.Faults) > 0 {
		return errors.New("faults strike only hilctl's own radios: leave out --random-faults or --simulator")
	}
	for _, warning := range t.Warnings {
		o.Log.Warn(warning)
	}
	if len(t.Reporting(true)) > 0 {
		o.Log.Warn("the links' sim keys do not apply: the simulator has its own channels")
	}
	if len(t.Faults) > 0 {
		o.Log.Warn("the testbed's faults do not apply: the simulator has its own radios")
	}
	radios, err := simulator.Start(ctx, simulator.Config{
		Command: o.Simulator, Problem: t.Problem, Slots: o.Slots, Seed: o.Seed, Patience: simulator.Patience,
		Stop: func(failure error) {
			r.cutShort = errors.Join(r.cutShort, failure)
			r.loop.Stop()
		},
	})
	if err != nil {
		return err
	}
	r.config.Radios, r.uncertified = radios, "only the simulator knows the true channel"
	r.closers = append(r.closers, radios.Close)
	return nil
}
