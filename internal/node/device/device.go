// Package device is the small interface between a node and its transceiver. Times are those of Now.
package device

import (
	"time"

	"hilctl/phy"
)

// MaxFrames is the most frames in one burst.
const MaxFrames = 64

// Device is a transceiver. One goroutine calls Room, Send and Silence, and none of them waits for the air.
type Device interface {
	// Room returns how many frames fit a grant of this length at one of the problem's rates, and the most bytes in each.
	Room(rate int, length time.Duration) (frames, bytes int)
	// Send puts the frames on the air within the grant, or not at all. It keeps nothing of its arguments.
	// Listener.Sent follows exactly once.
	Send(grant Grant, frames [][]byte)
	// Expect tells of a grant to receive, for a device that hears only what it is tuned to. It may
	// be called on the slot path, so it neither waits nor allocates, and it does not call the Listener.
	Expect(grant Grant)
	// Silence withholds every burst that can still be recalled.
	Silence()
	// Health may be called on the slot path, so it neither waits nor allocates.
	Health() Health
	Close() error
}

// Listener is the node, as its device sees it. Any goroutine may call it, even from within Send.
type Listener interface {
	// Heard takes a frame for this node, and keeps nothing of it.
	Heard(frame *Frame)
	// Listened says that every frame which ended by this time has been passed to Heard. It comes by
	// a few milliseconds after each grant's end. Whole is false if the device was deaf for some of the time since the last call.
	Listened(through time.Duration, whole bool)
	// Sent says how long a slot's burst was on the air: 0 if it surely never was, and all of its length if that is in doubt.
	Sent(slot int64, airtime time.Duration)
}

// Grant lets one node send to another. Nodes are numbered as the testbed lists them.
type Grant struct {
	Slot     int64
	From, To int
	// Rate indexes the problem's table.
	Rate       int
	Power      phy.DBm
	Start, End time.Duration
}

// Stranger is the sender of a frame that is known to be no node's.
const Stranger = -1

// Frame is what came from the air, so any part of it may be a lie.
type Frame struct {
	From int
	// Slot has the low bits of its grant's slot, and Index is its place in the burst.
	Slot  uint16
	Index int
	// SNR is as received, over the whole bandwidth, or phy.NoSignal.
	SNR phy.DB
	// Payload is nil if only the frame's header could be read.
	Payload []byte
}

// Health is a device's state, and what has gone wrong since it was opened.
type Health struct {
	Up bool
	// Resting says that the law leaves it no room for a grant.
	Resting  bool
	Restarts int64
	// LateBursts were not sent, since they came too late for their grant.
	LateBursts int64
	// Underflows are bursts that ran out of samples, and Overflows the times that received samples were lost.
	Underflows, Overflows int64
	// ClippedFrames were received with samples at the end of the converter's range.
	ClippedFrames int64
}
