package main

import (
	"errors"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/phy"
)

// greedy gives each slot to the link that would deliver most, at the highest power that it may use.
type greedy struct{ problem *control.Problem }

func newGreedy(p *control.Problem, o policy.Options) (control.Policy, error) {
	if len(o.Settings) > 0 {
		return nil, errors.New("it has no settings: remove them")
	}
	return greedy{p}, nil
}

// Decide implements control.Policy.
func (g greedy) Decide(slot *control.Slot, out *control.Decision) {
	var most phy.BitRate
	for i, link := range slot.Links {
		power := (^slot.Barred(i)).Highest(len(g.problem.Powers))
		if power < 0 {
			continue
		}
		rung := link.Ladder.At(link.SNR[0] + g.problem.Gain(power))
		if delivers := min(rung.Goodput, link.Demand); delivers > most {
			most, out.Grants = delivers, append(out.Grants[:0], control.Grant{Link: i, Rate: rung.Rate, Power: power})
		}
	}
}

// Learn implements control.Policy.
func (greedy) Learn([]control.Booking) {}
