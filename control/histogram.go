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

// histogram counts durations in fixed memory, however long the run.
type histogram struct {
	counts [(64 - bucketBits) << bucketBits]int64
	total  int64
	max    time.Duration
}

func (h *histogram) add(d time.Duration) {
	d = max(d, 0)
	shift := max(0, bits.Len64(uint64(d))-bucketBits-1)
	h.counts[shift<<bucketBits+int(d>>shift)]++
	h.total++
	h.max = max(h.max, d)
}

func (h *histogram) quantile(q float64) time.Duration {
	rank := int64(math.Ceil(q * float64(h.total)))
	for bucket := range h.counts {
		if rank -= h.counts[bucket]; rank <= 0 {
			shift := max(0, bucket>>bucketBits-1)
			low := time.Duration(bucket-shift<<bucketBits) << shift
			return min(h.max, low+(1<<shift)/2)
		}
	}
	return h.max
}

func (h *histogram) spread() Spread {
	return Spread{P50: h.quantile(0.5), P99: h.quantile(0.99), Max: h.max}
}
