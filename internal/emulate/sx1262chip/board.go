package sx1262chip

import (
	"errors"

	"periph.io/x/conn/v3"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"
)

// Board is a host's hold on a real or an emulated board. A single goroutine uses it.
type Board struct {
	// Conn is in mode 0, with 8 bits a word.
	Conn spi.Conn
	// Pin returns nil if the host has none of that name.
	Pin func(name string) gpio.PinIO
	// Close lets another host connect.
	Close func() error
}

// drive is what a host does to a pin.
type drive byte

const (
	driveLow drive = iota
	driveHigh
	letGo
)

// header is what a host can do to an emulated board, in memory or over a socket.
type header interface {
	transfer(mosi, miso []byte) error
	hasPin(name string) (bool, error)
	setPin(name string, to drive) error
	readPin(name string) (high bool, err error)
	close() error
}

// longestTransfer has room for the whole data buffer, after a command's opening.
const longestTransfer = 4 + 256

var errTransferLength = errors.New("a transfer has 1 to 260 bytes, and as many come back")

func newBoard(h header) *Board {
	return &Board{Conn: busConn{h}, Close: h.close, Pin: func(name string) gpio.PinIO {
		// A connection that has failed says so once the pin is used.
		if has, err := h.hasPin(name); err == nil && !has {
			return nil
		}
		return headerPin{gpio.INVALID, h, name}
	}}
}

type busConn struct{ header header }

func (busConn) String() string      { return "emulated SX1262" }
func (busConn) Duplex() conn.Duplex { return conn.Full }

func (busConn) TxPackets([]spi.Packet) error {
	return errors.New("an emulated SX1262 takes single transfers: use Tx")
}

func (b busConn) Tx(mosi, miso []byte) error {
	if len(miso) == 0 {
		miso = make([]byte, len(mosi))
	}
	if len(mosi) == 0 || len(mosi) > longestTransfer || len(miso) != len(mosi) {
		return errTransferLength
	}
	return b.header.transfer(mosi, miso)
}

// headerPin has levels, but no edges or PWM.
type headerPin struct {
	gpio.PinIO
	header header
	name   string
}

func (p headerPin) String() string { return p.name }
func (p headerPin) Name() string   { return p.name }

func (p headerPin) In(_ gpio.Pull, edge gpio.Edge) error {
	if edge != gpio.NoEdge {
		return errors.New("an emulated pin has no edges: read its level")
	}
	return p.header.setPin(p.name, letGo)
}

func (p headerPin) Out(level gpio.Level) error {
	if level == gpio.High {
		return p.header.setPin(p.name, driveHigh)
	}
	return p.header.setPin(p.name, driveLow)
}

// Read gives low on a failure, as periph's own pins do.
func (p headerPin) Read() gpio.Level {
	high, err := p.header.readPin(p.name)
	return gpio.Level(high && err == nil)
}
