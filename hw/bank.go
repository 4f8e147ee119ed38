package hw

import (
	"context"
	"errors"
	"fmt"
	"time"

	"hilctl/control"
	wire "hilctl/firmware_iface"
)

const (
	// retryInterval is how often a port with no descriptor is read while its answer is due.
	retryInterval = 50 * time.Microsecond
	// silenceAttempts and silenceWait bound the wait for radios to confirm
	// silence. One that never does falls silent when its grant ends.
	silenceAttempts, silenceWait = 3, 30 * time.Millisecond
)

// Bank drives a set of radios, and implements control.Radios. One goroutine
// writes to all of them and then waits for all at once, so a slow radio costs
// only its own links their slot.
type Bank struct {
	clock    control.Clock
	sessions []*session
	watch    watchList
	homes    []home // by the problem's link
	// silenced says that polls only collect the last receipts, so a missed report costs no slot.
	silenced bool
}

type home struct {
	session *session
	number  int
}

// NewBank takes over ports, one for each radio. It calls onEvent, which may be
// nil, on the slot path, so that must not block.
func NewBank(p *control.Problem, radios []Radio, ports []Port, clock control.Clock, onEvent func(Event)) *Bank {
	if onEvent == nil {
		onEvent = func(Event) {}
	}
	b := &Bank{clock: clock, watch: make(watchList, len(radios)), homes: make([]home, len(p.Links))}
	for i, r := range radios {
		s := newSession(p, r, ports[i])
		s.index, s.tell = i, onEvent
		b.sessions = append(b.sessions, s)
		for number, link := range r.Links {
			if link >= 0 {
				b.homes[link] = home{s, number}
			}
		}
	}
	return b
}

// Greet shakes hands with the radios, for at most patience. Nothing transmits.
// Its error names each radio that cannot do what the problem asks. One that
// does not answer is no error: it is greeted again during the run.
func (b *Bank) Greet(ctx context.Context, patience time.Duration) error {
	for deadline := b.clock.Now() + patience; ctx.Err() == nil && b.clock.Now() < deadline && !b.greeted(); {
		pause := b.clock.Now() + knockInterval/10
		if b.Poll(-1, pause, nil); !b.greeted() {
			b.clock.SleepUntil(pause)
		}
	}
	var refusals []error
	for _, s := range b.sessions {
		if s.refusal != nil {
			refusals = append(refusals, fmt.Errorf("the radio at %v is refused: %w", s.Address, s.refusal))
		}
	}
	return errors.Join(refusals...)
}

func (b *Bank) greeted() bool {
	for _, s := range b.sessions {
		if s.phase != running && s.refusal == nil {
			return false
		}
	}
	return true
}

// TimeWires is CheckBusTime for serial radios that have been greeted, by their round trips. A baud rate says
// nothing of native USB or of a pseudo-terminal, so it counts against a wire only if no round trip beats it.
func (b *Bank) TimeWires(budget time.Duration) error {
	for _, s := range b.sessions {
		if s.Address.Scheme != "serial" || s.phase != running {
			continue
		}
		if err := CheckBusTime(s.problem, budget, []Radio{s.Radio}); err != nil && b.keepsToItsBaudRate(s) {
			return err
		}
	}
	return nil
}

// keepsToItsBaudRate repeats the session's settings, which changes nothing in the radio. A busy machine can make
// many round trips in a row as slow as a UART's, so it goes on for timingPatience before it believes them.
func (b *Bank) keepsToItsBaudRate(s *session) bool {
	// The delimiters at the ends may overlap the radio's own work.
	const delimiters = 2
	const timingPatience = 3 * time.Second
	onWire, answers := s.byteTime*time.Duration(wire.WireBytes(&s.settings)+wire.WireBytes(wire.Bare(wire.TypeReady))-2*delimiters), 0
	for until := b.clock.Now() + timingPatience; b.clock.Now() < until; {
		asked := b.clock.Now()
		s.ask(asked, &s.settings, wire.TypeReady)
		sent := s.awaited != 0
		b.collect(asked+onWire+knockInterval, nil)
		answered := sent && s.awaited == 0
		s.awaited = 0
		if answered && b.clock.Now()-asked < onWire {
			return false
		} else if answered {
			answers++
		}
		// A program that has slept is woken sooner than one that has kept the processor busy.
		b.clock.SleepUntil(b.clock.Now() + onWire)
	}
	return answers >= wireSamples
}

// Poll implements control.Radios.
func (b *Bank) Poll(slot int64, deadline time.Duration, reports []control.Report) {
	for _, s := range b.sessions {
		if s.begin(slot, b.clock.Now()); s.awaited == 0 {
			s.receive(b.clock, reports) // an answer to an earlier knock
		}
	}
	b.collect(deadline, reports)
	now := b.clock.Now()
	for _, s := range b.sessions {
		if b.silenced {
			s.slot = -1
		}
		s.end(now)
	}
}

// collect reads until no answer is due, or the deadline. It always looks once
// more at the deadline, so a stall of the host's own does not count against the radios.
func (b *Bank) collect(deadline time.Duration, reports []control.Report) {
	for left := time.Duration(1); left > 0; {
		watched, unwatched := b.watchAwaited()
		if watched+unwatched == 0 {
			return
		}
		now := b.clock.Now()
		left = deadline - now
		switch {
		case unwatched == 0:
			b.watch.wait(left)
		case watched == 0:
			b.clock.SleepUntil(min(now+retryInterval, deadline))
		default:
			b.watch.wait(min(left, retryInterval))
		}
		for i, s := range b.sessions {
			if s.awaited != 0 && (b.watch.ready(i) || unwatched > 0) {
				s.receive(b.clock, reports)
			}
		}
	}
}

func (b *Bank) watchAwaited() (watched, unwatched int) {
	for i, s := range b.sessions {
		descriptor := -1
		if s.awaited != 0 {
			if descriptor = s.port.Descriptor(); descriptor >= 0 {
				watched++
			} else {
				unwatched++
			}
		}
		b.watch.set(i, descriptor)
	}
	return watched, unwatched
}

// Push implements control.Radios.
func (b *Bank) Push(slot int64, airtime time.Duration, grants []control.Grant) {
	b.silenced = false
	for _, g := range grants {
		if h := b.homes[g.Link]; h.session != nil {
			h.session.add(h.number, g)
		}
	}
	for _, g := range grants {
		if h := b.homes[g.Link]; h.session != nil {
			h.session.push(slot, airtime)
		}
	}
}

// Silence implements control.Radios. It waits briefly for the radios to confirm.
func (b *Bank) Silence() {
	b.silenced = true
	for attempt := range silenceAttempts {
		for _, s := range b.sessions {
			if s.phase == running && (attempt == 0 || s.awaited != 0) {
				s.slot = -1
				s.ask(b.clock.Now(), wire.Bare(wire.TypeSilence), wire.TypeSilent)
			}
		}
		b.collect(b.clock.Now()+silenceWait, nil)
	}
	for _, s := range b.sessions {
		s.end(b.clock.Now())
	}
}

// AppendStatus appends each radio's state to list. Call it between slots, or after the run.
func (b *Bank) AppendStatus(list []Status) []Status {
	for _, s := range b.sessions {
		s.status.Address, s.status.InService = s.Address, s.inService
		list = append(list, s.status)
	}
	return list
}

// Close closes the ports.
func (b *Bank) Close() error {
	var errs []error
	for _, s := range b.sessions {
		errs = append(errs, s.port.Close())
	}
	return errors.Join(errs...)
}
