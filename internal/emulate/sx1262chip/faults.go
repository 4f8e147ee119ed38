package sx1262chip

import (
	"fmt"
	"slices"
	"time"
)

type fault int

const (
	brownOut fault = iota
	busyStuck
	// With the bus stuck, the host reads one level, while the chip still obeys it.
	busLow
	busHigh
	// With MOSI stuck, the chip hears no command, while its status still reads well.
	mosiStuck
	deadOscillator
	lostTxDone
	unplugged
	faultCount
)

var faultNames = [faultCount]string{
	"brown-out", "busy stuck high", "bus stuck low", "bus stuck high", "mosi stuck", "dead oscillator", "lost txdone", "unplugged",
}

type faults struct {
	// active counts the injections that have not ended.
	active [faultCount]int
	// unannounced says that a fault has changed the chip since the host last looked at BUSY.
	unannounced bool
	// These say what a fault has done since the host last reset the chip.
	rebooted, missedCommands bool
}

func (f *faults) suffers(which fault) bool { return f.active[which] > 0 }

// Faults names those that Inject knows.
func (c *Chip) Faults() []string { return slices.Clone(faultNames[:]) }

// Inject starts a fault now. All but a brown-out last for the given time. It panics on a name that is not one of Faults.
func (c *Chip) Inject(name string, lasts time.Duration) {
	which := fault(slices.Index(faultNames[:], name))
	if which < 0 {
		panic(fmt.Sprintf("an SX1262 has no fault %q: use one of %q", name, faultNames))
	}
	c.lock()
	defer c.unlock()
	switch which {
	case brownOut, unplugged:
		c.losePower()
	case busyStuck:
		c.unannounced = true
	case deadOscillator:
		if c.mode != standbyRC {
			c.rest(standbyRC)
			c.deviceErrors |= errorXOSCStart
		}
	}
	c.active[which]++
	c.antenna.After(lasts, func() {
		c.active[which]--
		if which == unplugged {
			c.losePower()
		}
	})
}

func (c *Chip) losePower() {
	c.reboot()
	c.unannounced, c.rebooted = true, true
}
