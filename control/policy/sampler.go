package policy

import (
	"context"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/phy"
)

type job = func(context.Context) []float64

// sampler stores slots for a planner. While it is lent to a job, it takes no more.
type sampler struct {
	snr     []phy.DB
	ladders []*phy.Ladder
	// A row holds one slot's SNRs. There is room for so many, and filled are in use.
	width, room, filled int
	lent                bool
	effort              optimum.Options
}

func newSampler(p *control.Problem, mostRows int) sampler {
	const mostValues, fewestRows = 1 << 16, 64
	width := len(p.Links) * p.Channels()
	room := min(max(mostValues/width, fewestRows), mostRows)
	// The limits are on work and not on time, so that a simulation is reproducible.
	effort := optimum.Options{Passes: min(max(16_000/len(p.Links), 30), 1500), Steps: 4000, OneCore: true}
	if p.MaxGrants() > 1 {
		room, effort.Passes = max(room/4, fewestRows), max(effort.Passes/4, 30)
	}
	return sampler{snr: make([]phy.DB, room*width), ladders: make([]*phy.Ladder, len(p.Links)), width: width, room: room, effort: effort}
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
