package policy

import (
	"hilctl/control"
	"hilctl/phy"
)

// driftPlusPenalty is equation (5). Applied to one slot's rates, f would reward
// the mean of the utilities and not the utility of the means. So, as is usual,
// x gains an auxiliary rate y for each link. The cost is f(y), and one more
// queue keeps the mean of y under the delivered rate.
type driftPlusPenalty struct {
	*paper
	unit    float64       // of the auxiliary queues
	choices []phy.BitRate // of y
	worth   [][]float64   // by link and choice: -V f
	chosen  []phy.BitRate
	owed    []float64
}

func newDriftPlusPenalty(p *control.Problem, o Options) (control.Policy, error) {
	v, _ := Schedule("sqrt", o.Slots)
	base, err := buildPaper(p, o, o.number("v", v), 1)
	if err != nil {
		return nil, err
	}
	typical := typicalUsage(p).Rate
	a := &driftPlusPenalty{paper: base, unit: float64(typical), chosen: make([]phy.BitRate, len(p.Links)), owed: make([]float64, len(p.Links))}
	if o.Settings["scale"] == "none" {
		a.unit = float64(phy.Mbps)
	}
	// On a grid, the minimum is found for any f, convex or not.
	const spacing = 1.08
	for y := p.Rates.Peak(); y > typical/100; y /= spacing {
		a.choices = append(a.choices, y)
	}
	a.choices = append(a.choices, 0)
	for _, link := range p.Links {
		utility, weight := link.Worth()
		var worth []float64
		for _, y := range a.choices {
			worth = append(worth, a.v*weight*utility.Value(y+a.scaling.Offset)/a.scaling.Cost)
		}
		a.worth = append(a.worth, worth)
	}
	return a, nil
}

func (a *driftPlusPenalty) Decide(slot *control.Slot, out *control.Decision) {
	for i, worth := range a.worth {
		price, best := a.owed[i]/a.unit, 0
		for k, y := range a.choices {
			if worth[k]-float64(price*float64(y)) > worth[best]-float64(price*float64(a.choices[best])) {
				best = k
			}
		}
		a.chosen[i], a.prices[i] = a.choices[best], control.Price{Rate: price}
	}
	a.buy(slot, out)
}

func (a *driftPlusPenalty) Learn(booked []control.Booking) {
	a.paper.Learn(booked)
	for i := range a.owed {
		a.owed[i] = max(0, a.owed[i]+float64(a.chosen[i]-a.usage[i].Rate)/a.unit)
	}
}

func (a *driftPlusPenalty) Remember(keep control.Keeper) {
	a.paper.Remember(keep)
	for i := range a.owed {
		control.Keep(keep, "paper.auxiliary_queue", &a.owed[i])
		control.Keep(keep, "paper.auxiliary_rate", &a.chosen[i])
	}
}
