package control

import (
	"math"
	"math/bits"
	"time"
)

// Spread summarises many durations. The percentiles are good to 1%.
type Spread struct {
	P50, P99, Max time.Duration
}

// bucketBits gives 64 buckets to each doubling.
const bucketBits = 6

// bucketOf returns a value's bucket, with 2^precision of them to each doubling.
func bucketOf(value int64, precision int) int {
	shift := max(0, bits.Len64(uint64(value))-precision-1)
	return shift<<precision + int(value>>shift)
}

// spanOf returns a bucket's lowest value, and how many values it holds.
func spanOf(bucket, precision int) (low, width int64) {
	shift := max(0, bucket>>precision-1)
	return int64(bucket-shift<<precision) << shift, 1 << shift
}

// histogram counts durations in fixed memory, however long the run.
type histogram struct {
	counts [(64 - bucketBits) << bucketBits]int64
	total  int64
	max    time.Duration
}

func (h *histogram) add(d time.Duration) {
	d = max(d, 0)
	h.counts[bucketOf(int64(d), bucketBits)]++
	h.total++
	h.max = max(h.max, d)
}

func (h *histogram) quantile(q float64) time.Duration {
	rank := int64(math.Ceil(q * float64(h.total)))
	for bucket := range h.counts {
		if rank -= h.counts[bucket]; rank <= 0 {
			low, width := spanOf(bucket, bucketBits)
			return min(h.max, time.Duration(low+width/2))
		}
	}
	return h.max
}

func (h *histogram) spread() Spread {
	return Spread{P50: h.quantile(0.5), P99: h.quantile(0.99), Max: h.max}
}
