package station

import (
	"time"

	"hilctl/internal/node/arq"
	"hilctl/internal/node/device"
	"hilctl/phy"
)

// Remembered is how many of its latest grants a station keeps an account of.
const Remembered = 32

// Orders is what the controller tells a station in one slot. Hearing it twice changes nothing.
type Orders struct {
	// Grant counts if Granted. Both of its ends are told, since a receiver takes only frames that it expects.
	Granted bool
	Grant   device.Grant
	// Filler fills the grant with no packets, to measure the channel.
	Filler bool
	// MaxDelay is that of the granted link, which may change during a run.
	MaxDelay time.Duration
	Verdicts []Verdict
}

// Verdict tells a sender what became of a burst.
type Verdict struct {
	Slot int64
	To   int
	// Arrived has a bit for each frame. Tried is false if the loss of the others was not the channel's doing.
	Arrived uint64
	Tried   bool
}

// Report is what a station tells the controller.
type Report struct {
	Health device.Health
	Counts Counts
	// Queues has one for each link from the station, in the testbed's order.
	Queues []Queue
	Bursts []Burst
}

// Counts is what a station has thrown away, apart from what its queues dropped.
type Counts struct {
	// Unroutable packets were for an address that none of its links leads to.
	Unroutable int64
	// InterfaceDrops are packets that were lost between the station and the kernel, either way.
	InterfaceDrops int64
	// StrayFrames belonged to no grant, and MalformedFrames passed the modem's check and made no sense.
	StrayFrames, MalformedFrames int64
	// Duplicates are fragments that had arrived before, and Incomplete packets never had all of theirs.
	Duplicates, Incomplete int64
	// RefusedGrants were illegal, or came too late to reach the device.
	RefusedGrants int64
}

// Queue is the state of one link at its sender.
type Queue struct {
	arq.Backlog
	arq.Counts
	// Judged is the slot of the latest verdict that it has heard.
	Judged int64
}

// Burst is one end's account of a grant.
type Burst struct {
	Slot int64
	// Final says that the rest will not change.
	Final bool
	// Frames has a bit for each that was sent, or that arrived, and Bytes counts the packets' own.
	Frames uint64
	Bytes  int
	// Airtime is the sender's, and SNR the receiver's.
	Airtime time.Duration
	SNR     phy.DB
	// Failed says that this end did not play its part: a sender withheld some of the burst, or a receiver was deaf for some of it.
	Failed bool
}

// NewReport returns one with room for all that a station with so many links from it can tell.
func NewReport(links int) *Report {
	return &Report{Queues: make([]Queue, links), Bursts: make([]Burst, 0, Remembered)}
}

// Burst returns the account of a slot, or nil.
func (r *Report) Burst(slot int64) *Burst {
	for i := range r.Bursts {
		if r.Bursts[i].Slot == slot {
			return &r.Bursts[i]
		}
	}
	return nil
}
