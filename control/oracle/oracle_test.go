package oracle_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/oracle"
	"hilctl/internal/testkit"
)

const rounding = 1e-9

// eachPuzzle visits thousands of slots for each medium. An oracle sees several in a row, so that it starts warm.
func eachPuzzle(t *testing.T, visit func(t *testing.T, z puzzle, o control.Oracle, random *rand.Rand)) {
	for _, medium := range media {
		t.Run(medium, func(t *testing.T) {
			for seed := range uint64(testkit.Pick(60, 500, 1500)) {
				random := rand.New(rand.NewPCG(seed, 1))
				z := newPuzzle(random, medium)
				testkit.OK(t, z.Validate())
				for o, i := oracle.New(z.Problem), 0; i < 3; i++ {
					z.shuffle(random)
					if visit(t, z, o, random); t.Failed() {
						t.Fatalf("seed %d, slot %d", seed, i)
					}
				}
			}
		})
	}
}

func TestEqualsBruteForce(t *testing.T) {
	eachPuzzle(t, func(t *testing.T, z puzzle, o control.Oracle, _ *rand.Rand) {
		var d control.Decision
		z.slot.Budget = control.Unlimited()
		if o.Solve(z.slot, z.prices, &d); d.Stop != control.Solved || !z.legal(d.Grants) {
			t.Errorf("not solved, or illegal: %+v", d)
		}
		best := z.best(nil, 0)
		testkit.Near(t, "the grants' worth", z.value(d.Grants, false), best, rounding)
		testkit.Near(t, "the value claimed", d.Value, best, rounding)
	})
}

func TestAnyBudgetGivesALegalAnswerAndATrueBound(t *testing.T) {
	eachPuzzle(t, func(t *testing.T, z puzzle, o control.Oracle, random *rand.Rand) {
		var d control.Decision
		steps := random.Int64N(1 << random.IntN(11))
		z.slot.Budget = control.StepBudget(steps)
		o.Solve(z.slot, z.prices, &d)
		best, worth := z.best(nil, 0), z.value(d.Grants, false)
		testkit.Near(t, "the value claimed", d.Value, worth, rounding)
		switch {
		case !z.legal(d.Grants) || z.slot.Budget.Used() > steps:
			t.Errorf("illegal, or over %d steps: %+v", steps, d)
		case d.Bound < best-rounding || d.Stop == control.Solved && worth < best-rounding:
			t.Errorf("%+v, but the best is %v", d, best)
		case worth < z.value(z.fallback(), false)-rounding || steps == 0 && !slices.Equal(d.Grants, z.fallback()):
			t.Errorf("%+v is worse than the fallback %+v", d, z.Fallback)
		}
	})
}

// tickingClock moves on whenever it is read.
type tickingClock struct{ now time.Duration }

func (c *tickingClock) Now() time.Duration       { c.now += time.Microsecond; return c.now }
func (c *tickingClock) SleepUntil(time.Duration) {}

func TestASearchCutByTheClockRepeatsFromItsSteps(t *testing.T) {
	for _, z := range []puzzle{crowd(16, 1), bands(24, 8)} {
		random, timed, counted := rand.New(rand.NewPCG(5, 5)), oracle.New(z.Problem), oracle.New(z.Problem)
		var first, second control.Decision
		cut := 0
		for range 100 {
			z.shuffle(random)
			z.slot.Budget = control.TimeBudget(new(tickingClock), time.Duration(random.IntN(20))*time.Microsecond)
			timed.Solve(z.slot, z.prices, &first)
			z.slot.Budget = control.StepBudget(z.slot.Budget.Used())
			if counted.Solve(z.slot, z.prices, &second); !slices.Equal(first.Grants, second.Grants) {
				t.Fatalf("by the clock %+v, and by its steps %+v", first, second)
			}
			if first.Stop == control.OutOfBudget {
				cut++
			}
		}
		if cut < 20 {
			t.Errorf("only %d searches were cut", cut)
		}
	}
}

func TestSolvingAllocatesNothing(t *testing.T) {
	for _, z := range []puzzle{crowd(256, 1), crowd(8, 1), bands(64, 16), bands(4096, 1)} {
		random, o := rand.New(rand.NewPCG(6, 6)), oracle.New(z.Problem)
		d := control.Decision{Grants: make([]control.Grant, 0, z.MaxGrants())}
		if n := testing.AllocsPerRun(10, func() {
			z.shuffle(random)
			z.slot.Budget = control.StepBudget(100_000)
			o.Solve(z.slot, z.prices, &d)
		}); n > 0 || len(d.Grants) == 0 {
			t.Errorf("%d links: %v allocations, %d grants", len(z.Links), n, len(d.Grants))
		}
	}
}

func TestInterferenceIsNearlyExactWithinItsSteps(t *testing.T) {
	testkit.Long(t)
	for links, least := range map[int]float64{8: 0.999, 12: 0.99} {
		share := shareOfExact(links, 100, func() control.Budget { return control.StepBudget(int64(100 * time.Microsecond / control.StepTime)) })
		if t.Logf("%d links: %.5f of exact", links, share); share < least {
			t.Errorf("want at least %v", least)
		}
	}
}
