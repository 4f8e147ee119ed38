// Package sdr is an SDR as a node's device. It runs the modem, hilctl-sdr, as a child, and needs no cgo itself.
package sdr

import (
	"context"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
)

// client is a device.Device that outlasts its modems.
type client struct {
	settings modem.Settings
	listener device.Listener
	log      *zap.Logger
	stop     context.CancelFunc
	stopped  chan struct{}

	up       atomic.Bool
	restarts atomic.Int64
	troubles [exchange.Troubles]atomic.Int64
	// longestGrant is a time.Duration, and only Send changes it.
	longestGrant atomic.Int64
	// through is the latest time given to Listened. One goroutine at a time uses it.
	through time.Duration

	// Each buffer is in spare, in queued, or being written.
	spare, queued chan []byte
	recall        chan struct{}
	recalled      atomic.Int64

	mutex  sync.Mutex
	ticket int64
	owed   []debt
}

// debt is a burst whose Sent has not come.
type debt struct {
	ticket, slot int64
	length       time.Duration
}

// Open returns once the device streams, or with the reason and the cure. The context bounds only that wait.
func Open(ctx context.Context, s modem.Settings, listener device.Listener, log *zap.Logger) (device.Device, error) {
	s.Schemes = slices.Clone(s.Schemes)
	c := &client{
		settings: s, listener: listener, log: log, stopped: make(chan struct{}), owed: make([]debt, 0, exchange.MostOwed),
		spare: make(chan []byte, exchange.MostOwed), queued: make(chan []byte, exchange.MostOwed), recall: make(chan struct{}, 1),
	}
	for range exchange.MostOwed {
		c.spare <- make([]byte, 0, exchange.UsualSize)
	}
	first, err := c.open(ctx)
	if err != nil {
		return nil, err
	}
	ctx, c.stop = context.WithCancel(context.WithoutCancel(ctx))
	c.up.Store(true)
	go c.supervise(ctx, first)
	return c, nil
}

func (c *client) open(ctx context.Context) (*child, error) {
	return ask(ctx, c.log, exchange.KindOpen, c.settings, new(struct{}))
}

func (c *client) Room(rate int, length time.Duration) (frames, bytes int) {
	if rate < 0 || rate >= len(c.settings.Schemes) {
		return 0, 0
	}
	return modem.Room(c.settings.Schemes[rate], c.settings.Samples(length))
}

func (c *client) Send(grant device.Grant, frames [][]byte) {
	c.longestGrant.Store(max(c.longestGrant.Load(), int64(grant.End-grant.Start)))
	if !c.enqueue(grant, frames) {
		c.listener.Sent(grant.Slot, 0)
	}
}

// Expect has nothing to do, since each frame's header names its rate.
func (c *client) Expect(device.Grant) {}

func (c *client) enqueue(grant device.Grant, frames [][]byte) bool {
	if len(frames) == 0 {
		return false
	}
	if !c.fits(grant, frames) {
		c.troubles[exchange.Refused].Add(1)
		return false
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if !c.up.Load() {
		return false
	}
	if len(c.owed) == exchange.MostOwed || len(c.spare) == 0 {
		c.troubles[exchange.Late].Add(1)
		return false
	}
	c.ticket++
	burst := exchange.Burst{Ticket: c.ticket, Grant: grant, Frames: frames}
	c.owed = append(c.owed, debt{c.ticket, grant.Slot, c.length(grant, frames)})
	c.queued <- burst.Append((<-c.spare)[:0])
	return true
}

// fits says whether a burst can be put in a message. The modem judges the rest.
func (c *client) fits(grant device.Grant, frames [][]byte) bool {
	size := 0
	for _, frame := range frames {
		size += len(frame)
	}
	return len(frames) <= device.MaxFrames && size <= exchange.MaxBody-exchange.UsualSize && grant.Rate < len(c.settings.Schemes) &&
		min(grant.From, grant.To, grant.Rate) >= 0 && max(grant.From, grant.To, grant.Rate) <= math.MaxUint8
}

// length returns the airtime of a whole burst.
func (c *client) length(grant device.Grant, frames [][]byte) time.Duration {
	samples := 0
	for _, frame := range frames {
		samples += modem.FrameSamples(c.settings.Schemes[grant.Rate], len(frame))
	}
	return modem.Lasting(samples, c.settings.SampleRate)
}

// settle passes on a burst's Sent, unless that was done before.
func (c *client) settle(sent exchange.Sent) {
	c.mutex.Lock()
	i := slices.IndexFunc(c.owed, func(d debt) bool { return d.ticket == sent.Ticket })
	if i < 0 {
		c.mutex.Unlock()
		return
	}
	slot := c.owed[i].slot
	c.owed = slices.Delete(c.owed, i, i+1)
	c.mutex.Unlock()
	c.listener.Sent(slot, sent.Airtime)
}

// writeOff takes it that a modem which has gone sent all that it owed. Up must be false, and nothing be writing.
func (c *client) writeOff() {
	c.mutex.Lock()
	owed := slices.Clone(c.owed)
	c.owed = c.owed[:0]
	for len(c.queued) > 0 {
		c.spare <- <-c.queued
	}
	c.mutex.Unlock()
	for _, d := range owed {
		c.listener.Sent(d.slot, d.length)
	}
}

func (c *client) Silence() {
	c.mutex.Lock()
	c.recalled.Store(c.ticket)
	c.mutex.Unlock()
	select {
	case c.recall <- struct{}{}:
	default:
	}
}

func (c *client) Health() device.Health {
	count := func(t exchange.Trouble) int64 { return c.troubles[t].Load() }
	return device.Health{
		Up: c.up.Load(), Restarts: c.restarts.Load(), LateBursts: count(exchange.Late) + count(exchange.Unsure),
		Underflows: count(exchange.Underflow), Overflows: count(exchange.Overflow), ClippedFrames: count(exchange.Clipped),
	}
}

// Close returns once the modem has exited and every burst has had its Sent.
func (c *client) Close() error {
	c.stop()
	<-c.stopped
	return nil
}
