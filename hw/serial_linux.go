package hw

import (
	"errors"
	"fmt"
	"os/user"
	"path/filepath"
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
	p.setLowLatency()
	// A pseudo-terminal would stay exclusive after a crash, locking out the next run.
	if !isPseudoTerminal(a.Target) {
		_ = unix.IoctlSetInt(p.fd, unix.TIOCEXCL, 0)
	}
	p.flush(unix.TCIOFLUSH)
	return nil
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
	return fmt.Errorf("%s cannot be opened (%w): %s", path, err, portsHere())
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
