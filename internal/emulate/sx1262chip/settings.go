package sx1262chip

import (
	"time"

	"hilctl/internal/lora"
	"hilctl/phy"
)

const packetTypeGFSK, packetTypeLoRa = 0, 1

// settings is what commands have stored outside the registers.
type settings struct {
	isLoRa, dio2Switch bool
	fallback           mode
	// tcxoVolts is 0 while the chip expects a crystal.
	tcxoVolts float64
	tcxoDelay time.Duration

	calibrated bool
	imageBand  [2]phy.Hertz

	// paShortfall is how far the amplifier's configuration keeps the power under dBm.
	dBm, paShortfall int
	ramp             time.Duration

	modulation lora.Modulation
	length     byte
	invertedIQ bool

	// These say which of the commands that sending needs have been given.
	hasPaConfig, hasTxParams, hasModulation, hasPacket bool

	txBase, rxBase    byte
	irqMask, dio1Mask uint16
}

// resetSettings are our assumptions. A real chip wakes in GFSK, which the air cannot carry, so they let a stray frame show in its books.
var resetSettings = settings{
	fallback: standbyRC, dBm: highestDBm, length: 0xFF,
	modulation: lora.Modulation{SF: 7, Bandwidth: 125 * phy.KHz, CodingRate: 1, Preamble: 8},
}

const (
	lowestDBm, highestDBm = -9, 22
	// fullCurrent is 140 mA, in steps of 2.5 mA.
	fullCurrent = 0x38
)

var (
	bandwidths = map[byte]phy.Hertz{4: 125 * phy.KHz, 5: 250 * phy.KHz, 6: 500 * phy.KHz}
	fallbacks  = map[byte]mode{0x20: standbyRC, 0x30: standbyXOSC}
	rampMicros = []time.Duration{10, 20, 40, 80, 200, 800, 1700, 3400}
	dio3Volts  = []float64{1.6, 1.7, 1.8, 2.2, 2.4, 2.7, 3.0, 3.3}
	// paShortfalls has the data sheet's configurations for 22, 20, 17 and 14 dBm.
	paShortfalls = map[[4]byte]int{{4, 7, 0, 1}: 0, {3, 5, 0, 1}: 2, {2, 3, 0, 1}: 5, {2, 2, 0, 1}: 8}
)

func (c *Chip) setRegulatorMode(a []byte) bool {
	if a[0] == 1 && c.wiring.LDO {
		c.violate("the DC-DC regulator was chosen, on a board without its inductor")
	}
	return a[0] <= 1
}

func (c *Chip) setTCXO(a []byte) bool {
	if int(a[0]) >= len(dio3Volts) {
		return false
	}
	c.tcxoVolts, c.tcxoDelay = dio3Volts[a[0]], time.Duration(ticks(a[1:]))*tick
	return true
}

func (c *Chip) setPacketType(a []byte) bool {
	c.isLoRa, c.hasModulation, c.hasPacket = a[0] == packetTypeLoRa, false, false
	return a[0] <= packetTypeLoRa
}

func (c *Chip) setDIO2Switch(a []byte) bool {
	c.dio2Switch = a[0] == 1
	return a[0] <= 1
}

func (c *Chip) setFallback(a []byte) bool {
	fallback, known := fallbacks[a[0]]
	if known {
		c.fallback = fallback
	}
	return known
}

func (c *Chip) setPaConfig(a []byte) bool {
	c.paShortfall, c.hasPaConfig = paShortfalls[[4]byte(a)]
	c.registers[registerOverCurrent] = fullCurrent
	return c.hasPaConfig
}

func (c *Chip) setTxParams(a []byte) bool {
	dBm := int(int8(a[0]))
	if dBm < lowestDBm || dBm > highestDBm || int(a[1]) >= len(rampMicros) {
		return false
	}
	c.dBm, c.ramp, c.hasTxParams = dBm, rampMicros[a[1]]*time.Microsecond, true
	return true
}

func (c *Chip) setModulation(a []byte) bool {
	const lowestSF, highestSF, highestCodingRate = 5, 12, 4
	sf, bandwidth, codingRate, lowDataRate := a[0], bandwidths[a[1]], a[2], a[3]
	if sf < lowestSF || sf > highestSF || bandwidth == 0 || codingRate == 0 || codingRate > highestCodingRate || lowDataRate > 1 {
		return false
	}
	m := &c.modulation
	m.SF, m.Bandwidth, m.CodingRate, m.LowDataRate = int(sf), bandwidth, int(codingRate), lowDataRate == 1
	c.hasModulation = true
	return true
}

// setPacket takes only what the air can carry: an explicit header, and a CRC.
func (c *Chip) setPacket(a []byte) bool {
	preamble, implicitHeader, length, crc, invertedIQ := word(a), a[2], a[3], a[4], a[5]
	if preamble == 0 || implicitHeader != 0 || crc != 1 || invertedIQ > 1 {
		return false
	}
	c.modulation.Preamble, c.length, c.invertedIQ, c.hasPacket = int(preamble), length, invertedIQ == 1, true
	return true
}
