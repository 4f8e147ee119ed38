package result

import (
	"fmt"
	"math"
	"strings"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/internal/testbed"
)

// Optimum is optimum.Result.
type Optimum struct {
	// Feasible is nil if that could not be settled.
	Feasible   *bool       `json:"feasible"`
	Proven     bool        `json:"proven"`
	Score      Number      `json:"score"`
	Bound      Number      `json:"bound"`
	Slots      int64       `json:"slots"`
	Links      []Link      `json:"links"`
	Promises   []Priced    `json:"promises"`
	Shortfalls []Shortfall `json:"shortfalls"`
	Notes      []string    `json:"notes"`
	// LeftOut names the limits that are not honoured, since they are not linear.
	LeftOut []string `json:"left_out"`

	problem *control.Problem
}

// Priced is a promise at the optimum. ShadowPrice is the rise in the score for each unit by which Limit is raised.
type Priced struct {
	Name        string       `json:"name"`
	Limit       float64      `json:"limit"`
	Achieved    float64      `json:"achieved"`
	Unit        testbed.Unit `json:"unit"`
	AtLeast     bool         `json:"at_least"`
	ShadowPrice Number       `json:"shadow_price"`
}

// Shortfall is a promise that cannot be kept, and the most that could be promised in its place.
type Shortfall struct {
	Name  string       `json:"name"`
	Limit float64      `json:"limit"`
	Most  float64      `json:"most"`
	Unit  testbed.Unit `json:"unit"`
	// Rough says that Most is only the most that was found.
	Rough bool `json:"rough,omitempty"`
}

// UnknownNote goes with promises that were neither kept nor proved infeasible.
const UnknownNote = "Whether these promises can be kept is unknown: no way to keep them was found, and no proof that there is none. hilctl sim tries them."

func feasibility(found *optimum.Result) *bool {
	if !found.Feasible && !found.Proven {
		return nil
	}
	return &found.Feasible
}

// NewOptimum names what was found over so many slots.
func NewOptimum(t *testbed.Testbed, found *optimum.Result, slots int64, notes []string) *Optimum {
	p := t.Problem
	o := &Optimum{
		Feasible: feasibility(found), Proven: found.Proven, Score: Number(math.NaN()), Bound: Number(math.NaN()), Slots: slots,
		Links: Links(p, found.Usage), Promises: []Priced{}, Shortfalls: shortfalls(t, found), Notes: append(notes, LeftOutNotes(p)...), LeftOut: LeftOut(p), problem: p,
	}
	if found.Feasible {
		o.Score, o.Bound, o.Notes = Number(found.Score), Number(found.Bound), append(o.Notes, ZeroScore(p, found.Score, found.Usage)...)
	}
	if found.Feasible && !found.Proven {
		o.Notes = append(o.Notes, "This is only the best found: the optimum lies between the score and the bound.")
	} else if !found.Proven {
		o.Notes = append(o.Notes, UnknownNote)
	}
	for i, price := range found.ShadowPrices {
		promise := p.Promises[i]
		o.Promises = append(o.Promises, Priced{promise.Name, promise.Limit, promise.Achieved(found.Usage), t.Units[i], promise.AtLeast, Number(price)})
	}
	return o
}

func shortfalls(t *testbed.Testbed, found *optimum.Result) []Shortfall {
	list := []Shortfall{}
	if !found.Infeasible() {
		return list
	}
	for _, s := range found.Shortfalls {
		promise := t.Problem.Promises[s.Promise]
		list = append(list, Shortfall{promise.Name, promise.Limit, s.Most, t.Units[s.Promise], found.Rough})
	}
	return list
}

func shortfallTable(list []Shortfall) string {
	header := []any{"INFEASIBLE PROMISE", "ASKS", "MOST THAT COULD BE PROMISED"}
	if len(list) > 0 && list[0].Rough {
		header = []any{"PROMISE THAT FELL SHORT", "ASKS", "COULD BE PROMISED AT LEAST"}
	}
	return tableOf(list, header, func(s Shortfall) []any {
		return []any{s.Name, s.Unit.Format(s.Limit), s.Unit.Format(s.Most)}
	})
}

// Unkept returns an error that names the shortfalls, or nil if there are none.
func Unkept(list []Shortfall) error {
	if len(list) > 0 && list[0].Rough {
		var names []string
		for _, s := range list {
			names = append(names, s.Name)
		}
		return fmt.Errorf("the promises cannot all be kept: the nearest that was found falls short of %s", some(names))
	}
	var lines []string
	for _, s := range list {
		lines = append(lines, fmt.Sprintf("%s cannot be kept: it asks %s, and the most that could be promised is %s", s.Name, s.Unit.Format(s.Limit), s.Unit.Format(s.Most)))
	}
	if lines == nil {
		return nil
	}
	return fmt.Errorf("%s", strings.Join(lines, "\n"))
}

func (o *Optimum) String() string {
	notes := strings.Join(o.Notes, "\n")
	if o.Feasible == nil {
		return Paragraphs(notes)
	} else if !*o.Feasible {
		return Paragraphs(shortfallTable(o.Shortfalls), "No scheduler can keep these promises together.", notes)
	}
	promises := tableOf(o.Promises, []any{"PROMISE", "LIMIT", "AT THE OPTIMUM", "SHADOW PRICE"}, func(p Priced) []any {
		return []any{p.Name, Promise{Limit: p.Limit, Unit: p.Unit, AtLeast: p.AtLeast}.Bound(), p.Unit.Format(p.Achieved), o.worth(p)}
	})
	totals := NewTable("Score", fmt.Sprintf("%s over %d slots", Score(o.problem, float64(o.Score)), o.Slots))
	totals.Add("Bound", Score(o.problem, float64(o.Bound))+", which no scheduler can exceed")
	return Paragraphs(LinkTable(o.Links), promises, totals.String(), notes)
}

// worth puts a shadow price in terms of a round step of the limit, small enough for the slope to hold.
func (o *Optimum) worth(p Priced) string {
	if p.ShadowPrice == 0 {
		return "none: it does not bind"
	}
	step := math.Pow(10, math.Floor(math.Log10(max(math.Abs(p.Limit), math.Abs(p.Achieved), 1e-3)))-1)
	direction := map[bool]string{true: "less", false: "more"}[p.AtLeast]
	return fmt.Sprintf("%s %s adds %s to the score", p.Unit.Format(step), direction, Score(o.problem, step*math.Abs(float64(p.ShadowPrice))))
}
