package policy

import (
	"cmp"
	"context"
	"math"
	"slices"

	"hilctl/control"
	"hilctl/control/optimum"
)

const (
	// A window of slots is as long as the run so far, within these.
	shortestWindow, longestWindow = 512, 2048
	// mostHeadroom is the most room that a suspended floor needs, to be taken up again.
	mostHeadroom = 0.05
	// checksPerJob bounds how many sets of floors are tried.
	checksPerJob = 6
	// A floor that falls short by no more than chance could is suspended once it has in so many windows in a row.
	windowsToSuspend = 8
	// shortfallGap is how closely the shortfalls are sought, as a share of their total. A window is no more exact.
	shortfallGap = 0.01
	// retrialJobs is how often a suspended floor gets a new trial, in a problem too large to settle either way.
	retrialJobs = 16
)

// floorPlanner tells a floor that is hard from one that is impossible. When a
// floor is behind or suspended, it checks the floors against the last window of slots.
type floorPlanner struct {
	sampler
	problem *control.Problem
	prices  *prices
	job     job

	seen, length, stride int // slots
	age                  int
	// The rest is written before a job, for the job to read.
	floors []floorCase
	// doubt is the share by which a window's verdict may be off.
	doubt float64
	jobs  int
}

type floorCase struct {
	promise   int
	suspended bool
	// share is that of the window's slots in which the floor ran, and running the multiplier's count at its start.
	share, running float64
	// shortWindows counts those in a row in which it fell short.
	shortWindows int
}

func newFloorPlanner(p *control.Problem, prices *prices) *floorPlanner {
	f := &floorPlanner{problem: p, prices: prices}
	for i, promise := range p.Promises {
		if !promise.KeptBySilence() {
			f.floors = append(f.floors, floorCase{promise: i})
		}
	}
	if len(f.floors) == 0 {
		return nil
	}
	f.sampler, f.job = newSampler(p, longestWindow), f.check
	f.effort.Gap = shortfallGap
	f.openWindow()
	return f
}

func (f *floorPlanner) openWindow() {
	// Many links need longer for each to have had its turns.
	f.length = max(min(max(f.age, shortestWindow), longestWindow), int(16*f.prices.turn))
	f.seen, f.filled, f.lent, f.stride = 0, 0, false, (f.length+f.room-1)/f.room
	for i := range f.floors {
		f.floors[i].running = f.prices.multipliers[f.floors[i].promise].running
	}
}

func (f *floorPlanner) observe(slot *control.Slot) {
	f.age++
	f.earn(slot)
	if f.lent {
		return
	}
	if f.seen == f.filled*f.stride && f.filled < f.room {
		f.store(f.filled, slot)
	}
	f.seen++
}

func (f *floorPlanner) plan() job {
	if f.lent || f.seen < f.length {
		return nil
	}
	needed := false
	for i := range f.floors {
		c := &f.floors[i]
		m := &f.prices.multipliers[c.promise]
		c.suspended, c.share = m.suspended, min(1, (m.running-c.running)/float64(f.seen))
		needed = needed || m.suspended || m.behind(f.prices)
	}
	if !needed || !f.canWork() {
		f.openWindow()
		return nil
	}
	f.lent, f.jobs = true, f.jobs+1
	f.doubt = float64(safety * math.Sqrt(max(f.prices.coherence.slots/float64(f.seen), 1/float64(f.filled))))
	// Early on, link adaptation may not yet know what the channel can do.
	f.doubt += shortestWindow / 2 / float64(f.age)
	return f.job
}

// verdict is what a check finds of a floor.
type verdict int

const (
	noVerdict verdict = iota
	reachable
	// nearlyReachable is a shortfall that chance could explain.
	nearlyReachable
	unreachable
)

// finding is a verdict, and the share of the floor that could be kept.
type finding struct {
	verdict verdict
	reach   float64
}

// A record holds advice as plain numbers, two for each finding.
func encodeFindings(findings []finding) []float64 {
	advice := []float64{floorAdvice}
	for _, f := range findings {
		advice = append(advice, float64(f.verdict), f.reach)
	}
	return advice
}

func decodeFinding(advice []float64, floor int) finding {
	if 2*floor+1 >= len(advice) {
		return finding{}
	}
	return finding{verdict(advice[2*floor]), advice[2*floor+1]}
}

