// Package run wires a testbed, its radios and its outputs to the slot loop.
package run

import (
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/hw"
	"hilctl/internal/cells"
	"hilctl/internal/node"
	"hilctl/internal/outfile"
	"hilctl/internal/outside"
	"hilctl/internal/outside/agent"
	"hilctl/internal/policies"
	"hilctl/internal/record"
	"hilctl/internal/run/repeats"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/web/history"
	"hilctl/sim"
)

// Options says how to run a testbed.
type Options struct {
	// Virtual simulates every link in virtual time, and ignores the radios' addresses.
	Virtual bool
	// Slots is the length of the run, or 0 for no end.
	Slots int64
	Seed  uint64
	// Policy and Settings override the testbed's, and Custom overrides those.
	Policy   string
	Settings map[string]string
	Custom   control.Policy
	// Policies are those that may be named.
	Policies policies.Set
	// Agent, if set, decides in the place of a policy. TimeAgent holds it to a real run's deadline in virtual time.
	Agent     *outside.Command
	TimeAgent bool
	// Simulator, if set, takes the place of the links' sim keys in virtual time.
	Simulator *outside.Command
	// Faults come on top of the testbed's, and OnAir sees what radios with faults send. Both are for virtual time.
	Faults []sim.Fault
	OnAir  func(sim.Transmission)
	// AllowMissing starts the run even if a port is not there yet.
	AllowMissing bool
	// Mute keeps the grants from the radios.
	Mute bool
	// Filler has nodes send all the time, with no packets and no interfaces.
	Filler bool
	// UnnamedNamespaces gives each node one that only InsideNode can enter.
	UnnamedNamespaces bool
	// GrantLog, Record.Path and State name files, each of which may be left out.
	GrantLog string
	Record   record.Options
	State    string
	// Files, if set, holds the command's own inputs, and says whether other files may be replaced.
	Files *outfile.Claims
	// Build is the version that goes into a record.
	Build string
	// Watched keeps the certificate up to date for Status, and the last minutes for History.
	Watched bool
	// Site, if set, is how a cell reaches its neighbours.
	Site *cells.Options
	Log  *zap.Logger
}

// Runner is a run that is ready to start. Any goroutine may call its methods.
type Runner struct {
	options   Options
	config    control.Config
	loop      *control.Loop
	clock     *hw.Clock     // nil in virtual time
	bank      *hw.Bank      // nil if no link has a radio
	network   *node.Network // nil if no node runs
	simulated *sim.Radios
	agent     *agent.Agent     // nil if a policy decides
	recorder  *record.Recorder // nil if there is no record
	exchange  *cells.Exchange  // nil if there are no neighbours
	saver     *saver           // nil if there is no state
	history   *history.History // nil if the run is not watched
	journal   *journal
	repeats   *repeats.Limiter
	load      *hostLoad // nil in virtual time
	// uncertified says why the run has no certificate.
	uncertified string
	// traceNotes are those of the testbed at the start. One that is changed later never reads its traces.
	traceNotes []string
	// unheard is what the log last said of links that were never heard.
	unheard string

	// These change only on the loop's goroutine.
	testbed   *testbed.Testbed
	certifier *optimum.Certifier
	promises  []watchedPromise
	slot      int64
	paused    bool
	shares    []float64

	// cutShort is the failure for which the loop's goroutine has called Loop.Stop.
	cutShort error

	// steering lets one change through at a time.
	steering sync.Mutex
	status   statusCache
	stalled  atomic.Bool

	// watchers see every turn, and companions run beside the loop until it ends.
	watchers   []func(*control.Turn)
	companions []func(context.Context)
	// closers finish the outputs and free the ports. They run last to first.
	closers []func() error
	// drops counts, for each bounded queue, what it had no room for.
	drops map[string]func() int64
}

