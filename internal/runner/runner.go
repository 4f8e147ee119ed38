// Package runner wires a testbed, its radios and its outputs to the slot loop.
package runner

import (
	"context"
	"errors"
	"maps"

	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/hw"
	"hilctl/internal/result"
	"hilctl/internal/testbed"
	"hilctl/sim"
)

// Options says how to run a testbed.
type Options struct {
	// Virtual simulates every link in virtual time, and ignores the radios' addresses.
	Virtual bool
	// Slots is the length of the run, or 0 for no end.
	Slots int64
	Seed  uint64
	// Policy and Settings override the testbed's.
	Policy   string
	Settings map[string]string
	// GrantLog is the path of the CSV file to write, if any.
	GrantLog string
	// AllowMissing starts the run even if a port is not there yet.
	AllowMissing bool
	Log          *zap.Logger
}

// Runner is a run that is ready to start.
type Runner struct {
	testbed  *testbed.Testbed
	options  Options
	config   control.Config
	loop     *control.Loop
	bank     *hw.Bank // nil if no link has a radio
	watchers []func(*control.Turn)
	// closers finish the outputs and free the ports. They run last to first.
	closers []func() error
	dropped map[string]int64
}

// Prepare does all that can fail on bad input, and transmits nothing.
func Prepare(ctx context.Context, t *testbed.Testbed, o Options) (*Runner, error) {
	r := &Runner{testbed: t, options: o, dropped: map[string]int64{}}
	r.config = control.Config{Problem: t.Problem, Budget: t.Budget, Slots: o.Slots}
	if err := r.prepare(ctx); err != nil {
		return nil, errors.Join(err, r.close())
	}
	return r, nil
}

func (r *Runner) prepare(ctx context.Context) error {
	if err := r.choosePolicy(); err != nil {
		return err
	}
	links, err := r.testbed.Simulation(r.options.Virtual)
	if err != nil {
		return err
	}
	if r.config.Radios, err = sim.NewRadios(r.testbed.Problem, links, r.options.Seed); err != nil {
		return err
	}
	if !r.options.Virtual {
		if err := r.attachRadios(ctx); err != nil {
			return err
		}
	}
	// This comes last, so that a run which cannot start leaves an old log alone.
	if err := r.openGrantLog(); err != nil {
		return err
	}
	r.loop, err = control.NewLoop(r.config)
	return err
}

func (r *Runner) choosePolicy() (err error) {
	settings := map[string]string{}
	if r.options.Policy == "" || r.options.Policy == r.testbed.Policy {
		r.options.Policy = r.testbed.Policy
		maps.Copy(settings, r.testbed.Settings)
	}
	maps.Copy(settings, r.options.Settings)
	r.config.Policy, err = policy.New(r.options.Policy, r.testbed.Problem, policy.Options{Slots: r.options.Slots, Settings: settings})
	return err
}

// Progress returns the slots done so far. Any goroutine may call it.
func (r *Runner) Progress() int64 { return r.loop.Progress() }

// Run runs until the slots are done or the context ends. There is a result even with an error.
func (r *Runner) Run(ctx context.Context) (*result.Run, error) {
	summary, err := r.loop.Run(ctx)
	var radios []hw.Status
	if r.bank != nil {
		radios = r.bank.Status()
		err = errors.Join(err, checkAnyAnswered(radios))
	}
	err = errors.Join(err, r.close())
	res := result.New(r.testbed, r.options.Policy, summary, radios)
	res.Dropped = r.dropped
	return res, err
}

func (r *Runner) close() error {
	var errs []error
	for i := len(r.closers) - 1; i >= 0; i-- {
		errs = append(errs, r.closers[i]())
	}
	return errors.Join(errs...)
}

// countDrops notes what a queue had no room for.
func (r *Runner) countDrops(queue string, dropped int64) {
	if r.dropped[queue] = dropped; dropped > 0 {
		r.options.Log.Warn("output could not keep up, and some was dropped", zap.String("queue", queue), zap.Int64("dropped", dropped))
	}
}
