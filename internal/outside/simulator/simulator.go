// Package simulator lets a program outside hilctl stand in for the radios, in
// lockstep with its virtual time. docs/simulators.md gives the messages.
package simulator

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"hilctl/control"
	"hilctl/internal/outside"
)

// Patience is how long a simulator may take over one slot, and to end.
const Patience = time.Minute

// Config is all that Start needs.
type Config struct {
	Command *outside.Command
	Problem *control.Problem
	Slots   int64
	Seed    uint64
	// Patience bounds each wait for the simulator once it is ready.
	Patience time.Duration
	// Stop is called from Poll when the run must end with this slot: with nil
	// if the simulator or the context asks for that, and otherwise with the failure.
	Stop func(failure error)
}

// Radios are a simulator's links. They implement control.Radios in virtual
// time, where no slot is missed, so they count the slots themselves.
type Radios struct {
	config Config
	ctx    context.Context
	peer   *outside.Peer
	step   *step
	reader *reader
	// slot is the next one to ask for.
	slot int64
	// ending says that the simulator has named its last slot, and closed that it is asked no more.
	ending, closed bool
}

// Start starts the simulator, and waits until it is ready.
func Start(ctx context.Context, c Config) (*Radios, error) {
	setup, err := json.Marshal(outside.Describe(c.Problem, c.Slots, c.Seed))
	if err != nil {
		return nil, err
	}
	peer, err := c.Command.Start(ctx, outside.Frame(outside.Setup, setup))
	if err != nil {
		return nil, fmt.Errorf("the simulator did not start: %w", err)
	}
	return &Radios{config: c, ctx: ctx, peer: peer, step: newStep(c.Problem), reader: newReader(c.Problem)}, nil
}

// Poll implements control.Radios. It sends the last slot's grants too, so that a slot takes one round trip.
func (r *Radios) Poll(_ int64, _ time.Duration, reports []control.Report) {
	if r.closed {
		return
	}
	last, err := r.exchange(reports)
	if err != nil {
		r.abandon(err)
		return
	}
	r.slot++
	if last {
		r.ending = true
		r.config.Stop(nil)
	}
}

func (r *Radios) exchange(reports []control.Report) (last bool, err error) {
	if err := r.peer.Post(r.step.take(r.slot)); err != nil {
		return false, err
	}
	m, err := r.peer.Receive(outside.Now() + r.config.Patience)
	if err != nil {
		return false, err
	}
	return r.reader.read(m, r.slot, reports)
}

func (r *Radios) abandon(err error) {
	if errors.Is(err, outside.ErrGone) && r.ending {
		return // it may leave without its last receipts, and Close tells how it ended
	}
	r.closed = true
	late := errors.Is(err, outside.ErrLate)
	awaited := "its reports"
	if late {
		awaited = fmt.Sprintf("its reports, after %v: have it answer each Step, and flush its output", r.config.Patience)
	}
	err = r.peer.Abandon(err, awaited)
	if late && r.ctx.Err() != nil {
		r.config.Stop(nil)
		return
	}
	r.config.Stop(fmt.Errorf("the simulator failed in slot %d: %w", r.slot, err))
}

// Push implements control.Radios.
func (r *Radios) Push(_ int64, _ time.Duration, grants []control.Grant) {
	for _, g := range grants {
		r.reader.accounts[g.Link].grant(r.slot-1, r.step.add(g))
	}
}

// Silence implements control.Radios. A simulator sends nothing that it has not been granted.
func (r *Radios) Silence() {}

// Close ends the simulator, which may take a while to write its own results.
func (r *Radios) Close() error {
	if r.closed {
		return nil
	}
	r.closed = true
	if exit := r.peer.Close(r.config.Patience); exit != nil {
		return fmt.Errorf("after the run, the simulator ended with %w: see what it printed", exit)
	}
	return nil
}
