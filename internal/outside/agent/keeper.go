package agent

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"hilctl/internal/outside"
)

const (
	// A program that is down rests for twice as long each time, until it has once lasted the longest rest.
	shortestRest, longestRest = time.Second, time.Minute
	// lastWords is the grace of a program that is ending, or is not expected to.
	lastWords = time.Second
)

// keeper ends and starts an agent's program: at once in virtual time, and otherwise beside the loop.
// Rests are counted in slots, so that a simulation repeats.
type keeper struct {
	options *Options
	ctx     context.Context
	cancel  context.CancelFunc
	slot    time.Duration

	rest             time.Duration
	upSince, startAt int64
	// starting is the policy for which a start is under way.
	starting *asking
	// A burial and then a start are the most that can wait.
	chores  chan chore
	started chan *outside.Peer
	working sync.WaitGroup
}

// chore is a burial if it has a peer, and otherwise a start.
type chore struct {
	peer  *outside.Peer
	cause error
	setup []byte
}

func (k *keeper) prepare(ctx context.Context, o *Options) {
	k.ctx, k.cancel = context.WithCancel(ctx)
	k.options, k.chores, k.started = o, make(chan chore, 2), make(chan *outside.Peer, 1)
}

func (k *keeper) begin(slot time.Duration) {
	k.slot = slot
	if k.options.Virtual {
		return
	}
	k.working.Go(func() {
		for c := range k.chores {
			k.do(c)
		}
	})
}

func (k *keeper) do(c chore) {
	if c.peer == nil {
		peer, err := k.options.Command.Start(k.ctx, c.setup)
		if err != nil && k.ctx.Err() == nil {
			k.options.Warn(fmt.Errorf("the agent cannot be started again: %w", err))
		}
		k.started <- peer
	} else if !errors.Is(c.cause, outside.ErrGone) {
		_ = c.peer.Close(0) // the cause has been logged
	} else if err := c.peer.Close(lastWords); err != nil {
		k.options.Warn(fmt.Errorf("the agent ended with %w", err))
	}
}

func (k *keeper) order(c chore) {
	if k.options.Virtual {
		k.do(c)
	} else {
		k.chores <- c
	}
}

func (k *keeper) bury(peer *outside.Peer, slot int64, cause error) {
	if time.Duration(slot-k.upSince)*k.slot > longestRest {
		k.rest = 0
	}
	k.postpone(slot)
	k.order(chore{peer: peer, cause: cause})
}

func (k *keeper) postpone(slot int64) {
	k.rest = min(max(2*k.rest, shortestRest), longestRest)
	k.startAt = slot + max(1, int64(k.rest/k.slot))
}

// revive returns a program that is ready again, if there is one by now, and the policy whose setup it has.
func (k *keeper) revive(slot int64, current *asking) (peer *outside.Peer, told *asking) {
	if k.starting == nil && slot >= k.startAt {
		k.starting = current
		k.order(chore{setup: current.setup})
	}
	select {
	case peer = <-k.started:
	default:
		return nil, nil
	}
	told, k.starting, k.upSince = k.starting, nil, slot
	if peer == nil {
		k.postpone(slot)
	}
	return peer, told
}

func (k *keeper) close() {
	k.cancel()
	close(k.chores)
	k.working.Wait()
	select {
	case peer := <-k.started:
		if peer != nil {
			_ = peer.Close(lastWords) // it has decided nothing
		}
	default:
	}
}
