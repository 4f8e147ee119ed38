// Package hw connects the slot loop to real radios: the transports, the
// handshake and reconnection, and the real-time clock. It runs on Linux.
package hw

import (
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
)

// Address says where a radio is, and which of its links is meant.
type Address struct {
	// Scheme is "serial".
	Scheme string
	// Target is the device's path.
	Target string
	// Speed is the bus's bits per second.
	Speed int
	// ID, if set, is the name that the radio must give in the handshake.
	ID string
	// Link is the radio's own number for the link, or -1 for the next unused one.
	Link int
}

const defaultBaud = 115200

// ParseAddress reads an address such as "serial:///dev/ttyAMA0?baud=921600".
// Any address may add "id=NAME" and "link=N".
func ParseAddress(text string) (Address, error) {
	scheme, rest, found := strings.Cut(strings.TrimSpace(text), "://")
	target, query, _ := strings.Cut(rest, "?")
	if !found || target == "" {
		return Address{}, fmt.Errorf("%q is not a radio's address: write it like serial:///dev/ttyUSB0?baud=921600", text)
	}
	options, err := url.ParseQuery(query)
	if err != nil {
		return Address{}, fmt.Errorf("the options %q are malformed: write them like baud=921600&link=0", query)
	}
	a := Address{Scheme: strings.ToLower(scheme), Target: target, ID: take(options, "id"), Link: -1}
	if link := take(options, "link"); link != "" {
		if a.Link, err = strconv.Atoi(link); err != nil || a.Link < 0 || a.Link > 63 {
			return Address{}, fmt.Errorf("link=%s is not one of a radio's links: give 0 to 63", link)
		}
	}
	known := "id and link"
	switch a.Scheme {
	case "serial":
		known, err = "baud, "+known, a.readSerial(take(options, "baud"))
	default:
		err = fmt.Errorf("%q is not a transport: use serial://", scheme)
	}
	if err != nil {
		return Address{}, err
	}
	for option := range options {
		return Address{}, fmt.Errorf("%s:// has no option %q, or has it twice: it takes %s", a.Scheme, option, known)
	}
	return a, nil
}

// take removes an option and returns its value. One given twice stays, to be refused.
func take(options url.Values, key string) string {
	if len(options[key]) != 1 {
		return ""
	}
	defer options.Del(key)
	return options.Get(key)
}

// bauds are the speeds from 1200 up that tarm/serial can set.
var bauds = []int{1200, 1800, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 500000, 576000,
	921600, 1000000, 1152000, 1500000, 2000000, 2500000, 3000000, 3500000, 4000000}

func (a *Address) readSerial(baud string) error {
	if !strings.HasPrefix(a.Target, "/") {
		return fmt.Errorf("a serial port's path must be absolute, which makes three slashes: write serial:///%s", a.Target)
	}
	if baud == "" {
		a.Speed = defaultBaud
		return nil
	}
	speed, err := strconv.Atoi(baud)
	if err != nil {
		return errors.New("baud is a plain number: write it like baud=921600")
	}
	nearest := bauds[0]
	for _, known := range bauds {
		if max(known-speed, speed-known) < max(nearest-speed, speed-nearest) {
			nearest = known
		}
	}
	if a.Speed = speed; nearest != speed {
		return fmt.Errorf("a port cannot be set to %d baud: use a standard speed, such as %d", speed, nearest)
	}
	return nil
}

// String names the radio, without the options.
func (a Address) String() string { return a.Scheme + "://" + a.Target }
