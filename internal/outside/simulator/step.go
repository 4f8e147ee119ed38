package simulator

import (
	"hilctl/control"
	"hilctl/internal/outside"
)

// A Step starts with the sizes of its head and of a grant, so that a later release can lengthen both.
const stepHead, grantNumbers = 3, 5

// step gathers a slot's grants for the message that asks for the next slot.
type step struct {
	problem *control.Problem
	numbers []float64
	frame   []byte
}

func newStep(p *control.Problem) *step {
	most := stepHead + grantNumbers*p.MaxGrants()
	return &step{problem: p, numbers: make([]float64, stepHead, most), frame: make([]byte, 0, outside.FrameBytes(most))}
}

// add returns the most bits that the grant can carry.
func (s *step) add(g control.Grant) (bits float64) {
	bits = float64(s.problem.Rates[g.Rate].Rate) * s.problem.Slot.Seconds()
	s.numbers = append(s.numbers, float64(g.Link), float64(g.Channel), float64(g.Rate), float64(g.Power), bits)
	return bits
}

// take returns the message, which is good until the next call, and forgets its grants.
func (s *step) take(slot int64) []byte {
	s.numbers[0], s.numbers[1], s.numbers[2] = stepHead, grantNumbers, float64(slot)
	s.frame = outside.AppendFrame(s.frame[:0], outside.Step, s.numbers)
	s.numbers = s.numbers[:stepHead]
	return s.frame
}
