package arq

import (
	"math/bits"
	"time"
)

// Backlog is what waits for a grant.
type Backlog struct {
	// Bytes counts IP bytes: those queued, the rest of a started packet, and those to be sent
	// again, but not those in flight.
	Bytes int
	// OnlyAcks says that there are some, that all are pure TCP ACKs, and that none is a retry.
	OnlyAcks bool
	// Streaming is as in flowqueue.
	Streaming bool
}

// Drops counts the packets that a Sender gave up, by cause.
type Drops struct {
	Full, CoDel, Expired, Retries int64
	Malformed                     int64 // not IP, or longer than the MTU
}

// Counts are a Sender's totals. At all times, OfferedBytes is the sum of DeliveredBytes,
// DroppedBytes, the backlog and the bytes in flight.
type Counts struct {
	OfferedPackets, OfferedBytes int64
	DeliveredPackets             int64 // acknowledged in full
	DeliveredBytes               int64 // acknowledged, even if the rest of their packet never was
	DroppedBytes                 int64 // left the backlog without arriving
	RetriedBytes                 int64 // put in a frame again after a loss
	LateBytes                    int64 // of delivered packets that took longer than Limit allowed
	Drops                        Drops
	// The delays are of delivered packets, from Offer to the end of the grant that let the receiver pass them on.
	// The percentile is good to 2%.
	MeanDelay, P99Delay, MaxDelay time.Duration
}

// ReceiverCounts are a Receiver's totals.
type ReceiverCounts struct {
	DeliveredPackets, DeliveredBytes int64

	Malformed  int64 // frames
	Stale      int64 // frames too old to tell whether they are repeats
	Duplicates int64 // fragments with no new byte
	Incomplete int64 // packets given up with a part missing
	NotIP      int64 // complete packets that were no valid IP
	Released   int64 // packets let past a gap that was still open
}

// bucketBits gives 32 buckets to each doubling of a delay.
const bucketBits = 5

// delays summarises durations in fixed memory.
type delays struct {
	buckets [(64 - bucketBits) << bucketBits]int64
	count   int64
	sum     float64
	max     time.Duration
}

func bucketOf(d time.Duration) int {
	shift := max(0, bits.Len64(uint64(d))-bucketBits-1)
	return shift<<bucketBits + int(d>>shift)
}

func middleOf(bucket int) time.Duration {
	shift := max(0, bucket>>bucketBits-1)
	return time.Duration(bucket-shift<<bucketBits)<<shift + time.Duration(1)<<shift/2
}

func (h *delays) add(d time.Duration) {
	d = max(d, 0)
	h.buckets[bucketOf(d)]++
	h.count++
	h.sum += float64(d)
	h.max = max(h.max, d)
}

func (h *delays) summary() (mean, p99, most time.Duration) {
	if h.count == 0 {
		return 0, 0, 0
	}
	// From the top, the walk is short.
	bucket := bucketOf(h.max)
	for above := h.buckets[bucket]; above <= h.count/100; above += h.buckets[bucket] {
		bucket--
	}
	p99 = middleOf(bucket)
	if bucket == bucketOf(h.max) {
		p99 = h.max // the one delay of that bucket that is known
	}
	return time.Duration(h.sum / float64(h.count)), p99, h.max
}
