package report

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"hilctl/internal/show/plots"
	"hilctl/internal/testbed"
)

// axis returns the middle of each bucket in time, and the label of that axis.
func (t *timeline) axis() (x []float64, label string) {
	slot, unit, name := t.testbed.Problem.Slot.Seconds(), time.Second, "s"
	if length := float64(t.last) * slot; length > 5*3600 {
		unit, name = time.Hour, "h"
	} else if length > 600 {
		unit, name = time.Minute, "min"
	}
	for bucket := range int64(t.bucket() + 1) {
		start := t.first + bucket*t.width
		x = append(x, float64(start+min(start+t.width, t.last+1))/2*slot/unit.Seconds())
	}
	return x, "Time into the run (" + name + ")"
}

// smoothing is how many buckets a line is averaged over, so that a short run shows trends and not single grants.
func (t *timeline) smoothing() int {
	const slotsPerPoint = 400
	return int(min(max(slotsPerPoint/t.width, 1), int64(t.bucket()/8+1)))
}

// ratio divides two series, each summed over a window of buckets. Where the second is 0 there is no point.
func (t *timeline) ratio(over, under *series, times float64, window int) []float64 {
	y := make([]float64, t.bucket()+1)
	for bucket := range y {
		var a, b float64
		for i := max(0, bucket-window+1); i <= bucket; i++ {
			a, b = a+over.at(i), b+under.at(i)
		}
		if y[bucket] = times * a / b; under.at(bucket) == 0 {
			y[bucket] = math.NaN()
		}
	}
	return y
}

// scaleOf returns a factor and a unit that keep the numbers on an axis short.
func scaleOf(unit testbed.Unit, typical float64) (float64, string) {
	switch typical = math.Abs(typical); {
	case unit == testbed.ShareOfSlots:
		return 100, "% of slots"
	case unit == testbed.Milliwatts:
		return 1, "mW"
	case typical >= 1e6:
		return 1e-6, "Mbps"
	case typical >= 1e3:
		return 1e-3, "kbps"
	}
	return 1, "bps"
}

func (t *timeline) linkCharts() []*plots.Chart {
	x, label := t.axis()
	factor, unit := scaleOf(testbed.BitsPerSecond, float64(t.testbed.Problem.Rates.Peak()))
	rates, powers := plots.New("Delivered rate", label, "Rate ("+unit+")"), plots.New("Average power", label, "Power (mW)")
	for i := range t.rates {
		name := t.testbed.Problem.Links[i].Name
		rates.Line(name, x, t.ratio(&t.rates[i], &t.slots, factor, t.smoothing()))
		powers.Line(name, x, t.ratio(&t.powers[i], &t.slots, 1, t.smoothing()))
	}
	return []*plots.Chart{rates.FromZero(), powers.FromZero()}
}

func (t *timeline) promiseCharts() (charts []*plots.Chart) {
	x, label := t.axis()
	for _, h := range t.promises[:min(len(t.promises), mostPromises)] {
		factor, unit := scaleOf(h.unit, h.now)
		c, bound := plots.New(h.name, label, unit), "at most"
		if h.atLeast {
			bound = "at least"
		}
		c.Line("mean so far", x, t.ratio(&h.achieved, &h.slots, factor, mostBuckets))
		c.Line(bound, x, t.ratio(&h.limit, &h.slots, factor, 1))
		c.Line("recent", x, t.ratio(&h.achieved, &h.slots, factor, t.smoothing()))
		charts = append(charts, c)
	}
	return charts
}

func (t *timeline) priceCharts() []*plots.Chart {
	if len(t.promises) == 0 {
		return nil
	}
	x, label := t.axis()
	c := plots.New("Price of each promise", label, "Price × limit (utility)")
	for _, h := range t.promises[:min(len(t.promises), mostLinks)] {
		// Prices come less often than a short run's buckets.
		var xs, ys []float64
		for bucket, y := range t.ratio(&h.price, &h.pricings, 1, t.smoothing()) {
			if !math.IsNaN(y) || t.width >= 64 {
				xs, ys = append(xs, x[bucket]), append(ys, y)
			}
		}
		c.Line(h.name, xs, ys)
	}
	return []*plots.Chart{c.FromZero()}
}

func (t *timeline) rateCharts() []*plots.Chart {
	var use, loss []plots.Bar
	for i, rate := range t.testbed.Problem.Rates {
		if t.rateUse[i] > 0 {
			use = append(use, plots.Bar{Name: rate.Name, Value: 100 * t.rateUse[i] / floats.Sum(t.rateUse)})
			loss = append(loss, plots.Bar{Name: rate.Name, Value: 100 * t.rateLoss[i] / t.rateUse[i], Pale: true})
		}
	}
	if len(use) == 0 {
		return nil
	}
	used, lost := plots.New("Use of each rate", "Share of grants (%)", ""), plots.New("Loss at each rate", "Bits lost (%)", "")
	used.Bars(use)
	lost.Bars(loss)
	return []*plots.Chart{used, lost}
}

func (t *timeline) timingCharts() []*plots.Chart {
	x, label := t.axis()
	slot := fmt.Sprintf(" (a slot is %v)", t.testbed.Problem.Slot)
	mean, worst := plots.New("Mean time"+slot, label, "Time (µs)").Logarithmic(false), plots.New("Longest time"+slot, label, "Time (µs)").Logarithmic(false)
	for i, name := range []string{"wake-up lateness", "poll", "decision", "push"} {
		if slices.ContainsFunc(t.worst[i].values, func(v float64) bool { return v > 0 }) {
			mean.Line(name, x, t.ratio(&t.times[i], &t.turns, 1, 1))
			worst.Line(name, x[:len(t.worst[i].values)], t.worst[i].values)
		}
	}
	return []*plots.Chart{mean, worst}
}

func (t *timeline) faultCharts() []*plots.Chart {
	x, label := t.axis()
	c := plots.New("Faults", label, "Per 100 slots")
	c.Line("missed slots", x, t.ratio(&t.missed, &t.slots, 100, 1))
	c.Line("missed reports, per link", x, t.ratio(&t.absent, &t.slots, 100, 1))
	c.Line("grants dropped or unsure", x, t.ratio(&t.dropped, &t.slots, 100, 1))
	return []*plots.Chart{c.FromZero()}
}
