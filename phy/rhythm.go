package phy

import (
	"math"

	"hilctl/phy/portable"
)

// A filter's fade only dies away, but a real one swings: what is rising goes on rising. That matters where
// measurements come late. If a radio makes them at a fixed period, as LTE does its CQI, each can be
// regressed on those that were known a delay earlier. The error is then measured too, and not inferred.

const (
	// longestLag and longestLead are in periods. The lead is how far ahead a forecast must reach.
	longestLag, longestLead = 8, 8
	// leastSoundings is how many measurements in step, that no frame of ours brought, show that a radio has a period.
	leastSoundings = 64
	// levelMemory and fitMemory are the measurements over which the usual amplitude and the regression are averaged.
	levelMemory, fitMemory = 256, 1024
	// ridge is added to each feature's variance, as a share of the usual power. It keeps a steady channel's weights at 0.
	ridge = 1e-4
	// dBPerNeper turns a small relative error of an amplitude into decibels.
	dBPerNeper = 20 / math.Ln10
)

// lags are those over which a rise is a feature. The last feature is the height over the usual amplitude.
var lags = [...]int{1, 2, 4, longestLag}

type features [len(lags) + 1]float64

// rhythm forecasts one channel's measurements. It works on amplitudes, whose errors are about
// as large in a fade as on a peak. In decibels the fades would make the peaks seem uncertain too.
type rhythm struct {
	// period is the slots between measurements, and delay the age at which they come.
	period, delay int64
	// count is how many in a row have kept that step, and soundings how many of those no frame brought.
	count, soundings float64
	// amplitudes has the newest first.
	amplitudes [longestLag + longestLead + 1]float64
	usual      float64
	// These are the means of the normal equations, their solution, and the mean square of its errors.
	products       [len(features{})]features
	moves, weights features
	misses         float64
	// believed holds the amplitudes that the belief has forecast, newest first, and
	// edge is by how much the regression's relative errors have been the smaller.
	believed [longestLead]float64
	edge     float64
	// top is the highest amplitude so far. Of the measurements that were there, peaks counts some, and stays is the share that still were a lead later.
	top, peaks, stays float64
}

func (r *rhythm) lead() int { return int((2*r.delay + 2*r.period - 1) / (2 * r.period)) }

func (r *rhythm) found() bool { return r.soundings >= leastSoundings }

// hear takes a measurement that was made so many slots after the one before.
func (r *rhythm) hear(snr DB, period, delay int64, solicited bool) {
	if period != r.period || delay != r.delay {
		r.period, r.delay, r.count, r.soundings = period, delay, 0, 0
	}
	// Until a sounding comes, a packet radio's frames cost nothing here.
	if solicited && r.count == 0 || r.lead() < 1 || r.lead() > longestLead {
		return
	}
	if r.count == 0 {
		*r = rhythm{period: period, delay: delay}
	}
	if !solicited {
		r.soundings++
	}
	r.count++
	copy(r.amplitudes[1:], r.amplitudes[:])
	r.amplitudes[0] = (snr / 2).Ratio()
	r.usual += (r.amplitudes[0] - r.usual) / min(r.count, levelMemory)
	if samples := r.count - float64(longestLag+r.lead()); samples > 0 {
		r.fit(1 / min(samples, fitMemory))
	}
	r.watchTop()
}

func (r *rhythm) watchTop() {
	if r.amplitudes[0] > r.top {
		r.top, r.peaks, r.stays = r.amplitudes[0], 0, 0
	} else if r.amplitudes[r.lead()] == r.top {
		stayed := 0.0
		if r.amplitudes[0] == r.top {
			stayed = 1
		}
		r.peaks = min(r.peaks+1, fitMemory)
		r.stays += (stayed - r.stays) / r.peaks
	}
}

// headroom is how many deviations the channel is above a measurement that saturates, as a CQI does at 15. That
// hides the level, but the share of the time that it stays there tells.
func (r *rhythm) headroom() float64 {
	// The logistic curve of this slope is within 1% of the normal one.
	const slope = 1.702
	if r.amplitudes[0] != r.top {
		return 0
	}
	stayed := float64(r.stays * r.peaks)
	return max(0, portable.Log((stayed+1)/(r.peaks-stayed+1))/slope)
}

