package sx1262

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"time"

	"hilctl/internal/lora"
	"hilctl/phy"
)

type opcode byte

// The commands, from the data sheet's chapter 13.
const (
	opClearIRQ          opcode = 0x02
	opClearDeviceErrors opcode = 0x07
	opSetIRQ            opcode = 0x08
	opWriteRegister     opcode = 0x0D
	opWriteBuffer       opcode = 0x0E
	opGetPacketType     opcode = 0x11
	opGetIRQ            opcode = 0x12
	opGetRxBuffer       opcode = 0x13
	opGetPacketStatus   opcode = 0x14
	opGetDeviceErrors   opcode = 0x17
	opReadRegister      opcode = 0x1D
	opReadBuffer        opcode = 0x1E
	opSetStandby        opcode = 0x80
	opSetRx             opcode = 0x82
	opSetTx             opcode = 0x83
	opSetFrequency      opcode = 0x86
	opCalibrate         opcode = 0x89
	opSetPacketType     opcode = 0x8A
	opSetModulation     opcode = 0x8B
	opSetPacket         opcode = 0x8C
	opSetTxParams       opcode = 0x8E
	opSetBufferBases    opcode = 0x8F
	opSetFallback       opcode = 0x93
	opSetAmplifier      opcode = 0x95
	opSetRegulator      opcode = 0x96
	opSetTCXO           opcode = 0x97
	opCalibrateImage    opcode = 0x98
	opSetDIO2Switch     opcode = 0x9D
	opGetStatus         opcode = 0xC0
)

type register uint16

// The data sheet lacks the version and the frequency, which RadioLib names.
const (
	registerVersion      register = 0x0320
	registerFSKSyncWord  register = 0x06C0
	registerIQPolarity   register = 0x0736
	registerSyncWord     register = 0x0740
	registerTxModulation register = 0x0889
	registerFrequency    register = 0x088B
	registerTxClamp      register = 0x08D8
	registerOverCurrent  register = 0x08E7
)

type interrupts uint16

const (
	irqSent        interrupts = 1 << 0
	irqReceived    interrupts = 1 << 1
	irqHeaderError interrupts = 1 << 5
	irqCRCError    interrupts = 1 << 6
	irqTimeout     interrupts = 1 << 9

	irqAll = irqSent | irqReceived | irqHeaderError | irqCRCError | irqTimeout
)

const (
	onRCClock, onOscillator = 0x00, 0x01
	packetTypeLoRa          = 0x01

	// timerTick is the unit of the chip's timeouts. For SetRx, the longest means none.
	timerTick    = time.Millisecond / 64
	untilStandby = 0xFFFFFF * timerTick

	rampTime, rampCode = 200 * time.Microsecond, 0x04
	// tcxoDelay is what RadioLib allows.
	tcxoDelay = 5 * time.Millisecond
)

var bandwidthCodes = map[phy.Hertz]byte{125 * phy.KHz: 0x04, 250 * phy.KHz: 0x05, 500 * phy.KHz: 0x06}

// imageBands are the data sheet's, which are calibrated whole.
var imageBands = [][2]phy.Hertz{
	{430 * phy.MHz, 440 * phy.MHz}, {470 * phy.MHz, 510 * phy.MHz}, {779 * phy.MHz, 787 * phy.MHz},
	{863 * phy.MHz, 870 * phy.MHz}, {902 * phy.MHz, 928 * phy.MHz},
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

// timerBytes rounds down.
func timerBytes(lasts time.Duration) (high, middle, low byte) {
	ticks := lasts / timerTick
	return byte(ticks >> 16), byte(ticks >> 8), byte(ticks)
}

func (c *chip) readRegisters(first register, bytes int) []byte {
	return c.read(bytes, opReadRegister, byte(first>>8), byte(first))
}

func (c *chip) readWord(first register) uint16 {
	return binary.BigEndian.Uint16(c.readRegisters(first, 2))
}

func (c *chip) writeWord(first register, value uint16) {
	c.write(opWriteRegister, byte(first>>8), byte(first), byte(value>>8), byte(value))
}

func (c *chip) writeRegister(r register, value byte) {
	c.write(opWriteRegister, byte(r>>8), byte(r), value)
}

func (c *chip) setBits(r register, bits byte, set bool) {
	value := c.readRegisters(r, 1)[0] &^ bits
	if set {
		value |= bits
	}
	c.writeRegister(r, value)
}

func (c *chip) readMode() modes {
	c.read(0, opGetStatus)
	return modeOf(c.status)
}

func (c *chip) version() string {
	const length = 16
	text, _, _ := strings.Cut(string(c.readRegisters(registerVersion, length)), "\x00")
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return -1
		}
		return r
	}, text)
}

func (c *chip) standby(clock byte)  { c.write(opSetStandby, clock) }
func (c *chip) useLoRa()            { c.write(opSetPacketType, packetTypeLoRa) }
func (c *chip) isLoRa() bool        { return c.read(1, opGetPacketType)[0] == packetTypeLoRa }
func (c *chip) useDCDC(wanted bool) { c.write(opSetRegulator, flag(wanted)) }
func (c *chip) useDIO2Switch()      { c.write(opSetDIO2Switch, flag(true)) }

func (c *chip) useTCXO(volts float64) {
	high, middle, low := timerBytes(tcxoDelay)
	c.write(opSetTCXO, byte(slices.Index(lora.TCXOVolts, volts)), high, middle, low)
}

func (c *chip) keepOscillatorAfterFrames() {
	const toStandbyXOSC = 0x30
	c.write(opSetFallback, toStandbyXOSC)
}

func (c *chip) calibrate() {
	const allBlocks = 0x7F
	c.write(opCalibrate, allBlocks)
}

