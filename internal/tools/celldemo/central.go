// Package celldemo looks at several cells together: it solves them as one problem, and runs the demo.
package celldemo

import (
	"context"
	"errors"
	"reflect"
	"slices"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/control/oracle"
	"hilctl/internal/testbed"
	"hilctl/phy"
	"hilctl/sim"
)

// Join returns the cells as one problem, in which each shared budget is one promise, after all others.
func Join(cells []*testbed.Testbed) (*control.Problem, error) {
	first := cells[0].Problem
	// Any links may send together, as far as the problem knows. The oracle keeps each cell's own rules.
	whole := &control.Problem{Slot: first.Slot, Rates: first.Rates, Powers: first.Powers, ReferencePower: first.ReferencePower, Medium: control.Medium{Concurrent: true}}
	shared := make([]control.Promise, len(cells[0].Cell.Budgets))
	for _, t := range cells {
		p := t.Problem
		if p.MaxGrants() > 1 || p.Channels() > 1 || !reflect.DeepEqual([]any{p.Rates, p.Powers, p.ReferencePower}, []any{first.Rates, first.Powers, first.ReferencePower}) {
			return nil, errors.New("cells can be solved as one only if each has one channel, and all have the same rates and powers")
		}
		for i, promise := range p.Promises {
			promise.Terms = slices.Clone(promise.Terms)
			for term := range promise.Terms {
				promise.Terms[term].Link += len(whole.Links)
			}
			if b := slices.IndexFunc(t.Cell.Budgets, func(b testbed.Budget) bool { return b.Promise == i }); b >= 0 {
				shared[b] = control.Promise{Name: promise.Name, Terms: append(shared[b].Terms, promise.Terms...), Limit: t.Cell.Budgets[b].Total}
			} else {
				whole.Promises = append(whole.Promises, promise)
			}
		}
		whole.Links = append(whole.Links, p.Links...)
	}
	whole.Promises = append(whole.Promises, shared...)
	return whole, whole.Validate()
}

// Central returns the optimum of the joined problem, on the channels that cell i draws from seed+i.
func Central(ctx context.Context, cells []*testbed.Testbed, whole *control.Problem, slots int64, seed uint64) (*optimum.Result, error) {
	rows := make([][]phy.DB, slots)
	for i, t := range cells {
		links, err := t.Simulation(true)
		if err != nil {
			return nil, err
		}
		slot := 0
		if err := sim.Truth(t.Problem, links, slots, seed+uint64(i), func(snr []phy.DB) { rows[slot], slot = append(rows[slot], snr...), slot+1 }); err != nil {
			return nil, err
		}
	}
	var samples optimum.Samples
	for _, row := range rows {
		samples.Add(row)
	}
	return optimum.Solve(ctx, whole, &samples, optimum.Options{NewOracle: func() control.Oracle {
		var each eachCell
		for _, t := range cells {
			each.oracles, each.links = append(each.oracles, oracle.New(t.Problem)), append(each.links, len(t.Problem.Links))
		}
		return &each
	}})
}

// eachCell solves a slot cell by cell, since only long-run budgets tie them.
type eachCell struct {
	oracles []control.Oracle
	links   []int
	slot    control.Slot
	part    control.Decision
}

func (e *eachCell) Solve(slot *control.Slot, prices []control.Price, out *control.Decision) {
	*out = control.Decision{Grants: out.Grants[:0], Stop: control.Solved}
	first := 0
	for i, o := range e.oracles {
		end := first + e.links[i]
		e.slot = control.Slot{Index: slot.Index, Links: slot.Links[first:end], Budget: control.Unlimited()}
		o.Solve(&e.slot, prices[first:end], &e.part)
		for _, g := range e.part.Grants {
			g.Link += first
			out.Grants = append(out.Grants, g)
		}
		out.Value, out.Bound, first = out.Value+e.part.Value, out.Bound+e.part.Bound, end
	}
}
