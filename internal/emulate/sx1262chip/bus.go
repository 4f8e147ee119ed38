package sx1262chip

import "slices"

const (
	nop = 0x00
	// The status byte holds the mode in bits 6 to 4, and 1 in bits 3 to 1 if there is nothing to tell.
	statusModeShift, statusQuiet = 4, 1 << 1
)

func fill(data []byte, with byte) {
	for i := range data {
		data[i] = with
	}
}

// beginTransfer gives the chip's answer. The port's own chip select frames a command, unless the board takes that from a pin.
func (c *Chip) beginTransfer(mosi, miso []byte) {
	if c.wiring.ChipSelect == "" {
		c.beginCommand()
	}
	if c.wiring.ChipSelect == "" || c.selectedByPin() {
		c.shift(mosi, miso)
	} else {
		clear(miso)
	}
	switch {
	case c.suffers(busLow):
		clear(miso)
	case c.suffers(busHigh):
		fill(miso, 0xFF)
	}
}

func (c *Chip) endTransfer() {
	if c.wiring.ChipSelect == "" {
		c.endCommand()
	}
}

func (c *Chip) beginCommand() {
	c.shifted, c.spoilt = c.shifted[:0], c.busy() || c.suffers(unplugged)
	if c.busy() && !c.suffers(unplugged) {
		c.violate("a command while BUSY")
	}
}

func (c *Chip) shift(mosi, miso []byte) {
	from := len(c.shifted)
	if !c.spoilt && from+len(mosi) > longestTransfer {
		c.violate("a malformed command, of over %d bytes", longestTransfer)
		c.spoilt = true
	}
	if c.spoilt {
		clear(miso)
		return
	}
	c.shifted = append(c.shifted, mosi...)
	if c.suffers(mosiStuck) {
		fill(c.shifted[from:], nop)
		c.missedCommands = true
	}
	fill(miso, byte(c.mode)<<statusModeShift|statusQuiet)
	command := commands[c.shifted[0]]
	if command.answer == nil {
		return
	}
	// An answer follows the opcode, its arguments and one more status byte.
	opening := 1 + command.arguments + 1
	for at := max(from, opening); at < len(c.shifted); at++ {
		miso[at-from] = command.answer(c, c.shifted[1:], at-opening)
	}
}

func (c *Chip) endCommand() {
	shifted := c.shifted
	c.shifted = c.shifted[:0]
	if c.spoilt || len(shifted) == 0 {
		return
	}
	command, known := commands[shifted[0]]
	arguments := shifted[1:]
	switch {
	case !known:
		c.violate("an unknown command, % x", shifted)
	case !command.takes(len(arguments)):
		c.violate("a malformed %s, % x", command.name, shifted)
	case command.modes != nil && !slices.Contains(command.modes, c.mode):
		c.violate("%s in the mode %s, which forbids it", command.name, modeNames[c.mode])
	case command.needsLoRa && !c.isLoRa:
		// A host that is setting the chip up cannot tell that it has rebooted, until it reads something back.
		if !c.rebooted {
			c.violate("%s before SetPacketType chose LoRa", command.name)
		}
	case command.run != nil:
		c.work(settingTime)
		if !command.run(c, arguments) {
			c.violate("a malformed %s, % x", command.name, shifted)
		}
	}
}
