package phy

import "math"

// An outlook's tables have so many cells, of which the last stands for all beyond it.
const outlookCells, outlookCellsPerDB = 512, 4

// outlook holds two rising functions of decibels, rounded up at every step.
type outlook struct {
	firstSINR, firstWorth DB
	// These hold the bits of floats, whose order is the same and which compare faster.
	goodput, surplus [outlookCells]uint64
}

func (l *Ladder) makeOutlook() {
	o, peak := &l.outlook, l.rungs[len(l.rungs)-1].Goodput
	up := func(rate BitRate) uint64 { return math.Float64bits(float64(rate) * (1 + 1e-9)) }
	// Below the first worth, no rung pays for the SINR that it needs.
	cheapest := math.Inf(1)
	for i, rung := range l.rungs[1:] {
		cheapest = min(cheapest, l.rungs[i].untilRatio/float64(rung.Goodput))
	}
	o.firstSINR, o.firstWorth = l.lowest, DB(math.Floor(float64(RatioToDB(cheapest))))-1
	hull := l.upperHull()
	for cell := range outlookCells - 1 {
		edge := DB(float64(cell+1)/outlookCellsPerDB) + slack
		worth := (o.firstWorth + edge).Ratio()
		surplus := func(c corner) BitRate { return BitRate(c.goodput - c.sinr/worth) }
		for len(hull) > 1 && surplus(hull[1]) >= surplus(hull[0]) {
			hull = hull[1:]
		}
		o.goodput[cell], o.surplus[cell] = up(l.At(o.firstSINR+edge).Goodput), up(surplus(hull[0]))
	}
	o.goodput[outlookCells-1], o.surplus[outlookCells-1] = up(peak), up(peak)
}

// corner is where a rung starts, on the linear scale.
type corner struct{ sinr, goodput float64 }

// upperHull returns silence and the rungs that are the best buy at some cost of SINR, cheapest first.
func (l *Ladder) upperHull() []corner {
	hull := []corner{{}}
	for i, rung := range l.rungs[1:] {
		c := corner{l.rungs[i].untilRatio, float64(rung.Goodput)}
		for ; len(hull) > 1; hull = hull[:len(hull)-1] {
			a, b := hull[len(hull)-2], hull[len(hull)-1]
			if (b.goodput-a.goodput)*(c.sinr-b.sinr) > (c.goodput-b.goodput)*(b.sinr-a.sinr) {
				break
			}
		}
		hull = append(hull, c)
	}
	return hull
}

func outlookCell(above DB) int { return min(max(int(above*outlookCellsPerDB), 0), outlookCells-1) }

// Outlook bounds the goodput less the cost of the SINR that it takes, for any
// SINR up to most. The cost is the linear SINR over the linear worth, in bit/s.
// It dismisses a link for about what At takes to value one power.
func (l *Ladder) Outlook(most, worth DB) float64 {
	o := &l.outlook
	return math.Float64frombits(min(o.goodput[outlookCell(most-o.firstSINR)], o.surplus[outlookCell(worth-o.firstWorth)]))
}
