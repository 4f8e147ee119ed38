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
