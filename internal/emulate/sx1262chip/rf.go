package sx1262chip

import (
	"math"
	"time"

	"hilctl/internal/emulate/loraair"
	"hilctl/internal/lora"
	"hilctl/phy"
)

const (
	irqTxDone, irqRxDone, irqHeaderValid, irqHeaderError, irqCRCError, irqTimeout = 1 << 0, 1 << 1, 1 << 4, 1 << 5, 1 << 6, 1 << 9

	// The times from standby, with the oscillator running.
	txStart, rxStart = 105 * time.Microsecond, 62 * time.Microsecond
	rxContinuous     = 0xFFFFFF

	// switchIsolation is what a signal loses through an antenna switch that points the other way.
	switchIsolation = 30
	// starvedDBm is the most that the amplifier gives with its current limited.
	starvedDBm = 14
)

func (c *Chip) raise(flags uint16) { c.irq |= flags & c.irqMask }

func (c *Chip) tuning() loraair.Tuning {
	return loraair.Tuning{Frequency: c.frequency(), Modulation: c.modulation, SyncWord: c.syncWord(), InvertedIQ: c.invertedIQ}
}

func (c *Chip) timeOut() {
	c.rest(standbyRC)
	c.raise(irqTimeout)
}

func (c *Chip) setTx(a []byte) bool {
	timeout := time.Duration(ticks(a)) * tick
	if timeout == 0 {
		c.antenna.Violate("SetTx with no timeout")
	}
	c.checkReadyToSend()
	delay, runs := c.startOscillator()
	c.work(delay + txStart + c.ramp)
	if !runs {
		return true
	}
	c.rest(c.mode)
	c.mode = sending
	cutAt := time.Duration(math.MaxInt64)
	if timeout > 0 {
		cutAt = c.busyUntil - c.ramp + timeout
	}
	c.schedule(c.busyUntil, func() { c.radiate(cutAt) })
	return true
}

func (c *Chip) checkReadyToSend() {
	wide, frequency := c.modulation.Bandwidth == 500*phy.KHz, c.frequency()
	for _, rule := range []struct {
		kept    bool
		lacking string
	}{
		{c.isLoRa && c.hasModulation && c.hasPacket, "LoRa's modulation and packet settings"},
		{c.hasPaConfig && c.hasTxParams, "the amplifier's settings"},
		{c.calibrated, "calibration since the TCXO was powered"},
		{frequency >= c.imageBand[0] && frequency <= c.imageBand[1], "image calibration for its frequency"},
		{(c.registers[registerTxModulation]&narrowBandBit == 0) == wide, "the fix of the modulation erratum"},
		{c.registers[registerTxClamp]&clampBits == clampBits, "the fix of the antenna mismatch erratum"},
		{(c.registers[registerIQPolarity]&normalIQBit == 0) == c.invertedIQ, "the fix of the IQ erratum"},
		{c.registers[registerOverCurrent] <= fullCurrent, "a safe over-current limit"},
		{c.switchedToSend(), "the antenna switch in transmit"},
	} {
		if !rule.kept {
			c.violate("SetTx without %s", rule.lacking)
		}
	}
}

// power is at the antenna's socket.
func (c *Chip) power() phy.DBm {
	dBm := c.dBm - c.paShortfall
	if c.registers[registerOverCurrent] < fullCurrent {
		dBm = min(dBm, starvedDBm)
	}
	if !c.switchedToSend() {
		dBm -= switchIsolation
	}
	return phy.DBm(dBm) + phy.DBm(c.wiring.Amplifier)
}

func (c *Chip) radiate(cutAt time.Duration) {
	if c.antenna.Now() >= cutAt {
		c.timeOut()
		return
	}
	payload := make([]byte, c.length)
	for i := range payload {
		payload[i] = c.buffer[c.txBase+byte(i)]
	}
	c.antenna.Transmit(c.tuning(), c.power(), payload, c.finishFrame)
	if end := c.antenna.Now() + c.modulation.Airtime(len(payload)); end <= cutAt {
		c.schedule(end, c.finishFrame)
	} else {
		c.schedule(cutAt, c.timeOut)
	}
}

func (c *Chip) finishFrame() {
	c.rest(c.fallback)
	if !c.suffers(lostTxDone) {
		c.raise(irqTxDone)
	}
}

func (c *Chip) setRx(a []byte) bool {
	delay, runs := c.startOscillator()
	c.work(delay + rxStart)
	if !runs {
		return true
	}
	c.rest(c.mode)
	c.mode, c.rxNext = receiving, c.rxBase
	timeout := ticks(a)
	c.schedule(c.busyUntil, func() {
		c.antenna.Listen(c.tuning(), func(r loraair.Reception) { c.hear(r, timeout == rxContinuous) })
		if timeout != 0 && timeout != rxContinuous {
			c.schedule(c.antenna.Now()+time.Duration(timeout)*tick, c.timeOut)
		}
	})
	return true
}

func (c *Chip) hear(r loraair.Reception, continuous bool) {
	if !c.switchedToReceive() && !c.attenuate(&r) {
		return
	}
	if len(r.Payload) > int(c.length) {
		c.raise(irqHeaderError)
		return
	}
	c.store(c.rxNext, r.Payload)
	c.rxStart, c.rxLength = c.rxNext, byte(len(r.Payload))
	c.rxNext += c.rxLength

	const stepsPerRSSI, stepsPerSNR = -2, 4
	quantise := func(steps, lowest, highest float64) byte {
		return byte(int(min(max(math.Round(steps), lowest), highest)))
	}
	signal := float64(r.RSSI) + min(float64(r.SNR), 0)
	c.packetStatus = [3]byte{
		quantise(stepsPerRSSI*float64(r.RSSI), 0, math.MaxUint8),
		quantise(stepsPerSNR*float64(r.SNR), math.MinInt8, math.MaxInt8),
		quantise(stepsPerRSSI*signal, 0, math.MaxUint8),
	}
	c.raise(irqHeaderValid | irqRxDone)
	if r.Damaged {
		c.raise(irqCRCError)
	}
	if !continuous {
		c.rest(c.fallback)
	}
}

// attenuate passes a frame through a switch that points away, and reports whether it can still be decoded.
func (c *Chip) attenuate(r *loraair.Reception) bool {
	noise := lora.NoiseFloor(c.modulation.Bandwidth)
	snr := r.SNR
	// A reading of SNR saturates, so a strong signal is judged by its RSSI.
	if snr > 0 {
		snr = phy.DB(r.RSSI - noise)
	}
	snr -= switchIsolation
	r.SNR, r.RSSI = min(r.SNR, snr), max(r.RSSI-switchIsolation, noise)
	return snr >= lora.Floor(c.modulation.SF)
}
