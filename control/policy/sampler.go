package policy

import (
	"context"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/phy"
)

type job = func(context.Context) []float64

// A planner's work is limited in steps and not in time, so that a simulation is reproducible.
const (
	// It earns about what a simulated slot costs: stepsPerSlot, stepsPerSNR for each of those, and the oracle's own.
	stepsPerSlot, stepsPerSNR = 500, 12
	// It starts with advanceSlots of that, can save up mostSavedSlots, and starts no job on less than leastJobSlots.
	advanceSlots, mostSavedSlots, leastJobSlots = 40_000, 40_000, 8000
	// searchSteps bounds its search of one slot.
	searchSteps = 4000
)

// sampler stores slots for a planner. While it is lent to a job, it takes no more.
type sampler struct {
	snr     []phy.DB
	ladders []*phy.Ladder
	// A row holds one slot's SNRs. There is room for so many, and filled are in use.
	width, room, filled int
	lent                bool
	effort              optimum.Options
	// earned has not yet been put on the meter.
	slotSteps, earned int64
}

func newSampler(p *control.Problem, mostRows int) sampler {
	const mostValues, fewestRows = 1 << 16, 64
	width := len(p.Links) * p.Channels()
	room := min(max(mostValues/width, fewestRows), mostRows)
	if p.MaxGrants() > 1 {
		room = max(room/4, fewestRows)
	}
	s := sampler{snr: make([]phy.DB, room*width), ladders: make([]*phy.Ladder, len(p.Links)), width: width, room: room}
	s.slotSteps = int64(stepsPerSlot + stepsPerSNR*width)
	s.effort = optimum.Options{Steps: searchSteps, OneCore: true, Meter: &optimum.Meter{Steps: advanceSlots * s.slotSteps}}
	return s
}

// earn allows the planner its share of a slot's work.
func (s *sampler) earn(slot *control.Slot) { s.earned += s.slotSteps + slot.Budget.Used() }

// canWork credits what was earned, and reports whether there is enough for a job. Call it while none is under way.
func (s *sampler) canWork() bool {
	meter := s.effort.Meter
	meter.Steps, s.earned = min(meter.Steps+s.earned, max(s.earned, mostSavedSlots*s.slotSteps)), 0
	return meter.Steps >= leastJobSlots*s.slotSteps
}

// store puts a slot in a row that is in use, or in the first that is not.
func (s *sampler) store(row int, slot *control.Slot) {
	to := s.snr[row*s.width:]
	for i := range slot.Links {
		link := &slot.Links[i]
		for c, snr := range link.SNR {
			to[c] = snr - link.Optimism
		}
		to, s.ladders[i] = to[len(link.SNR):], link.Ladder
	}
	s.filled = max(s.filled, row+1)
}

func (s *sampler) samples() *optimum.Samples {
	samples := &optimum.Samples{Ladders: s.ladders}
	for row := range s.filled {
		samples.Add(s.snr[row*s.width:][:s.width])
	}
	return samples
}
