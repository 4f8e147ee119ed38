package policy

import (
	"cmp"
	"slices"

	"hilctl/control"
	"hilctl/phy"
)

// turns serves the link that has waited longest of those that their caps allow, at a rate and a power
// that no channel sways. It spends a cap as pdfw does. Left alone, it is the policy fixed-rate.
type turns struct {
	problem    *control.Problem
	rules      *control.Rules
	milliwatts []float64
	buckets    *buckets
	rations    rations
	senders    []sender
}

// sender is how one link sends. It starts at its sturdiest rate and its highest power.
type sender struct {
	// rates lists those worth using, from the sturdiest up, and powers those allowed, from the lowest up.
	rates, powers []int
	// rate and power are places in those lists.
	rate, power int
	waited      float64
}

func newFixedRate(p *control.Problem, _ Options) (control.Policy, error) { return newTurns(p), nil }

func newTurns(p *control.Problem) *turns {
	unrationed := *p
	unrationed.Promises = slices.DeleteFunc(slices.Clone(p.Promises), func(promise control.Promise) bool { return promise.WindowOnly })
	t := &turns{problem: p, rules: control.NewRules(p), milliwatts: p.Milliwatts(), buckets: newBuckets(&unrationed), rations: newRations(p)}
	for link, barred := range p.BarredPowers() {
		s := sender{rates: risingRates(p, link)}
		for power := range p.Powers {
			if !barred.Has(power) {
				s.powers = append(s.powers, power)
			}
		}
		if s.powers == nil {
			s.powers = []int{0} // the loop gives it no demand
		}
		s.power = len(s.powers) - 1
		t.senders = append(t.senders, s)
	}
	return t
}

// risingRates lists a link's rates by the SNR that they need, without those that are no faster for it.
func risingRates(p *control.Problem, link int) (rising []int) {
	var allowed []int
	for rate := range p.Rates {
		if p.Links[link].AllowsRate(rate) {
			allowed = append(allowed, rate)
		}
	}
	slices.SortStableFunc(allowed, func(a, b int) int {
		return cmp.Or(cmp.Compare(p.Rates[a].SNR, p.Rates[b].SNR), cmp.Compare(p.Rates[b].Rate, p.Rates[a].Rate))
	})
	for _, rate := range allowed {
		if rising == nil || p.Rates[rate].Rate > p.Rates[rising[len(rising)-1]].Rate {
			rising = append(rising, rate)
		}
	}
	return rising
}

func (t *turns) Decide(slot *control.Slot, out *control.Decision) {
	t.rations.open(slot, t)
	for channel := range t.problem.Channels() {
		best := control.Grant{Link: -1}
		for link := range t.senders {
			s := &t.senders[link]
			g := control.Grant{Link: link, Channel: channel, Rate: s.rates[s.rate], Power: s.powers[s.power]}
			if (best.Link < 0 || s.waited > t.senders[best.Link].waited) && t.maySend(slot, g) && t.rules.Check(append(out.Grants, g)) == nil {
				best = g
			}
		}
		if best.Link < 0 {
			return
		}
		out.Grants, t.senders[best.Link].waited = append(out.Grants, best), 0
	}
}

func (t *turns) hasShortQueue(slot *control.Slot, link int) bool {
	s := &t.senders[link]
	return isShort(t.problem, slot.Links[link].Demand, s.rates[s.rate])
}

func (t *turns) nextRate(_ *control.Slot, link int) (rate int, alive bool) {
	s := &t.senders[link]
	return s.rates[s.rate], true
}

func (t *turns) maySend(slot *control.Slot, g control.Grant) bool {
	demand := slot.Links[g.Link].Demand
	return demand > 0 && !t.rations.holds(g.Link) && !slot.Barred(g.Link).Has(g.Power) &&
		t.buckets.afford(g.Link, control.Usage{Rate: min(demand, t.problem.Rates[g.Rate].Rate), Power: phy.Milliwatt(t.milliwatts[g.Power]), Duty: 1})
}

func (t *turns) Learn(booked []control.Booking) {
	t.buckets.learn(booked)
	t.rations.learn(booked)
	for i := range t.senders {
		t.senders[i].waited++
	}
}

func (t *turns) Remember(keep control.Keeper) {
	for i := range t.senders {
		s := &t.senders[i]
		control.KeepIndex(keep, "sender.rate", &s.rate, 0, len(s.rates)-1)
		control.KeepIndex(keep, "sender.power", &s.power, 0, len(s.powers)-1)
		control.Keep(keep, "sender.waited", &s.waited)
	}
	keepAll(keep, "peer.tokens", t.buckets.tokens)
	t.rations.remember(keep)
}

func (t *turns) Resume() { t.buckets.resume() }
