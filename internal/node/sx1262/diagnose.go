package sx1262

import (
	"errors"
	"time"

	"periph.io/x/conn/v3/gpio"
)

const (
	// resetPulse is twice what the data sheet asks.
	resetPulse = 200 * time.Microsecond
	// Until the busy pin is proven, the chip is given longestWork to boot or calibrate, and blindSettle for other commands.
	longestWork, blindSettle = 10 * time.Millisecond, 300 * time.Microsecond
	// marker is left in a register that LoRa does not use, to see whether a reset wipes it.
	marker = 0x5AA5
)

// findChip resets the chip, and proves the bus and the busy, reset and cs pins.
func (c *chip) findChip() {
	c.expected, c.settle = anyMode, blindSettle
	if c.chipSelect != nil {
		// A host that was killed may have left a SetTx shifted in, which would run when chip select rises.
		c.pulseReset()
	} else {
		c.releaseReset()
	}
	marked := c.err == nil && c.busy.Read() == gpio.Low && c.answers() && c.mark()
	busyMoved := c.pulseReset()
	if !c.answers() {
		c.explainSilence(busyMoved)
		return
	}
	// A chip that slept or hung can be marked only now.
	if !marked {
		if !c.mark() {
			c.abort(errCorrupted)
		}
		busyMoved = c.pulseReset()
	}
	if c.readWord(registerFSKSyncWord) == marker {
		c.abort(resetError(c.address))
	}
	c.resetProven = c.resetProven || c.err == nil
	// In reset the chip only pulls BUSY up, and the host's own pull may win.
	if !busyMoved && !c.commandMovesBusy() {
		c.abort(busyStillError(c.address))
	}
	c.settle = busyRise
}

// pulseReset reports whether BUSY was high meanwhile.
func (c *chip) pulseReset() (busyRose bool) {
	c.drive(c.reset, gpio.Low)
	c.drive(c.chipSelect, gpio.High)
	return c.releaseReset()
}

// releaseReset never drives the pin high, since it may be the wrong one. The chip has its own pull-up.
func (c *chip) releaseReset() (busyRose bool) {
	// Even after an error or the context's end, a pulse has its full length, and ends.
	c.hold(resetPulse)
	busyRose = c.err == nil && c.busy.Read() == gpio.High
	c.abort(input(c.reset, gpio.PullUp))
	c.sleep(longestWork)
	return busyRose
}

// try does commands that may get no answer, and reports whether they got one.
func (c *chip) try(commands func()) (answered bool) {
	commands()
	answered = c.err == nil
	if errors.As(c.err, new(statusError)) {
		c.err = nil
	}
	return answered
}

// answers also ends whatever the chip was doing.
func (c *chip) answers() bool { return c.try(func() { c.standby(onRCClock) }) }

func (c *chip) mark() (held bool) {
	c.try(func() {
		c.writeWord(registerFSKSyncWord, marker)
		held = c.readWord(registerFSKSyncWord) == marker
	})
	return held
}

// commandMovesBusy gives one that takes milliseconds. It tries again, since a host that stalls misses even that.
func (c *chip) commandMovesBusy() (moved bool) {
	const tries = 3
	for i := 0; i < tries && !moved; i++ {
		c.try(c.calibrate)
		c.sleep(blindSettle)
		moved = c.err == nil && c.busy.Read() == gpio.High
		c.sleep(longestWork)
	}
	return moved
}

func (c *chip) explainSilence(resetMovedBusy bool) {
	status := c.status
	switch {
	case c.commandMovesBusy():
		c.abort(stuckBusError(status))
	case resetMovedBusy:
		c.abort(chipSelectError(c.address))
	default:
		c.abort(errNoChip)
	}
}

// proveIRQ raises an interrupt without sending, by listening for less time than any header takes.
func (c *chip) proveIRQ() {
	const listen, patience = time.Millisecond, 3 * time.Millisecond
	c.startReceiving(listen)
	c.awaitReady()
	c.sleep(patience)
	if c.readInterrupts()&irqTimeout == 0 {
		c.checkDeviceErrors()
		c.abort(errCorrupted)
	}
	rose := c.irq.Read() == gpio.High
	c.clearInterrupts(irqAll)
	c.awaitReady()
	if !rose || c.irq.Read() == gpio.High {
		c.abort(irqError(c.address))
	}
}
