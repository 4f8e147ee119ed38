package sx1262

import (
	"fmt"
	"time"

	"periph.io/x/conn/v3/gpio"

	"hilctl/internal/lora"
)

// modes is a set of the chip's modes. Each has the bit that the status byte gives as a number.
type modes uint8

const (
	modeStandbyRC modes = 1 << (iota + 2)
	modeStandbyXOSC
	modeSynthesis
	modeReceive
	modeTransmit

	anyMode = modeStandbyRC | modeStandbyXOSC | modeSynthesis | modeReceive | modeTransmit
)

func modeOf(status byte) modes {
	const shift, mask = 4, 7
	return 1 << (status >> shift & mask)
}

const (
	// busyRise covers the 600 ns in which BUSY is still low after a command.
	busyRise = time.Microsecond
	// busyPatience is several times the longest command, which starts a TCXO and then calibrates.
	busyPatience  = 50 * time.Millisecond
	firstBusyPoll = 20 * time.Microsecond

	// longestTransfer is ReadBuffer's opcode, offset and status, and a frame.
	longestTransfer = 3 + lora.MaxFrameBytes
)

// chip is the bus and the pins. Its first error lasts: from then on commands do nothing and read zeros, so that a sequence needs one check.
type chip struct {
	clock
	wires
	err error

	// A transfer fails unless the chip is in an expected mode. The last one brought status.
	expected modes
	status   byte
	// BUSY is looked at no sooner than settle after a transfer, which is at settledAt.
	settle, settledAt time.Duration
	mosi, miso        [longestTransfer]byte
}

func (c *chip) abort(err error) {
	if c.err == nil {
		c.err = err
	}
}

func (c *chip) sleepUntil(end time.Duration) {
	if c.err == nil {
		c.err = c.waitUntil(end)
	}
}

func (c *chip) sleep(lasts time.Duration) { c.sleepUntil(c.now() + lasts) }

func (c *chip) drive(pin gpio.PinIO, level gpio.Level) {
	if c.err == nil {
		c.err = output(pin, level)
	}
}

// awaitReady waits for BUSY to be low.
func (c *chip) awaitReady() {
	c.sleepUntil(c.settledAt)
	for began := c.now(); c.err == nil; {
		// The time is read first, so that a host which stalls here does not blame the chip.
		waited := c.now() - began
		if c.busy.Read() == gpio.Low {
			return
		}
		if waited >= busyPatience {
			c.abort(busyStuckError(c.address))
		}
		c.sleep(max(firstBusyPoll, waited/4))
	}
}

// transfer does not wait for BUSY. The answer lasts until the next transfer.
func (c *chip) transfer(mosi []byte) (miso []byte) {
	miso = c.miso[:len(mosi)]
	c.drive(c.chipSelect, gpio.Low)
	if c.err == nil {
		if err := c.board.Conn.Tx(mosi, miso); err != nil {
			c.abort(fmt.Errorf("a transfer on %s failed (%w): check that the port is still there", c.address.Port, err))
		}
	}
	// After an error, silence raises it, once reset keeps the chip from running half a command.
	c.drive(c.chipSelect, gpio.High)
	c.settledAt = c.now() + c.settle
	if c.status = miso[1]; modeOf(c.status)&c.expected == 0 {
		c.abort(statusError(c.status))
	}
	if c.err != nil {
		clear(miso)
	}
	return miso
}

func (c *chip) message(op opcode, arguments ...byte) []byte {
	return append(append(c.mosi[:0], byte(op)), arguments...)
}

func (c *chip) write(op opcode, arguments ...byte) {
	c.awaitReady()
	c.transfer(c.message(op, arguments...))
}

// read returns so many bytes, which come after the arguments and a status byte.
func (c *chip) read(bytes int, op opcode, arguments ...byte) []byte {
	opening := len(c.message(op, arguments...))
	mosi := c.mosi[:opening+1+bytes]
	clear(mosi[opening:])
	c.awaitReady()
	return c.transfer(mosi)[opening+1:]
}
