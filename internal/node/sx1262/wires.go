package sx1262

import (
	"errors"
	"fmt"

	"periph.io/x/conn/v3/gpio"

	"hilctl/internal/lora"
)

// wires is the board while it is connected. Pins that the address does not name are nil.
type wires struct {
	address lora.Address
	board   *Board

	busy, reset, chipSelect, irq, txEnable, rxEnable gpio.PinIO
	// resetProven says that the reset pin was seen to reset a chip. Until then it may be somebody else's line.
	resetProven bool
}

// attach finds all pins before any is driven.
func (w *wires) attach(board *Board) error {
	a := &w.address
	for _, wire := range []struct {
		key, name string
		pin       *gpio.PinIO
	}{
		{"busy", a.Busy, &w.busy}, {"reset", a.Reset, &w.reset}, {"cs", a.ChipSelect, &w.chipSelect},
		{"irq", a.IRQ, &w.irq}, {"txen", a.TxEnable, &w.txEnable}, {"rxen", a.RxEnable, &w.rxEnable},
	} {
		if wire.name == "" {
			continue
		}
		if *wire.pin = board.Pin(wire.name); *wire.pin == nil {
			return errors.Join(fmt.Errorf("%s=%s: this user sees no such pin: check its name with gpioinfo, and join the group gpio", wire.key, wire.name), board.Close())
		}
	}
	w.board = board
	// Pulled down, a pin with nothing on it reads steadily.
	return errors.Join(input(w.busy, gpio.PullDown), input(w.irq, gpio.PullDown))
}

func (w *wires) disconnect() error {
	board := w.board
	if board == nil {
		return nil
	}
	w.board = nil
	return board.Close()
}

// silence holds the chip in reset, and only then turns the switch off, so that no frame meets an open switch. It never waits.
func (w *wires) silence() error {
	if w.board == nil || !w.resetProven {
		return nil
	}
	return errors.Join(output(w.reset, gpio.Low), output(w.txEnable, gpio.Low), output(w.rxEnable, gpio.Low), output(w.chipSelect, gpio.High))
}

func input(pin gpio.PinIO, pull gpio.Pull) error {
	// Not every driver can pull.
	if pin == nil || pin.In(pull, gpio.NoEdge) == nil {
		return nil
	}
	return explainPin(pin, pin.In(gpio.PullNoChange, gpio.NoEdge))
}

func output(pin gpio.PinIO, level gpio.Level) error {
	if pin == nil {
		return nil
	}
	return explainPin(pin, pin.Out(level))
}

func explainPin(pin gpio.PinIO, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s cannot be used (%w): stop whatever uses that pin, and join the group gpio", pin.Name(), err)
}

// position is that of an antenna switch on the host's pins. Every move starts or ends at switchOff, so both are never high.
type position int

const (
	switchOff position = iota
	switchTransmit
	switchReceive
)

func (c *chip) setSwitch(to position) {
	c.drive(c.txEnable, to == switchTransmit)
	c.drive(c.rxEnable, to == switchReceive)
}
