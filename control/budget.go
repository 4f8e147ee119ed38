package control

import (
	"math"
	"time"
)

// StepTime is what one step of a search stands for in virtual time. A step is
// about the work of valuing one link at one power.
const StepTime = 5 * time.Nanosecond

// stepsPerClockRead keeps clock reads to a few percent of a search.
const stepsPerClockRead = 256

// Budget meters a search, in steps or against a clock. The zero value is spent.
//
// A search that depends only on what Spend answers is reproducible: under
// StepBudget(b.Used()) it does exactly what it did under b.
type Budget struct {
	used    int64
	allowed int64 // steps that need no further look at the clock
	clock   Clock // nil for a budget of steps
	until   time.Duration
}

// StepBudget allows the given number of steps.
func StepBudget(steps int64) Budget { return Budget{allowed: steps} }

// Unlimited never runs out.
func Unlimited() Budget { return StepBudget(math.MaxInt64) }

// TimeBudget allows any work that starts before clock shows until.
func TimeBudget(clock Clock, until time.Duration) Budget { return Budget{clock: clock, until: until} }

// Spend asks to take more steps, at least one. Once it has refused, it always refuses.
func (b *Budget) Spend(steps int) bool {
	if b.used+int64(steps) > b.allowed && !b.extend(steps) {
		return false
	}
	b.used += int64(steps)
	return true
}

func (b *Budget) extend(steps int) bool {
	if b.clock == nil || b.clock.Now() >= b.until {
		b.clock, b.allowed = nil, -1
		return false
	}
	b.allowed = b.used + max(int64(steps), stepsPerClockRead)
	return true
}

// Used returns the steps spent so far.
func (b *Budget) Used() int64 { return b.used }

// Left returns the time that remains of a TimeBudget. For any other budget, or one that has refused, timed is false.
func (b *Budget) Left() (left time.Duration, timed bool) {
	if b.clock == nil {
		return 0, false
	}
	return max(b.until-b.clock.Now(), 0), true
}
