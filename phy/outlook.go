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
	for cell := range outlookCells - 1 {
		edge := DB(float64(cell+1)/outlookCellsPerDB) + slack
		worth, surplus := (o.firstWorth + edge).Ratio(), BitRate(0)
		for i, rung := range l.rungs[1:] {
			surplus = max(surplus, rung.Goodput-BitRate(l.rungs[i].untilRatio/worth))
		}
		o.goodput[cell], o.surplus[cell] = up(l.At(o.firstSINR+edge).Goodput), up(surplus)
	}
	o.goodput[outlookCells-1], o.surplus[outlookCells-1] = up(peak), up(peak)
}

func outlookCell(above DB) int { return min(max(int(above*outlookCellsPerDB), 0), outlookCells-1) }

// Outlook bounds the goodput less the cost of the SINR that it takes, for any
// SINR up to most. The cost is the linear SINR over the linear worth, in bit/s.
// It dismisses a link for about what At takes to value one power.
func (l *Ladder) Outlook(most, worth DB) float64 {
	o := &l.outlook
	return math.Float64frombits(min(o.goodput[outlookCell(most-o.firstSINR)], o.surplus[outlookCell(worth-o.firstWorth)]))
}
