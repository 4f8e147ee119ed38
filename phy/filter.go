package phy

import (
	"math"

	"hilctl/phy/portable"
)

// The states of a filter, in dB. A channel's SNR is its level, which drifts, plus
// a fade, which dies away. Where every slot brings a report, the two are what
// must be added to that report.
const (
	level = iota
	fade
	// bias is how much too high a measurement reads. A report in every slot is
	// part of the level, so there the same place holds perHeight.
	bias
	// perTrend weighs a report's rise since the last one, and perHeight its height over the usual one.
	perTrend
	stateCount

	perHeight = bias
)

type vector [stateCount]float64

// The statistics of a channel and its radio.
const (
	drift        = iota // of the level's variance, in dB² a slot
	fadeVariance        // in dB²
	fadeRate            // one over the slots in which a fade falls by a factor of e
	noise               // the variance of a measurement, in dB²
	erasure             // the odds of a loss at any SNR, as in a collision
	statisticCount
)

type statistics [statisticCount]float64

// filter is a Kalman filter: a Gaussian belief about the states at one slot.
type filter struct {
	mean       vector
	covariance [stateCount]vector
}

// evidence is one thing that a radio has told of a channel.
type evidence struct {
	// weights turn the states into the SNR that the evidence is about.
	weights vector
	// A measurement gives that SNR as value. For an outcome, value is the SNR at
	// which half of such frames arrive, and width that of the rate's error curve.
	measured     bool
	value, width float64
	delivered    bool
	// routine says that the measurement is one of a steady stream, which far outnumbers the outcomes.
	routine bool
}

// advance moves the belief so many slots on, over which a fade keeps the given share of its size.
func (f *filter) advance(slots, kept float64, s *statistics) {
	f.mean[fade] *= kept
	for i := range f.covariance {
		f.covariance[i][fade] *= kept
		f.covariance[fade][i] *= kept
	}
	f.covariance[fade][fade] += float64(s[fadeVariance] * (1 - float64(kept*kept)))
	f.covariance[level][level] += s.spreadOfLevel(slots)
}

// predict returns the mean and the variance of level plus fade, so many slots on.
func (f *filter) predict(slots float64, s *statistics) (mean, variance float64) {
	kept, covariance := s.keptOfFade(slots), &f.covariance
	variance = covariance[level][level] + s.spreadOfLevel(slots) + s[fadeVariance] +
		float64(kept*(covariance[level][fade]+covariance[level][fade]+float64(kept*(covariance[fade][fade]-s[fadeVariance]))))
	return f.mean[level] + float64(kept*f.mean[fade]), variance
}

// reopen makes the belief less sure, and keeps its mean as the best guess.
func (f *filter) reopen(variances *vector) {
	for i, variance := range variances {
		f.covariance[i][i] += variance
	}
}

// spreadOfLevel is the variance that so many slots add to the level. No wait leaves a link worse than unknown.
func (s *statistics) spreadOfLevel(slots float64) float64 {
	return min(float64(s[drift]*slots), unknownVariance)
}

// keptOfFade returns the share of a fade that is left after so many slots.
func (s *statistics) keptOfFade(slots float64) float64 {
	// The first terms of the exponential's series cost far less than the whole, and the rate is learned to suit them.
	x := float64(slots * s[fadeRate])
	return 1 / (1 + float64(x*(1+float64(x*(1.0/2+float64(x*(1.0/6)))))))
}

func dot(a, b *vector) float64 {
	return float64(a[0]*b[0]) + float64(a[1]*b[1]) + float64(a[2]*b[2]) + float64(a[3]*b[3])
}

// project returns the mean and the variance of a weighted sum of the states, and its covariance with each.
func (f *filter) project(weights *vector) (mean, variance float64, gain vector) {
	for i := range gain {
		gain[i] = dot(&f.covariance[i], weights)
	}
	return dot(&f.mean, weights), max(0, dot(&gain, weights)), gain
}

// absorb updates the belief, and returns the likelihood that it gave the evidence.
// An outcome's posterior is not Gaussian, so its mean and variance are matched.
func (f *filter) absorb(e *evidence, s *statistics) (likelihood, peak float64) {
	mean, variance, gain := f.project(&e.weights)
	// These are the first two derivatives of the log-likelihood by the mean, the second with its sign turned.
	var slope, curvature float64
	if e.measured {
		curvature = 1 / (variance + s[noise])
		slope, peak = (e.value-mean)*curvature, math.Sqrt(curvature)
		likelihood = peak * portable.Exp(-slope*(e.value-mean)/2)
	} else {
		perDB := 1 / math.Sqrt(float64(e.width*e.width)+float64(scalePerDeviation*scalePerDeviation*variance))
		reaches := 1 / (1 + portable.Exp(float64((e.value-mean)*perDB)))
		likelihood, peak = reaches/(1+s[erasure]), 1
		slope, curvature = (1-reaches)*perDB, reaches*(1-reaches)*perDB*perDB
		if !e.delivered {
			odds := likelihood / (1 - likelihood)
			likelihood, slope = 1-likelihood, float64(-slope*odds)
			curvature = slope * (slope - float64((1-reaches-reaches)*perDB))
		}
	}
	for i := range gain {
		f.mean[i] += float64(gain[i] * slope)
		row, pull := &f.covariance[i], gain[i]*curvature
		row[0], row[1], row[2], row[3] = row[0]-float64(pull*gain[0]), row[1]-float64(pull*gain[1]), row[2]-float64(pull*gain[2]), row[3]-float64(pull*gain[3])
	}
	return max(likelihood, math.SmallestNonzeroFloat32), peak
}

func (f *filter) remember(keep func(string, float64) float64) {
	for i := range f.mean {
		f.mean[i] = keep("belief.mean", f.mean[i])
		for j := range f.mean {
			f.covariance[i][j] = keep("belief.covariance", f.covariance[i][j])
		}
	}
}
