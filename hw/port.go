package hw

import (
	"errors"
	"fmt"
)

// Port carries bytes to and from one radio. Read and Write never block and
// never allocate, and keep no buffer. An error from either means that the
// radio is out of reach for now.
type Port interface {
	// Read returns 0 and no error if nothing has arrived.
	Read(into []byte) (int, error)
	// Write may take only part of data. A cut frame fails its CRC, so the rest is not resent.
	Write(data []byte) (int, error)
	// Descriptor returns what becomes readable when Read has something, or -1
	// if the port must be asked again and again.
	Descriptor() int
	Close() error
}

// What can be wrong with a port when it is opened. Open wraps these.
var (
	ErrMissing   = errors.New("is missing")
	ErrBusy      = errors.New("is busy")
	ErrForbidden = errors.New("is forbidden")
)

// These mark an error, and add nothing to its text.
var (
	// ErrNotReady is a trouble with a port or a radio that is no fault of the testbed's, and may pass.
	ErrNotReady = errors.New("is not ready")
	// ErrTooSlow is a wire that cannot carry a slot's messages in time.
	ErrTooSlow = errors.New("is too slow")
)

type marked struct {
	error
	mark error
}

func (e marked) Unwrap() []error { return []error{e.error, e.mark} }

func notReady(err error) error { return marked{err, ErrNotReady} }

var errGone = errors.New("the port is gone")

// Open opens the port at an address. Its error says what is wrong and what to do.
func Open(a Address) (Port, error) {
	switch a.Scheme {
	case "serial":
		return openSerial(a)
	case "spi":
		return openSPI(a)
	case "udp":
		return openUDP(a)
	}
	return nil, fmt.Errorf("%v: no such transport", a)
}
