package phy

import (
	"math"

	"hilctl/phy/portable"
)

// The parameters of an errorModel.
const (
	// The true SNR is the report, plus offset, plus perLevel times the report's
	// height over the usual one, plus perTrend times its trend.
	offset = iota
	perLevel
	perTrend
	// logScale is the logarithm of the scale of the logistic error that remains.
	logScale
	// erasure is the share of slots that are lost at any SNR, as in collisions.
	erasure
	parameterCount
)

const (
	leastScale, mostScale = 0.08, 5
	// Readings are cut to these, since the model is linear only near what it has seen.
	mostLevel, mostTrend = 10, 6
	// alarm is the run of surprises, in standard deviations, that means the link has changed.
	alarm = 4.5
	// tooLucky is the luck that chance gives less than once in a hundred times.
	tooLucky = 5.0
)

type parameters [parameterCount]float64

var (
	firstGuess = parameters{erasure: 0.002}
	// doubt is the variance of the first guess, and drift what each outcome adds to the variance.
	doubt     = parameters{9, 0.01, 0.1, 0.3, 2e-5}
	drift     = parameters{1e-5, 1e-7, 1e-6, 1e-5, 1e-8}
	lowest    = parameters{-60, -1, -0.5, portable.Log(leastScale), 0.001}
	highest   = parameters{60, 0.3, 4, portable.Log(mostScale), 0.7}
	mostSteps = parameters{3, 0.1, 0.3, 0.3, 0.02}
)

// errorModel predicts delivery from a report. An extended Kalman filter fits it, one outcome at a time.
type errorModel struct {
	parameters parameters
	covariance [parameterCount]parameters
	scale      float64 // e to the logScale
	outcomes   float64
	usual      DB // the mean report of the slots sent in
	// surprise is a fading sum of delivered less predicted, and variance what its variance should be.
	surprise, variance float64
	// luck is the number of losses that were due since the last one.
	luck float64
}

func (m *errorModel) features(r Reading) (level, trend float64) {
	return float64(min(max(r.SNR-m.usual, -mostLevel), mostLevel)), float64(min(max(r.Trend, -mostTrend), mostTrend))
}

// shift returns what to add to a report.
func (m *errorModel) shift(r Reading) DB {
	level, trend := m.features(r)
	return DB(m.parameters[offset] + float64(m.parameters[perLevel]*level) + float64(m.parameters[perTrend]*trend))
}

// reopen forgets how sure the model was, and keeps its offset as the best guess.
func (m *errorModel) reopen() {
	m.covariance, m.surprise, m.variance = [parameterCount]parameters{}, 0, 0
	for i, variance := range doubt {
		m.covariance[i][i] = variance
	}
	m.parameters[logScale], m.parameters[erasure] = max(m.parameters[logScale], 0), firstGuess[erasure]
	m.scale = portable.Exp(m.parameters[logScale])
}

// learn takes an outcome, and returns the chance of delivery that it had predicted.
func (m *errorModel) learn(r Reading, rate *Rate, sinr DB, delivered float64) float64 {
	if m.outcomes++; m.outcomes == 1 {
		m.parameters, m.usual = firstGuess, r.SNR
		m.reopen()
	}
	level, trend := m.features(r)
	width := math.Sqrt(float64(rate.Width*rate.Width) + float64(m.scale*m.scale))
	margin := float64(sinr+m.shift(r)-rate.midpoint()) / width
	reaches, kept := 1/(1+portable.Exp(-margin)), 1-m.parameters[erasure]
	chance, slope := float64(kept*reaches), kept*reaches*(1-reaches)/width
	m.update(parameters{slope, slope * level, slope * trend, -slope * margin * m.scale * m.scale / width, -reaches}, chance, delivered)

	moved := (r.SNR - m.usual) / DB(min(m.outcomes, 1000))
	m.usual += moved
	m.parameters[offset] += float64(m.parameters[perLevel] * float64(moved))

	const fading = 0.98
	m.surprise, m.variance = float64(fading*m.surprise)+delivered-chance, float64(fading*fading*m.variance)+float64(chance*(1-chance))
	if delivered > 0.5 && margin < -4 {
		// Losses have many causes, but a success proves the SNR.
		m.parameters[offset] = min(m.parameters[offset]-float64(margin*width), highest[offset])
		m.reopen()
	} else if m.surprise*m.surprise > alarm*alarm*(m.variance+0.5) {
		m.reopen()
	}
	// Successes alone make the filter sure long before they make it right.
	if m.luck = (m.luck + 1 - chance) * delivered; m.luck > tooLucky {
		m.parameters[offset], m.luck = min(m.parameters[offset]+m.scale, highest[offset]), tooLucky/2
		m.covariance[offset][offset] += float64(m.scale * m.scale)
	}
	return chance
}

func (m *errorModel) update(gradient parameters, chance, delivered float64) {
	var gain parameters
	variance := float64(chance*(1-chance)) + freak
	for i := range gain {
		for j, g := range gradient {
			gain[i] += float64(m.covariance[i][j] * g)
		}
		variance += float64(gain[i] * gradient[i])
	}
	for i := range gain {
		step := min(max(gain[i]*(delivered-chance)/variance, -mostSteps[i]), mostSteps[i])
		m.parameters[i] = min(max(m.parameters[i]+step, lowest[i]), highest[i])
		for j := range gain {
			m.covariance[i][j] -= gain[i] * gain[j] / variance
		}
		if m.covariance[i][i] < doubt[i] {
			m.covariance[i][i] += drift[i]
		}
	}
	m.scale = portable.Exp(m.parameters[logScale])
}

func (m *errorModel) remember(keep func(string, float64) float64) {
	names := [parameterCount]string{"adapter.offset", "adapter.per_level", "adapter.per_trend", "adapter.log_scale", "adapter.erasure"}
	for i, name := range names {
		m.parameters[i] = keep(name, m.parameters[i])
		for j := range names {
			m.covariance[i][j] = keep("adapter.covariance", m.covariance[i][j])
		}
	}
	m.scale, m.usual = portable.Exp(m.parameters[logScale]), DB(keep("adapter.usual", float64(m.usual)))
	m.outcomes, m.luck = keep("adapter.outcomes", m.outcomes), keep("adapter.luck", m.luck)
	m.surprise, m.variance = keep("adapter.surprise", m.surprise), keep("adapter.variance", m.variance)
}
