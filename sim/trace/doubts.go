package trace

import (
	"fmt"
	"math"
	"slices"
)

// doubt warns of a series that no channel would give. It changes nothing.
func (g *gatherer) doubt(l *Log, measured []float64) {
	if l.Kind == "cqi" || l.Kind == "" {
		return // it has few levels, and often stays at the highest
	}
	h, name := histogramOf(l.Values), l.Column
	for _, f := range g.filters {
		name += fmt.Sprintf(" with %s %.40q", g.nameOf(f.column), f.cell)
	}
	if spike, found := h.spike(); found && !slices.Contains(measured, spike.value) {
		g.warn("%.0f%% of column %s is exactly %g, unlike the rest: if that means no measurement set missing: [%[3]g], and otherwise measured: [%[3]g]",
			100*float64(spike.count)/float64(h.total), name, spike.value)
	} else if low, high, found := interleaved(l.Values, h); found {
		g.warn("column %s jumps between two levels, near %.3g and %.3g, so its rows may be of several links: if they are, choose one with where", name, low, high)
	} else if odd, found := outlier(l, h, measured); found {
		g.warn("column %s has %g, an absurd step from its usual %.3g: if that means no measurement set missing: [%[2]g], and otherwise measured: [%[2]g]", name, odd, h.quantile(0.5))
	}
	if comesTwice(l.Values) {
		g.warn("the values of column %s come in pairs, as if each were logged twice: if they are, keep one kind of line with grep", name)
	}
	const highestSNR = 70
	if high := h.quantile(0.9); l.Kind == "snr" && high > highestSNR && !h.standsApart(high) {
		g.warn("column %s reaches %.3g dB, which no radio sees: it may be of an emulated channel, scaled, or linear", name, high)
	}
}

// spike finds a value that is far more common than a channel would make it.
func (h histogram) spike() (level, bool) {
	const (
		fewestLevels, leastShare, farDB = 4, 0.02, 10
		// One amid the others must tower over all of them.
		crowdedLevels, crowdedShare, towering = 10, 0.1, 10
	)
	if len(h.levels) < fewestLevels {
		return level{}, false
	}
	for _, end := range []level{h.levels[0], h.levels[len(h.levels)-1], {0, h.count(0)}} {
		// Levels that were set by hand all stand apart.
		if h.standsApart(end.value) && float64(end.count) >= leastShare*float64(h.total) && h.near(h.levels[len(h.levels)/2].value) > 0 &&
			(end.value == 0 || end.value < h.levels[1].value-farDB || end.value > h.levels[len(h.levels)-2].value+farDB) {
			return end, true
		}
	}
	common := slices.SortedFunc(slices.Values(h.levels), func(a, b level) int { return b.count - a.count })
	return common[0], len(common) >= crowdedLevels && float64(common[0].count) >= crowdedShare*float64(h.total) && common[0].count >= towering*common[1].count
}

// interleaved finds rows that take turns among levels: in a fixed order, or between two that are far apart.
func interleaved(values []float64, h histogram) (low, high float64, found bool) {
	const (
		mostRows, fewestRows, mostLinks = 4096, 12, 32
		// A step is this many times one of the same link, and at least so large.
		contrast, leastStepDB = 2.5, 3
	)
	series := slices.DeleteFunc(slices.Clone(values[:min(len(values), mostRows)]), func(v float64) bool { return !usable(v) })
	if len(series) < fewestRows {
		return 0, 0, false
	}
	step := func(rows int) (mean float64) {
		for i := rows; i < len(series); i++ {
			mean += math.Abs(series[i]-series[i-rows]) / float64(len(series)-rows)
		}
		return mean
	}
	low, high, cut, apart := h.twoLevels()
	next := step(1)
	for rows := 2; rows <= min(mostLinks, len(series)/4) && next >= leastStepDB; rows++ {
		if contrast*step(rows) < next {
			return low, high, true
		}
	}
	const rowsForEachSwitch = 6
	switches := 0
	for i := 1; i < len(series); i++ {
		if series[i] > cut != (series[i-1] > cut) {
			switches++
		}
	}
	return low, high, apart && switches*rowsForEachSwitch >= len(series)
}

// twoLevels splits the values where that leaves the least variance, and says whether the two sides are clearly apart.
func (h histogram) twoLevels() (low, high, cut float64, apart bool) {
	// Uniform values give 3.5 deviations, and a normal spread 2.6.
	const deviations, leastGapDB, leastShare = 5.5, 6, 0.1
	var sum, squares, countBelow, sumBelow, best, share float64
	total := float64(h.total)
	for _, l := range h.levels {
		sum, squares = sum+l.value*float64(l.count), squares+l.value*l.value*float64(l.count)
	}
	for _, l := range h.levels[:max(len(h.levels)-1, 0)] {
		countBelow, sumBelow = countBelow+float64(l.count), sumBelow+l.value*float64(l.count)
		below, above, p := sumBelow/countBelow, (sum-sumBelow)/(total-countBelow), countBelow/total
		if between := p * (1 - p) * (above - below) * (above - below); between > best {
			best, low, high, cut, share = between, below, above, l.value, min(p, 1-p)
		}
	}
	within := math.Sqrt(max(squares/total-sum*sum/total/total-best, 0))
	return low, high, cut, high-low >= max(leastGapDB, deviations*within) && share >= leastShare
}

// outlier finds a value that no fade or peak explains.
func outlier(l *Log, h histogram, measured []float64) (float64, bool) {
	// Fades go deep, and peaks do not.
	const furthestAbove, furthestBelow = 45, 90
	typical, highest := h.quantile(0.5), h.quantile(0.9)
	for _, v := range l.Values {
		if usable(v) && (v > highest+furthestAbove || v < typical-furthestBelow) && !slices.Contains(measured, v) {
			return v, true
		}
	}
	return 0, false
}

// comesTwice reports a series that changes often, and only ever after an even number of rows.
func comesTwice(values []float64) bool {
	const mostRows, fewestChanges, rowsForEachChange = 4096, 20, 3
	values = values[:min(len(values), mostRows)]
	var changes [2]int
	for i := 1; i < len(values); i++ {
		if values[i] != values[i-1] {
			changes[i%2]++
		}
	}
	all := changes[0] + changes[1]
	return all >= fewestChanges && all*rowsForEachChange >= len(values) && min(changes[0], changes[1]) == 0
}
