package optimum

import (
	"context"
	"math"
	"time"

	"hilctl/control"
)

const (
	// A problem with more than fewForms links and promises starts with a descent. With more than manyForms, it ends there too.
	fewForms, manyForms = 48, 300
	// With so many, halving a gap doubles the time, so the search ends at manyFormsGap.
	manyFormsGap = 0.008
	// The first stage of a descent lasts firstTurns. Each is twice as long, until one has both lastTurns and lastPasses.
	firstTurns, lastTurns, lastPasses = 64, 4096, 64
	// A stage must cut the gap to leastNarrowing of what it was. Past patientStages, one that does not is the last.
	leastNarrowing, patientStages = 0.9, 4
)

func (s *solver) forms() int { return len(s.problem.Links) + len(s.problem.Promises) }

// inStages adds the usage of each stage to the region's points, and then asks judge for the gap that is left, until that is under 0.
func (s *solver) inStages(ctx context.Context, d *descent, judge func(mean point, usage []control.Usage) (gap float64)) {
	slots, _ := s.samples.size()
	passes, gap := int(math.Ceil(firstTurns*d.turn/float64(slots))), math.Inf(1)
	for stage := 1; passes > 0; stage++ {
		began := time.Now()
		mean, usage := d.run(ctx, passes*slots)
		if usage == nil {
			return
		}
		usage = d.thin(usage)
		s.points = append(s.points, usage)
		before := gap
		gap = judge(mean, usage)
		stalled := stage > patientStages && gap > leastNarrowing*before
		if gap <= 0 || stalled || passes >= lastPasses && float64(passes*slots) >= lastTurns*d.turn {
			return
		}
		passes = affordable(ctx, 2*passes, time.Since(began)/time.Duration(passes))
	}
}

// affordable shortens a stage so that it ends in time, since one that is cut off yields nothing. It is 0 if that leaves too little.
func affordable(ctx context.Context, passes int, each time.Duration) int {
	const shareOfTime, leastShare = 0.7, 0.25
	deadline, timed := ctx.Deadline()
	if !timed {
		return passes
	}
	fit := shareOfTime * float64(time.Until(deadline)) / float64(max(each, 1))
	if fit < leastShare*float64(passes) {
		return 0
	}
	return int(min(fit, float64(passes)))
}

// mix returns the best mix of the points known so far.
func (s *solver) mix(p *program) *solution {
	const gap = 1e-5
	m, best := s.newMaster(p)
	s.improve(m, best, gap)
	return best
}

// descend is search for a large concave problem.
func (s *solver) descend(ctx context.Context) (best *solution, bound float64, err error) {
	var tightest quote
	d, utility, mostUtility := newDescent(s.Region, true), math.Inf(-1), math.Inf(1)
	target := max(s.options.Gap, provenGap/2)
	if s.forms() > manyForms {
		target = max(target, manyFormsGap)
	}
	s.inStages(ctx, d, func(mean point, usage []control.Usage) float64 {
		s.setUnit(usage)
		if q, most := d.bound(mean); most < mostUtility {
			tightest, mostUtility = q, most
		}
		if s.keepsPromises(usage) {
			utility = max(utility, s.utility(usage))
		}
		return (mostUtility-utility)/s.unit - target
	})
	if (mostUtility-utility)/s.unit > target && s.forms() <= manyForms && !s.spent(ctx) {
		best, bound, err = s.search(ctx)
	} else {
		best = s.mix(s.relax(branch{}))
		best.value, bound = s.utility(best.usage)/s.unit, s.trueBound(best)
		best = s.keeping(best)
	}
	if err == nil && mostUtility/s.unit < bound {
		bound = mostUtility / s.unit
		for i, multiplier := range tightest.multipliers {
			best.multipliers[i] = multiplier * s.scales[i] / s.unit
		}
	}
	return best, bound, err
}

// descendToFloors seeks a usage that keeps the promises. It returns a bound on the program of their shortfalls, and whether more search would tell little.
func (s *solver) descendToFloors(ctx context.Context, p *program) (bound float64, settled bool) {
	d, value := newDescent(s.Region, false), math.Inf(-1)
	d.outbid()
	s.inStages(ctx, d, func(mean point, usage []control.Usage) float64 {
		if p.excess(usage) <= 10*kept {
			settled = true
			return 0
		}
		q, room := d.slack(mean)
		// In the program, no unit of a floor has a price over 1.
		dearest := 0.0
		for i, promise := range s.problem.Promises {
			if !promise.KeptBySilence() {
				dearest = max(dearest, q.multipliers[i]*s.scales[i])
			}
		}
		value = max(value, p.value(usage))
		if room < 0 && dearest > 0 {
			bound = min(bound, room/dearest)
		}
		gap := bound - value + s.options.shortfallGap()*value
		settled = gap <= 0
		return gap
	})
	return bound, settled
}
