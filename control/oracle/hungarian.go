package oracle

import (
	"math"

	"hilctl/control"
)

// matcher finds the heaviest matching of rows to columns by shortest
// augmenting paths (the Hungarian method). Weights are at least 0, and there
// are more columns than rows, which keeps every dual value at 0 or more.
type matcher struct {
	weight [][]float64

	// After match, rowDual[r] + columnDual[c] >= weight[r][c], with equality
	// where rowOf[c] is r, and the duals add up to the matching's weight.
	rowOf               []int
	rowDual, columnDual []float64

	slack   []float64
	via     []int // the column before this one on the path, or -1
	reached []bool
}

func newMatcher(rows, columns int) *matcher {
	m := &matcher{
		rowOf:      make([]int, columns),
		rowDual:    make([]float64, rows),
		columnDual: make([]float64, columns),
		slack:      make([]float64, columns),
		via:        make([]int, columns),
		reached:    make([]bool, columns),
	}
	for range rows {
		m.weight = append(m.weight, make([]float64, columns))
	}
	return m
}

// match returns false if the budget ran out first.
func (m *matcher) match(budget *control.Budget) bool {
	clear(m.rowDual)
	clear(m.columnDual)
	for column := range m.rowOf {
		m.rowOf[column] = -1
	}
	for row := range m.weight {
		if !m.augment(row, budget) {
			return false
		}
	}
	return true
}

func (m *matcher) augment(root int, budget *control.Budget) bool {
	for column := range m.slack {
		m.slack[column], m.reached[column] = math.Inf(1), false
	}
	last := -1
	for row := root; row >= 0; row = m.rowOf[last] {
		if !budget.Spend(len(m.slack)) {
			return false
		}
		last = m.nearest(row, last)
		m.tighten(root, m.slack[last])
		m.reached[last] = true
	}
	for ; m.via[last] >= 0; last = m.via[last] {
		m.rowOf[last] = m.rowOf[m.via[last]]
	}
	m.rowOf[last] = root
	return true
}

// nearest extends the search through row, reached by the column from, and
// returns the unreached column with the least slack.
func (m *matcher) nearest(row, from int) int {
	best := -1
	for column, weight := range m.weight[row] {
		if m.reached[column] {
			continue
		}
		if slack := m.rowDual[row] + m.columnDual[column] - weight; slack < m.slack[column] || math.IsInf(m.slack[column], 1) {
			m.slack[column], m.via[column] = slack, from
		}
		if best < 0 || m.slack[column] < m.slack[best] {
			best = column
		}
	}
	return best
}

// tighten moves the duals so that every unreached column's slack falls by step.
func (m *matcher) tighten(root int, step float64) {
	m.rowDual[root] -= step
	for column, reached := range m.reached {
		if reached {
			m.rowDual[m.rowOf[column]] -= step
			m.columnDual[column] += step
		} else {
			m.slack[column] -= step
		}
	}
}
