package hw

import "time"

// Clock is real time. It implements control.Clock.
type Clock struct {
	origin time.Time
	// kernelOrigin is the same moment on the kernel's monotonic clock.
	kernelOrigin time.Duration
	// spin is how long before its end a sleep turns into a busy wait.
	spin time.Duration
}

// NewClock returns a clock that shows 0 now.
func NewClock() *Clock {
	// Reading the kernel's clock second errs towards waking late, never early.
	return &Clock{origin: time.Now(), kernelOrigin: kernelTime()}
}

// Now implements control.Clock.
func (c *Clock) Now() time.Duration { return time.Since(c.origin) }

// SleepUntil implements control.Clock. It sleeps in the kernel, on absolute
// time, because Go's own timers wake up to a millisecond late.
func (c *Clock) SleepUntil(t time.Duration) {
	for now := c.Now(); now < t; now = c.Now() {
		if now < t-c.spin {
			sleepInKernel(c.kernelOrigin + t - c.spin)
		}
	}
}
