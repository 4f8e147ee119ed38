package hw

import (
	"errors"
	"fmt"
	"math"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"github.com/tarm/serial"
	"golang.org/x/sys/unix"
)

// serialPort lets tarm/serial set the port up, and does the I/O on a second
// descriptor. tarm's own Read waits in steps of 100 ms, and its Write can
// block for ever.
type serialPort struct {
	fd   int
	tarm *serial.Port
}

func openSerial(a Address) (Port, error) {
	fd, err := unix.Open(a.Target, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, explainOpen(a.Target, err)
	}
	p := &serialPort{fd: fd}
	if err := p.setUp(a); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return p, nil
}

func (p *serialPort) setUp(a Address) error {
	if _, err := unix.IoctlGetTermios(p.fd, unix.TCGETS); err != nil {
		return fmt.Errorf("%s is not a serial port: %s", a.Target, portsHere())
	}
	// The lock comes first, because tarm would change the baud rate under the port's owner.
	if err := unix.Flock(p.fd, unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return explainOpen(a.Target, unix.EBUSY)
	}
	var err error
	if p.tarm, err = serial.OpenPort(&serial.Config{Name: a.Target, Baud: a.Speed}); err != nil {
		return explainOpen(a.Target, err)
	}
	if got := p.baudRate(); got > 0 && math.Abs(float64(got-a.Speed)) > baudTolerance*float64(a.Speed) {
		_ = p.tarm.Close()
		return fmt.Errorf("%s was asked for %d baud, and its driver set %d: give a baud rate that the port has, and the same in the radio", a.Target, a.Speed, got)
	}
	p.setLowLatency()
	// A pseudo-terminal would stay exclusive after a crash, locking out the next run.
	if !slices.Contains(pseudoTerminals, driverOf(a.Target)) {
		_ = unix.IoctlSetInt(p.fd, unix.TIOCEXCL, 0)
	}
	p.flush(unix.TCIOFLUSH)
	return nil
}

// baudTolerance is how far a port's divider may put it from the speed asked for. A UART bears about twice that between its two ends.
const baudTolerance = 0.025

// baudCodes holds the kernel's code for each of bauds.
var baudCodes = []uint32{unix.B1200, unix.B1800, unix.B2400, unix.B4800, unix.B9600, unix.B19200, unix.B38400, unix.B57600, unix.B115200,
	unix.B230400, unix.B460800, unix.B500000, unix.B576000, unix.B921600, unix.B1000000, unix.B1152000, unix.B1500000, unix.B2000000,
	unix.B2500000, unix.B3000000, unix.B3500000, unix.B4000000}

// baudRate reads the speed back, since a driver that lacks one takes another in silence. It is 0 if the kernel does not say.
func (p *serialPort) baudRate() int {
	settings, err := unix.IoctlGetTermios(p.fd, unix.TCGETS2)
	if err != nil {
		return 0
	}
	if i := slices.Index(baudCodes, settings.Cflag&unix.CBAUD); i >= 0 {
		return bauds[i]
	}
	return int(settings.Ospeed)
}

// These are the kernel's major numbers of the drivers whose bytes need not keep to a baud rate.
var pseudoTerminals = []uint32{136, 137, 138, 139, 140, 141, 142, 143}

const usbModems = 166

// driverOf returns a device's major number, or 0.
func driverOf(path string) uint32 {
	var stat unix.Stat_t
	if unix.Stat(path, &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFCHR {
		return 0
	}
	return unix.Major(uint64(stat.Rdev))
}

// MayIgnoreSpeed reports whether the port is there, and of a kind that only a round trip can tell the speed of.
func (a Address) MayIgnoreSpeed() bool {
	driver := driverOf(a.Target)
	return a.Scheme == "serial" && (driver == usbModems || slices.Contains(pseudoTerminals, driver))
}

// setLowLatency stops USB adapters from batching input for 16 ms. Other drivers refuse, which is fine.
func (p *serialPort) setLowLatency() {
	const flagsField, lowLatency = 4, 1 << 13
	var settings [32]int32 // struct serial_struct, with room to spare
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(p.fd), unix.TIOCGSERIAL, uintptr(unsafe.Pointer(&settings))); errno == 0 {
		settings[flagsField] |= lowLatency
		_, _, _ = unix.Syscall(unix.SYS_IOCTL, uintptr(p.fd), unix.TIOCSSERIAL, uintptr(unsafe.Pointer(&settings)))
	}
}

