package phy

const (
	// Usable is the least chance of delivery at which a frame is worth sending
	// on an uncertain channel. Below it, a link is left to trials.
	Usable = 0.1

	// There is a ladder for every spreadRatio from leastSpread to mostSpread.
	leastSpread, mostSpread DB = 0.15, 10
	spreadRatio                = 1.4
)

// Ladders holds a table's ladders for a range of spreads, so that adapters
// build none on the slot path. It never changes.
type Ladders struct {
	ladders []*Ladder
	// Ladder i serves spreads up to upTo[i].
	upTo []DB
	// middle is halfway between the thresholds of the sturdiest rate and the fastest.
	middle  DB
	maxLoss float64
}

// NewLadders builds the ladders of a valid table.
func NewLadders(table Table) *Ladders { return NewLaddersWithin(table, 0, 0) }

// NewLaddersWithin is NewLadders without the rates whose bits are set in barred,
// of which one must be clear. If maxLoss is above 0, no rung is likelier to be lost.
func NewLaddersWithin(table Table, barred uint64, maxLoss float64) *Ladders {
	exact := ladderSpec{table, barred, 0, leastChance(maxLoss, hopeless)}.build()
	l := &Ladders{ladders: []*Ladder{exact}, upTo: []DB{0}, maxLoss: maxLoss}
	l.middle = (table[exact.rungs[0].Rate].SNR + table[exact.top().Rate].SNR) / 2
	for spread := leastSpread; spread < mostSpread*spreadRatio; spread *= spreadRatio {
		l.ladders = append(l.ladders, ladderSpec{table, barred, spread, leastChance(maxLoss, Usable)}.build())
		l.upTo = append(l.upTo, spread*(1+spreadRatio)/2)
	}
	return l
}

// Exact returns the ladder for exact reports.
func (l *Ladders) Exact() *Ladder { return l.ladders[0] }

// nearest returns the index of the ladder for a spread. The search starts from a guess, as a spread moves little at a time.
func (l *Ladders) nearest(spread DB, guess int) int {
	for guess > 0 && spread <= l.upTo[guess-1] {
		guess--
	}
	for guess < len(l.upTo)-1 && spread > l.upTo[guess] {
		guess++
	}
	return guess
}
