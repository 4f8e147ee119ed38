package optimum

import (
	"context"
	"errors"

	"hilctl/control"
)

// Check finds only whether the promises can be kept, which is much quicker
// than Solve. It sets Feasible, Proven, Shortfalls and Rough.
func Check(ctx context.Context, p *control.Problem, samples *Samples, o Options) (*Result, error) {
	if err := validate(p, samples); err != nil {
		return nil, err
	}
	return bracket(p, samples, func(p *control.Problem) (*Result, error) { return newSolver(p, samples, o).checkPromises(ctx), nil })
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
		s.witness = s.thin(s.typical)
		if !s.keepsPromises(s.witness) {
			s.witness = s.points[0]
		}
		return &Result{Feasible: true, Proven: true}
	}
	bound, settled, gap := 0.0, false, s.options.Gap
	if s.forms() > fewForms {
		gap = s.options.shortfallGap()
		bound, settled = s.descendToFloors(ctx, p)
	}
	var found *solution
	if settled || s.forms() > manyForms || s.spent(ctx) {
		found = s.mix(p)
	} else {
		found = s.maximise(ctx, p, kept, func(so *solution) bool { return so.value >= -kept || min(bound, so.bound)-so.value <= -gap*so.value })
	}
	if p.excess(found.usage) <= 10*kept {
		s.points, s.witness = append(s.points, found.usage), found.usage
		return &Result{Feasible: true, Proven: true}
	}
	bound = min(bound, s.trueBound(found))
	result := &Result{Proven: bound < -kept, Rough: bound-found.value > -roughShortfall*found.value}
	// A search leaves a trace of a shortfall on floors that are only at their limit.
	least := max(10*kept, min(provenGap, p.excess(found.usage)/2))
	for _, i := range floors {
		// With the least total, no shortfall can shrink unless another grows.
		if promise := s.problem.Promises[i]; promise.Miss(found.usage) > least {
			result.Shortfalls = append(result.Shortfalls, Shortfall{Promise: i, Most: promise.Achieved(found.usage)})
		}
	}
	return result
}

// trueBound is a solution's bound, corrected for the sampling of smooth curves.
func (s *solver) trueBound(found *solution) float64 {
	if s.lift == 0 {
		return found.bound
	}
	_, worth := s.support(found.prices, s.lift)
	return found.constant + worth
}
