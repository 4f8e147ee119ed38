// Package air is a virtual radio medium in real time. Modems reach it through the SoapySDR
// module hilctl_air, and get noise, multipath, offsets, clipping, and the habits of real SDRs.
// It knows nothing of their waveform.
package air

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"sync"
	"time"

	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/phy"
)

// Config describes the nodes, and what lies between them.
type Config struct {
	// Name, if set, gives the air the address that this user's last air of that name had, so that its modems find it again.
	Name string
	// Slot is how long each SNR of a path lasts.
	Slot time.Duration
	Seed uint64
	// SampleRate and Frequency are those that the modems are expected to set. They size the carrier offsets.
	SampleRate, Frequency phy.Hertz
	Nodes                 []Node
	Paths                 []Path
	// OnStart, if set, is called before slot 0: when a stream opens while none was open.
	OnStart func()
	// OnBurst, if set, is told of each burst as it ends. Like OnStart and Path.SNR, it must neither wait nor call the Air.
	OnBurst func(Burst)
}

// Node is one SDR.
type Node struct {
	Name string
	// Like is one of Kinds, or "" for the first. A like= in the device's arguments outranks it.
	Like string
	// TxGain and RxGain are the gains at which the paths have their SNRs. Nil is the middle of the range.
	TxGain, RxGain *phy.DB
	// TopPower is the power of a burst at modem.FullScale and TxGain.
	TopPower phy.DBm
}

// Path lets one node hear another.
type Path struct {
	From, To int
	// SNR gives that of the next slot, for a burst at modem.FullScale. Each slot calls every path's once, in order.
	SNR func() phy.DB
}

const (
	// tick is how often samples move, and idleTick how often the air looks for its first modem.
	tick     = time.Millisecond
	idleTick = 10 * time.Millisecond
)

// Air is a medium that is ready for modems.
type Air struct {
	socket     *socket
	stop, done chan struct{}
	closed     func() error

	mutex  sync.Mutex
	medium *medium
}

// Start serves the air on a Unix socket in a private folder, until Close.
func Start(c Config) (*Air, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	s, err := listen(c.Name)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the virtual air: %w", err)
	}
	a := &Air{socket: s, medium: newMedium(c, device.Now()), stop: make(chan struct{}), done: make(chan struct{})}
	a.closed = sync.OnceValue(a.close)
	go a.serve()
	return a, nil
}

func (c *Config) validate() error {
	switch {
	case c.Slot <= 0 || len(c.Nodes) == 0 || !(c.Frequency > 0):
		return errors.New("the virtual air needs a slot, a frequency and a node")
	case !sampleRates.holds(float64(c.SampleRate)):
		return fmt.Errorf("the virtual air cannot run at %v: use a bandwidth from %v to %v", c.SampleRate, phy.Hertz(sampleRates.low), phy.Hertz(sampleRates.high))
	}
	for i, n := range c.Nodes {
		if _, err := kindNamed(n.Like); err != nil {
			return fmt.Errorf("node %q: %w", n.Name, err)
		}
		if n.Name == "" || slices.ContainsFunc(c.Nodes[:i], func(other Node) bool { return other.Name == n.Name }) {
			return fmt.Errorf("node %d is called %q: give each a name of its own", i, n.Name)
		}
	}
	for i, p := range c.Paths {
		if min(p.From, p.To) < 0 || max(p.From, p.To) >= len(c.Nodes) || p.From == p.To || p.SNR == nil {
			return fmt.Errorf("path %d runs from node %d to node %d: give it two of the nodes, and an SNR", i, p.From, p.To)
		}
	}
	return nil
}

func (a *Air) serve() {
	defer close(a.done)
	for {
		// The time is read first, so that all that was handed over before it is in the sockets.
		now := device.Now()
		a.mutex.Lock()
		for p := a.socket.accept(); p != nil; p = a.socket.accept() {
			a.medium.admit(p, now)
		}
		a.medium.advance(now)
		pause := tick
		if a.medium.idle() {
			pause = idleTick
		}
		a.mutex.Unlock()
		select {
		case <-a.stop:
			return
		default:
			sleep(now + pause - device.Now())
		}
	}
}

// Args returns the SoapySDR arguments of a node's device.
func (a *Air) Args(node int) string {
	n := a.medium.config.Nodes[node]
	args := fmt.Sprintf("driver=%s,air=%s,node=%s", modem.AirDriver, a.socket.path, argument(n.Name))
	if n.Like != "" {
		args += ",like=" + n.Like
	}
	return args
}

// argument keeps the commas and spaces of a name from SoapySDR's parser.
func argument(name string) string { return url.QueryEscape(name) }

// Books returns each node's totals so far.
func (a *Air) Books() []Totals {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	return slices.Clone(a.medium.books.totals)
}

// Overflow makes a node lose so much of what it receives next.
func (a *Air) Overflow(node int, lost time.Duration) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.medium.radios[node].rx.lose(lost.Seconds())
}

// Close ends the air, and books what was still on it. Modems then get errors.
func (a *Air) Close() error { return a.closed() }

func (a *Air) close() error {
	close(a.stop)
	<-a.done
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.medium.close(device.Now())
	return a.socket.close()
}
