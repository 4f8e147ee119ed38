package run

import (
	"fmt"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/cells"
)

// joinSite starts the exchange with the neighbours, if the testbed is a cell.
func (r *Runner) joinSite() (err error) {
	t := r.testbed
	if r.options.Site == nil {
		if t.Cell != nil {
			r.options.Log.Warn("this cell runs alone, on an equal part of the site's budgets: hilctl cells run shares them")
		}
		return nil
	}
	if t.Cell == nil {
		return fmt.Errorf("%s names no cell: add cell: {site: lab, name: north, cells: 2, neighbours: [south], shared: {max_avg_power: 100mW}}", t.Path)
	}
	if _, steers := r.config.Policy.(control.Steerable); !steers {
		return fmt.Errorf("policy %s cannot follow a share that moves: use %s", r.options.Policy, policy.Default)
	}
	if r.exchange, err = cells.Join(t, r, *r.options.Site, r.options.Log); err != nil {
		return err
	}
	r.shares = make([]float64, 0, len(t.Cell.Budgets))
	r.companions, r.closers = append(r.companions, r.exchange.Run), append(r.closers, r.exchange.Close)
	return nil
}

// Prices implements cells.Loop.
func (r *Runner) Prices(prices []float64) bool {
	return r.loop.Do(func() {
		for i, budget := range r.testbed.Cell.Budgets {
			prices[i] = r.loop.Standing(budget.Promise).Price
		}
	})
}

// SetShares implements cells.Loop.
func (r *Runner) SetShares(shares []float64) bool {
	return r.loop.Do(func() {
		r.shares = append(r.shares[:0], shares...)
		r.applyShares()
	})
}

func (r *Runner) applyShares() {
	for i, share := range r.shares {
		promise := r.testbed.Cell.Budgets[i].Promise
		if r.loop.SetLimit(promise, share); r.recorder != nil {
			r.recorder.Limit(promise, share)
		}
	}
}
