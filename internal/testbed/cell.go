package testbed

import (
	"cmp"
	"regexp"
	"slices"
	"time"

	"hilctl/control"
)

// Cell is a testbed's place in a site of several controllers.
type Cell struct {
	Site, Name string
	Neighbours []string
	// Cells is how many the site has. Each owns an equal part of every budget.
	Cells   int
	Budgets []Budget
	// Round is how often the cells talk.
	Round time.Duration
}

// Budget is something that a site shares.
type Budget struct {
	// Promise is the index of the cell's promise to stay within its share.
	Promise int
	Total   float64
}

const maxNeighbours = 64

// Names become parts of NATS subjects.
var cellName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

func (f field) cellName() string {
	name := f.text()
	if name != "" && !cellName.MatchString(name) {
		f.fail("%q cannot name a cell or a site: use up to 64 letters, digits, - and _", name)
	}
	return name
}

func (t *Testbed) readCell(f field) {
	if !f.object("site", "name", "cells", "neighbours", "shared", "round") {
		return
	}
	c := &Cell{
		Site: f.key("site").required("lab").cellName(), Name: f.key("name").required("north").cellName(),
		Cells: int(f.key("cells").required("4").integer(1, 100_000)),
	}
	// Prices need some slots to answer a new share.
	c.Round = cmp.Or(f.key("round").duration(max(10*time.Millisecond, t.Problem.Slot), time.Hour), max(50*time.Millisecond, 10*t.Problem.Slot))
	neighbours := f.key("neighbours").required("[east, west]")
	for _, item := range neighbours.items("[east, west]") {
		name := item.cellName()
		if name == c.Name || slices.Contains(c.Neighbours, name) {
			item.fail("%q is this cell, or is listed twice: remove it", name)
		}
		if c.Neighbours = append(c.Neighbours, name); len(c.Neighbours) > maxNeighbours {
			neighbours.fail("there are more than %d neighbours: list fewer", maxNeighbours)
			break
		}
	}
	if c.Cells > 0 && len(c.Neighbours) >= c.Cells {
		f.key("cells").fail("the site has %d cells, and this one has %d neighbours: count every cell, this one too", c.Cells, len(c.Neighbours))
	}
	t.Cell = c
	t.readShared(f.key("shared").required("{max_avg_power: 100mW}"))
}

func (t *Testbed) readShared(shared field) {
	if !shared.object("max_avg_power", "max_duty") {
		return
	}
	all, cells := t.AllLinks(), float64(max(t.Cell.Cells, 1))
	share := func(f field, unit Unit, promise control.Promise) {
		t.Cell.Budgets = append(t.Cell.Budgets, Budget{len(t.Problem.Promises), promise.Limit})
		promise.Limit /= cells
		t.addPromise(f, unit, promise)
	}
	if f := shared.key("max_avg_power"); f.present() {
		share(f, Milliwatts, control.MaxAvgPower("share.max_avg_power", f.milliwatts(), all...))
	}
	if f := shared.key("max_duty"); f.present() {
		share(f, ShareOfSlots, control.MaxDuty("share.max_duty", f.share(1e-6, 100_000), all...))
	}
	if len(t.Cell.Budgets) == 0 {
		shared.fail("nothing is shared: add max_avg_power or max_duty")
	}
}
