package calibrate

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// A steady channel has one SINR for each power, and many curves may pass through so few points. So all are tried, on a grid.
const (
	// gridDB is the step in the SNR, which is tried up to gridMargin beyond the points.
	gridDB, gridMargin = 0.05, 5
	// Widths rise from narrowest by widthRatio.
	narrowest, widthRatio = 0.05, 1.15
	// A curve is plausible if its log-likelihood is within plausible of the best.
	plausible = 2.5
	// A rate is measured if the SNRs of the plausible curves span no more than mostDoubt, in dB.
	mostDoubt = 1.5
)

// erasures are the shares of frames that may be lost at any SINR, as to a neighbour's bursts.
var erasures = []float64{stray, 0.01, 0.05}

type candidate struct{ snr, width, misfit float64 }

// plausibleCurves returns those that the points do not rule out, by rising SNR.
func plausibleCurves(points []point) []candidate {
	lowest, highest := math.Inf(1), math.Inf(-1)
	for _, p := range points {
		lowest, highest = min(lowest, p.sinr), max(highest, p.sinr)
	}
	var curves []candidate
	best := math.Inf(1)
	for step := math.Floor((lowest - gridMargin) / gridDB); step*gridDB <= highest+gridMargin; step++ {
		for width := narrowest; width <= widestFramed; width *= widthRatio {
			c := candidate{step * gridDB, width, math.Inf(1)}
			for _, erased := range erasures {
				c.misfit = min(c.misfit, misfitOf(points, c.snr-width*math.Log(9), width, erased))
			}
			if best = min(best, c.misfit); c.misfit <= best+plausible {
				curves = append(curves, c)
			}
		}
	}
	return slices.DeleteFunc(curves, func(c candidate) bool { return c.misfit > best+plausible })
}

// fitFewPoints takes a curve that fits, and moves the rate no further than that needs.
func (r *Rate) fitFewPoints(points []point) {
	curves := plausibleCurves(points)
	low, high := curves[0].snr, curves[len(curves)-1].snr
	if high-low > mostDoubt {
		r.SNR, r.Note = min(max(r.SNR, low), high), fmt.Sprintf("it lies between %.1fdB and %.1fdB: give more --slots, or list powers in finer steps", low, high)
		return
	}
	// Where the outcomes leave the width open, the testbed's decides.
	cost := func(c candidate) float64 { return c.misfit + math.Abs(c.width-r.Width) }
	best := slices.MinFunc(curves, func(a, b candidate) int { return cmp.Compare(cost(a), cost(b)) })
	r.SNR, r.Width, r.Measured = best.snr, best.width, true
}
