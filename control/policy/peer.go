package policy

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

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
	"caps": oneOf("ignore", "bucket"),
	"power": func(text string) error {
		_, err := parsePowers(text)
		return err
	},
}

// parsePowers reads one power, or one for each link with slashes between them.
func parsePowers(text string) (powers []phy.DBm, err error) {
	for part := range strings.SplitSeq(text, "/") {
		power, err := phy.ParseDBm(part)
		if err != nil {
			return nil, err
		}
		powers = append(powers, power)
	}
	return powers, nil
}

// peerPolicy runs a ranking with a fixed power for each link, giving each channel
// in turn to the link of the highest metric. Like the schedulers that it follows,
// it never lets links share a channel, and knows nothing of caps unless it is given buckets.
type peerPolicy struct {
	ranking
	problem    *control.Problem
	rules      *control.Rules
	milliwatts []float64
	powers     []int // by link
	loop       outerLoop
	buckets    *buckets

	offsets []phy.DB
	// waited counts the slots since each link's last grant.
	possible, granted, waited []float64
}

func peer(newRanking func(*control.Problem) ranking, olla string) func(*control.Problem, Options) (control.Policy, error) {
	return func(p *control.Problem, o Options) (control.Policy, error) {
		links := len(p.Links)
		a := &peerPolicy{
			ranking: newRanking(p), problem: p, rules: control.NewRules(p), milliwatts: p.Milliwatts(), loop: outerLoops[cmp.Or(o.Settings["olla"], olla)],
			offsets: make([]phy.DB, links), possible: make([]float64, links), granted: make([]float64, links), waited: make([]float64, links),
		}
		if o.Settings["caps"] == "bucket" {
			a.buckets = newBuckets(p)
		}
		var err error
		a.powers, err = fixedPowers(p, o.Settings["power"])
		return a, err
	}
}

// fixedPowers gives each link the highest power that it may use up to the one wanted, or else its lowest.
func fixedPowers(p *control.Problem, setting string) (powers []int, err error) {
	wanted := p.Powers[len(p.Powers)-1:]
	if setting != "" {
		wanted, _ = parsePowers(setting) // New has checked it
	}
	if len(wanted) != 1 && len(wanted) != len(p.Links) {
		return nil, fmt.Errorf("power=%s lists %d powers: give one, or one for each of the %d links", setting, len(wanted), len(p.Links))
	}
	for link, barred := range p.BarredPowers() {
		const sameDB = 0.01
		power := slices.IndexFunc(p.Powers, func(p phy.DBm) bool { return math.Abs(float64(p-wanted[link%len(wanted)])) < sameDB })
		if power < 0 {
			return nil, fmt.Errorf("power=%s is not among the powers: use one of %v", setting, p.Powers)
		}
		powers = append(powers, (^barred).Nearest(power, len(p.Powers)))
	}
	return powers, nil
}

// rate returns the fastest of the link's rates whose threshold it meets, or -1.
func (a *peerPolicy) rate(link int, snr phy.DB) (index int, bitsPerSecond float64) {
	const rounding = 1e-9
	snr += a.problem.Gain(a.powers[link]) + a.offsets[link] + rounding
	index = -1
	for i := range a.problem.Rates {
		if r := &a.problem.Rates[i]; snr >= r.SNR && float64(r.Rate) > bitsPerSecond && a.problem.Links[link].AllowsRate(i) {
			index, bitsPerSecond = i, float64(r.Rate)
		}
	}
	return index, bitsPerSecond
}

func (a *peerPolicy) maySend(slot *control.Slot, link int, rate float64) bool {
	power := a.powers[link]
	return !slot.Barred(link).Has(power) && a.buckets.afford(link, control.Usage{Rate: phy.BitRate(rate), Power: phy.Milliwatt(a.milliwatts[power]), Duty: 1})
}

func (a *peerPolicy) Decide(slot *control.Slot, out *control.Decision) {
	for i := range slot.Links {
		_, rate := a.rate(i, slices.Max(slot.Links[i].SNR))
		if rate == 0 && a.offsets[i] < 0 {
			// With no rate to try there are no outcomes, and the offset would stay down for ever.
			a.offsets[i] += a.loop.onSuccess / 10
		}
		a.possible[i] = min(rate, float64(slot.Links[i].Demand))
		if !a.maySend(slot, i, a.possible[i]) {
			a.possible[i] = 0
		}
	}
	a.open(a.possible)
	for channel := range a.problem.Channels() {
		if !a.try(channel, slot, out) {
			a.fill(channel, slot, out)
		}
	}
}

// try gives the channel to a link that has long been stale, if there is one.
// No ranking would, and a radio that hears only what is sent could not recover.
func (a *peerPolicy) try(channel int, slot *control.Slot, out *control.Decision) bool {
	for i := range slot.Links {
		link := &slot.Links[i]
		if !link.Stale || a.waited[i] < float64(a.problem.UsualGap()) || link.Demand == 0 || a.granted[i] > 0 {
			continue
		}
		// A ladder's lowest rung has the link's sturdiest rate.
		g := control.Grant{Link: i, Channel: channel, Rate: link.Ladder.At(phy.NoSignal).Rate, Power: a.powers[i]}
		if rate := float64(a.problem.Rates[g.Rate].Rate); a.maySend(slot, i, rate) && a.rules.Check(append(out.Grants, g)) == nil {
			out.Grants, a.granted[i] = append(out.Grants, g), rate
			return true
		}
	}
	return false
}

func (a *peerPolicy) fill(channel int, slot *control.Slot, out *control.Decision) {
	best, highest, bestRate := control.Grant{}, 0.0, 0.0
	for i := range slot.Links {
		if a.possible[i] == 0 || a.granted[i] > 0 {
			continue
		}
		index, rate := a.rate(i, slot.Links[i].SNR[channel])
		rate = min(rate, a.possible[i])
		g := control.Grant{Link: i, Channel: channel, Rate: index, Power: a.powers[i]}
		if metric := a.metric(i, rate); index >= 0 && metric > highest && a.rules.Check(append(out.Grants, g)) == nil {
			best, highest, bestRate = g, metric, rate
		}
	}
	if highest > 0 {
		out.Grants, a.granted[best.Link] = append(out.Grants, best), bestRate
	}
}

func (a *peerPolicy) Learn(booked []control.Booking) {
	a.buckets.learn(booked)
	a.served(a.granted)
	for i, rate := range a.granted {
		a.waited[i]++
		if rate > 0 {
			a.waited[i] = 0
		}
	}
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
	keepAll(keep, "peer.waited", a.waited)
	if a.buckets != nil {
		keepAll(keep, "peer.tokens", a.buckets.tokens)
	}
}

func (a *peerPolicy) Resume() { a.buckets.resume() }

func keepAll[T ~float64](keep control.Keeper, name string, values []T) {
	for i := range values {
		control.Keep(keep, name, &values[i])
	}
}
