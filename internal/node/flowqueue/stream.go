package flowqueue

import "time"

// A stream is young for streamIntervals, while its own start holds it back, and over after a pause of pauseIntervals.
const streamIntervals, pauseIntervals = 4, 8

// stream watches for a bulk TCP transfer. A segment with no PSH flag has more behind it, so it is a full one, whatever
// the flow's MSS. The flag marks the end of what a program wrote, but Linux also sets it on the last of each batch
// of full segments. So the stream ends at one that is short, or at two in a row.
type stream struct {
	// These are of the segments with no flag.
	began, latest time.Duration
	flow          uint64
	length        int

	seen, open, pushed bool
}

func (s *stream) offered(length int, push bool, flow uint64, now, interval time.Duration) {
	if push {
		if flow == s.flow {
			s.open, s.pushed = s.open && !s.pushed && length >= s.length, true
		}
		return
	}
	if !s.seen || now-s.latest > pauseIntervals*interval {
		s.began = now
	}
	*s = stream{began: s.began, latest: now, flow: flow, length: length, seen: true, open: true}
}

// Streaming reports whether a TCP sender has more than it has offered, and would offer that if it were served faster.
func (q *Queue) Streaming(now time.Duration) bool {
	s, interval := &q.stream, q.config.Interval
	return s.open && s.latest-s.began >= streamIntervals*interval && now-s.latest <= pauseIntervals*interval
}
