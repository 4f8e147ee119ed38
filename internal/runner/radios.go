package runner

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/hw"
	"hilctl/internal/spool"
)

// greetingPatience covers a board that restarts when its port is opened.
const greetingPatience = 3 * time.Second

// attachRadios opens the ports, shakes hands, and adds the radios to the simulated ones.
func (r *Runner) attachRadios(ctx context.Context) error {
	t, clock := r.testbed, hw.NewClock()
	r.config.Clock = clock
	radios := hw.Group(t.Radios)
	if len(radios) == 0 {
		return nil
	}
	if err := hw.CheckBusTime(t.Problem, t.Budget, radios); err != nil {
		return err
	}
	ports, err := r.openPorts(radios)
	if err != nil {
		return err
	}
	events := spool.New(256+2*len(radios), func(e hw.Event) { r.logEvent(radios[e.Radio].Address, e) }, nil)
	started := false
	r.bank = hw.NewBank(t.Problem, radios, ports, clock, func(e hw.Event) {
		// Before the start, a refusal is an error and needs no warning.
		if started {
			events.Put(e)
		}
	})
	r.closers = append(r.closers, r.bank.Close, func() error {
		r.countDrops("radio_events", events.Close())
		return nil
	})
	if err := r.bank.Greet(ctx, greetingPatience); err != nil {
		return err
	}
	started = true
	for _, status := range r.bank.Status() {
		if !status.Answered {
			r.options.Log.Warn("radio does not answer, so its links stay silent until it does: check its power, firmware and baud rate",
				zap.Stringer("radio", status.Address), zap.Int64("corrupt_frames", status.CorruptFrames))
		}
	}
	r.config.Radios = control.Join(r.bank, r.config.Radios)
	return nil
}

// openPorts reports every port that cannot be opened, not only the first.
func (r *Runner) openPorts(radios []hw.Radio) ([]hw.Port, error) {
	var ports []hw.Port
	var errs []error
	for _, radio := range radios {
		open := func() (hw.Port, error) { return hw.Open(radio.Address) }
		port, err := open()
		if errors.Is(err, hw.ErrMissing) && r.options.AllowMissing {
			r.options.Log.Warn("starting without a radio", zap.Error(err))
		} else if err != nil {
			errs = append(errs, err)
			continue
		}
		ports = append(ports, hw.Redial(port, open))
	}
	if len(errs) == 0 {
		return ports, nil
	}
	for _, port := range ports {
		errs = append(errs, port.Close())
	}
	return nil, errors.Join(errs...)
}

func (r *Runner) logEvent(address hw.Address, e hw.Event) {
	level := zap.WarnLevel
	if e.Kind == hw.InService {
		level = zap.InfoLevel
	}
	r.options.Log.Log(level, "radio "+e.Kind.String(), zap.Stringer("radio", address), zap.Error(e.Err))
}

func checkAnyAnswered(radios []hw.Status) error {
	if slices.ContainsFunc(radios, func(s hw.Status) bool { return s.Answered }) {
		return nil
	}
	return errors.New("no radio ever answered: check their power, firmware and baud rate")
}
