package trace

import (
	"cmp"
	"math"
	"slices"
)

// looksLinear reports whether a series is like power ratios. Levels in decibels go below 0 or stay well above it,
// their long tail is the low one, and their steps do not grow with them.
func looksLinear(values []float64, h histogram) bool {
	const (
		fewestLevels = 6
		// A typical ratio below weak, or above strong, would be an odd level in decibels.
		weak, strong = 1, 70
		// Fading spreads ratios by at least these factors, above and below the typical one.
		spreadUp, spreadDown = 2.2, 1.8
	)
	if len(h.levels) < fewestLevels || h.quantile(0) < 0 {
		return false
	}
	// Placeholders at either end are no tail.
	if h.levels[0].value == 0 {
		h = histogram{h.levels[1:], h.total - h.levels[0].count}
	}
	if top := h.levels[len(h.levels)-1]; h.standsApart(top.value) {
		h = histogram{h.levels[:len(h.levels)-1], h.total - top.count}
	}
	low, typical, high := h.quantile(0.05), h.quantile(0.5), h.quantile(0.95)
	if high > mostDB && typical > weak && h.quantile(0.8) > strong {
		return true
	} else if !slices.ContainsFunc(h.levels, func(l level) bool { return !isQuarters(l.value) }) {
		return false
	}
	skewed := high >= spreadUp*typical && typical >= spreadDown*low && high-typical > spreadDown*(typical-low)
	grow, surely := stepsGrow(values, h.quantile(0), h.quantile(1))
	return typical < weak || typical > strong || surely || grow && skewed
}

// isQuarters reports a value as radios give them, in steps of a quarter of a decibel or more.
func isQuarters(value float64) bool { return math.Abs(4*value-math.Round(4*value)) < 1e-6 }

// stepsGrow reports whether the steps from row to row may grow with the level, and whether they do beyond chance.
// It leaves out values beyond some bounds.
func stepsGrow(values []float64, least, most float64) (maybe, surely bool) {
	const (
		mostSteps, fewestTurns = 4096, 4
		// Over n steps, the logarithm of their ratio has a standard error of about 2 over the root of n.
		fourErrors = 4 * 2
	)
	type step struct{ level, size float64 }
	var steps []step
	earlier, before, turns := math.NaN(), math.NaN(), 0
	for i := 0; i < len(values) && len(steps) < mostSteps; i++ {
		v := values[i]
		if !(v >= least && v <= most) || v == before {
			continue
		}
		// A step is taken from the line through its neighbours, so that a trend is none.
		if !math.IsNaN(earlier) {
			steps = append(steps, step{(earlier + before + v) / 3, math.Abs(before - (earlier+v)/2)})
			if (v-before)*(before-earlier) < 0 {
				turns++
			}
		}
		earlier, before = before, v
	}
	// A smooth curve, as of a walk away from the mast, is steep where it is high in any unit.
	if turns < fewestTurns {
		return false, false
	}
	slices.SortFunc(steps, func(a, b step) int { return cmp.Compare(a.level, b.level) })
	// Roots keep one large step from deciding.
	typical := func(half []step) (level, size float64) {
		for _, s := range half {
			level, size = level+math.Sqrt(s.level), size+math.Sqrt(s.size)
		}
		return 2 * math.Log(level/float64(len(half))), 2 * math.Log(size/float64(len(half)))
	}
	lowLevel, lowSize := typical(steps[:len(steps)/2])
	highLevel, highSize := typical(steps[len(steps)/2:])
	// The power is 1 for ratios, 0 or less for decibels, and far over 1 for a mix of levels. A few rows leave it
	// in doubt, but steps of a large part of the level would soon take decibels below 0.
	const leastPower, mostPower, largePart = 0.5, 2, 0.3
	power := (highSize - lowSize) / (highLevel - lowLevel)
	return power > leastPower || highSize-highLevel > math.Log(largePart),
		power > leastPower && power < mostPower && highSize-lowSize > fourErrors/math.Sqrt(float64(len(steps)))
}
