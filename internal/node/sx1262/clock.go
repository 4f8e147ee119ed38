package sx1262

import (
	"context"
	"time"
)

const (
	// An idle Go program's timers fire up to a millisecond late, so waits up to longestSpin are spun through.
	longestSpin = 400 * time.Microsecond
	// A clock that has not moved in so many readings is virtual or coarse, and spinning on it is no use.
	stillReadings = 16
)

type clock struct {
	ctx   context.Context
	now   func() time.Duration
	timer *time.Timer
}

// waitUntil fails only if the context has ended.
func (c *clock) waitUntil(end time.Duration) error {
	c.pause(end, c.ctx.Done())
	return c.ctx.Err()
}

// hold outlasts the context, for a level that the chip must see for its whole time.
func (c *clock) hold(lasts time.Duration) { c.pause(c.now()+lasts, nil) }

func (c *clock) pause(end time.Duration, interrupt <-chan struct{}) {
	began := c.now()
	now := began
	for readings := 0; now < end && end-now <= longestSpin && (now != began || readings < stillReadings); readings++ {
		now = c.now()
	}
	if now >= end {
		return
	}
	if c.timer == nil {
		c.timer = time.NewTimer(end - now)
	} else {
		c.timer.Reset(end - now)
	}
	select {
	case <-c.timer.C:
	case <-interrupt:
	}
}
