package agent

import (
	"errors"
	"math"
	"slices"

	"hilctl/control"
	"hilctl/control/oracle"
	"hilctl/control/policy"
	"hilctl/internal/outside"
)

// Fate is what became of the agent's say in one slot. Records hold these numbers.
type Fate int

// After the first two, pdfw decided the slot.
const (
	Granted Fate = iota
	Weighted
	Passed
	Late
	Crashed
	Illegal
	fates
)

func (f Fate) String() string {
	return [fates]string{"grants", "weights", "passed", "late", "crashed", "illegal"}[f]
}

const (
	// A grant is a link, a channel, a rate and a power.
	grantNumbers = 4
	// A link has a weight, and may have a cost of power and one of duty.
	mostWeightRows = 3
	// An encoded answer starts with its fate and its two counts of steps.
	leadingNumbers = 3
)

func mostNumbers(p *control.Problem) int {
	return max(grantNumbers*p.MaxGrants(), mostWeightRows*len(p.Links))
}

// answer is all that a replay needs to decide a slot as it was decided.
type answer struct {
	fate Fate
	// The steps are those that pdfw's search took, and the search for the agent's weights.
	fallbackSteps, oracleSteps int64
	numbers                    []float64
}

func (a *answer) encode(into []float64) []float64 {
	into = append(into[:0], float64(a.fate), float64(a.fallbackSteps), float64(a.oracleSteps))
	if a.fate > Weighted {
		return into
	}
	return append(into, a.numbers...)
}

var errDamaged = errors.New("the record holds an answer of the agent that cannot be read")

// ReadAnswer returns the fate of an answer as a record holds it. For one of weights it adds each link's weight and costs.
func ReadAnswer(encoded []float64, links int) (fate Fate, prices [][mostWeightRows]float64, err error) {
	a, err := decode(encoded)
	if err != nil || a.fate != Weighted {
		return a.fate, nil, err
	} else if len(a.numbers) > mostWeightRows*links {
		return a.fate, nil, errDamaged
	}
	prices = make([][mostWeightRows]float64, links)
	for i, x := range a.numbers {
		prices[i%links][i/links] = x
	}
	return a.fate, prices, nil
}

func decode(encoded []float64) (answer, error) {
	if len(encoded) < leadingNumbers {
		return answer{}, errDamaged
	}
	fate, whole := outside.Index(encoded[0])
	if !whole || fate < 0 || Fate(fate) >= fates {
		return answer{}, errDamaged
	}
	steps := func(x float64) int64 { return int64(min(max(x, 0), 1<<53)) }
	return answer{Fate(fate), steps(encoded[1]), steps(encoded[2]), encoded[leadingNumbers:]}, nil
}

// fallback is all that pdfw is.
type fallback interface {
	control.Policy
	control.Planner
	control.Pricer
	control.Steerable
	control.Persistent
	Resume()
}

// decider turns answers into grants. Its pdfw decides every slot, and learns
// from whatever was sent, so that it can take over in any.
type decider struct {
	fallback
	problem *control.Problem
	rules   *control.Rules
	oracle  control.Oracle
	prices  []control.Price
	own     control.Decision
	// These are in bit/s and in milliwatts.
	topRate, topPower float64
}

func newDecider(p *control.Problem, o policy.Options) (*decider, error) {
	pdfw, err := policy.New(policy.Default, p, policy.Options{Slots: o.Slots, Seed: o.Seed})
	if err != nil {
		return nil, err
	}
	return &decider{
		fallback: pdfw.(fallback), problem: p, rules: control.NewRules(p), oracle: oracle.New(p),
		prices: make([]control.Price, len(p.Links)), own: control.Decision{Grants: make([]control.Grant, 0, p.MaxGrants())},
		topRate: float64(p.Rates.Peak()), topPower: slices.Max(p.Milliwatts()),
	}, nil
}

// standBy puts pdfw's decision in out, and returns its steps.
func (d *decider) standBy(slot *control.Slot, budget control.Budget, out *control.Decision) int64 {
	slot.Budget = budget
	d.Decide(slot, out)
	return slot.Budget.Used()
}

var (
	errGrantCount  = errors.New("it is not four numbers for each grant, or has more grants than a slot holds")
	errNotWhole    = errors.New("a grant holds what is no whole number")
	errWeightCount = errors.New("it is not one, two or three numbers for each link")
	errNotFinite   = errors.New("a weight or a cost is infinite, or not a number")
	errNoSearch    = errors.New("no time was left to turn its weights into grants")
)

// follow puts an answer of grants or weights in the place of pdfw's decision, unless it returns why not.
func (d *decider) follow(a *answer, slot *control.Slot, budget control.Budget, out *control.Decision) error {
	var err error
	d.own = control.Decision{Grants: d.own.Grants[:0]}
	if a.fate == Granted {
		err = d.readGrants(a.numbers)
	} else {
		err = d.search(a, slot, budget)
	}
	if err == nil {
		grants := append(out.Grants[:0], d.own.Grants...)
		*out = d.own
		out.Grants = grants
	}
	return err
}

func (d *decider) readGrants(numbers []float64) error {
	if len(numbers)%grantNumbers != 0 || len(numbers) > grantNumbers*d.problem.MaxGrants() {
		return errGrantCount
	}
	for ; len(numbers) > 0; numbers = numbers[grantNumbers:] {
		var indexes [grantNumbers]int
		for i := range indexes {
			index, whole := outside.Index(numbers[i])
			if !whole {
				return errNotWhole
			}
			indexes[i] = index
		}
		d.own.Grants = append(d.own.Grants, control.Grant{Link: indexes[0], Channel: indexes[1], Rate: indexes[2], Power: indexes[3]})
	}
	return d.rules.Check(d.own.Grants)
}

func (d *decider) search(a *answer, slot *control.Slot, budget control.Budget) error {
	if err := d.readPrices(a.numbers); err != nil {
		return err
	}
	slot.Budget = budget
	d.oracle.Solve(slot, d.prices, &d.own)
	a.oracleSteps = slot.Budget.Used()
	if a.oracleSteps == 0 && a.fallbackSteps > 0 {
		return errNoSearch
	}
	return nil
}

func (d *decider) readPrices(numbers []float64) error {
	links := len(d.prices)
	if len(numbers) == 0 || len(numbers)%links != 0 || len(numbers) > mostWeightRows*links {
		return errWeightCount
	}
	largest := 0.0
	for _, x := range numbers {
		largest = max(largest, math.Abs(x))
	}
	if !(largest <= math.MaxFloat64) {
		return errNotFinite
	}
	// Only ratios matter. A power of two brings any size within range, and rounds nothing.
	_, exponent := math.Frexp(largest)
	at := func(row, link int) float64 {
		if i := row*links + link; i < len(numbers) {
			return math.Ldexp(numbers[i], -exponent)
		}
		return 0
	}
	// A weight is for the top rate, and a cost for the top power or a whole slot, so that all three are of one size.
	for link := range d.prices {
		d.prices[link] = control.Price{Rate: at(0, link), Power: -at(1, link) * d.topRate / d.topPower, Duty: -at(2, link) * d.topRate}
	}
	return nil
}

// Remember implements control.Persistent.
func (d *decider) Remember(keep control.Keeper) {
	d.fallback.Remember(keep)
	if persistent, ok := d.oracle.(control.Persistent); ok {
		persistent.Remember(keep)
	}
}
