// Package arq carries IP packets over one slotted link. A Sender queues them by flow, packs and
// fragments them to fill each grant, and sends again what feedback says was lost. A Receiver puts
// them together, and delivers each once and in order.
//
// Both are passive: they have no goroutine, lock or clock, and allocate nothing once made. The
// times passed to one must not run backwards.
package arq

import (
	"fmt"
	"math/bits"
	"time"

	"hilctl/internal/node/flowqueue"
)

// Times, in slots.
const (
	// targetSlots is CoDel's target. TCP's ACKs come in batches, and the queue must hold most of the
	// data that one sets free, or the link runs dry before the next. At 5, Reno's halving leaves up to 8% of it idle.
	targetSlots = 8
	// intervalSlots is CoDel's interval. It is about how long TCP may take to answer a drop: a base
	// round trip (4 to 12), a batch of ACKs and the target.
	intervalSlots = 25
	// holdSlots is how long a gap may hold back complete packets: two retries, at 5 slots of feedback delay.
	holdSlots = 12
	// feedbackSlots is how long a burst stays open. Without a limit, a link whose last feedback
	// went missing would never send those bytes again.
	feedbackSlots = 128
	// expirySlots is how long a packet may wait. Once started, it waits from when a part was last
	// sent, or a slow link would start every packet and finish none.
	expirySlots = 1024
)

const (
	maxTries  = 6
	maxOpen   = 32 // bursts that await feedback
	maxFrames = 64 // in a burst: feedback has a bit for each

	minMTU, maxMTU = 1280, 9000
	maxBurstBytes  = 4 << 20

	// The queue rides out a pause in grants, and takes TCP's first windows on a slow link.
	queueBursts, queueMTUs = 32, 64
	maxQueueBytes          = 8 << 20

	// The window holds maxOpen bursts of TCP ACKs, so it outlasts six tries of its oldest packet.
	ackBytes             = 52
	minWindow, maxWindow = 64, 1 << 20

	// A lost byte keeps its whole packet in memory, which matters where bursts are short.
	flightMTUs     = 16
	maxFlightBytes = 64 << 20
)

// Config describes a link. Both ends need the same, except that a Receiver ignores Epoch.
type Config struct {
	Slot       time.Duration
	MTU        int    // 1280 to 9000
	BurstBytes int    // the most that one grant can carry; memory stops growing at 4 MB
	Epoch      uint16 // random for each sender
}

// checked returns the Config within its bounds. What a user wrote must have been checked before.
func (c Config) checked() Config {
	if c.Slot <= 0 || c.MTU < minMTU || c.MTU > maxMTU {
		panic(fmt.Sprintf("arq: a slot of %v and an MTU of %d: give a positive slot, and an MTU from %d to %d", c.Slot, c.MTU, minMTU, maxMTU))
	}
	c.BurstBytes = min(max(c.BurstBytes, MinFrame), maxBurstBytes)
	return c
}

func (c Config) queue() flowqueue.Config {
	bytes := min(max(queueBursts*c.BurstBytes, queueMTUs*c.MTU), maxQueueBytes)
	return flowqueue.Config{
		MTU: c.MTU, Bytes: bytes, Packets: bytes / flowqueue.ChunkBytes,
		Target: targetSlots * c.Slot, Interval: intervalSlots * c.Slot, Salt: uint64(c.Epoch),
	}
}

// window is how far a packet's number may be from the oldest. As a power of two, it divides the
// space of numbers, so tables that they index survive a wrap.
func (c Config) window() int {
	packets := min(max(maxOpen*c.BurstBytes/ackBytes, minWindow), maxWindow)
	return 1 << bits.Len(uint(packets-1))
}

// flightChunks is the memory for packets that are started and not yet acknowledged.
func (c Config) flightChunks() int {
	return min(maxOpen*c.BurstBytes+flightMTUs*c.MTU, maxFlightBytes) / flowqueue.ChunkBytes
}

// firstNumber scatters epochs over the packet numbers, so that a restart shows as a long jump, and
// the epoch needs no bytes of its own in a frame.
func (c Config) firstNumber() number {
	const goldenRatio = 0x9e3779b1
	return number(c.Epoch) * goldenRatio
}
