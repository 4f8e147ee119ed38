package oracle

import (
	"math"

	"hilctl/control"
	"hilctl/phy"
)

// linksPerSpend is how many links are scanned between looks at the budget.
const linksPerSpend = 64

// oneChannel picks the best single link and power. It bounds each link over all
// its powers at once, and tries the powers of only the few that could win.
type oneChannel struct {
	tables
	// first is where the scan starts. It is the last winner, or where a cut scan
	// stopped, so that a short budget does not always overlook the same links.
	first  int
	bounds [linksPerSpend]float64
	tried  []attempt // by link
}

// attempt is the most that a link was worth when its powers were last tried, and all that
// this depended on. A belief and a price often stay as they are for many slots.
type attempt struct {
	snr    phy.DB
	price  control.Price
	ladder *phy.Ladder
	demand phy.BitRate
	barred control.PowerSet
	most   float64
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
		o.scan(slot, from, prices[from:from+count], out)
		left -= count
		if from += count; from == links {
			from = 0
		}
	}
	conclude(out, true, 0)
}

func (o *oneChannel) scan(slot *control.Slot, first int, prices []control.Price, out *control.Decision) {
	bounds := o.bounds[:len(prices)]
	favourite := o.bound(slot.Links[first:][:len(prices)], prices, bounds)
	if bounds[favourite] > out.Value {
		o.tryPowers(slot, first+favourite, &prices[favourite], out)
	}
	bounds[favourite] = 0
	for i, bound := range bounds {
		if bound > out.Value {
			o.tryPowers(slot, first+i, &prices[i], out)
		}
	}
}

// bound fills in the most that each link can be worth, and returns the link with the highest.
// Fading defeats branch prediction, so the bounds are compared as integers, which takes no branch.
func (o *oneChannel) bound(links []control.LinkState, prices []control.Price, bounds []float64) int {
	// A float's bits are its logarithm to within roughness, which spares a call and a division.
	const dBPerBit, roughness = 10 * math.Ln2 / math.Ln10 / (1 << 52), 0.26
	top := len(o.gains) - 1
	topGain, topMilliwatts, shift := o.gains[top], o.milliwatts[top], roughness-phy.DB(o.problem.ReferencePower)
	prices, bounds = prices[:len(links)], bounds[:len(links)]
	highest := int64(0)
	for i := range links {
		link, price := &links[i], &prices[i]
		perBit, cost, bound := price.Rate, -price.Power, price.Duty
		if cost <= 0 {
			bound, cost = bound-float64(cost*topMilliwatts), 0
		}
		if snr := link.SNR[0]; perBit > 0 {
			worth := snr + shift + phy.DB(float64(int64(math.Float64bits(perBit)-math.Float64bits(cost)))*dBPerBit)
			bound += float64(perBit * link.Ladder.Outlook(snr+topGain, worth))
		}
		bounds[i], highest = bound, max(highest, int64(math.Float64bits(bound))&^(linksPerSpend-1)|int64(i))
	}
	return int(highest & (linksPerSpend - 1))
}

// tryPowers walks down from the highest power until no lower one can win. Of
// equally good powers it takes the lowest.
func (o *oneChannel) tryPowers(slot *control.Slot, index int, price *control.Price, out *control.Decision) {
	link, barred := &slot.Links[index], slot.Barred(index)
	if link.Demand <= 0 {
		return
	}
	last := &o.tried[index]
	if last.snr == link.SNR[0] && last.most <= out.Value && last.price == *price && last.ladder == link.Ladder && last.demand == link.Demand && last.barred == barred {
		return
	}
	last.snr, last.price, last.ladder, last.demand, last.barred, last.most = link.SNR[0], *price, link.Ladder, link.Demand, barred, 0
	bestUpkeep, leading := o.bestUpkeep(price), false
	for power := len(o.gains) - 1; power >= 0; power-- {
		if barred.Has(power) {
			continue
		}
		rung := link.Ladder.At(link.SNR[0] + o.gains[power])
		earned := earnings(price, link, rung)
		if earned+bestUpkeep < out.Value {
			last.raise(earned + bestUpkeep)
			return
		}
		value := earned + o.upkeep(price, power)
		last.raise(value)
		if value > out.Value || leading && value == out.Value {
			out.Grants = append(out.Grants[:0], control.Grant{Link: index, Rate: rung.Rate, Power: power})
			out.Value, leading, o.first = value, true, index
		}
	}
}

func (a *attempt) raise(value float64) {
	if value > a.most {
		a.most = value
	}
}
