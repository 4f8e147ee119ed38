package flowqueue

import "time"

const (
	// fullSegment is the shortest packet that TCP sends when it has more. A shorter one ends what its program wrote.
	fullSegment = 1280
	// A stream is young for streamIntervals, while its own start holds it back, and over after a pause of pauseIntervals.
	streamIntervals, pauseIntervals = 4, 8
)

// stream watches for a bulk TCP transfer.
type stream struct {
	began, latest time.Duration
	flow          uint64
	// open says that the flow's latest segment was a full one.
	open, seen bool
}

func (s *stream) offered(length int, flow uint64, now, interval time.Duration) {
	if length < fullSegment {
		s.open = s.open && flow != s.flow
		return
	}
	if !s.seen || now-s.latest > pauseIntervals*interval {
		s.began = now
	}
	s.latest, s.flow, s.open, s.seen = now, flow, true, true
}

// Streaming reports whether a TCP sender has more than it has offered, and would offer that if it were served faster.
func (q *Queue) Streaming(now time.Duration) bool {
	s, interval := &q.stream, q.config.Interval
	return s.open && s.latest-s.began >= streamIntervals*interval && now-s.latest <= pauseIntervals*interval
}
