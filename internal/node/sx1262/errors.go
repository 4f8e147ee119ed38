package sx1262

import (
	"errors"
	"fmt"

	"hilctl/internal/lora"
)

var (
	errRebooted  = errors.New("the SX1262 has rebooted, or its oscillator has stopped: check its power supply, which must give over 120mA while it sends")
	errCorrupted = errors.New("the SX1262 does not hold what was written to it: check MOSI and SCK, shorten the wires, or lower speed=")
	errCutShort  = errors.New("the SX1262's own timeout cut a frame short: if that repeats, check its oscillator and lower speed=")
	errNoEnd     = errors.New("the SX1262 did not report the end of a frame in time: check its wires and power supply, and the load on this host")
	errNoChip    = errors.New(`nothing answers on the bus, and nothing moves the busy pin. Waveshare's "SX1262 LoRa HAT" does that, since it holds ` +
		`a UART module (E22) which SPI cannot reach: use the "SX1262 LoRaWAN HAT". No board at all looks the same, as does one with no power ` +
		`or with several wrong pins: check the board, the port, busy=, reset= and cs=`)
)

// statusError is a status byte that was not expected.
type statusError byte

func (e statusError) Error() string {
	switch mode := modeOf(byte(e)); {
	case mode == modeStandbyRC:
		return errRebooted.Error()
	case mode&anyMode != 0:
		return fmt.Sprintf("the SX1262 missed a command (status %02X): check MOSI and SCK, shorten the wires, or lower speed=", byte(e))
	}
	return fmt.Sprintf("the SX1262 has stopped answering (the bus reads %02X): check that the board is seated and powered", byte(e))
}

func busyStuckError(a lora.Address) error {
	return fmt.Errorf("the busy pin is stuck high: check busy=%s. If that is right, the chip hangs or is held in reset: check its power supply, and reset=%s", a.Busy, a.Reset)
}

func busyStillError(a lora.Address) error {
	return fmt.Errorf("the chip answers, but the busy pin never moves: correct busy=%s", a.Busy)
}

func resetError(a lora.Address) error {
	return fmt.Errorf("the chip answers, but its registers survive a reset: correct reset=%s", a.Reset)
}

func irqError(a lora.Address) error {
	return fmt.Errorf("the irq pin does not follow the chip's DIO1: correct irq=%s, or remove it", a.IRQ)
}

func stuckBusError(status byte) error {
	return fmt.Errorf("the bus is stuck: the busy pin shows that a chip takes commands, but MISO reads %02X: check that wire, and other devices on the bus", status)
}

func chipSelectError(a lora.Address) error {
	cure := "correct cs=" + a.ChipSelect
	if a.ChipSelect == "" {
		cure = "add cs= if the board has it on a plain GPIO, like cs=GPIO21 on Waveshare's HAT"
	}
	return fmt.Errorf("the busy pin shows a chip, but no command reaches it, as with a wrong chip select: %s. Otherwise check the port %s, SCK and MOSI", cure, a.Port)
}

func deviceError(a lora.Address, bits uint16) error {
	const oscillatorDidNotStart = 1 << 5
	switch {
	case bits&oscillatorDidNotStart == 0:
		return fmt.Errorf("the SX1262 failed to calibrate or to lock (device errors %04X): check its power supply, and that the board is made for this band", bits)
	case a.TCXO == 0:
		return errors.New("the oscillator did not start (XOSC_START): if the board has a TCXO, add its voltage, like tcxo=1.8V. Otherwise its crystal is dead")
	}
	return fmt.Errorf("the oscillator did not start (XOSC_START): correct tcxo=%.1fV, or remove it if the board has a crystal", a.TCXO)
}
