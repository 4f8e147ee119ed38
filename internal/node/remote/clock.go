package remote

import "time"

// mostDrift is how fast two hosts' clocks can part: each has a crystal, and NTP steering it.
const mostDrift = 200e-6

// clockOffset brackets how far a node's clock is ahead of ours. Each report was stamped between its
// poll and its arrival. The brackets are intersected, and widen as they age.
type clockOffset struct {
	known         bool
	at, low, high time.Duration
}

func (c *clockOffset) observe(stamp, sent, received time.Duration) {
	parted := drift(received - sent)
	low, high := stamp-received-parted, stamp-sent+parted
	// Brackets that do not meet mean that a host was suspended, so the old one is dropped.
	if oldLow, oldHigh := c.bracket(received); c.known && oldLow <= high && oldHigh >= low {
		low, high = max(low, oldLow), min(high, oldHigh)
	}
	*c = clockOffset{true, received, low, high}
}

// bracket holds up to the time at.
func (c *clockOffset) bracket(at time.Duration) (low, high time.Duration) {
	return c.low - drift(at-c.at), c.high + drift(at-c.at)
}

func drift(elapsed time.Duration) time.Duration { return time.Duration(mostDrift*float64(elapsed)) + 1 }
