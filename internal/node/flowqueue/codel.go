package flowqueue

import (
	"math"
	"time"
)

// recentIntervals is how long a drop rate that once controlled a flow stays a good first guess (RFC 8289, 5.5).
const recentIntervals = 16

// codel is the state of RFC 8289 for one flow.
type codel struct {
	above, dropping  bool
	armed            time.Duration // when the delay will have been above the target for an interval
	nextDrop         time.Duration
	count, lastCount int32
	justDropped      bool // the next drop is not yet scheduled
}

// condemns judges a packet that leaves its flow now. It is late if it has waited for the target
// or longer, with more than the flow's reserve behind it.
func (c *codel) condemns(late bool, now, interval time.Duration) bool {
	if !late {
		c.rest()
		return false
	}
	if !c.above {
		c.above, c.armed = true, now+interval
	}
	switch {
	case now < c.armed:
		return false
	case !c.dropping:
		c.startDropping(now, interval)
		return true
	case c.justDropped:
		c.justDropped = false
		c.nextDrop += c.spacing(interval)
	}
	if now < c.nextDrop {
		return false
	}
	c.count = min(c.count, math.MaxInt32-1) + 1
	c.justDropped = true
	return true
}

// rest notes that the flow has no standing queue.
func (c *codel) rest() { c.above, c.dropping, c.justDropped = false, false, false }

func (c *codel) startDropping(now, interval time.Duration) {
	needed := c.count - c.lastCount
	c.count = 1
	if needed > 1 && now-c.nextDrop < recentIntervals*interval {
		c.count = needed
	}
	c.dropping, c.lastCount, c.nextDrop = true, c.count, now+c.spacing(interval)
}

// spacing is the control law.
func (c *codel) spacing(interval time.Duration) time.Duration {
	return time.Duration(float64(interval) / math.Sqrt(float64(c.count)))
}
