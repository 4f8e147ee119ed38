package hw

import "time"

// timebase turns the host's time into a radio's. Each report was stamped
// between its poll and its arrival, which brackets the offset between the two
// clocks. The brackets are intersected, and widened by the clocks' drift.
type timebase struct {
	drift float64 // the most that the clocks part per unit of time

	samples int
	// At the host's time at, the radio's clock was from reading+low to reading+high.
	at        time.Duration
	reading   uint32
	low, high time.Duration
	// fasterThanWire is set once a round trip has beaten the baud rate, which is then only nominal.
	fasterThanWire bool
}

const (
	// hostPPM allows for the host's crystal, and for NTP steering it.
	hostPPM = 100
	// wireSamples is how many round trips must respect the baud rate before it is trusted.
	wireSamples = 16
)

func newTimebase(radioPPM uint16) timebase {
	return timebase{drift: (float64(radioPPM) + hostPPM) / 1e6}
}

// observe takes a reading made between sent and received. The poll and the
// report were on the wire for at least out and back.
func (t *timebase) observe(reading uint32, sent, received, out, back time.Duration) {
	if received-sent < out+back && !t.fasterThanWire {
		t.fasterThanWire, t.samples = true, 0
	}
	if t.fasterThanWire || t.samples < wireSamples {
		out, back = 0, 0
	}
	// The reading was cut to whole microseconds.
	low, high := back, received-sent-out+time.Microsecond
	low, high = low-t.parting(low), high+t.parting(high)
	if t.samples > 0 {
		oldLow, oldHigh := t.bracket(received)
		moved := time.Duration(int32(reading-t.reading)) * time.Microsecond
		// Brackets that do not meet mean that a clock jumped, so the old one is dropped.
		if oldLow-moved <= high && oldHigh-moved >= low {
			low, high = max(low, oldLow-moved), min(high, oldHigh-moved)
		}
	}
	t.samples++
	t.at, t.reading, t.low, t.high = received, reading, low, high
}

func (t *timebase) parting(elapsed time.Duration) time.Duration {
	return time.Duration(t.drift * float64(max(elapsed, -elapsed)))
}

// bracket returns the least and most that the radio's clock can be past reading at the host's time at.
func (t *timebase) bracket(at time.Duration) (low, high time.Duration) {
	elapsed := at - t.at
	return t.low + elapsed - t.parting(elapsed), t.high + elapsed + t.parting(elapsed)
}

// window returns the radio's times that lie within the host's start and end
// however the clocks stand, so that two radios' slots never overlap.
func (t *timebase) window(start, end time.Duration) (from, until uint32, ok bool) {
	_, latest := t.bracket(start)
	earliest, _ := t.bracket(end)
	first, last := latest/time.Microsecond+1, earliest/time.Microsecond
	return t.reading + uint32(first), t.reading + uint32(last), first < last
}
