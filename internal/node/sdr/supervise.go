package sdr

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
)

const (
	// The pause before a restart doubles from firstPause to longestPause, until a modem has lasted for steadyRun.
	firstPause, longestPause, steadyRun = 50 * time.Millisecond, 5 * time.Second, 10 * time.Second
	// A modem has hung once it is mute for hangPatience, and for two of its device's buffers.
	hangPatience = 500 * time.Millisecond
	// deafPulse is how often the listener is told of a modem that is down.
	deafPulse = 4 * time.Millisecond
)

var errHung = errors.New("it stopped answering")

// supervise keeps a modem running until the context ends.
func (c *client) supervise(ctx context.Context, running *child) {
	defer close(c.stopped)
	advice := adviser{settings: &c.settings, longestGrant: &c.longestGrant, log: c.log}
	for pause := firstPause; ; {
		began := time.Now()
		err := c.attend(ctx, running, &advice)
		if time.Since(began) > steadyRun {
			pause = firstPause
		}
		hearAgain := c.playDeaf()
		for running = nil; running == nil && ctx.Err() == nil; pause = min(2*pause, longestPause) {
			c.log.Warn("the modem is down, and will be restarted", zap.Error(err), zap.Duration("pause", pause))
			select {
			case <-ctx.Done():
			case <-time.After(pause):
				running, err = c.open(ctx)
			}
		}
		hearAgain()
		if running == nil {
			return
		}
		c.restarts.Add(1)
		c.up.Store(true)
		c.log.Info("the modem is up again")
	}
}

// playDeaf tells the listener that nothing is being heard, until stop returns.
func (c *client) playDeaf() (stop func()) {
	if !c.settings.Receives {
		return func() {}
	}
	done := make(chan struct{})
	go func() {
		pulse := time.NewTicker(deafPulse)
		defer pulse.Stop()
		for {
			select {
			case done <- struct{}{}:
				return
			case <-pulse.C:
				c.listened(exchange.Listened{Through: device.Now()})
			}
		}
	}()
	return func() { <-done }
}

func (c *client) listened(l exchange.Listened) {
	c.through = max(c.through, l.Through)
	c.listener.Listened(c.through, l.Whole)
}

// signs are set by a modem's messages, and cleared by its watcher.
type signs struct{ sending, receiving atomic.Bool }

// attend serves one modem until it has exited, and says why it did.
func (c *client) attend(ctx context.Context, running *child, advice *adviser) error {
	var (
		alive   signs
		workers sync.WaitGroup
		readErr error
	)
	talking, hush := context.WithCancel(ctx)
	workers.Go(func() { c.write(talking, running) })
	workers.Go(func() {
		defer hush()
		readErr = c.read(running, &alive)
	})
	hung := c.watch(talking, &alive, advice)
	c.up.Store(false)
	hush()
	if hung {
		running.kill()
	}
	running.dismiss()
	// A process that the modem started may still hold the pipe open.
	_ = running.output.SetReadDeadline(time.Now().Add(exitPatience))
	workers.Wait()
	closeAll(running.output)
	c.writeOff()
	if hung {
		return errHung
	}
	return running.explain(readErr)
}

// watch counts ticks and not time, so that a host that was itself stopped does not blame the modem.
func (c *client) watch(ctx context.Context, alive *signs, advice *adviser) (hung bool) {
	buffer := modem.Lasting(modem.ProfileOf(c.settings.Args).Block, c.settings.SampleRate)
	patience := int((hangPatience + 2*buffer) / exchange.Pulse)
	pulse := time.NewTicker(exchange.Pulse)
	defer pulse.Stop()
	for senderMute, receiverMute := 0, 0; max(senderMute, receiverMute) <= patience; senderMute, receiverMute = senderMute+1, receiverMute+1 {
		select {
		case <-ctx.Done():
			return false
		case now := <-pulse.C:
			advice.consider(now, &c.troubles)
		}
		sending, receiving := alive.sending.Swap(false), alive.receiving.Swap(false)
		if sending {
			senderMute = 0
		}
		if receiving || !c.settings.Receives {
			receiverMute = 0
		}
	}
	return true
}

// write passes bursts to the modem. It leaves errors to read, which sees the same end.
func (c *client) write(ctx context.Context, to *child) {
	var recall []byte
	for told := int64(0); ; {
		var burst []byte
		select {
		case <-ctx.Done():
			return
		case <-c.recall:
		case burst = <-c.queued:
		}
		if through := c.recalled.Load(); through > told {
			told, recall = through, exchange.Recall{Through: through}.Append(recall[:0])
			_, _ = to.input.Write(recall)
		}
		if burst != nil {
			_, _ = to.input.Write(burst)
			c.spare <- burst
		}
	}
}

// read passes the modem's messages to the listener.
func (c *client) read(from *child, alive *signs) error {
	var (
		sent     exchange.Sent
		heard    exchange.Heard
		listened exchange.Listened
		counts   exchange.Counts
	)
	for {
		switch kind, body, err := from.messages.Next(); {
		case err != nil:
			return err
		case kind == exchange.KindFault:
			return decodeFault(body)
		case kind == exchange.KindSent && sent.Decode(body) == nil:
			c.settle(sent)
		case kind == exchange.KindHeard && heard.Decode(body) == nil:
			c.listener.Heard(&heard.Frame)
		case kind == exchange.KindListened && listened.Decode(body) == nil:
			alive.receiving.Store(true)
			c.listened(listened)
		case kind == exchange.KindCounts && counts.Decode(body) == nil:
			alive.sending.Store(true)
			for trouble, n := range counts {
				c.troubles[trouble].Add(n)
			}
		default:
			return exchange.ErrMalformed
		}
	}
}