// Prepare does all that can fail on bad input, and transmits nothing.
func Prepare(ctx context.Context, t *testbed.Testbed, o Options) (*Runner, error) {
	r := &Runner{testbed: t, options: o, drops: map[string]func() int64{}, promises: watchPromises(t, nil)}
	r.config = control.Config{Problem: t.Problem, Budget: t.Budget, Slots: o.Slots, OnTurn: r.onTurn}
	// The outputs come last, so that a run which cannot start leaves old files alone.
	for _, step := range []func() error{
		r.openJournal, func() error { return r.hireAgent(ctx) }, r.choosePolicy, r.checkOutputs,
		func() error { return r.attach(ctx) }, r.makeLoop, r.joinSite, r.restoreState, r.openGrantLog, r.openRecord,
	} {
		if err := step(); err != nil {
			return nil, errors.Join(err, r.close())
		}
	}
	r.companions = append(r.companions, r.takePulse)
	if !o.Virtual {
		r.companions = append(r.companions, r.listenForLinks)
	}
	if o.Watched {
		r.keepHistory()
	}
	r.startCertifying()
	return r, nil
}

func (r *Runner) choosePolicy() (err error) {
	settings := map[string]string{}
	if r.options.Policy == "" && r.options.Custom == nil {
		if err := r.testbed.CheckPolicy(r.options.Policies.Names()); err != nil {
			return err
		}
	}
	if own := r.options.Policies.Find(r.testbed.Policy); r.options.Policy == "" || r.options.Policy == own {
		r.options.Policy = own
		maps.Copy(settings, r.testbed.Settings)
	}
	maps.Copy(settings, r.options.Settings)
	r.options.Settings, r.config.Policy = settings, r.options.Custom
	if r.config.Policy == nil {
		r.config.Policy, err = r.newPolicy(r.testbed.Problem)
	}
	return err
}

func (r *Runner) newPolicy(p *control.Problem) (control.Policy, error) {
	return r.options.Policies.New(r.options.Policy, p, policy.Options{Slots: r.options.Slots, Seed: r.options.Seed, Settings: r.options.Settings})
}

func (r *Runner) makeLoop() (err error) {
	r.loop, err = control.NewLoop(r.config)
	return err
}

func (r *Runner) onTurn(t *control.Turn) {
	r.slot = t.Slot
	for _, watch := range r.watchers {
		watch(t)
	}
	if r.certifier != nil {
		r.certifier.Observe(t, r.loop)
	}
	if t.Advice != nil {
		r.noteSuspensions()
	}
}

// Progress returns the slots done so far.
func (r *Runner) Progress() int64 { return r.loop.Progress() }

// Run runs until the slots are done or the context ends. There is a result even with an error.
func (r *Runner) Run(ctx context.Context) (*result.Run, error) {
	beside, stop := context.WithCancel(context.WithoutCancel(ctx))
	var companions sync.WaitGroup
	for _, companion := range r.companions {
		companions.Go(func() { companion(beside) })
	}
	var err error
	run := func() { _, err = r.loop.Run(ctx) }
	if r.clock == nil {
		run()
	} else {
		r.testbed.Realtime.Run(r.clock, func(err error) { r.options.Log.Warn(err.Error()) }, run)
	}
	stop()
	companions.Wait()

	if r.network != nil {
		r.network.Hub.Finish(r.slot)
	}
	var last snapshot
	last.take(r)
	if r.agent != nil {
		r.agent.Conclude(&last.summary)
	}
	failure := errors.Join(err, r.cutShort, checkAnyAnswered(last.radios), last.nodes.checkAnyLinkServed(last.testbed))
	if failure != nil && r.recorder != nil {
		r.recorder.Event(record.Event{Slot: r.slot, Subject: record.FailedRun, Text: failure.Error()})
	}
	err = errors.Join(failure, r.close())
	res := r.present(&last)
	r.warnOfUnheard(res)
	if r.certifier != nil {
		r.certifier.Flush()
	}
	res.Certificate = result.NoCertificate("the run failed")
	if failure == nil {
		res.Certificate = r.certify(&last)
	}
	for queue, dropped := range res.Dropped {
		if dropped > 0 {
			r.options.Log.Warn("output could not keep up, and some was dropped", zap.String("queue", queue), zap.Int64("dropped", dropped))
		}
	}
	res.Warnings = r.warnings()
	return res, err
}

func (r *Runner) close() error {
	var errs []error
	for i := len(r.closers) - 1; i >= 0; i-- {
		errs = append(errs, r.closers[i]())
	}
	return errors.Join(errs...)
}
