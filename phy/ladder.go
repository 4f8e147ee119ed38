package phy

import (
	"math"
	"slices"
)

// LadderStep is the spacing at which a Ladder samples smooth curves.
const LadderStep DB = 1.0 / cellsPerDB

const (
	// cellsPerDB is the resolution of the index, and of the sampling of smooth curves.
	cellsPerDB = 16
	// ratioShift keeps a float's exponent and six bits of its mantissa: a
	// logarithm good to 0.07 dB that costs one shift.
	ratioShift = 52 - 6
	// hopeless is the chance of delivery that counts as none.
	hopeless = 1e-4
	// tailWidths is how far from its midpoint a smooth curve counts as flat.
	tailWidths = 9
)

// Rung is the best use of a range of SINRs.
type Rung struct {
	// Goodput is the expected delivered rate. It is 0 on the lowest rung.
	Goodput BitRate
	// Rate indexes the table.
	Rate int

	until      DB // where the next rung starts
	untilRatio float64
}

// Ladder answers, in constant time, which rate of a table delivers most at an
// SINR. It is exact for step curves. Smooth curves are sampled every LadderStep,
// and an SINR is rounded down to a sample. A Ladder never changes, so
// goroutines may share it.
type Ladder struct {
	rungs []Rung

	lowest DB
	byDB   []uint16 // for each cell, the rung at its lower edge

	lowestRatio int
	byRatio     []uint16

	outlook outlook
}

// NewLadder builds the ladder of a valid table, for SINRs that are known to
// within the standard deviation spread.
func NewLadder(table Table, spread DB) *Ladder {
	l := &Ladder{rungs: []Rung{{Rate: table.sturdiest()}}}
	for _, sinr := range breakpoints(table, spread) {
		top := &l.rungs[len(l.rungs)-1]
		if best := bestRate(table, sinr, spread); best.Goodput > top.Goodput {
			top.until = sinr - slack
			top.untilRatio = top.until.Ratio()
			l.rungs = append(l.rungs, best)
		}
	}
	top := &l.rungs[len(l.rungs)-1]
	top.until, top.untilRatio = DB(math.Inf(1)), math.Inf(1)
	l.index()
	l.makeOutlook()
	return l
}

// breakpoints lists, in rising order, the SINRs at which a new rung may start.
func breakpoints(table Table, spread DB) []DB {
	var points []DB
	low, high := math.Inf(1), math.Inf(-1)
	for _, r := range table {
		points = append(points, r.SNR)
		if scale := r.scale(spread); scale > 0 {
			low = min(low, float64(r.midpoint()-DB(tailWidths*scale)))
			high = max(high, float64(r.midpoint()+DB(tailWidths*scale)))
		}
	}
	for cell := math.Floor(low * cellsPerDB); cell <= high*cellsPerDB; cell++ {
		points = append(points, DB(cell/cellsPerDB))
	}
	slices.Sort(points)
	return points
}

func bestRate(table Table, sinr, spread DB) Rung {
	var best Rung
	for i, r := range table {
		chance := r.ExpectedDelivery(sinr, spread)
		if goodput := r.Rate * BitRate(chance); chance >= hopeless && goodput > best.Goodput {
			best = Rung{Goodput: goodput, Rate: i}
		}
	}
	return best
}

func (l *Ladder) index() {
	first, last := l.rungs[0], l.rungs[len(l.rungs)-2]

	l.lowest = DB(math.Floor(float64(first.until))) - 1
	rung := 0
	for edge := l.lowest; edge <= last.until+1; edge += LadderStep {
		// Rounding may put an SINR just under an edge into the cell above it.
		for edge-slack/2 >= l.rungs[rung].until {
			rung++
		}
		l.byDB = append(l.byDB, uint16(rung))
	}

	l.lowestRatio = ratioCell(first.untilRatio) - 1
	rung = 0
	for cell := l.lowestRatio; cell <= ratioCell(last.untilRatio)+1; cell++ {
		for math.Float64frombits(uint64(cell)<<ratioShift) >= l.rungs[rung].untilRatio {
			rung++
		}
		l.byRatio = append(l.byRatio, uint16(rung))
	}
}

func ratioCell(ratio float64) int { return int(math.Float64bits(ratio) >> ratioShift) }

// At returns the rung for a finite SINR. The caller must not change it.
func (l *Ladder) At(sinr DB) *Rung {
	i := l.byDB[min(max(int((sinr-l.lowest)*cellsPerDB), 0), len(l.byDB)-1)]
	for sinr >= l.rungs[i].until {
		i++
	}
	return &l.rungs[i]
}

// AtRatio is At for an SINR on the linear scale, which spares a logarithm.
func (l *Ladder) AtRatio(sinr float64) *Rung {
	i := l.byRatio[min(max(int(math.Float64bits(sinr)>>ratioShift)-l.lowestRatio, 0), len(l.byRatio)-1)]
	for sinr >= l.rungs[i].untilRatio {
		i++
	}
	return &l.rungs[i]
}
