package arq

const (
	// lengthBits is enough for maxMTU. A history of 2^lengthBits packets or more has that many
	// bits of a number in its index, which leaves them free in a mark.
	lengthBits = 14
	lengthMask = 1<<lengthBits - 1
	// historyWindows lets a history cover its reach, which is half of it, and a window besides.
	historyWindows = 4
	// maxPast keeps the chance that a restarted sender looks stale to one in a thousand.
	maxPast = 1 << 22
)

// stream is what a Receiver knows of one run of packet numbers: one life of a sender, or a forgery.
//
// A packet is refused only because the history has it, and never for being behind. So whatever
// a forged frame says is the oldest, honest packets still get through.
type stream struct {
	started bool
	oldest  number // as the latest frame said
	top     number // the highest oldest that any frame said
	past    int    // how far top has come
	next    number // whose turn it is to be delivered
	window  []incoming
	history []uint32 // a mark for each finished packet
}

func newStream(window int) *stream {
	return &stream{window: make([]incoming, window), history: make([]uint32, max(historyWindows*window, 1<<lengthBits))}
}

func (s *stream) place(n number) *incoming { return &s.window[n&number(len(s.window)-1)] }
func (s *stream) mark(n number) *uint32    { return &s.history[n&number(len(s.history)-1)] }

// markOf includes the length, so that a forged packet seldom passes for the honest one of its number.
func markOf(n number, length int) uint32 { return uint32(n)&^lengthMask | uint32(length) }

// finished tells whether a packet of this number has been through, of whatever length.
func (s *stream) finished(n number) bool {
	mark := *s.mark(n)
	return mark != 0 && mark&^lengthMask == markOf(n, 0)
}

// distance returns how far a frame's oldest is from the stream, and whether the history covers that.
func (s *stream) distance(oldest number) (distance number, inReach bool) {
	distance = min(oldest-s.top, s.top-oldest)
	return distance, s.started && distance <= number(len(s.history)/2)
}

// passed tells whether the stream once came by a number.
func (s *stream) passed(n number) bool { return s.started && s.top-n <= number(s.past) }

// staleRun is how many frames in a row must seem too old before they are believed. One is a
// stray repeat, but a run means that forgeries have led the stream astray.
const staleRun = 4

// streamOf returns the stream that a frame belongs to, or nil if the frame is stale. The stream
// before is kept too, so that a stray frame cannot wipe out what the current one knows.
func (r *Receiver) streamOf(oldest number) *stream {
	toCurrent, inCurrent := r.current.distance(oldest)
	toFormer, inFormer := r.former.distance(oldest)
	switch {
	case inCurrent && (!inFormer || toCurrent <= toFormer):
	case inFormer:
		r.current, r.former = r.former, r.current
	case r.staleFrames+1 < staleRun && (r.current.passed(oldest) || r.former.passed(oldest)):
		r.staleFrames++
		return nil
	default:
		// What waits in the stream that is left should not come after the newcomer's packets.
		r.releaseAll()
		r.current, r.former = r.former, r.current
		for i := range r.current.window {
			r.vacate(&r.current.window[i])
		}
		// The history needs no clearing: a mark tells its whole number.
		*r.current = stream{started: true, oldest: oldest, top: oldest, next: oldest, window: r.current.window, history: r.current.history}
	}
	r.staleFrames = 0
	return r.current
}

// follow moves a stream to the oldest packet that its sender cares for, forwards or back.
func (r *Receiver) follow(s *stream, oldest number) {
	step := oldest.minus(s.oldest)
	for i := range min(step, len(s.window)) {
		// After a step back, a place may hold a packet from a window later.
		if p := s.place(s.oldest + number(i)); p.number.minus(oldest) < 0 {
			r.vacate(p)
		}
	}
	s.oldest = oldest
	if step < 0 || s.next.minus(oldest) < 0 {
		s.next = oldest
	}
	if gain := oldest.minus(s.top); gain > 0 {
		s.top, s.past = oldest, min(s.past+gain, maxPast)
	}
}
