package sx1262chip

import (
	"regexp"
	"slices"
)

// The host is a Raspberry Pi, with resistors that pull its two I2C pins up.
var (
	hostPin      = regexp.MustCompile(`^GPIO(1?[0-9]|2[0-7])$`)
	pulledUpPins = []string{"GPIO2", "GPIO3"}
)

func (c *Chip) hasPin(name string) bool {
	return hostPin.MatchString(name) || slices.Contains(c.wiring.Pins(), name)
}

func (c *Chip) drivenLow(name string) bool {
	high, driven := c.driven[name]
	return driven && !high
}

// The board pulls reset and chip select up, and the pins of its antenna switch down.
func (c *Chip) inReset() bool       { return c.drivenLow(c.wiring.Reset) }
func (c *Chip) selectedByPin() bool { return c.drivenLow(c.wiring.ChipSelect) }

func (c *Chip) switchedToSend() bool {
	w := &c.wiring
	return (!w.DIO2Switch || c.dio2Switch) && (w.TxEnable == "" || c.driven[w.TxEnable]) && !c.driven[w.RxEnable]
}

func (c *Chip) switchedToReceive() bool {
	w := &c.wiring
	return (w.RxEnable == "" || c.driven[w.RxEnable]) && !c.driven[w.TxEnable]
}

func (c *Chip) setPin(name string, to drive) {
	wasInReset, wasSelected, wasSwitchedToSend := c.inReset(), c.selectedByPin(), c.switchedToSend()
	if to == letGo {
		delete(c.driven, name)
	} else {
		c.driven[name] = to == driveHigh
	}
	switch {
	case c.inReset() && !wasInReset:
		c.reboot()
		c.resetSince = c.antenna.Now()
	case wasInReset && !c.inReset():
		c.leaveReset()
	case c.selectedByPin() && !wasSelected:
		c.beginCommand()
	case wasSelected && !c.selectedByPin():
		c.endCommand()
	case c.driven[c.wiring.TxEnable] && c.driven[c.wiring.RxEnable]:
		c.antenna.Violate("txen and rxen are both high")
	case c.mode == sending && wasSwitchedToSend && !c.switchedToSend():
		c.violate("the antenna switch left transmit during a frame")
	}
}

func (c *Chip) leaveReset() {
	if held := c.antenna.Now() - c.resetSince; held < shortestReset {
		c.antenna.Violate("reset was low for %v, and needs %v", held, shortestReset)
	}
	c.reboot()
	c.rebooted, c.missedCommands = false, false
}

func (c *Chip) readPin(name string) bool {
	if high, driven := c.driven[name]; driven {
		return high
	}
	switch {
	case c.suffers(unplugged):
	case name == c.wiring.Busy:
		c.unannounced = false
		return c.suffers(busyStuck) || c.busy() && c.antenna.Now() >= c.busyFrom
	case name == c.wiring.IRQ:
		return c.irq&c.dio1Mask != 0
	case name == c.wiring.Reset, name == c.wiring.ChipSelect:
		return true
	}
	return slices.Contains(pulledUpPins, name)
}
