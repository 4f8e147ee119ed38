package run

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/hw"
	"hilctl/internal/emulate"
	"hilctl/internal/show/result"
	"hilctl/sim"
)

// greetingPatience covers a board that restarts when its port is opened.
const greetingPatience = 3 * time.Second

// attach gives the loop its radios and its clock.
func (r *Runner) attach(ctx context.Context) error {
	t, o := r.testbed, r.options
	if o.Simulator != nil {
		return r.attachSimulator(ctx)
	}
	links, err := t.Simulation(o.Virtual)
	if err != nil {
		return err
	}
	for _, warning := range t.Warnings {
		o.Log.Warn(warning)
	}
	r.traceNotes = t.TraceNotes
	for _, note := range t.TraceNotes {
		if !o.Virtual && !slices.Contains(t.Warnings, note) {
			o.Log.Info(note) // the result may be days away
		}
	}
	if result.Inexact(links) {
		r.uncertified = "reports are late or inexact, so the true channel is unknown"
	}
	if o.Virtual && len(t.Faults)+len(o.Faults) > 0 {
		return r.attachFaulty(ctx)
	}
	if r.simulated, err = sim.NewRadios(t.Problem, links, o.Seed); err != nil {
		return err
	}
	r.config.Radios = r.simulated
	if o.Virtual {
		return nil
	}
	r.clock = hw.NewClock()
	r.config.Clock = r.clock
	r.watchLoad()
	// Modems take seconds to start, and a radio's claim would lapse meanwhile.
	nodes, err := r.startNodes(ctx)
	if err == nil {
		err = r.attachReal(ctx)
	}
	if nodes != nil {
		r.config.Radios = control.Join(r.config.Radios, nodes)
	}
	return err
}

// attachFaulty puts the wire protocol between the loop and the simulated links, since faults strike there.
func (r *Runner) attachFaulty(ctx context.Context) error {
	if law := r.testbed.Air.Law; law.Duty > 0 && r.testbed.Problem.Slot > law.Allowance() {
		return fmt.Errorf("with faults a grant needs room for its whole slot, and a node may send for %v an hour: give a shorter slot, or no faults", law.Allowance())
	}
	v, err := emulate.NewVirtual(r.testbed, emulate.Options{Seed: r.options.Seed, Faults: r.options.Faults, OnAir: r.options.OnAir})
	if err != nil {
		return err
	}
	r.simulated, r.config.Clock, r.config.VirtualClock = v.Simulated(), v, true
	// Faults are timed from the start, so the run waits only a moment for a radio that is absent.
	err = r.greet(ctx, v.Radios, v.Ports, r.testbed.Problem.Slot)
	r.config.Radios = r.bank
	return err
}

func (r *Runner) attachReal(ctx context.Context) error {
	t := r.testbed
	radios := hw.Group(t.Radios)
	if len(radios) == 0 {
		return nil
	}
	ports, err := r.openPorts(radios)
	// A serial wire is judged once it has been timed.
	clocked := slices.DeleteFunc(slices.Clone(radios), func(radio hw.Radio) bool { return radio.Address.Scheme == "serial" })
	if err := errors.Join(err, hw.CheckCounters(t.Problem), hw.CheckBusTime(t.Problem, t.Budget, clocked)); err != nil {
		for _, port := range ports {
			err = errors.Join(err, port.Close())
		}
		return err
	}
	err = r.greet(ctx, radios, ports, greetingPatience)
	if err == nil {
		err = r.bank.TimeWires(t.Budget)
	}
	r.config.Radios = control.Join(r.bank, r.simulated)
	if r.options.Mute {
		r.config.Radios = control.Join(muted{r.bank}, r.simulated)
	}
	return err
}

type muted struct{ control.Radios }

func (muted) Push(int64, time.Duration, []control.Grant) {}

func (r *Runner) greet(ctx context.Context, radios []hw.Radio, ports []hw.Port, patience time.Duration) error {
	var subjects []string
	for _, radio := range radios {
		subjects = append(subjects, "radio "+radio.Address.String())
	}
	started, slow := false, make([]bool, len(radios))
	r.bank = hw.NewBank(r.testbed.Problem, radios, ports, r.config.Clock, func(e hw.Event) {
		// Before the start, a refusal is an error and needs no warning.
		if !started {
			return
		}
		// Lateness mostly strikes all radios at once. On an overloaded machine it is not theirs, and the cause has been named.
		ofTiming := e.Kind == hw.Slow || e.Kind == hw.WideGuard || e.Kind == hw.InService && slow[e.Radio]
		slow[e.Radio] = e.Kind == hw.Slow
		if !ofTiming || r.load == nil || !r.load.overloaded() {
			r.note(event{subject: subjects[e.Radio], text: e.Kind.String(), warning: e.Kind != hw.InService, shared: ofTiming, cause: e.Err})
		}
	})
	r.closers = append(r.closers, r.bank.Close)
	if err := r.bank.Greet(ctx, patience); err != nil {
		return err
	}
	started = true
	for _, status := range r.bank.AppendStatus(nil) {
		if !status.Answered {
			r.options.Log.Warn("radio does not answer, so its links stay silent until it does: check its power, firmware and baud rate",
				zap.Stringer("radio", status.Address), zap.Int64("corrupt_frames", status.CorruptFrames))
		}
	}
	return nil
}

// openPorts returns the ports that it could open, and an error for each of the others.
func (r *Runner) openPorts(radios []hw.Radio) ([]hw.Port, error) {
	var ports []hw.Port
	var errs []error
	for _, radio := range radios {
		open := func() (hw.Port, error) { return hw.Open(radio.Address) }
		port, err := open()
		if errors.Is(err, hw.ErrMissing) && r.options.AllowMissing {
			r.options.Log.Warn("starting without a radio", zap.Stringer("radio", radio.Address), zap.Error(err))
		} else if err != nil {
			errs = append(errs, err)
			continue
		}
		ports = append(ports, hw.Redial(port, open))
	}
	return ports, errors.Join(errs...)
}

func checkAnyAnswered(radios []hw.Status) error {
	if len(radios) == 0 || slices.ContainsFunc(radios, func(s hw.Status) bool { return s.Answered }) {
		return nil
	}
	return errors.New("no radio ever answered: check their power, firmware and baud rate, or try hilctl probe")
}
