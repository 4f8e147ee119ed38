package trace

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

// histogram counts a series' values, or those of a sample of it.
type histogram struct {
	// levels rise.
	levels []level
	total  int
}

type level struct {
	value float64
	count int
}

func histogramOf(values []float64) (h histogram) {
	const mostDrawn = 4096
	sample := values
	if len(values) > mostDrawn {
		// An even stride could keep in step with a pattern in the rows.
		random := rand.New(rand.NewPCG(1, 1))
		sample = make([]float64, mostDrawn)
		for i := range sample {
			sample[i] = values[random.IntN(len(values))]
		}
	}
	sample = slices.DeleteFunc(slices.Clone(sample), func(v float64) bool { return !usable(v) })
	slices.Sort(sample)
	for _, v := range sample {
		h.total++
		if len(h.levels) == 0 || h.levels[len(h.levels)-1].value != v {
			h.levels = append(h.levels, level{value: v})
		}
		h.levels[len(h.levels)-1].count++
	}
	return h
}

// quantile is NaN for an empty histogram.
func (h histogram) quantile(share float64) float64 {
	rank := int(math.Round(share * float64(h.total-1)))
	for _, l := range h.levels {
		rank -= l.count
		if rank < 0 {
			return l.value
		}
	}
	return math.NaN()
}

func (h histogram) count(value float64) int {
	if i, found := slices.BinarySearchFunc(h.levels, value, func(l level, v float64) int { return cmp.Compare(l.value, v) }); found {
		return h.levels[i].count
	}
	return 0
}

// near counts the other values that lie close to one.
func (h histogram) near(value float64) (count int) {
	const closeDB = 3
	for _, l := range h.levels {
		if l.value != value && math.Abs(l.value-value) <= closeDB {
			count += l.count
		}
	}
	return count
}

// standsApart reports whether a value comes often, and those close to it hardly do, as with no real channel.
func (h histogram) standsApart(value float64) bool {
	const fewest, timesItsNeighbours = 3, 10
	count := h.count(value)
	return count >= fewest && count >= timesItsNeighbours*h.near(value)
}
