package lora

import (
	"errors"
	"time"

	"hilctl/phy"
)

// ErrUnavailable is in the errors of a radio that is missing, in use, forbidden, miswired or not answering.
var ErrUnavailable = errors.New("the radio is not available")

// ErrOtherBand is in the errors of a radio that cannot tune to the channel.
var ErrOtherBand = errors.New("the module is built for the other side")

// Channel is what a radio stays tuned to.
type Channel struct{ Frequency, Bandwidth phy.Hertz }

// Radio is the driver of one. A single goroutine calls it. Every wait has a deadline, and ends at once
// with the context that the driver was made with. Times are on the clock that it was given.
//
// An error names its cure, and means that the radio's state is unknown: only Start and Close may follow.
// A radio that has lost its settings, as by a reboot, never sends with others.
type Radio interface {
	// Start opens the radio if need be, and brings it from any state to idle.
	Start() (Identity, error)
	// Tune makes an idle radio use NewModulation(sf, its bandwidth), and the chip's own power.
	Tune(sf, chipDBm int) error
	// Transmit sends a frame from a tuned, idle radio, and returns when that has ended. It sends nothing
	// unless the frame will end by the given time. Aired is false only if it surely was never on the air.
	Transmit(frame []byte, by time.Duration) (aired bool, err error)
	// Listen makes a tuned, idle radio receive until Idle.
	Listen() error
	// Receive waits for the next sound frame until the given time. After that it still returns those that are waiting.
	Receive(until time.Duration, into *Packet) (received bool, err error)
	// Idle ends listening, and checks that the radio still answers and has not rebooted.
	Idle() error
	// Close leaves the radio as silent as it can, even once the context has ended.
	Close() error
}

// Identity is what a radio says of itself. Serial is "" if it has no number of its own.
type Identity struct{ Model, Firmware, Serial string }

// Packet is a frame as it was received. Receive reuses the room of its Payload.
type Packet struct {
	Payload []byte
	// SNR is as the radio reads it, so it saturates.
	SNR  phy.DB
	RSSI phy.DBm
}
