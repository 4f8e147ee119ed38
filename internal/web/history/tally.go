package history

import (
	"math"
	"time"

	"hilctl/control"
	"hilctl/phy"
)

// weakestSignal tells a measurement from phy.NoSignal, even one that a bias has moved.
const weakestSignal = phy.NoSignal / 2

var unknown = Value(math.NaN())

// point is one link in one step.
type point struct{ rate, power, snr, chosenRate, delay Value }

// tally gathers a link's next point.
type tally struct {
	deliveredBits, milliwattSlots float64
	reports                       int
	snr, chosenRate, backlogBits  mean
	// lastSNR and measuredBefore tell a new measurement from an old one that is repeated.
	lastSNR        phy.DB
	measuredBefore int64
}

type mean struct{ sum, count float64 }

func (m *mean) add(value float64) { m.sum, m.count = m.sum+value, m.count+1 }

// value is NaN if nothing was added.
func (m *mean) value() float64 { return m.sum / m.count }

func (t *tally) hear(slot int64, r *control.Report) {
	t.reports++
	t.deliveredBits += r.DeliveredBits
	if !math.IsInf(r.BacklogBits, 1) {
		t.backlogBits.add(r.BacklogBits)
	}
	best := phy.NoSignal
	for _, snr := range r.SNR {
		if snr > best {
			best = snr
		}
	}
	// The age is that of the oldest channel, so news of another shows only by its value.
	measured := slot - int64(r.Age)
	if best > weakestSignal && (measured >= t.measuredBefore || best != t.lastSNR) {
		t.snr.add(float64(best))
		t.lastSNR, t.measuredBefore = best, measured+1
	}
}

func (t *tally) grant(rate, milliwatts float64) {
	t.chosenRate.add(rate)
	t.milliwattSlots += milliwatts
}

func (t *tally) refund(milliwatts float64) { t.milliwattSlots -= milliwatts }

// end returns the point of a step of so many slots, and starts the next.
func (t *tally) end(slots int64, slot time.Duration) point {
	const millisecondsPerSecond = float64(time.Second / time.Millisecond)
	rate := t.deliveredBits / (float64(slots) * slot.Seconds())
	p := point{
		rate: unknown, power: Value(max(0, t.milliwattSlots) / float64(slots)),
		snr: Value(t.snr.value()), chosenRate: Value(t.chosenRate.value()), delay: unknown,
	}
	if t.reports > 0 {
		p.rate = Value(rate)
	}
	// Little's law needs only the backlog and counters, which real radios report too.
	if rate > 0 && t.backlogBits.sum > 0 {
		p.delay = Value(millisecondsPerSecond * t.backlogBits.value() / rate)
	}
	// A refund for an earlier step is owed to later ones, so that the sum stays true.
	*t = tally{milliwattSlots: min(0, t.milliwattSlots), lastSNR: t.lastSNR, measuredBefore: t.measuredBefore}
	return p
}
