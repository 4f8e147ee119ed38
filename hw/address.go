// Package hw connects the slot loop to real radios: the transports, the
// handshake and reconnection, and the real-time clock. It runs on Linux.
package hw

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"hilctl/phy"
)

// Address says where a radio is, and which of its links is meant.
type Address struct {
	// Scheme is "serial", "spi" or "udp".
	Scheme string
	// Target is the device's path, the SPI port's name, or the host and port.
	Target string
	// Speed is the bus's bits per second.
	Speed int
	// ID, if set, is the name that the radio must give in the handshake.
	ID string
	// Link is the radio's own number for the link, or -1 for the next unused one.
	Link int
	// Pause is the least time between two SPI transfers. Ready, if set, names the pin that the radio raises once it can take one.
	Pause time.Duration
	Ready string
}

// A slave must deal with one transfer and load the next, which takes an ordinary microcontroller up to 100 µs.
// With a ready pin, the pause need only cover the time that it takes to lower that.
const defaultPause, defaultPauseWithPin, longestSPIPause = 150 * time.Microsecond, 20 * time.Microsecond, 100 * time.Millisecond

const defaultBaud, defaultSPISpeed = 115200, 1_000_000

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
	case "spi":
		known, err = "speed, pause, ready, "+known, cmp.Or(a.readSPI(take(options, "speed")), a.readPacing(take(options, "pause"), take(options, "ready")))
	case "udp":
		err = a.readUDP()
	default:
		err = fmt.Errorf("%q is not a transport: use serial://, spi:// or udp://", scheme)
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

var spiName = regexp.MustCompile(`^(?i:SPI|/dev/spidev)(\d{1,5}\.\d{1,3})$`)

func (a *Address) readSPI(speed string) error {
	name := spiName.FindStringSubmatch(a.Target)
	if name == nil {
		return fmt.Errorf("%q is not a bus and a chip select: write it like spi://SPI0.0", a.Target)
	}
	if a.Target, a.Speed = "SPI"+name[1], defaultSPISpeed; speed == "" {
		return nil
	}
	hertz, err := phy.ParseHertz(speed)
	if err == nil && !(hertz >= phy.KHz && hertz <= 500*phy.MHz) {
		err = fmt.Errorf("speed=%s is out of range: give 1kHz to 500MHz", speed)
	}
	a.Speed = int(hertz)
	return err
}

var pinName = regexp.MustCompile(`^GPIO\d{1,4}$`)

func (a *Address) readPacing(pause, ready string) (err error) {
	a.Pause, a.Ready = defaultPause, strings.ToUpper(ready)
	if ready != "" && !pinName.MatchString(a.Ready) {
		return fmt.Errorf("ready=%s names no pin: write it like ready=GPIO25", ready)
	} else if ready != "" {
		a.Pause = defaultPauseWithPin
	}
	if pause == "0" {
		a.Pause = 0
	} else if pause != "" {
		a.Pause, err = phy.ParseDuration(pause)
	}
	if err != nil || a.Pause < 0 || a.Pause > longestSPIPause {
		return fmt.Errorf("pause=%s is no time from 0 to %v: write it like pause=500us", pause, longestSPIPause)
	}
	return nil
}

func (a *Address) readUDP() error {
	host, port, err := net.SplitHostPort(a.Target)
	if number, _ := strconv.Atoi(port); err != nil || host == "" || number < 1 || number > 65535 {
		return fmt.Errorf("%q is not a host and a port: write it like udp://127.0.0.1:5600", a.Target)
	}
	return nil
}

// String names the radio, without the options.
func (a Address) String() string { return a.Scheme + "://" + a.Target }
