package hw

import (
	"fmt"
	"math"
	"slices"

	"hilctl/control"
	wire "hilctl/firmware_iface"
	"hilctl/phy"
)

// rateTolerance is how far a radio's rate may lie from the testbed's and still be the same rate.
const rateTolerance = 0.005

// fit checks that a radio can do what the problem asks of it, and fills in the
// radio's index for each of the problem's rates.
func fit(id *wire.Identity, p *control.Problem, links int, rates []uint8) error {
	lowest, highest := p.Powers[0], p.Powers[len(p.Powers)-1]
	switch {
	case int(id.Links) < links:
		return fmt.Errorf("it has %d links and the testbed needs %d: move some to another radio", id.Links, links)
	case int(id.Channels) < p.Channels():
		return fmt.Errorf("it has %d channels and the testbed needs %d: lower medium.channels", id.Channels, p.Channels())
	case wire.ToCentibels(lowest) < id.MinPower || wire.ToCentibels(highest) > id.MaxPower:
		return fmt.Errorf("it sends at %v to %v and the testbed's powers run from %v to %v: keep the powers within its range",
			id.MinPower.DBm(), id.MaxPower.DBm(), lowest, highest)
	}
	if err := CheckCounters(p); err != nil {
		return err
	}
	for i, rate := range p.Rates {
		best, least := -1, max(rateTolerance*float64(rate.Rate), 0.5)
		for index, offered := range id.Rates {
			// Two schemes may carry the same rate. They then pair up in order.
			off := math.Abs(float64(offered) - float64(rate.Rate))
			if off <= least && (best < 0 || off < least || slices.Contains(rates[:i], uint8(best))) {
				best, least = index, off
			}
		}
		if best < 0 {
			return fmt.Errorf("it lacks the rate %s (%v): list only rates that it has, which are %v", rate.Name, rate.Rate, bitRates(id.Rates))
		}
		rates[i] = uint8(best)
	}
	return nil
}

func bitRates(rates []uint32) []phy.BitRate {
	var list []phy.BitRate
	for _, rate := range rates {
		list = append(list, phy.BitRate(rate))
	}
	return list
}
