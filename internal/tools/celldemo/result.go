package celldemo

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"hilctl/control"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

// Result sets the cells' runs beside the optimum of all their links.
type Result struct {
	Cells        []Cell        `json:"cells"`
	Score        result.Number `json:"score"`
	CentralScore result.Number `json:"central_score"`
	Budgets      []Budget      `json:"budgets"`
	History      []Moment      `json:"history"`

	whole *control.Problem
}

// Cell is one cell's run. Shares and Central, which is what it uses in the optimum, have an entry for each budget.
type Cell struct {
	Name    string    `json:"name"`
	Shares  []float64 `json:"shares"`
	Central []float64 `json:"central_shares"`
	*result.Run
}

// Budget is what all the cells together spent.
type Budget struct {
	Name  string       `json:"name"`
	Unit  testbed.Unit `json:"unit"`
	Total float64      `json:"total"`
	Spent float64      `json:"spent"`
}

// Moment holds the shares at one time, by cell and then by budget.
type Moment struct {
	Seconds float64     `json:"seconds"`
	Shares  [][]float64 `json:"shares"`
}

func sharesOf(c *result.Cell) (shares []float64) {
	for _, s := range c.Shares {
		shares = append(shares, s.Share)
	}
	return shares
}

// Judge takes the runs of cells, of which cell i had the seed seed+i.
func Judge(ctx context.Context, cells []*testbed.Testbed, runs []*result.Run, seed uint64) (*Result, error) {
	whole, err := Join(cells)
	if err != nil {
		return nil, err
	}
	best, err := Central(ctx, cells, whole, runs[0].Slots, seed)
	if err != nil {
		return nil, err
	} else if !best.Feasible {
		return nil, errors.New("no way was found to keep the cells' promises on these slots: run for longer")
	}
	r := &Result{CentralScore: result.Number(best.Score), whole: whole}
	for _, s := range runs[0].Cell.Shares {
		r.Budgets = append(r.Budgets, Budget{Name: s.Name, Unit: s.Unit, Total: s.Total})
	}
	var rates []phy.BitRate
	for i, t := range cells {
		cell := Cell{Name: t.Cell.Name, Shares: sharesOf(runs[i].Cell), Run: runs[i]}
		for b, budget := range t.Cell.Budgets {
			cell.Central = append(cell.Central, t.Problem.Promises[budget.Promise].Achieved(best.Usage[len(rates):]))
			r.Budgets[b].Spent += runs[i].Promises[budget.Promise].Achieved
		}
		for _, link := range runs[i].Links {
			rates = append(rates, phy.BitRate(link.RateBPS))
		}
		r.Cells = append(r.Cells, cell)
	}
	r.Score = result.Number(whole.Score(rates))
	return r, nil
}

func (r *Result) String() string {
	var parts, unmet []string
	totals := result.NewTable("Score", fmt.Sprintf("%s, which is %.1f%% of the %s of one controller that knows the future",
		result.Score(r.whole, float64(r.Score)), 100*r.Score/r.CentralScore, result.Score(r.whole, float64(r.CentralScore))))
	for b, budget := range r.Budgets {
		parts = append(parts, r.shareTable(b))
		totals.Add("Spent", fmt.Sprintf("%s of %s", budget.Unit.Format(budget.Spent), budget.Unit.Format(budget.Total)))
	}
	promises := 0
	for _, cell := range r.Cells {
		for _, name := range cell.Unmet() {
			unmet = append(unmet, ", not "+cell.Name+"'s "+name)
		}
		promises += len(cell.Promises)
	}
	totals.Add("Promises", fmt.Sprintf("%d of %d met%s", promises-len(unmet), promises, strings.Join(unmet, "")))
	return result.Paragraphs(append(parts, totals.String())...)
}

func (r *Result) shareTable(b int) string {
	budget := r.Budgets[b]
	row := func(first string, cell func(int) any) []any {
		cells := []any{first}
		for i := range r.Cells {
			cells = append(cells, cell(i))
		}
		return cells
	}
	t := result.NewTable(row(budget.Name, func(i int) any { return r.Cells[i].Name })...)
	for _, m := range r.History {
		t.Add(row(fmt.Sprintf("after %gs", m.Seconds), func(i int) any { return budget.Unit.Format(m.Shares[i][b]) })...)
	}
	t.Add(row("at the end", func(i int) any { return budget.Unit.Format(r.Cells[i].Shares[b]) })...)
	t.Add(row("central optimum", func(i int) any { return budget.Unit.Format(r.Cells[i].Central[b]) })...)
	return t.String()
}