// check runs off the slot path. Its advice is a finding for each floor.
func (f *floorPlanner) check(ctx context.Context) []float64 {
	c := floorCheck{f, ctx, f.samples(), make([]finding, len(f.floors))}
	var inForce, suspended []int
	for i, floor := range f.floors {
		if floor.share > 0 && floor.suspended {
			suspended = append(suspended, i)
		} else if floor.share > 0 {
			inForce = append(inForce, i)
		}
	}
	inForce = c.shed(inForce)
	if len(suspended) > 0 && !c.admit(inForce, suspended) && len(suspended) > 1 {
		// Each job starts at another floor, so that all get their turn.
		for k := range min(len(suspended), checksPerJob) {
			if one := suspended[(f.jobs*checksPerJob+k)%len(suspended)]; c.admit(inForce, []int{one}) {
				inForce = append(inForce, one)
			}
		}
	}
	return encodeFindings(c.findings)
}

type floorCheck struct {
	*floorPlanner
	ctx      context.Context
	samples  *optimum.Samples
	findings []finding
}

type shortfall struct {
	floor int
	reach float64
}

// try checks the given floors together with all caps, and returns the shortfalls, worst first.
func (c floorCheck) try(floors []int) (short []shortfall, proven bool) {
	if len(floors) == 0 || c.effort.Meter.Steps <= 0 {
		return nil, false
	}
	p := *c.problem
	p.Promises = nil
	for _, i := range floors {
		promise := c.problem.Promises[c.floors[i].promise]
		promise.Limit, promise.Window = promise.Limit*c.floors[i].share, 0
		if c.floors[i].suspended {
			promise.Limit *= 1 + min(c.doubt, mostHeadroom)
		}
		p.Promises = append(p.Promises, promise)
	}
	for _, promise := range c.problem.Promises {
		if promise.KeptBySilence() {
			promise.WindowOnly = false // these slots stand for the long run
			p.Promises = append(p.Promises, promise)
		}
	}
	result, err := optimum.Check(c.ctx, &p, c.samples, c.effort)
	if err != nil {
		return nil, false
	}
	for _, s := range result.Shortfalls {
		floor := c.floors[floors[s.Promise]]
		short = append(short, shortfall{floors[s.Promise], max(0, s.Most/(c.problem.Promises[floor.promise].Limit*floor.share))})
	}
	slices.SortStableFunc(short, func(a, b shortfall) int { return cmp.Compare(a.reach, b.reach) })
	return short, result.Proven
}

// shed gives up as few floors as will let the rest be kept, and returns the rest.
func (c floorCheck) shed(floors []int) []int {
	for range checksPerJob {
		short, proven := c.try(floors)
		if len(short) == 0 || !proven {
			break
		}
		total := 0.0
		for _, s := range short {
			total += 1 - s.reach
		}
		verdict := nearlyReachable
		if total > c.doubt {
			verdict = unreachable
		}
		count := min(max(int(total), 1), len(short))
		// With no work left to try the rest without those, every clear shortfall stands.
		for c.effort.Meter.Steps <= 0 && count < len(short) && short[count].reach < 1-mostHeadroom {
			count++
		}
		for _, s := range short[:count] {
			c.findings[s.floor] = finding{verdict, s.reach}
			floors = slices.DeleteFunc(floors, func(i int) bool { return i == s.floor })
		}
	}
	return floors
}

// admit reports whether the suspended floors can be kept beside those in force.
func (c floorCheck) admit(inForce, suspended []int) bool {
	short, proven := c.try(slices.Concat(inForce, suspended))
	if len(short) == 0 && proven || !proven && c.jobs%retrialJobs == 0 {
		for _, i := range suspended {
			c.findings[i].verdict = reachable
		}
		return true
	}
	for _, s := range short {
		if c.floors[s.floor].suspended && len(suspended) == 1 {
			c.findings[s.floor] = finding{unreachable, min(s.reach, 1)}
		}
	}
	return false
}

// advise acts on a verdict only if the run bears it out, since the check takes the channel model on trust.
func (f *floorPlanner) advise(advice []float64) {
	for i := range f.floors {
		floor, found := &f.floors[i], decodeFinding(advice, i)
		m := &f.prices.multipliers[floor.promise]
		if found.verdict >= nearlyReachable {
			m.reach, floor.shortWindows = found.reach, floor.shortWindows+1
		} else {
			floor.shortWindows = 0
		}
		if m.suspended && found.verdict == reachable {
			m.suspend(false)
		} else if !m.suspended && m.behind(f.prices) && (found.verdict == unreachable || floor.shortWindows >= windowsToSuspend) {
			m.suspend(true)
		}
	}
	f.openWindow()
}
