package oracle_test

import (
	"math"
	"math/rand/v2"
	"slices"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// puzzle is one slot's problem. Its methods work from the design's formulas, and share no code with the oracles.
type puzzle struct {
	*control.Problem
	slot   *control.Slot
	prices []control.Price
}

var media = []string{"one channel", "channels", "interference"}

func newPuzzle(random *rand.Rand, medium string) puzzle {
	p := testkit.Problem(1 + random.IntN(5))
	p.Powers = p.Powers[random.IntN(4)+1:]
	if p.Medium.Concurrent = medium == "interference"; medium == "channels" {
		p.Medium.Channels = 2 + random.IntN(2)
	}
	if random.IntN(2) == 0 {
		p.Medium.SlotPower = p.Powers[0].Milliwatts() * phy.Milliwatt(1+8*random.Float64())
	}
	for from := range p.Links {
		for to := range p.Links {
			if from != to && p.Medium.Concurrent && random.IntN(4) > 0 {
				p.Medium.Interference = append(p.Medium.Interference, control.Coupling{From: from, To: to, INR: phy.DB(30*random.Float64() - 10)})
			}
			if from < to && random.IntN(8) == 0 {
				p.Medium.Conflicts = append(p.Medium.Conflicts, [2]int{from, to})
			}
		}
	}
	if random.IntN(3) == 0 {
		p.Fallback = []control.Grant{{Link: random.IntN(len(p.Links)), Rate: random.IntN(len(p.Rates))}}
	}
	return puzzle{p, control.NewSlot(p), make([]control.Price, len(p.Links))}
}

// shuffle draws a new channel and new prices, odd ones among them.
func (z puzzle) shuffle(random *rand.Rand) {
	for i := range z.prices {
		link := &z.slot.Links[i]
		for c := range link.SNR {
			link.SNR[c] = phy.DB(40*random.Float64() - 3)
		}
		link.Demand = phy.BitRate([]float64{0, 1.5e6, math.Inf(1)}[min(random.IntN(8), 2)])
		z.slot.BarredPowers[i] = control.PowerSet(random.Uint32() & random.Uint32() & random.Uint32())
		z.prices[i] = control.Price{Rate: (random.Float64() - 0.05) * 1e-6}
		if random.IntN(3) > 0 {
			z.prices[i].Power, z.prices[i].Duty = (0.1-random.Float64())*0.02, (0.1-random.Float64())*0.5
		}
	}
}

func (z puzzle) legal(grants []control.Grant) bool {
	total := 0.0
	for i, g := range grants {
		total += math.Pow(10, float64(z.Powers[g.Power])/10)
		if z.slot.BarredPowers[g.Link]&(1<<g.Power) != 0 {
			return false
		}
		for _, h := range grants[:i] {
			if g.Link == h.Link || g.Channel == h.Channel && !z.Medium.Concurrent || slices.Contains(z.Medium.Conflicts, [2]int{min(g.Link, h.Link), max(g.Link, h.Link)}) {
				return false
			}
		}
	}
	return z.Medium.SlotPower == 0 || total <= float64(z.Medium.SlotPower)*(1+1e-9)
}

// value is the grants' worth at their own rates or, with adapt, at the best ones.
func (z puzzle) value(grants []control.Grant, adapt bool) (sum float64) {
	linear := func(level phy.DB, g control.Grant) float64 {
		return math.Pow(10, (float64(level)+float64(z.Powers[g.Power]-z.ReferencePower))/10)
	}
	for _, g := range grants {
		noise, rate, link, price := 1.0, 0.0, z.slot.Links[g.Link], z.prices[g.Link]
		for _, c := range z.Medium.Interference {
			if c.To != g.Link {
				continue
			}
			if at := slices.IndexFunc(grants, func(h control.Grant) bool { return h.Link == c.From }); at >= 0 {
				noise += linear(c.INR, grants[at])
			}
		}
		sinr := 10 * math.Log10(linear(link.SNR[g.Channel], g)/noise)
		for i, r := range z.Rates {
			if sinr >= float64(r.SNR) && (adapt || i == g.Rate) {
				rate = max(rate, float64(min(r.Rate, link.Demand)))
			}
		}
		sum += max(price.Rate, 0)*rate + price.Power*math.Pow(10, float64(z.Powers[g.Power])/10) + price.Duty
	}
	return sum
}

// best tries every set of grants that adds later links to the given ones.
func (z puzzle) best(grants []control.Grant, link int) float64 {
	if !z.legal(grants) {
		return math.Inf(-1)
	} else if link == len(z.Links) {
		return z.value(grants, true)
	}
	most := z.best(grants, link+1)
	for channel := range z.Channels() {
		for power := range z.Powers {
			if z.slot.Links[link].Demand > 0 {
				most = max(most, z.best(append(grants, control.Grant{Link: link, Channel: channel, Power: power}), link+1))
			}
		}
	}
	return most
}

func (z puzzle) fallback() []control.Grant {
	return slices.DeleteFunc(slices.Clone(z.Fallback), func(g control.Grant) bool { return z.slot.Links[g.Link].Demand == 0 || !z.legal([]control.Grant{g}) })
}
