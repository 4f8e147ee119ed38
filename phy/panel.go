package phy

import (
	"math"
	"time"
)

// A belief takes thousands of frames to learn a channel's statistics, and a link under a tight cap may send a dozen
// in an hour. A panel runs a filter for each of a few kinds of channel, and weighs them by how well they have foretold it.

// flutter is the state of a panel's filter that is new in every slot, as Rayleigh fading is.
const flutter = perTrend

// The kinds of channel are all the combinations of these. Variances are in dB².
var (
	shadowVariances = [...]float64{4, 16, 50}
	shadowTimes     = [...]time.Duration{30 * time.Second, 3 * time.Minute, 15 * time.Minute, time.Hour}
	// These are about those of no fading, Rician fading and Rayleigh fading.
	flutterVariances = [...]float64{0.25, 8, 28}
)

const (
	// hourlyDrift is that of the level's variance, in dB².
	hourlyDrift = 0.5
	// forgiveness is the share of the weights that is dealt out evenly after each piece of evidence, since a channel may change its kind.
	forgiveness = 0.001
	// startling is the ratio of likelihoods at which a run of evidence shows that the level has moved.
	startling = 300
	// panelBiasVariance is that of a radio's bias before any outcome, in dB².
	panelBiasVariance = 2
	// A forecast holds for a part of the time since the last evidence, or for a few slots.
	waitsPerForecast, leastForecastSlots = 3, 4
)

// panel is what is known of one channel from few frames.
type panel struct {
	members []member
	slot    int64 // that their filters are about
	// losses is how unlikely the latest run of losses has been.
	losses float64
}

type member struct {
	filter
	statistics      statistics
	flutter, weight float64
}

// ExpectFewFrames has the adapter of a link on one channel learn from the little that a tight cap lets it send. Call it before the first report.
func (a *Adapter) ExpectFewFrames(slot time.Duration) {
	if len(a.channels) > 1 {
		return
	}
	a.panel = new(panel)
	for _, shadow := range shadowVariances {
		for _, lasts := range shadowTimes {
			for _, variance := range flutterVariances {
				s := firstStatistics
				s[drift], s[fadeVariance], s[fadeRate] = hourlyDrift*slot.Hours(), shadow, float64(slot)/float64(lasts)
				a.panel.members = append(a.panel.members, member{statistics: s, flutter: variance})
			}
		}
	}
	a.setSounded(a.sounded)
}

func (p *panel) reset(guess float64) {
	p.slot, p.losses = neverMeasured, 1
	for i := range p.members {
		m := &p.members[i]
		m.filter, m.weight = filter{mean: vector{level: guess}}, 1/float64(len(p.members))
		m.reopen(&vector{level: unknownVariance, fade: m.statistics[fadeVariance], bias: panelBiasVariance, flutter: m.flutter})
	}
}

// learn takes evidence about a slot, and returns the likelihood that was given to it.
func (p *panel) learn(slot int64, e *evidence) (likelihood float64) {
	e.weights[flutter] = 1
	p.advance(slot)
	if p.isStartled(e) {
		for i := range p.members {
			p.members[i].reopen(&vector{level: unknownVariance})
		}
	}
	for i := range p.members {
		m := &p.members[i]
		given, _ := m.absorb(e, &m.statistics)
		m.weight = float64(m.weight * given)
		likelihood += m.weight
	}
	for i := range p.members {
		m := &p.members[i]
		m.weight = float64((1-forgiveness)*m.weight/likelihood) + forgiveness/float64(len(p.members))
	}
	if e.measured || e.delivered {
		p.losses = 1
	} else {
		// A loss that was as likely as not is no news.
		p.losses = max(p.losses/(2*likelihood), 1)
	}
	return likelihood
}

// isStartled reports whether the level seems to have moved. One low measurement does not show that, since fades are deep.
func (p *panel) isStartled(e *evidence) bool {
	const deviations = 3
	if e.measured {
		mean, spread := p.predict(p.slot)
		return e.value-p.bias() > float64(mean)+float64(deviations*(float64(spread)+1))
	}
	if p.losses < startling {
		return false
	}
	p.losses = 1
	return true
}

func (p *panel) advance(slot int64) {
	if slot <= p.slot {
		return
	}
	slots := float64(slot - p.slot)
	p.slot = slot
	for i := range p.members {
		m := &p.members[i]
		m.advance(slots, m.statistics.keptOfFade(slots), &m.statistics)
		for j := range m.covariance {
			m.covariance[j][flutter], m.covariance[flutter][j] = 0, 0
		}
		m.mean[flutter], m.covariance[flutter][flutter] = 0, m.flutter
	}
}

// predict returns the mean and the standard deviation of the SNR in a later slot.
func (p *panel) predict(slot int64) (mean, spread DB) {
	var sum, squares float64
	for i := range p.members {
		m := &p.members[i]
		own, variance := m.predict(float64(max(0, slot-p.slot)), &m.statistics)
		sum, squares = sum+float64(m.weight*own), squares+float64(m.weight*(variance+m.flutter+float64(own*own)))
	}
	return DB(sum), DB(math.Sqrt(max(0, squares-float64(sum*sum))))
}

func (p *panel) bias() (mean float64) {
	for i := range p.members {
		mean += float64(p.members[i].weight * p.members[i].mean[bias])
	}
	return mean
}

func (p *panel) remember(keep func(string, float64) float64) {
	keepNumber(keep, "panel.slot", &p.slot)
	keepNumber(keep, "panel.losses", &p.losses)
	for i := range p.members {
		keepNumber(keep, "panel.weight", &p.members[i].weight)
		p.members[i].remember(func(_ string, value float64) float64 { return keep("panel.belief", value) })
	}
}
