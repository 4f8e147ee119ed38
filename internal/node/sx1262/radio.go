// Package sx1262 drives Semtech's SX1262 over SPI and a few pins.
//
// Between Start and Close the chip's oscillator runs, so that no frame waits for a TCXO. That also makes every
// transfer a check: a chip that has rebooted is on its RC clock, and says so in its status byte.
package sx1262

import (
	"context"
	"errors"
	"fmt"
	"time"

	"hilctl/internal/lora"
)

const lowestDBm, highestDBm = -9, 22

type state int

const (
	// A stopped radio has not started, or has failed or been closed.
	stopped state = iota
	untuned
	tuned
	listening
)

var errOutOfTurn = errors.New("the SX1262 was called out of turn: Start it, then Tune it, and make it Idle after listening")

type radio struct {
	chip
	channel lora.Channel
	connect Connect
	perByte time.Duration

	state      state
	modulation lora.Modulation
	dBm        int
	// showsFrequency says that this chip's frequency can be read back, which the data sheet does not promise.
	showsFrequency bool
}

// New returns the driver of one chip, and opens nothing before Start. A nil connect opens the address's
// SPI port and pins, or the emulated chip if the port is a Unix socket.
func New(ctx context.Context, a lora.Address, c lora.Channel, now func() time.Duration, connect Connect) lora.Radio {
	if connect == nil {
		connect = open
	}
	r := &radio{channel: c, connect: connect}
	r.address, r.clock = a, clock{ctx: ctx, now: now}
	return r
}

// fail silences the chip if there is an error.
func (r *radio) fail(err error) error {
	if err == nil {
		return nil
	}
	r.state = stopped
	_ = r.silence() // the first error has the cause, and the chip's own timeout ends any frame
	if r.ctx.Err() != nil {
		return r.ctx.Err()
	}
	return fmt.Errorf("%w: %w", lora.ErrUnavailable, err)
}

func (r *radio) Tune(sf, chipDBm int) error {
	if r.state != untuned && r.state != tuned {
		return r.fail(errOutOfTurn)
	}
	if sf < lora.FastestSF || sf > lora.SturdiestSF || chipDBm < lowestDBm || chipDBm > highestDBm {
		return r.fail(fmt.Errorf("an SX1262 cannot use SF%d at %ddBm: give SF%d to SF%d, and %ddBm to %ddBm",
			sf, chipDBm, lora.FastestSF, lora.SturdiestSF, lowestDBm, highestDBm))
	}
	r.state, r.modulation, r.dBm = tuned, lora.NewModulation(sf, r.channel.Bandwidth), chipDBm
	r.tuneCarrier()
	r.setModulation(r.modulation)
	r.setPower(r.dBm)
	r.verify()
	return r.fail(r.err)
}

func (r *radio) Idle() error {
	if r.state == stopped {
		return r.fail(errOutOfTurn)
	}
	if r.state == listening {
		r.standby(onOscillator)
		r.state, r.expected = tuned, modeStandbyXOSC
		r.setSwitch(switchOff)
	}
	r.verify()
	return r.fail(r.err)
}

func (r *radio) Close() error {
	r.state = stopped
	return errors.Join(r.silence(), r.disconnect())
}

// tuneCarrier keeps trying to read the frequency back, so that a glitch cannot pass for a chip that does not show it.
func (r *radio) tuneCarrier() {
	r.setFrequency(r.channel.Frequency)
	r.showsFrequency = r.showsFrequency || r.isOn(r.channel.Frequency)
}

// verify reads back what can be. The packet type shows a reboot, whereas our sync word is also the chip's default.
func (r *radio) verify() {
	r.checkDeviceErrors()
	if !r.isLoRa() {
		r.abort(errRebooted)
	}
	if r.readWord(registerSyncWord) != lora.SyncWord || r.showsFrequency && !r.isOn(r.channel.Frequency) {
		r.abort(errCorrupted)
	}
}
