package clocks

import "time"

// memory is how long Arrivals keeps a prompt read. Samples that were lost untold mislead it for at most twice that.
const memory = 250 * time.Millisecond

// Arrivals dates the samples of a device that has no clock, by the reads that came soonest for their place in the stream.
// Its zero value is for a new stream, or one that has lost samples.
type Arrivals struct {
	begun bool
	// recent and older are the earliest starts of the stream that the reads since turned, and those before, allow.
	turned, recent, older time.Duration
}

// Observe takes a read that came at now, and brought the stream to a length. It returns
// when the last sample would have come to a host that was waiting for it.
func (a *Arrivals) Observe(length, now time.Duration) time.Duration {
	start := now - length
	switch {
	case !a.begun:
		*a = Arrivals{begun: true, turned: now, recent: start, older: start}
	case now-a.turned > memory:
		a.turned, a.recent, a.older = now, start, a.recent
	default:
		a.recent = min(a.recent, start)
	}
	return min(a.recent, a.older) + length - parting(2*memory)
}
