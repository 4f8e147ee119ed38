package hw

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpioreg"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
	"periph.io/x/conn/v3/spi/spireg"
	"periph.io/x/host/v3"

	wire "hilctl/firmware_iface"
)

func openSPI(a Address) (Port, error) {
	// periph reports a device that is missing, forbidden or in use all alike, so those are tried first.
	path := "/dev/spidev" + strings.TrimPrefix(a.Target, "SPI")
	lock, err := unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s %w: %s", path, ErrMissing, spiHere())
	} else if err != nil {
		return nil, explainOpen(path, err)
	}
	if unix.Flock(lock, unix.LOCK_EX|unix.LOCK_NB) != nil {
		return nil, errors.Join(explainOpen(path, unix.EBUSY), unix.Close(lock))
	}
	port, conn, err := connectSPI(a)
	if err != nil {
		return nil, errors.Join(notReady(err), unix.Close(lock))
	}
	closer := closerFunc(func() error { return errors.Join(port.Close(), unix.Close(lock)) })
	ready, err := openReadyPin(a)
	if err != nil {
		return nil, errors.Join(err, closer.Close())
	}
	return NewPacedSPIPort(conn, closer, a.Pause, ready)
}

// openReadyPin returns nil for an address that names none.
func openReadyPin(a Address) (gpio.PinIn, error) {
	if a.Ready == "" {
		return nil, nil
	}
	pin := gpioreg.ByName(a.Ready)
	if pin == nil {
		return nil, notReady(fmt.Errorf("%v waits on %s, and this user sees no such pin: check its name, and join the group gpio", a, a.Ready))
	}
	// Pulled down, a radio with no power is never ready. Not every driver can pull.
	if pin.In(gpio.PullDown, gpio.NoEdge) == nil {
		return pin, nil
	}
	if err := pin.In(gpio.PullNoChange, gpio.NoEdge); err != nil {
		return nil, notReady(fmt.Errorf("%v cannot read %s (%w): stop whatever uses that pin, and join the group gpio", a, a.Ready, err))
	}
	return pin, nil
}

func connectSPI(a Address) (spi.PortCloser, spi.Conn, error) {
	drivers, err := host.Init()
	if err != nil {
		return nil, nil, fmt.Errorf("%v cannot be opened: %w", a, err)
	}
	port, err := spireg.Open(a.Target)
	if err != nil {
		// periph's own error blames a missing Init, and the cause is with its drivers.
		var causes []string
		for _, failure := range append(drivers.Failed, drivers.Skipped...) {
			if strings.Contains(failure.D.String(), "spi") {
				causes = append(causes, failure.String())
			}
		}
		return nil, nil, fmt.Errorf("%v is not known to periph (%s): start hilctl again once the device exists", a, strings.Join(causes, "; "))
	}
	conn, err := port.Connect(physic.Frequency(a.Speed)*physic.Hertz, spi.Mode0, 8)
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("%v refuses its settings (%w): try another speed", a, err), port.Close())
	}
	return port, conn, nil
}

func spiHere() string {
	if found, _ := filepath.Glob("/dev/spidev*"); len(found) > 0 {
		return "use one of " + strings.ReplaceAll(strings.Join(found, ", "), "/dev/spidev", "spi://SPI")
	}
	return "this machine has no SPI device: on a Pi, add dtparam=spi=on to /boot/firmware/config.txt and restart"
}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }

const (
	// A slave speaks only when clocked, so it is asked again and again while a
	// reply is due: at once, then ever less often, so that a dead one frees the bus.
	firstPause, longestPause = 20 * time.Microsecond, 2 * time.Millisecond
	replyPatience            = time.Second
	// readyPatience is how long a request waits for the ready pin, before it is lost as on a dead wire.
	readyPatience = 50 * time.Millisecond
)

// spiPort is a socket to a goroutine that does the transfers, because those block with no deadline.
type spiPort struct {
	socketPort
	done chan error
}

// NewSPIPort returns a Port on a connection in mode 0, with the default pause. It closes closer after its last transfer.
func NewSPIPort(conn spi.Conn, closer io.Closer) (Port, error) {
	return NewPacedSPIPort(conn, closer, defaultPause, nil)
}

