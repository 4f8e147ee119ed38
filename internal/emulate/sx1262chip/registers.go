package sx1262chip

import (
	"encoding/binary"

	"hilctl/phy"
)

const (
	registerVersion      = 0x0320
	registerFSKSyncWord  = 0x06C0
	registerIQPolarity   = 0x0736
	registerSyncWord     = 0x0740
	registerTxModulation = 0x0889
	registerFrequency    = 0x088B
	registerRxGain       = 0x08AC
	registerTxClamp      = 0x08D8
	registerOverCurrent  = 0x08E7

	// The bits that the errata are about.
	normalIQBit, narrowBandBit, clampBits = 1 << 2, 1 << 2, 0x1E

	// An SX1262 calls itself an SX1261.
	version = "SX1261 V2D 2D02\x00"

	hertzPerStep = 32e6 / (1 << 25)
)

func resetRegisters() map[uint16]byte {
	registers := map[uint16]byte{}
	for first, values := range map[uint16][]byte{
		registerVersion:     []byte(version),
		registerFSKSyncWord: {0x97, 0x23, 0x52, 0x25, 0x56, 0x53, 0x65, 0x64},
		registerIQPolarity:  {0x0D},
		registerSyncWord:    {0x14, 0x24},
		registerRxGain:      {0x94},
		registerTxClamp:     {0xC8},
		registerOverCurrent: {0x18},
		// These two are our assumptions. The frequency is 915 MHz.
		registerTxModulation: {0x01},
		registerFrequency:    {0x39, 0x30, 0x00, 0x00},
	} {
		for i, value := range values {
			registers[first+uint16(i)] = value
		}
	}
	return registers
}

// writeRegisters refuses an address that is not emulated, since nobody knows what it would do to a real chip.
func (c *Chip) writeRegisters(a []byte) bool {
	for i, value := range a[2:] {
		address := word(a) + uint16(i)
		if _, known := c.registers[address]; !known {
			return false
		}
		c.registers[address] = value
	}
	return true
}

func (c *Chip) syncWord() uint16 {
	return uint16(c.registers[registerSyncWord])<<8 | uint16(c.registers[registerSyncWord+1])
}

func (c *Chip) frequency() phy.Hertz {
	var steps [4]byte
	for i := range steps {
		steps[i] = c.registers[registerFrequency+uint16(i)]
	}
	return phy.Hertz(binary.BigEndian.Uint32(steps[:])) * hertzPerStep
}

func (c *Chip) setFrequency(a []byte) bool {
	const lowest, highest = 150*phy.MHz - hertzPerStep, 960*phy.MHz + hertzPerStep
	for i, value := range a {
		c.registers[registerFrequency+uint16(i)] = value
	}
	return c.frequency() >= lowest && c.frequency() <= highest
}
