// Package history keeps the last minutes of each link, for the live page's charts.
package history

import (
	"time"

	"hilctl/control"
)

const (
	// Depth is the most points that a link keeps. 4,096 links then take 15 MB.
	Depth = 180
	// shortestStep is the least time that a point covers.
	shortestStep = time.Second
)

// History is a ring of points. It belongs to the loop's goroutine, and allocates nothing after New.
type History struct {
	slot       time.Duration
	stepSlots  int64
	milliwatts []float64
	rates      []float64
	tallies    []tally
	// points has a row of all links for each step, so that a step ends with one sweep through memory.
	points []point
	// ended counts the steps that are over.
	ended int64
}

// New takes all the memory that the history will need.
func New(p *control.Problem) *History {
	h := &History{
		slot: p.Slot, stepSlots: int64((shortestStep + p.Slot - 1) / p.Slot), milliwatts: p.Milliwatts(),
		tallies: make([]tally, len(p.Links)), points: make([]point, Depth*len(p.Links)),
	}
	for _, rate := range p.Rates {
		h.rates = append(h.rates, float64(rate.Rate))
	}
	// Writing every page now spares the slot path the faults.
	forget(h.points)
	return h
}

// Observe takes a turn of the loop.
func (h *History) Observe(t *control.Turn) {
	if step := t.Slot / h.stepSlots; step > h.ended {
		h.advanceTo(step)
	}
	for link := range t.Reports {
		if report := &t.Reports[link]; report.Present {
			h.tallies[link].hear(t.Slot, report)
		}
	}
	// Power is charged and refunded as in the loop's own account, since an outcome can be long in coming.
	if t.Kind == control.Pushed {
		for _, g := range t.Grants {
			h.tallies[g.Link].grant(h.rates[g.Rate], h.milliwatts[g.Power])
		}
	}
	for i := range t.Outcomes {
		if o := &t.Outcomes[i]; o.Airtime() < 1 {
			h.tallies[o.Link].refund((1 - o.Airtime()) * h.milliwatts[o.Power])
		}
	}
}

// advanceTo ends the step in hand, and leaves gaps for any that the loop slept through.
func (h *History) advanceTo(step int64) {
	row := h.row(h.ended)
	for link := range h.tallies {
		row[link] = h.tallies[link].end(h.stepSlots, h.slot)
	}
	for skipped := max(h.ended+1, step-Depth); skipped < step; skipped++ {
		forget(h.row(skipped))
	}
	h.ended = step
}

func (h *History) row(step int64) []point {
	links := len(h.tallies)
	return h.points[int(step%Depth)*links:][:links]
}

func forget(points []point) {
	for i := range points {
		points[i] = point{unknown, unknown, unknown, unknown, unknown}
	}
}