// NewPacedSPIPort is NewSPIPort that lets pause pass between transfers, and then waits for ready to be high, unless that is nil.
func NewPacedSPIPort(conn spi.Conn, closer io.Closer, pause time.Duration, ready gpio.PinIn) (Port, error) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|socketFlags, 0)
	if err != nil {
		return nil, errors.Join(err, closer.Close())
	}
	p := &spiPort{socketPort{ends[0]}, make(chan error, 1)}
	go func() {
		(&spiMaster{conn: conn, fd: ends[1], rest: pause, ready: ready}).serve()
		p.done <- errors.Join(unix.Close(ends[1]), closer.Close())
	}()
	return p, nil
}

func (p *spiPort) Close() error {
	err := p.socketPort.Close()
	select {
	case closing := <-p.done:
		return errors.Join(err, closing)
	case <-time.After(replyPatience):
		return errors.New("an SPI transfer does not end: check the bus's driver in dmesg")
	}
}

type spiMaster struct {
	conn spi.Conn
	fd   int
	// The slave needs rest after a transfer, which it has had at restedAt.
	rest, restedAt time.Duration
	ready          gpio.PinIn

	// The reply with this sequence number is due, until giveUp.
	sequence          uint16
	giveUp, pause     time.Duration
	requests, replies wire.Decoder
	frame             wire.Frame
	mosi, miso        [spiTransfer]byte
	idle              bool // the last transfer brought only zeros
}

// serve returns when the port is closed or a transfer fails.
func (m *spiMaster) serve() {
	watch, request := make(watchList, 1), make([]byte, 4096)
	for {
		wait := time.Hour
		if kernelTime() < m.giveUp {
			wait = m.pause
		}
		watch.set(0, m.fd)
		watch.wait(wait)
		n, err := unix.Read(m.fd, request)
		if n == 0 || err != nil && !passing(err) {
			return
		}
		data := request[:max(n, 0)]
		m.noteRequests(data)
		for first := true; (first || len(data) > 0) && m.awaitSlave(); first = false {
			clear(m.mosi[:])
			data = data[copy(m.mosi[:], data):]
			if m.conn.Tx(m.mosi[:], m.miso[:]) != nil {
				return
			}
			m.restedAt = kernelTime() + m.rest
			m.passOn()
		}
	}
}

// awaitSlave reports whether the slave can take a transfer.
func (m *spiMaster) awaitSlave() bool {
	for kernelTime() < m.restedAt {
		sleepInKernel(m.restedAt)
	}
	began := kernelTime()
	for m.ready != nil && m.ready.Read() == gpio.Low {
		waited := kernelTime() - began
		if waited > readyPatience {
			m.giveUp = 0
			return false
		}
		// Looking again after a quarter of the wait so far adds little to it, and spares the processor.
		sleepInKernel(kernelTime() + min(max(waited/4, firstPause), longestPause))
	}
	return true
}

func (m *spiMaster) noteRequests(data []byte) {
	for len(data) > 0 {
		var found bool
		if data, found, _ = m.requests.Next(data, &m.frame); found && m.frame.Type != wire.TypeGrant {
			m.sequence, m.giveUp, m.pause = m.frame.Sequence, kernelTime()+replyPatience, 0
		}
	}
}

// passOn hands the host what the slave sent.
func (m *spiMaster) passOn() {
	wasIdle := m.idle
	m.idle = m.miso == [spiTransfer]byte{}
	if m.idle || bytes.Count(m.miso[:], []byte{0xFF}) == spiTransfer {
		m.pause = min(max(2*m.pause, firstPause), longestPause)
	} else {
		m.pause = 0
	}
	if m.idle && wasIdle {
		return
	}
	_, _ = unix.Write(m.fd, m.miso[:]) // like a UART, it loses what the host does not read
	for data := m.miso[:]; len(data) > 0; {
		var found bool
		if data, found, _ = m.replies.Next(data, &m.frame); found && m.frame.Sequence == m.sequence {
			m.giveUp = 0
		}
	}
}
