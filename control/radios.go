package control

import (
	"time"

	"hilctl/phy"
)

// Clock is real or virtual time, counted from any origin.
type Clock interface {
	Now() time.Duration
	// SleepUntil returns once Now has reached t.
	SleepUntil(t time.Duration)
}

// Radios serves some or all of a problem's links. Its methods run on the slot
// path: they never allocate, and never wait past a deadline. A radio in
// trouble is one that does not report, so they return no errors.
type Radios interface {
	// Poll asks for the slot's reports, and by the deadline fills in those of
	// its links that answered. All reports arrive with Present false.
	Poll(slot int64, deadline time.Duration, reports []Report)
	// Push sends its links their grants for the slot just polled, to be on the
	// air for one slot from airtime. It ignores the grants of other links.
	Push(slot int64, airtime time.Duration, grants []Grant)
	// Silence ends and cancels every grant now.
	Silence()
}

// Report is what a radio says about one link.
type Report struct {
	Present bool
	// Streaming says that the link's sender slows to the pace at which it is served, as TCP does.
	// An empty queue is then no sign that it has had all that it wants, and excuses no floor.
	Streaming bool
	// CanWait asks for no grant in this slot, since the backlog is better sent with more,
	// or the radio's own count of a cap that is WindowOnly has no room for one.
	CanWait bool
	// SNR has a place for each channel: the SNR at the reference power, or phy.NoSignal.
	SNR []phy.DB
	// Age is how many slots ago the oldest of the SNRs was measured. A report that
	// only grows older is no new measurement.
	Age int
	// BacklogBits is what waits to be sent: infinite if there always is more.
	BacklogBits float64
	// DroppedBits is what the link's queue has dropped since its last report,
	// which the backlog hides when as much arrived meanwhile.
	DroppedBits float64
	// LateBits is what the radio, timing its own packets, has found later than the link's MaxDelay since
	// its last report. The backlog cannot show which bits were sent again, or held back to keep their order.
	LateBits float64
	Receipt
}

// Receipt accounts for a link's grants up to the slot Through, leaving out
// those that earlier receipts covered.
type Receipt struct {
	Through int64
	// Sent counts the grants that went on the air.
	Sent                    int
	SentBits, DeliveredBits float64
	// SilentSlots is how much of their slots the Sent grants left silent, summed:
	// 0 if each filled its slot. That much of their power and duty is given back,
	// unless it cannot be true.
	SilentSlots float64
	// Lost says that the counts are gone, as after a reboot. The grants are
	// then taken as sent and not delivered.
	Lost bool
}

// Join returns Radios that serve the links of all the given ones, in turn.
func Join(parts ...Radios) Radios { return joined(parts) }

type joined []Radios

func (j joined) Poll(slot int64, deadline time.Duration, reports []Report) {
	for _, part := range j {
		part.Poll(slot, deadline, reports)
	}
}

func (j joined) Push(slot int64, airtime time.Duration, grants []Grant) {
	for _, part := range j {
		part.Push(slot, airtime, grants)
	}
}

func (j joined) Silence() {
	for _, part := range j {
		part.Silence()
	}
}