func (r *rhythm) featuresAt(periodsAgo int) (x features) {
	then := r.amplitudes[periodsAgo:]
	for i, lag := range lags {
		x[i] = then[0] - then[lag]
	}
	x[len(lags)] = then[0] - r.usual
	return x
}

func (x *features) dot(y *features) (sum float64) {
	for i := range x {
		sum += float64(x[i] * y[i])
	}
	return sum
}

// fit takes the newest measurement into the normal equations, and makes one sweep of Gauss and Seidel on them.
func (r *rhythm) fit(share float64) {
	x, move := r.featuresAt(r.lead()), r.amplitudes[0]-r.amplitudes[r.lead()]
	miss, stiffness := move-x.dot(&r.weights), float64(ridge*r.usual*r.usual)
	forecast := max(r.amplitudes[0]-miss, math.Sqrt(r.misses))
	r.edge += float64(share * (mismatch(r.believed[r.lead()-1], r.amplitudes[0]) - mismatch(forecast, r.amplitudes[0]) - r.edge))
	r.misses += float64(share * (float64(miss*miss) - r.misses))
	for i := range x {
		r.moves[i] += float64(share * (float64(x[i]*move) - r.moves[i]))
		for j := range x {
			r.products[i][j] += float64(share * (float64(x[i]*x[j]) - r.products[i][j]))
		}
		r.weights[i] += (r.moves[i] - r.products[i].dot(&r.weights) - float64(stiffness*r.weights[i])) / (r.products[i][i] + stiffness)
	}
}

// mismatch is from 0 to 1 at any level, so that neither a fade nor a strong spell outweighs the rest.
func mismatch(a, b float64) float64 {
	relative := (a - b) / (a + b)
	return float64(relative * relative)
}

// challengeRhythm notes what the belief expects to be measured a lead from now. It does better where the level wanders far.
func (a *Adapter) challengeRhythm() {
	if r := a.rhythm; r.count > 0 {
		mean, _ := a.belief.predict(0, a.measured+int64(r.lead())*r.period)
		copy(r.believed[1:], r.believed[:])
		r.believed[0] = ((mean + a.Bias()) / 2).Ratio()
	}
}

// predict returns what a measurement of the present would read, and the variance of that in dB².
func (r *rhythm) predict() (snr DB, variance float64) {
	x, deviation := r.featuresAt(0), math.Sqrt(r.misses)
	// An amplitude cannot be surely near 0.
	amplitude := max(r.amplitudes[0]+x.dot(&r.weights), deviation, math.SmallestNonzeroFloat32)
	spread := dBPerNeper * deviation / amplitude
	return DB(2 * RatioToDB(amplitude)), float64(spread * spread)
}

// followsRhythm reports whether the radio has a period, the regression does better than the belief, and no measurement is overdue.
func (a *Adapter) followsRhythm() bool {
	r := a.rhythm
	return !a.sounded && r.found() && r.edge > 0 && a.now-a.measured < r.delay+r.period
}

// predictByRhythm leaves it to the belief to know the radio's bias and noise.
func (a *Adapter) predictByRhythm() (mean, spread DB) {
	a.due = min(a.due, a.measured+a.rhythm.delay+a.rhythm.period)
	snr, measured := a.rhythm.predict()
	variance := max(0, measured-a.belief.statistics[noise]) + max(0, a.belief.channels[0].filter.covariance[bias][bias])
	spread = DB(math.Sqrt(variance))
	return snr - a.Bias() + DB(float64(a.rhythm.headroom()*math.Sqrt(measured))), spread
}

func (r *rhythm) remember(keep func(string, float64) float64) {
	keepNumber(keep, "rhythm.period", &r.period)
	keepNumber(keep, "rhythm.delay", &r.delay)
	keepNumber(keep, "rhythm.count", &r.count)
	if r.count == 0 {
		r.soundings = 0
		return
	}
	for _, number := range [...]*float64{&r.soundings, &r.usual, &r.misses, &r.edge, &r.top, &r.peaks, &r.stays} {
		keepNumber(keep, "rhythm.fit", number)
	}
	keepAll := func(numbers []float64) {
		for i := range numbers {
			keepNumber(keep, "rhythm.fit", &numbers[i])
		}
	}
	keepAll(r.amplitudes[:])
	keepAll(r.believed[:])
	keepAll(r.moves[:])
	keepAll(r.weights[:])
	for i := range r.products {
		keepAll(r.products[i][:])
	}
}
