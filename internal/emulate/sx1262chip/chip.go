// Package sx1262chip emulates an SX1262 and its board on a shared air. It takes the time that the hardware
// takes, radiates what its registers say, and books what a real one would not forgive.
//
// It shares no constant with the driver, so that a misreading of the data sheet has to be made twice to pass.
package sx1262chip

import (
	"time"

	"hilctl/internal/emulate/loraair"
	"hilctl/internal/lora"
)

// mode has the values of the status byte.
type mode byte

const (
	standbyRC   mode = 2
	standbyXOSC mode = 3
	receiving   mode = 5
	sending     mode = 6
)

var modeNames = map[mode]string{standbyRC: "STDBY_RC", standbyXOSC: "STDBY_XOSC", receiving: "RX", sending: "TX"}

const (
	// busyRise is how long BUSY still reads low after chip select has risen.
	busyRise = 600 * time.Nanosecond
	// settingTime is our assumption for a command that only stores something.
	settingTime     = 15 * time.Microsecond
	shortestReset   = 100 * time.Microsecond
	bootTime        = 3500 * time.Microsecond
	calibrationTime = 3500 * time.Microsecond
	// tick is the unit of the chip's timers.
	tick = time.Millisecond / 64
)

// Chip is an SX1262 on its board. The air's lock guards it.
type Chip struct {
	antenna *loraair.Antenna
	wiring  lora.Address
	// host is the present connection, or nil. driven holds the levels of the pins that are outputs, and outlives it.
	host   *connection
	driven map[string]bool

	volatile
	faults
	resetSince time.Duration
}

// volatile is all that a reset loses.
type volatile struct {
	settings
	mode      mode
	registers map[uint16]byte
	buffer    [256]byte
	// shifted holds the bytes of a command, which runs when chip select rises. It is ignored if spoilt.
	shifted []byte
	spoilt  bool

	busyFrom, busyUntil time.Duration
	irq, deviceErrors   uint16
	// The last frame received lies at rxStart, and the next will at rxNext.
	rxStart, rxLength, rxNext byte
	packetStatus              [3]byte

	// next is what the chip will do by itself at nextAt, or nil.
	next       func()
	nextAt     time.Duration
	cancelNext func()
}

// New returns a chip that has booted, on a board that is wired as the address says.
func New(antenna *loraair.Antenna, wiring lora.Address) *Chip {
	c := &Chip{antenna: antenna, wiring: wiring, driven: map[string]bool{}}
	c.volatile = powerOnState(wiring)
	return c
}

// NewUARTHat returns Waveshare's "SX1262 LoRa HAT", whose chip is out of reach behind a serial module.
func NewUARTHat(antenna *loraair.Antenna) *Chip {
	c := New(antenna, lora.Address{})
	c.active[unplugged]++
	return c
}

func powerOnState(wiring lora.Address) volatile {
	v := volatile{settings: resetSettings, mode: standbyRC, registers: resetRegisters()}
	if wiring.TCXO == 0 {
		v.calibrated, v.imageBand = true, defaultImageBand
	} else {
		// Nothing powers a TCXO yet, so the calibration at boot fails.
		v.deviceErrors = errorXOSCStart
	}
	return v
}

// lock also does what is due, since in real time a timer fires later than the hardware would act.
func (c *Chip) lock() {
	c.antenna.Lock()
	for c.next != nil && c.nextAt <= c.antenna.Now() {
		c.runNext()
	}
}

func (c *Chip) unlock() { c.antenna.Unlock() }

func (c *Chip) schedule(at time.Duration, work func()) {
	c.unschedule()
	c.next, c.nextAt = work, at
	c.cancelNext = c.antenna.After(at-c.antenna.Now(), c.runNext)
}

func (c *Chip) unschedule() {
	if c.next != nil {
		c.cancelNext()
		c.next = nil
	}
}

func (c *Chip) runNext() {
	work := c.next
	c.unschedule()
	work()
}

// rest ends sending and receiving.
func (c *Chip) rest(standby mode) {
	c.unschedule()
	c.antenna.Idle()
	c.mode = standby
}

// reboot loses everything, and the command that is being shifted in.
func (c *Chip) reboot() {
	c.rest(standbyRC)
	c.volatile = powerOnState(c.wiring)
	c.spoilt = true
	c.busyUntil = c.antenna.Now() + bootTime
}

// work makes the chip busy after a command.
func (c *Chip) work(lasts time.Duration) {
	now := c.antenna.Now()
	c.busyFrom, c.busyUntil = now+busyRise, now+busyRise+lasts
}

func (c *Chip) busy() bool {
	return c.inReset() || c.suffers(busyStuck) || c.antenna.Now() < c.busyUntil
}

// violate books a violation, unless a fault has kept the truth from the host.
func (c *Chip) violate(format string, args ...any) {
	if !c.unannounced && !c.missedCommands {
		c.antenna.Violate(format, args...)
	}
}