func (p *serialPort) flush(queue int) { _ = unix.IoctlSetInt(p.fd, unix.TCFLSH, queue) }

func (p *serialPort) Read(into []byte) (int, error) {
	n, err := unix.Read(p.fd, into)
	switch {
	case err == unix.EAGAIN || err == unix.EINTR:
		return 0, nil
	case n <= 0:
		return 0, errGone
	}
	return n, nil
}

func (p *serialPort) Write(data []byte) (int, error) {
	n, err := unix.Write(p.fd, data)
	if err != nil && err != unix.EAGAIN && err != unix.EINTR {
		return 0, errGone
	}
	if n < len(data) {
		// The radio has stopped draining, so all that waits for it is stale.
		p.flush(unix.TCOFLUSH)
	}
	return max(n, 0), nil
}

func (p *serialPort) Descriptor() int { return p.fd }

func (p *serialPort) Close() error {
	// Closing would wait up to 30 s for output that nobody reads. On a
	// pseudo-terminal nothing waits, and a flush would take back the last frame.
	if waiting, err := unix.IoctlGetInt(p.fd, unix.TIOCOUTQ); err != nil || waiting > 0 {
		p.flush(unix.TCOFLUSH)
	}
	_ = unix.IoctlSetInt(p.fd, unix.TIOCNXCL, 0)
	return errors.Join(p.tarm.Close(), unix.Close(p.fd))
}

func explainOpen(path string, err error) error {
	switch {
	case errors.Is(err, unix.ENOENT) && strings.HasPrefix(path, "/dev/pts/"):
		return fmt.Errorf("%s %w: if an emulator served it, start hilctl emulate again and use the file that it writes", path, ErrMissing)
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO), errors.Is(err, unix.EIO):
		return fmt.Errorf("%s %w: plug the radio in, or %s", path, ErrMissing, portsHere())
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%s %w: stop the program that has it open (fuser -v %s names it)", path, ErrBusy, path)
	case errors.Is(err, unix.EACCES), errors.Is(err, unix.EPERM):
		return fmt.Errorf("%s %w to this user, who lacks permission: run sudo usermod -aG %s $USER and log in again", path, ErrForbidden, groupOf(path))
	}
	return notReady(fmt.Errorf("%s cannot be opened (%w): %s", path, err, portsHere()))
}

// groupOf names the group that may use a device.
func groupOf(path string) string {
	var stat unix.Stat_t
	if unix.Stat(path, &stat) == nil && stat.Gid != 0 {
		if group, err := user.LookupGroupId(strconv.Itoa(int(stat.Gid))); err == nil {
			return group.Name
		}
	}
	return "dialout"
}

func portsHere() string {
	if ports := serialPorts(); len(ports) > 0 {
		return "use one of " + strings.Join(ports, ", ")
	}
	return "check the path (this machine shows no USB or Pi serial port)"
}

func serialPorts() []string {
	var ports []string
	for _, pattern := range []string{"/dev/serial/by-id/*", "/dev/ttyUSB*", "/dev/ttyACM*", "/dev/ttyAMA*", "/dev/serial[0-9]"} {
		found, _ := filepath.Glob(pattern)
		ports = append(ports, found...)
	}
	return ports
}

// Ports lists the addresses at which this machine may have a radio.
func Ports() []string {
	var addresses []string
	for _, path := range serialPorts() {
		addresses = append(addresses, "serial://"+path)
	}
	buses, _ := filepath.Glob("/dev/spidev*")
	for _, path := range buses {
		addresses = append(addresses, "spi://SPI"+strings.TrimPrefix(path, "/dev/spidev"))
	}
	return addresses
}
