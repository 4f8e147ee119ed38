package oracle

import (
	"hilctl/control"
	"hilctl/phy"
)

// linksPerSpend is how many links are scanned between looks at the budget.
const linksPerSpend = 64

// oneChannel picks the best single link and power. One look at a link's
// highest power bounds all its powers, and that dismisses most links.
type oneChannel struct {
	tables
	// first is where the scan starts. It is the last winner, which on a slow
	// channel dismisses nearly everyone, or where a cut scan stopped, so that
	// a short budget does not always overlook the same links.
	first int
}

func (o *oneChannel) Solve(slot *control.Slot, prices []control.Price, out *control.Decision) {
	if !o.start(slot, prices, out) {
		return
	}
	links := len(slot.Links)
	for from, left := o.first, links; left > 0; {
		count := min(linksPerSpend, left, links-from)
		if !slot.Budget.Spend(count) {
			o.first = from
			conclude(out, false, o.blindBound(slot, prices))
			return
		}
		o.scan(from, slot.Links[from:from+count], prices[from:from+count], out)
		left -= count
		if from += count; from == links {
			from = 0
		}
	}
	conclude(out, true, 0)
}

func (o *oneChannel) scan(first int, links []control.LinkState, prices []control.Price, out *control.Decision) {
	topGain := o.gains[len(o.gains)-1]
	for i := range links {
		link, price := &links[i], &prices[i]
		rung := link.Ladder.At(link.SNR[0] + topGain)
		if earnings(price, link, rung.Goodput)+o.bestUpkeep(price) > out.Value && link.Demand > 0 {
			o.tryPowers(first+i, link, price, rung, out)
		}
	}
}

// tryPowers walks down from the highest power, whose rung is given, until no
// lower one can win. Of equally good powers it takes the lowest.
func (o *oneChannel) tryPowers(index int, link *control.LinkState, price *control.Price, rung *phy.Rung, out *control.Decision) {
	bestUpkeep, leading := o.bestUpkeep(price), false
	for power := len(o.gains) - 1; ; {
		earned := earnings(price, link, rung.Goodput)
		if earned+bestUpkeep < out.Value {
			return
		}
		if value := earned + o.upkeep(price, power); value > out.Value || leading && value == out.Value {
			out.Grants = append(out.Grants[:0], control.Grant{Link: index, Rate: rung.Rate, Power: power})
			out.Value, leading, o.first = value, true, index
		}
		if power--; power < 0 {
			return
		}
		rung = link.Ladder.At(link.SNR[0] + o.gains[power])
	}
}
