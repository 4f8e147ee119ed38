// Package loradev is a LoRa radio as a node's device, whichever its kind. One goroutine
// plays the grants in turn, tuning for each, and brings back a radio that fails.
package loradev

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/lora"
	"hilctl/internal/node/device"
)

const (
	// depth is how many grants can wait: one being played, one a slot ahead, and two while it lags.
	depth = 4
	// checkInterval is how long a radio with no grants may be gone unnoticed, and restartInterval the wait between tries to bring it back.
	checkInterval, restartInterval = 5 * time.Second, time.Second
)

// Listener is a node whose bursts may end early.
type Listener interface {
	device.Listener
	// Cut says, before Sent, that not all of a burst's frames were sent.
	Cut(slot int64)
}

// Config is all that a device needs.
type Config struct {
	lora.Settings
	Slot     time.Duration
	Listener Listener
	// NewRadio returns the driver, whose waits end with the context.
	NewRadio func(context.Context) lora.Radio
	// Now is as device.Now, and Boot as device.Boot.
	Now  func() time.Duration
	Boot string
	// Ledgers is the folder for a law that limits duty.
	Ledgers string
	Log     *zap.Logger
}

type transceiver struct {
	Config
	stop    context.CancelFunc
	running sync.WaitGroup
	jobs    chan job
	// spare holds the bursts that no job has, and unreserved those that wait for the allowance.
	spare, unreserved chan *burst
	// ownPace is slower than the plan's if the radio is.
	ownPace lora.Pace
	// recalls counts the calls of Silence, and recalled wakes a burst that waits.
	recalls  atomic.Int64
	recalled chan struct{}
	// deaf says that a grant to listen was dropped since the last one was played.
	deaf           atomic.Bool
	up             atomic.Bool
	restarts, late atomic.Int64

	// The rest belongs to the goroutine, but for what allowance says of itself.
	radio     lora.Radio
	timer     *time.Timer
	allowance allowance
	gauge     gauge
	packet    lora.Packet
	frame     device.Frame
}

// job is a grant to send a burst, or with none to listen.
type job struct {
	device.Grant
	burst   *burst
	recalls int64
}

// Open returns once the radio is ready, or with the reason and the cure. The context bounds only that wait.
func Open(ctx context.Context, c Config) (device.Device, error) {
	t := &transceiver{
		Config: c, jobs: make(chan job, depth), spare: make(chan *burst, depth), unreserved: make(chan *burst, depth), recalled: make(chan struct{}, 1),
		timer: time.NewTimer(checkInterval), gauge: newGauge(c.Bandwidth), packet: lora.Packet{Payload: make([]byte, 0, lora.MaxFrameBytes)},
	}
	t.allowance.Config = &t.Config
	for range depth {
		t.spare <- &burst{reserved: make(chan bool, 1)}
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	t.stop, t.radio = stop, c.NewRadio(life)
	defer context.AfterFunc(ctx, stop)()
	err := t.start()
	if err == nil {
		err = t.measurePace()
	}
	if err != nil {
		return nil, errors.Join(err, t.Close())
	}
	t.running.Go(func() { t.serve(life) })
	t.running.Go(func() { t.allowance.keep(life, t.unreserved) })
	return t, nil
}

// measurePace keeps a slow radio's frames within their grants, at the cost of bytes.
func (t *transceiver) measurePace() error {
	const rounds = 3
	times, err := lora.TimeTuning(t.radio, t.Address, rounds, t.Now)
	if err != nil {
		return err
	}
	// A busy host can only make a round slower.
	if t.ownPace = t.Pace.Allowing(times[0]); t.ownPace != t.Pace {
		t.Log.Warn(fmt.Sprintf("the radio answers too slowly for a guard of %v, so its grants carry less or nothing: give its node guard: %v", t.Pace.Exchange, t.ownPace.Exchange))
	}
	return nil
}

func (t *transceiver) start() error {
	identity, err := t.radio.Start()
	if err == nil {
		err = t.allowance.open(identity)
	}
	t.up.Store(err == nil)
	return err
}

func (t *transceiver) serve(ctx context.Context) {
	for told := ""; ; {
		wait := checkInterval
		if !t.up.Load() {
			wait = restartInterval
		}
		var err error
		t.timer.Reset(wait)
		select {
		case <-ctx.Done():
			return
		case j := <-t.jobs:
			err = t.play(ctx, j)
		case <-t.timer.C:
			err = t.check()
		}
		t.allowance.age()
		if err == nil || ctx.Err() != nil {
			continue
		}
		wasUp := t.up.Swap(false)
		if wasUp || told != err.Error() {
			told = err.Error()
			t.Log.Warn("the radio has failed: " + told)
		}
		// Starting it again also silences it, so that is not put off.
		if wasUp {
			_ = t.check() // the next try tells why it fails
		}
	}
}

// check asks after a radio that has had no grant, or tries to bring one back.
func (t *transceiver) check() error {
	if t.up.Load() {
		return t.radio.Idle()
	}
	err := t.start()
	if err == nil {
		t.restarts.Add(1)
	}
	return err
}

func (t *transceiver) play(ctx context.Context, j job) error {
	if j.burst == nil {
		return t.listen(ctx, j.Grant)
	}
	select {
	case reserved := <-j.burst.reserved:
		defer func() { t.spare <- j.burst }()
		if reserved {
			return t.send(ctx, j)
		}
	case <-ctx.Done():
	}
	t.Listener.Sent(j.Slot, 0)
	return nil
}

// sleepUntil returns early if the context ends or something is sent on wake.
func (t *transceiver) sleepUntil(ctx context.Context, at time.Duration, wake <-chan struct{}) {
	if wait := at - t.Now(); wait > 0 {
		t.timer.Reset(wait)
		select {
		case <-ctx.Done():
		case <-wake:
		case <-t.timer.C:
		}
	}
}

func (t *transceiver) Room(rate int, length time.Duration) (frames, bytes int) {
	return t.ownPace.Room(t.Modulation(rate), t.allowance.trim(rate, length))
}

func (t *transceiver) Send(g device.Grant, frames [][]byte) {
	select {
	case b := <-t.spare:
		b.fill(g, frames)
		b.airtime, b.end = airtimeOf(t.Modulation(g.Rate), b.frames), g.End
		select {
		case t.jobs <- job{g, b, t.recalls.Load()}:
			t.unreserved <- b
			return
		default:
			t.spare <- b
		}
	default:
	}
	t.late.Add(1)
	t.Listener.Sent(g.Slot, 0)
}

func (t *transceiver) Expect(g device.Grant) {
	select {
	case t.jobs <- job{Grant: g}:
	default:
		t.deaf.Store(true)
	}
}

// Silence lets a frame that is on the air end, which it does within its grant.
func (t *transceiver) Silence() {
	t.recalls.Add(1)
	select {
	case t.recalled <- struct{}{}:
	default:
	}
}

func (t *transceiver) Health() device.Health {
	return device.Health{
		Up: t.up.Load(), Restarts: t.restarts.Load(), LateBursts: t.late.Load(),
		Resting: t.Now() < time.Duration(t.allowance.restsUntil.Load()),
	}
}

func (t *transceiver) Close() error {
	t.stop()
	t.running.Wait()
	// Whoever gets the port next must find the ledger free.
	return errors.Join(t.allowance.close(), t.radio.Close())
}
