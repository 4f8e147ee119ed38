package optimum

import (
	"context"
	"errors"

	"hilctl/control"
)

// Check finds only whether the promises can be kept, which is much quicker
// than Solve. It sets Feasible, Proven and Shortfalls.
func Check(ctx context.Context, p *control.Problem, samples *Samples, o Options) (*Result, error) {
	if err := validate(p, samples); err != nil {
		return nil, err
	}
	return newSolver(p, samples, o).checkPromises(ctx), nil
}

func validate(p *control.Problem, samples *Samples) error {
	if err := p.Validate(); err != nil {
		return err
	}
	if len(samples.states) == 0 || len(samples.states[0]) != len(p.Links)*p.Channels() {
		return errors.New("the samples must hold at least one slot, with an SNR for each link on each channel")
	}
	return nil
}

// checkPromises seeks the least total shortfall of the floors. Caps stay firm,
// since silence keeps them all and they outrank floors.
func (s *solver) checkPromises(ctx context.Context) *Result {
	p := &program{limits: s.limits()}
	var floors []int
	for i, promise := range s.problem.Promises {
		if !promise.KeptBySilence() {
			floors, p.limits[i].penalty = append(floors, i), 1
		}
	}
	if len(floors) == 0 {
		return &Result{Feasible: true, Proven: true}
	}
	found := s.maximise(ctx, p, kept, func(so *solution) bool { return so.value >= -kept })
	if p.excess(found.usage) <= 10*kept {
		return &Result{Feasible: true, Proven: true}
	}
	result := &Result{Proven: s.trueBound(found) < 0}
	for _, i := range floors {
		// With the least total, no shortfall can shrink unless another grows.
		if promise := s.problem.Promises[i]; promise.Miss(found.usage) > 10*kept {
			result.Shortfalls = append(result.Shortfalls, Shortfall{Promise: i, Most: promise.Achieved(found.usage)})
		}
	}
	return result
}

// trueBound is a solution's bound, corrected for the sampling of smooth curves.
func (s *solver) trueBound(found *solution) float64 {
	if lift(s.problem) == 0 {
		return found.bound
	}
	_, worth := s.support(found.prices, lift(s.problem))
	return found.constant + worth
}
