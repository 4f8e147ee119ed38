package sx1262chip

import (
	"cmp"
	"errors"
	"time"

	"hilctl/internal/lora"
)

const defaultClockHertz = 2_000_000

var (
	errInUse = errors.New("the emulated SX1262 is in use: stop the program that drives it")
	errGone  = errors.New("the connection to the emulated SX1262 has ended")
)

// connection is a header in memory.
type connection struct {
	chip    *Chip
	perByte time.Duration
}

// Connect gives the board to one host at a time. Only the address's speed counts, since pins are asked for by name.
func (c *Chip) Connect(a lora.Address) (*Board, error) {
	host, err := c.connect(a.Speed)
	if err != nil {
		return nil, err
	}
	return newBoard(host), nil
}

func (c *Chip) connect(clockHertz int64) (*connection, error) {
	const bitsPerByte = 8
	c.lock()
	defer c.unlock()
	if c.host != nil {
		return nil, errInUse
	}
	c.host = &connection{c, bitsPerByte * time.Second / time.Duration(cmp.Or(clockHertz, defaultClockHertz))}
	return c.host, nil
}

// Abandon is the death of the host. Its connection fails from now on, and the pins and the chip stay as they are.
func (c *Chip) Abandon() {
	c.lock()
	defer c.unlock()
	c.host = nil
}

// with does work with the chip locked, if the connection still holds it.
func (n *connection) with(work func(c *Chip)) error {
	n.chip.lock()
	defer n.chip.unlock()
	if n.chip.host != n {
		return errGone
	}
	work(n.chip)
	return nil
}

func (n *connection) transfer(mosi, miso []byte) error {
	if err := n.with(func(c *Chip) { c.beginTransfer(mosi, miso) }); err != nil {
		return err
	}
	occupy(time.Duration(len(mosi)) * n.perByte)
	return n.with((*Chip).endTransfer)
}

func (n *connection) hasPin(name string) (has bool, err error) {
	err = n.with(func(c *Chip) { has = c.hasPin(name) })
	return has, err
}

func (n *connection) setPin(name string, to drive) error {
	return n.with(func(c *Chip) { c.setPin(name, to) })
}

func (n *connection) readPin(name string) (high bool, err error) {
	err = n.with(func(c *Chip) { high = c.readPin(name) })
	return high, err
}

func (n *connection) close() error {
	return n.with(func(c *Chip) { c.host = nil })
}

// occupy takes a transfer's time. A real sleep lasts a millisecond at least, so it spins through less, unless time is virtual.
func occupy(lasts time.Duration) {
	const shortestSleep, stillReadings = time.Millisecond, 16
	began := time.Now()
	for readings := 0; lasts < shortestSleep; readings++ {
		passed := time.Since(began)
		if passed >= lasts {
			return
		}
		if passed == 0 && readings == stillReadings {
			break
		}
	}
	time.Sleep(lasts)
}
