package policy

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"hilctl/control"
	"hilctl/phy"
)

// ranking is the part in which the peers' schedulers differ.
type ranking interface {
	// open starts a slot, given the rate that each link could send on its best channel.
	open(possible []float64)
	// metric ranks a link that could send at a rate. The highest wins, and 0 never does.
	metric(link int, rate float64) float64
	// served ends a slot, given the rate at which each link was granted, or 0.
	served(granted []float64)
	control.Persistent
}

// outerLoop is a classic link adaptation, which moves an offset to seek a share of losses.
type outerLoop struct{ onSuccess, onLoss, limit phy.DB }

var outerLoops = map[string]outerLoop{"srsran": {0.001, -0.099, 5}, "sionna": {1.0 / 9, -1, 20}, "none": {}}

var peerChecks = checks{
	"olla": oneOf("srsran", "sionna", "none"),
	"power": func(text string) error {
		_, err := phy.ParseDBm(text)
		return err
	},
}

// peerPolicy runs a ranking at one fixed power, giving each channel in turn to
// the link of the highest metric. Like the schedulers that it follows, it knows
// nothing of budgets, and never lets links share a channel.
type peerPolicy struct {
	ranking
	problem *control.Problem
	rules   *control.Rules
	power   int
	loop    outerLoop

	offsets           []phy.DB
	possible, granted []float64
}

func peer(newRanking func(*control.Problem) ranking, olla string) func(*control.Problem, Options) (control.Policy, error) {
	return func(p *control.Problem, o Options) (control.Policy, error) {
		a := &peerPolicy{
			ranking: newRanking(p), problem: p, rules: control.NewRules(p), loop: outerLoops[cmp.Or(o.Settings["olla"], olla)],
			offsets: make([]phy.DB, len(p.Links)), possible: make([]float64, len(p.Links)), granted: make([]float64, len(p.Links)),
		}
		for power, milliwatts := range p.Milliwatts() {
			if milliwatts <= p.Medium.PowerCap() {
				a.power = power
			}
		}
		if wanted, err := phy.ParseDBm(o.Settings["power"]); err == nil {
			if a.power = slices.IndexFunc(p.Powers, func(p phy.DBm) bool { return math.Abs(float64(p-wanted)) < 0.01 }); a.power < 0 {
				return nil, fmt.Errorf("power=%s is not among the powers: use one of %v", o.Settings["power"], p.Powers)
			}
		}
		return a, nil
	}
}

// rate returns the fastest rate whose threshold the link meets, or -1.
func (a *peerPolicy) rate(link int, snr phy.DB) (index int, bitsPerSecond float64) {
	snr += a.problem.Gain(a.power) + a.offsets[link] + 1e-9
	index = -1
	for i := range a.problem.Rates {
		if r := &a.problem.Rates[i]; snr >= r.SNR && float64(r.Rate) > bitsPerSecond {
			index, bitsPerSecond = i, float64(r.Rate)
		}
	}
	return index, bitsPerSecond
}

func (a *peerPolicy) Decide(slot *control.Slot, out *control.Decision) {
	for i := range slot.Links {
		_, rate := a.rate(i, slices.Max(slot.Links[i].SNR))
		if a.possible[i] = min(rate, float64(slot.Links[i].Demand)); rate == 0 && a.offsets[i] < 0 {
			// With no rate to try there are no outcomes, and the offset would stay down for ever.
			a.offsets[i] += a.loop.onSuccess / 10
		}
	}
	a.open(a.possible)
	for channel := range a.problem.Channels() {
		a.fill(channel, slot, out)
	}
}

func (a *peerPolicy) fill(channel int, slot *control.Slot, out *control.Decision) {
	best, highest, bestRate := control.Grant{}, 0.0, 0.0
	for i := range slot.Links {
		if a.possible[i] == 0 || a.granted[i] > 0 {
			continue
		}
		index, rate := a.rate(i, slot.Links[i].SNR[channel])
		rate = min(rate, a.possible[i])
		g := control.Grant{Link: i, Channel: channel, Rate: index, Power: a.power}
		if metric := a.metric(i, rate); index >= 0 && metric > highest && a.rules.Check(append(out.Grants, g)) == nil {
			best, highest, bestRate = g, metric, rate
		}
	}
	if highest > 0 {
		out.Grants, a.granted[best.Link] = append(out.Grants, best), bestRate
	}
}

func (a *peerPolicy) Learn([]control.Booking) {
	a.served(a.granted)
	clear(a.granted)
}

func (a *peerPolicy) Adapt(o control.Outcome) {
	step := a.loop.onSuccess
	if o.Success < 0.5 {
		step = a.loop.onLoss
	}
	a.offsets[o.Link] = min(max(a.offsets[o.Link]+step, -a.loop.limit), a.loop.limit)
}

func (a *peerPolicy) Remember(keep control.Keeper) {
	a.ranking.Remember(keep)
	keepAll(keep, "peer.offset", a.offsets)
	keepAll(keep, "peer.granted", a.granted)
}

func keepAll[T ~float64](keep control.Keeper, name string, values []T) {
	for i := range values {
		control.Keep(keep, name, &values[i])
	}
}
