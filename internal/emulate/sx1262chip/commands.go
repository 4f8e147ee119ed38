package sx1262chip

import "encoding/binary"

// command is one of the data sheet's chapter 13. Those that a LoRa node has no use for are unknown.
type command struct {
	name string
	// arguments is the count of bytes after the opcode. Up to more may follow, not counting the status byte of an answer.
	arguments, more int
	// modes is nil if any will do.
	modes     []mode
	needsLoRa bool
	// run reports whether the arguments were valid.
	run func(c *Chip, arguments []byte) bool
	// answer gives one byte of what is read.
	answer func(c *Chip, arguments []byte, index int) byte
}

func (m *command) takes(bytes int) bool {
	if m.answer != nil {
		return bytes > m.arguments && bytes <= m.arguments+1+m.more
	}
	return bytes >= m.arguments && bytes <= m.arguments+m.more
}

const bufferBytes = len(volatile{}.buffer)

var (
	onRC       = []mode{standbyRC}
	inStandby  = []mode{standbyRC, standbyXOSC}
	notSending = []mode{standbyRC, standbyXOSC, receiving}
)

var commands = map[byte]command{
	0x80: {name: "SetStandby", arguments: 1, run: (*Chip).setStandby},
	0x82: {name: "SetRx", arguments: 3, modes: notSending, needsLoRa: true, run: (*Chip).setRx},
	0x83: {name: "SetTx", arguments: 3, modes: notSending, run: (*Chip).setTx},
	0x89: {name: "Calibrate", arguments: 1, modes: onRC, run: (*Chip).calibrate},
	0x98: {name: "CalibrateImage", arguments: 2, modes: onRC, run: (*Chip).calibrateImage},

	0x96: {name: "SetRegulatorMode", arguments: 1, modes: onRC, run: (*Chip).setRegulatorMode},
	0x97: {name: "SetDIO3AsTCXOCtrl", arguments: 4, modes: onRC, run: (*Chip).setTCXO},
	0x8A: {name: "SetPacketType", arguments: 1, modes: onRC, run: (*Chip).setPacketType},
	0x9D: {name: "SetDIO2AsRfSwitchCtrl", arguments: 1, modes: inStandby, run: (*Chip).setDIO2Switch},
	0x93: {name: "SetRxTxFallbackMode", arguments: 1, modes: inStandby, run: (*Chip).setFallback},
	0x86: {name: "SetRfFrequency", arguments: 4, modes: inStandby, run: (*Chip).setFrequency},
	0x95: {name: "SetPaConfig", arguments: 4, modes: inStandby, run: (*Chip).setPaConfig},
	0x8E: {name: "SetTxParams", arguments: 2, modes: inStandby, run: (*Chip).setTxParams},
	0x8B: {name: "SetModulationParams", arguments: 4, modes: inStandby, needsLoRa: true, run: (*Chip).setModulation},
	0x8C: {name: "SetPacketParams", arguments: 6, modes: inStandby, needsLoRa: true, run: (*Chip).setPacket},

	0x8F: {name: "SetBufferBaseAddress", arguments: 2, modes: inStandby, run: func(c *Chip, a []byte) bool {
		c.txBase, c.rxBase = a[0], a[1]
		return true
	}},
	0x08: {name: "SetDioIrqParams", arguments: 8, run: func(c *Chip, a []byte) bool {
		c.irqMask, c.dio1Mask = word(a), word(a[2:])
		return true
	}},
	0x02: {name: "ClearIrqStatus", arguments: 2, run: func(c *Chip, a []byte) bool {
		c.irq &^= word(a)
		return true
	}},
	0x07: {name: "ClearDeviceErrors", arguments: 2, run: func(c *Chip, a []byte) bool {
		c.deviceErrors = 0
		return word(a) == 0
	}},
	0x0D: {name: "WriteRegister", arguments: 3, more: bufferBytes, run: (*Chip).writeRegisters},
	0x0E: {name: "WriteBuffer", arguments: 1, more: bufferBytes, modes: notSending, run: func(c *Chip, a []byte) bool {
		c.store(a[0], a[1:])
		return true
	}},

	0xC0: {name: "GetStatus", arguments: 1},
	0x1D: {name: "ReadRegister", arguments: 2, more: bufferBytes, answer: func(c *Chip, a []byte, i int) byte {
		return c.registers[word(a)+uint16(i)]
	}},
	0x1E: {name: "ReadBuffer", arguments: 1, more: bufferBytes, answer: func(c *Chip, a []byte, i int) byte {
		return c.buffer[a[0]+byte(i)]
	}},
	0x11: {name: "GetPacketType", more: 1, answer: func(c *Chip, _ []byte, _ int) byte {
		if c.isLoRa {
			return packetTypeLoRa
		}
		return packetTypeGFSK
	}},
	0x12: {name: "GetIrqStatus", more: 2, answer: func(c *Chip, _ []byte, i int) byte {
		return nth(i, byte(c.irq>>8), byte(c.irq))
	}},
	0x13: {name: "GetRxBufferStatus", more: 2, answer: func(c *Chip, _ []byte, i int) byte {
		return nth(i, c.rxLength, c.rxStart)
	}},
	0x14: {name: "GetPacketStatus", more: 3, answer: func(c *Chip, _ []byte, i int) byte {
		return nth(i, c.packetStatus[:]...)
	}},
	0x17: {name: "GetDeviceErrors", more: 2, answer: func(c *Chip, _ []byte, i int) byte {
		return nth(i, byte(c.deviceErrors>>8), byte(c.deviceErrors))
	}},
}

func word(data []byte) uint16 { return binary.BigEndian.Uint16(data) }

// ticks reads a time of three bytes.
func ticks(data []byte) int { return int(data[0])<<16 | int(word(data[1:])) }

func nth(index int, answer ...byte) byte {
	if index < len(answer) {
		return answer[index]
	}
	return 0
}

// store writes to the data buffer, which wraps around.
func (c *Chip) store(offset byte, data []byte) {
	for i, b := range data {
		c.buffer[offset+byte(i)] = b
	}
}
