package sx1262

import (
	"fmt"
	"slices"

	"hilctl/internal/lora"
)

func (r *radio) Start() (lora.Identity, error) {
	// The old connection may be broken, and the new one resets the chip anyway.
	_ = r.Close()
	if r.err = r.reconnect(); r.err == nil {
		r.findChip()
		r.setSwitch(switchOff)
		r.startClocks()
		r.configure()
	}
	firmware := r.version()
	if err := r.fail(r.err); err != nil {
		_ = r.disconnect() // the diagnosis matters more
		return lora.Identity{}, err
	}
	r.state = untuned
	return lora.Identity{Model: "SX1262", Firmware: firmware}, nil
}

func (r *radio) reconnect() error {
	a, c := &r.address, r.channel
	switch _, known := bandwidthCodes[c.Bandwidth]; {
	case r.ctx.Err() != nil:
		return r.ctx.Err()
	case !known || !(c.Frequency >= lora.LowestFrequency && c.Frequency <= lora.HighestFrequency):
		return fmt.Errorf("an SX1262 cannot use %v at %v: give one of %v, at %v to %v", c.Bandwidth, c.Frequency, lora.Bandwidths, lora.LowestFrequency, lora.HighestFrequency)
	case a.Busy == "" || a.Reset == "" || a.Speed <= 0 || a.TCXO != 0 && !slices.Contains(lora.TCXOVolts, a.TCXO):
		return fmt.Errorf("the address of %s is incomplete: make it with lora.ParseAddress", a.Port)
	}
	r.perByte = a.Pace().PerByte
	board, err := r.connect(r.address)
	if err != nil {
		return err
	}
	return r.attach(board)
}

// startClocks gives the commands that need the RC clock, and then leaves it.
func (r *radio) startClocks() {
	// This is first, so that verify shows a reboot at any later step.
	r.useLoRa()
	r.useDCDC(!r.address.LDO)
	if r.address.TCXO != 0 {
		r.useTCXO(r.address.TCXO)
	}
	// With a TCXO, the chip's calibration at boot had no clock, and has left an error.
	r.clearDeviceErrors()
	r.calibrate()
	r.checkDeviceErrors()
	r.calibrateImage(r.channel)
	r.startOscillator()
}

func (r *radio) startOscillator() {
	r.standby(onOscillator)
	// The data sheet does not say that BUSY covers a TCXO's delay here.
	if r.readMode() != modeStandbyXOSC {
		r.sleep(longestWork)
	}
	r.checkDeviceErrors()
	r.expected = modeStandbyXOSC
}

func (r *radio) configure() {
	r.keepOscillatorAfterFrames()
	if r.address.DIO2Switch {
		r.useDIO2Switch()
	}
	r.useFullAmplifier()
	r.limitCurrent()
	r.tolerateMismatch()
	r.setPower(lowestDBm)
	r.useWholeBuffer()
	r.enableInterrupts()
	r.setSyncWord()
	r.tuneCarrier()
	r.verify()
	if r.irq != nil {
		m := lora.NewModulation(lora.FastestSF, r.channel.Bandwidth)
		r.setModulation(m)
		r.setPacket(m, lora.MaxFrameBytes)
		// A timeout may leave the chip on its RC clock.
		r.expected = anyMode
		r.proveIRQ()
		r.startOscillator()
		r.verify()
	}
}
