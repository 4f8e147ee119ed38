// Package ownpolicy is a module of its own, which tests a policy against hilctl's simulated PHY.
package ownpolicy

import "hilctl/control"

// Greedy gives each slot to the link that would deliver most, at full power.
type Greedy struct{ Problem *control.Problem }

// Decide implements control.Policy.
func (g Greedy) Decide(slot *control.Slot, out *control.Decision) {
	top, most := len(g.Problem.Powers)-1, 0.0
	for i, link := range slot.Links {
		if rung := link.Ladder.At(link.SNR[0] + g.Problem.Gain(top)); float64(rung.Goodput) > most {
			most, out.Grants = float64(rung.Goodput), append(out.Grants[:0], control.Grant{Link: i, Rate: rung.Rate, Power: top})
		}
	}
}

// Learn implements control.Policy.
func (Greedy) Learn([]control.Booking) {}
