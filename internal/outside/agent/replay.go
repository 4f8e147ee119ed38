package agent

import (
	"hilctl/control"
	"hilctl/control/policy"
)

// Replay stands in for an agent with the answers that a record holds. It starts no program.
type Replay struct{ next answer }

// Give takes the answer for the next slot.
func (r *Replay) Give(encoded []float64) (err error) {
	r.next, err = decode(encoded)
	return err
}

// Policy is a policies.Builder.
func (r *Replay) Policy(p *control.Problem, o policy.Options) (control.Policy, error) {
	d, err := newDecider(p, o)
	return &replayed{d, r}, err
}

type replayed struct {
	*decider
	from *Replay
}

func (p *replayed) Decide(slot *control.Slot, out *control.Decision) {
	a := p.from.next
	p.standBy(slot, control.StepBudget(a.fallbackSteps), out)
	if a.fate <= Weighted {
		_ = p.follow(&a, slot, control.StepBudget(a.oracleSteps), out) // what is refused now shows as a mismatch
	}
}

func (p *replayed) Inherit(old control.Policy, former []int) {
	if old, ok := old.(*replayed); ok {
		p.fallback.Inherit(old.fallback, former)
	}
}