func (c *chip) calibrateImage(channel lora.Channel) {
	const step = 4 * phy.MHz
	lowest, highest := channel.Frequency-channel.Bandwidth/2, channel.Frequency+channel.Bandwidth/2
	for _, band := range imageBands {
		if lowest >= band[0] && highest <= band[1] {
			lowest, highest = band[0], band[1]
		}
	}
	c.write(opCalibrateImage, byte(lowest/step), byte(math.Ceil(float64(highest/step))))
}

func (c *chip) clearDeviceErrors() { c.write(opClearDeviceErrors, 0, 0) }

func (c *chip) checkDeviceErrors() {
	// The bits above these tell of the amplifier's ramp, which leaves the settings sound.
	const calibrationAndClocks = 0x7F
	if bits := binary.BigEndian.Uint16(c.read(2, opGetDeviceErrors)) & calibrationAndClocks; bits != 0 {
		c.abort(deviceError(c.address, bits))
	}
}

func frequencySteps(frequency phy.Hertz) uint32 {
	const stepsPerHertz = (1 << 25) / 32e6
	return uint32(math.Round(float64(frequency) * stepsPerHertz))
}

func (c *chip) setFrequency(frequency phy.Hertz) {
	var steps [4]byte
	binary.BigEndian.PutUint32(steps[:], frequencySteps(frequency))
	c.write(opSetFrequency, steps[:]...)
}

func (c *chip) isOn(frequency phy.Hertz) bool {
	return binary.BigEndian.Uint32(c.readRegisters(registerFrequency, 4)) == frequencySteps(frequency)
}

// useFullAmplifier chooses the configuration for 22 dBm, the only one in which setPower's figure is the power.
func (c *chip) useFullAmplifier() {
	const dutyCycle, size, sx1262, reserved = 0x04, 0x07, 0x00, 0x01
	c.write(opSetAmplifier, dutyCycle, size, sx1262, reserved)
}

// limitCurrent must follow useFullAmplifier, which overwrites the limit.
func (c *chip) limitCurrent() {
	const milliamps, milliampsPerStep = 140, 2.5
	c.writeRegister(registerOverCurrent, milliamps/milliampsPerStep)
}

// tolerateMismatch is erratum 15.2: the amplifier's clamp otherwise costs power into an imperfect antenna.
func (c *chip) tolerateMismatch() {
	const clampBits = 0x1E
	c.setBits(registerTxClamp, clampBits, true)
}

func (c *chip) setPower(dBm int) { c.write(opSetTxParams, byte(dBm), rampCode) }

// setModulation includes erratum 15.1, on the quality of the signal at 500 kHz.
func (c *chip) setModulation(m lora.Modulation) {
	const narrowBit = 1 << 2
	c.write(opSetModulation, byte(m.SF), bandwidthCodes[m.Bandwidth], byte(m.CodingRate), flag(m.LowDataRate))
	c.setBits(registerTxModulation, narrowBit, m.Bandwidth != 500*phy.KHz)
}

// setPacket includes erratum 15.4, on the polarity of IQ. Erratum 15.3 is only for implicit headers.
func (c *chip) setPacket(m lora.Modulation, bytes int) {
	const explicitHeader, withCRC, normalIQ, normalIQBit = 0x00, 0x01, 0x00, 1 << 2
	c.write(opSetPacket, byte(m.Preamble>>8), byte(m.Preamble), explicitHeader, byte(bytes), withCRC, normalIQ)
	c.setBits(registerIQPolarity, normalIQBit, true)
}

// setSyncWord leaves the low half of each byte, which is no part of the word.
func (c *chip) setSyncWord() {
	const wordBits = 0xF0F0
	c.writeWord(registerSyncWord, c.readWord(registerSyncWord)&^wordBits|lora.SyncWord&wordBits)
}

// useWholeBuffer lets frames in both directions start at offset 0.
func (c *chip) useWholeBuffer() { c.write(opSetBufferBases, 0, 0) }

func (c *chip) writeFrame(frame []byte) {
	const offset = 0
	c.awaitReady()
	c.transfer(append(c.message(opWriteBuffer, offset), frame...))
}

// enableInterrupts also routes them to DIO1, and none to DIO2 and DIO3.
func (c *chip) enableInterrupts() {
	const high, low = byte(irqAll >> 8), byte(irqAll & 0xFF)
	c.write(opSetIRQ, high, low, high, low, 0, 0, 0, 0)
}

func (c *chip) readInterrupts() interrupts {
	return interrupts(binary.BigEndian.Uint16(c.read(2, opGetIRQ)))
}

func (c *chip) clearInterrupts(which interrupts) { c.write(opClearIRQ, byte(which>>8), byte(which)) }

// startSending does not wait for BUSY, so that no wait comes between the last look at the time and the frame.
func (c *chip) startSending(timeout time.Duration) {
	high, middle, low := timerBytes(timeout)
	c.transfer(c.message(opSetTx, high, middle, low))
}

func (c *chip) startReceiving(timeout time.Duration) {
	high, middle, low := timerBytes(timeout)
	c.write(opSetRx, high, middle, low)
}

func (c *chip) locateFrame() (bytes int, offset byte) {
	answer := c.read(2, opGetRxBuffer)
	return int(answer[0]), answer[1]
}

// readFrame takes any offset, since the chip's buffer wraps around.
func (c *chip) readFrame(bytes int, offset byte) []byte { return c.read(bytes, opReadBuffer, offset) }

func (c *chip) readQuality() (phy.DBm, phy.DB) {
	const stepsPerRSSI, stepsPerSNR = -2, 4
	answer := c.read(3, opGetPacketStatus)
	return phy.DBm(answer[0]) / stepsPerRSSI, phy.DB(int8(answer[1])) / stepsPerSNR
}
