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
	// Goodput is the expected delivered rate, over the slots of any repeats too. It is 0 on the lowest rung.
	Goodput BitRate
	// Rate indexes the table.
	Rate int
	// Chance is that of the sturdiest rate, which is all that a short queue needs.
	Chance float64

	until      DB // where the next rung starts
	untilRatio float64
}

// Ladder answers, in constant time, which rate of a table delivers most at an
// SINR. It is exact for step curves. Smooth curves are sampled every LadderStep,
// times the whole decibels of any spread, and an SINR is rounded down to a sample. A Ladder never changes, so
// goroutines may share it.
type Ladder struct {
	rungs []Rung
	// usable is the least SINR at which a frame is worth a try.
	usable DB
	spec   ladderSpec

	lowest DB
	byDB   []uint16 // for each cell, the rung at its lower edge

	lowestRatio int
	byRatio     []uint16

	outlook outlook
}

// NewLadder builds the ladder of a valid table, for SINRs that are known to
// within the standard deviation spread.
func NewLadder(table Table, spread DB) *Ladder {
	return ladderSpec{table: table, spread: spread, leastChance: hopeless}.build()
}

// NewLadderWithout is the ladder for exact reports, without the rates whose bits are set in barred. One must be clear.
func NewLadderWithout(table Table, barred uint64) *Ladder {
	return ladderSpec{table: table, barred: barred, leastChance: hopeless}.build()
}

func leastChance(maxLoss, otherwise float64) float64 {
	if maxLoss > 0 {
		return max(1-maxLoss, otherwise)
	}
	return otherwise
}

// ladderSpec is all that a ladder is built from.
type ladderSpec struct {
	table       Table
	barred      uint64 // a bit for each rate that may not be used
	spread      DB
	leastChance float64
}

func (s ladderSpec) allows(rate int) bool { return s.barred&(1<<rate) == 0 }

// sturdiest returns the index of the rate that needs the least SINR.
func (s ladderSpec) sturdiest() int {
	best := -1
	for i, r := range s.table {
		if s.allows(i) && (best < 0 || r.SNR < s.table[best].SNR) {
			best = i
		}
	}
	return best
}

func (s ladderSpec) build() *Ladder {
	sturdiest := s.sturdiest()
	l := &Ladder{rungs: []Rung{{Rate: sturdiest}}, spec: s, usable: DB(math.Inf(1))}
	for _, sinr := range s.breakpoints() {
		top := l.top()
		best := s.bestRate(sinr, top.Goodput)
		if best.Goodput == 0 {
			continue
		}
		top.until = sinr - slack
		top.untilRatio = top.until.Ratio()
		// A rate with a steeper curve may be the surer one here.
		best.Chance = max(top.Chance, best.Chance, s.table[sturdiest].ExpectedDelivery(sinr, s.spread))
		if best.Chance >= Usable {
			l.usable = min(l.usable, sinr)
		}
		l.rungs = append(l.rungs, best)
	}
	l.top().until, l.top().untilRatio = DB(math.Inf(1)), math.Inf(1)
	l.index()
	l.makeOutlook()
	return l
}

func (l *Ladder) top() *Rung { return &l.rungs[len(l.rungs)-1] }

// breakpoints lists, in rising order, the SINRs at which a new rung may start.
func (s ladderSpec) breakpoints() []DB {
	var points []DB
	low, high := math.Inf(1), math.Inf(-1)
	for _, r := range s.table {
		points = append(points, r.SNR)
		if scale := r.scale(s.spread); scale > 0 {
			low = min(low, float64(r.midpoint()-DB(tailWidths*scale)))
			high = max(high, float64(r.midpoint()+DB(tailWidths*scale)))
		}
	}
	// An SINR that is known only roughly needs fewer rungs, and those stay in the cache.
	stride := max(1, math.Floor(float64(s.spread)))
	for cell := math.Floor(low * cellsPerDB); cell <= high*cellsPerDB; cell += stride {
		points = append(points, DB(cell/cellsPerDB))
	}
	slices.Sort(points)
	return points
}

// bestRate returns the rung of the rate that delivers most, if that is more than toBeat.
func (s ladderSpec) bestRate(sinr DB, toBeat BitRate) (best Rung) {
	for i, r := range s.table {
		if !s.allows(i) || r.Rate <= toBeat || sinr < r.midpoint()-DB((tailWidths+1)*r.scale(s.spread))-LadderStep {
			continue
		}
		chance := r.ExpectedDelivery(sinr, s.spread)
		if chance < s.leastChance {
			continue
		}
		if goodput := r.Rate * BitRate(r.deliveredPerSlot(chance, sinr, s.spread)); goodput > toBeat {
			best, toBeat = Rung{Goodput: goodput, Rate: i, Chance: chance}, goodput
		}
	}
	return best
}

// RateFor returns the rate that delivers most of a demand at an SINR. That is
// the rung's, unless the demand is small enough for a sturdier one.
func (l *Ladder) RateFor(sinr DB, demand BitRate) int {
	s, best := &l.spec, l.At(sinr).Rate
	if demand >= s.table[best].Rate {
		return best
	}
	ceiling := s.table[best].SNR
	most := float64(demand) * s.table[best].ExpectedDelivery(sinr, s.spread)
	for i := range s.table {
		r := &s.table[i]
		carried := float64(min(demand, r.Rate))
		if !s.allows(i) || r.SNR >= ceiling || carried < most {
			continue
		}
		if delivered := carried * r.ExpectedDelivery(sinr, s.spread); delivered > most {
			best, most = i, delivered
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
