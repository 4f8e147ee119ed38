// Package rak3172 drives a RAK3172 through its stock AT firmware, RUI3, in LoRa P2P mode.
// It uses no command that writes the module's flash, which a change in every slot would wear out in hours.
package rak3172

import (
	"context"
	"errors"
	"fmt"
	"time"

	"hilctl/internal/lora"
)

var (
	stopListening = []byte("AT+PRECV=0" + lineEnd)
	keepListening = []byte("AT+PRECV=65533" + lineEnd)
)

const (
	// busyPatience is how long a started module may answer AT_BUSY_ERROR.
	busyPatience = 200 * time.Millisecond
	// A serial byte has a start and a stop bit.
	bitsPerByte = 10
)

type state int

const (
	unknown state = iota
	idle
	tuned
	listening
)

var errOutOfOrder = errors.New("its driver was called out of order: start it again")

type radio struct {
	dialogue
	address lora.Address
	channel lora.Channel
	connect Connect
	pace    lora.Pace

	state  state
	tuning tuning
	// showsTuning says that AT+P2P=? gives the settings in force.
	showsTuning bool
	// owned says that nothing of another host's is left on the air, and silentBy when the last frame of this one's ends.
	owned    bool
	silentBy time.Duration
	// staged is room for the commands that send a frame.
	staged []byte
}

// New returns the driver of the module at an address, and opens nothing. A nil connect opens the serial port.
func New(ctx context.Context, a lora.Address, c lora.Channel, now func() time.Duration, connect Connect) lora.Radio {
	if connect == nil {
		connect = openSerial
	}
	return &radio{
		dialogue: dialogue{ctx: ctx, now: now, byteTime: bitsPerByte * time.Second / time.Duration(a.Speed)},
		address:  a, channel: c, connect: connect, pace: a.Pace(),
	}
}

// settle ends a call: it enters a state, or words the failure and leaves the state unknown.
func (r *radio) settle(next state, err error) error {
	if err != nil {
		r.state = unknown
		return fmt.Errorf("%w: on %s, %w", lora.ErrUnavailable, r.address.Port, err)
	}
	r.state = next
	return nil
}

func (r *radio) Tune(sf, chipDBm int) error {
	if r.state != idle && r.state != tuned {
		return r.settle(unknown, errOutOfOrder)
	}
	if err := r.tuning.set(r.address, r.channel, sf, chipDBm); err != nil {
		return r.settle(unknown, err)
	}
	return r.settle(tuned, r.require(r.tuning.command, busyPatience))
}

func (r *radio) Listen() error {
	if r.state != tuned {
		return r.settle(unknown, errOutOfOrder)
	}
	err := r.require(keepListening, busyPatience)
	r.inbox.empty()
	return r.settle(listening, err)
}

func (r *radio) Receive(until time.Duration, into *lora.Packet) (received bool, err error) {
	if r.state == unknown {
		return false, r.settle(unknown, errOutOfOrder)
	}
	for !r.inbox.take(into) {
		if k, _, err := r.next(until); err != nil || k == silence {
			return false, r.settle(r.state, err)
		}
	}
	return true, nil
}

func (r *radio) Idle() error {
	if r.state == unknown {
		return r.settle(unknown, errOutOfOrder)
	}
	next := r.state
	if next == listening {
		next = tuned
	}
	return r.settle(next, r.standBy())
}

// standBy also looks for a reboot whose banner was lost.
func (r *radio) standBy() error {
	if err := r.require(stopListening, busyPatience); err != nil || !r.showsTuning {
		return err
	}
	if err := r.require(askTuning, busyPatience); err != nil {
		return err
	}
	if shown, sound := parseTuning(r.value); sound && shown != r.tuning.essentials {
		return errRebooted
	}
	return nil
}

// Close cuts off a frame that is on the air. It is no error that a module cannot be reached for that.
func (r *radio) Close() error {
	r.state, r.owned = unknown, false
	if r.line == nil {
		return nil
	}
	ctx := r.ctx
	r.ctx = context.WithoutCancel(ctx)
	if r.spoil() == nil && r.write(stopListening) == nil {
		// Closing the port would drop what has not been sent.
		_, _ = r.awaitRefusalThenOK()
	}
	r.ctx = ctx
	if err := r.hangUp(); err != nil {
		return r.settle(unknown, err)
	}
	return nil
}

func (r *radio) hangUp() error {
	line := r.line
	if line == nil {
		return nil
	}
	r.line = nil
	return line.Close()
}
