package sim

import (
	"math/rand/v2"
	"time"
)

// FaultKind is a thing that goes wrong with an emulated radio.
type FaultKind string

// The kinds of fault.
const (
	// Flip, Drop and Repeat strike each byte, in both directions, with the fault's Chance.
	Flip   FaultKind = "flip"
	Drop   FaultKind = "drop"
	Repeat FaultKind = "repeat"
	// BootText prints a boot loader's banner.
	BootText FaultKind = "boot-text"
	// Delay holds up the bytes in both directions By a time.
	Delay FaultKind = "delay"
	// Absent is a radio with no power. It starts afresh when the fault ends.
	Absent FaultKind = "absent"
	// Reboot loses the session and the counters, and prints a banner.
	Reboot FaultKind = "reboot"
	// Freeze ignores all input. The timer that ends grants still runs.
	Freeze FaultKind = "freeze"
	// Stall stops reading the port, so the input piles up and is acted on late.
	Stall FaultKind = "stall"
	// Unplug is Absent with the port gone too.
	Unplug FaultKind = "unplug"
	// Swap puts a radio of another name in its place.
	Swap FaultKind = "swap"
	// StuckLow and StuckHigh turn every byte from the radio into 0x00 or 0xFF, as a dead MISO line does.
	StuckLow  FaultKind = "stuck-low"
	StuckHigh FaultKind = "stuck-high"
	// Impossible reports SNRs and counts that cannot be true.
	Impossible FaultKind = "impossible"
	// Wrap restarts the radio with its clock and counters about to wrap.
	Wrap FaultKind = "wrap"
)

// FaultKinds lists every kind.
func FaultKinds() []FaultKind {
	return []FaultKind{Flip, Drop, Repeat, BootText, Delay, Absent, Reboot, Freeze, Stall, Unplug, Swap, StuckLow, StuckHigh, Impossible, Wrap}
}

// Fault strikes the radio that serves Link. Times count from the host's first byte.
type Fault struct {
	Kind FaultKind
	Link int
	// For is 0 for a fault that never ends. BootText, Reboot and Wrap take no time.
	At, For time.Duration
	Chance  float64
	By      time.Duration
}

// RandomFaults draws so many faults on the given links. All are over by the time within.
func RandomFaults(seed uint64, count int, links []int, slot, within time.Duration) []Fault {
	random, kinds := stream(seed, 0, faultStream), FaultKinds()
	upTo := func(most time.Duration) time.Duration { return 1 + time.Duration(random.Int64N(int64(max(most, 1)))) }
	faults := make([]Fault, count)
	for i := range faults {
		faults[i] = Fault{
			Kind: kinds[random.IntN(len(kinds))], Link: links[random.IntN(len(links))],
			At: upTo(within * 3 / 4), For: upTo(within / 4), Chance: 0.05 * random.Float64() * random.Float64(), By: upTo(3 * slot),
		}
		// A swap from the very start could not be told from the right radio.
		if random.IntN(8) == 0 && faults[i].Kind != Swap {
			faults[i].At = 0
		}
	}
	return faults
}

// ailments is the sum of the faults that a radio has at one time.
type ailments struct {
	flip, drop, repeat                       float64
	delay                                    time.Duration
	off, unplugged, frozen, stalled, swapped bool
	lying, stuckLow, stuckHigh               bool
}

func (a *ailments) add(f Fault) {
	switch f.Kind {
	case Flip:
		a.flip += f.Chance
	case Drop:
		a.drop += f.Chance
	case Repeat:
		a.repeat += f.Chance
	case Delay:
		a.delay += f.By
	case Unplug:
		a.off, a.unplugged = true, true
	case Absent:
		a.off = true
	case Freeze:
		a.frozen = true
	case Stall:
		a.stalled = true
	case Swap:
		a.swapped = true
	case Impossible:
		a.lying = true
	case StuckLow:
		a.stuckLow = true
	case StuckHigh:
		a.stuckHigh = true
	}
}

// garble appends data to out, as a noisy wire would deliver it.
func (a *ailments) garble(out, data []byte, random *rand.Rand) []byte {
	if a.flip+a.drop+a.repeat == 0 {
		return append(out, data...)
	}
	for _, b := range data {
		switch draw := random.Float64(); {
		case draw < a.flip:
			out = append(out, b^1<<random.IntN(8))
		case draw < a.flip+a.repeat:
			out = append(out, b, b)
		case draw >= a.flip+a.repeat+a.drop:
			out = append(out, b)
		}
	}
	return out
}

// line carries bytes one way, in order, each batch until its time. Its buffers are reused.
type line struct {
	batches []batch
	waiting int
}

type batch struct {
	due  time.Duration
	data []byte
}

// mostBatches bounds a line. Like a real buffer, it loses what comes when it is full.
const mostBatches = 256

// put returns the buffer of a new batch, or nil if there is no room.
func (l *line) put(due time.Duration) *[]byte {
	if l.waiting == mostBatches {
		return nil
	} else if l.waiting == len(l.batches) {
		l.batches = append(l.batches, batch{})
	}
	b := &l.batches[l.waiting]
	b.due, b.data = due, b.data[:0]
	l.waiting++
	return &b.data
}

func (l *line) next() (due time.Duration, ok bool) {
	if l.waiting == 0 {
		return 0, false
	}
	return l.batches[0].due, true
}

// take returns the first batch, which is good until the next put.
func (l *line) take() []byte {
	first := l.batches[0]
	copy(l.batches, l.batches[1:l.waiting])
	l.waiting--
	l.batches[l.waiting] = first
	return first.data
}
