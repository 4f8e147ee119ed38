// Package draw makes testbed files from a seed. Every feature of the file
// format that bears on scheduling has its place here.
package draw

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"hilctl/phy"
)

// Ordinary draws up to 16 links that always have data, with exact reports, no
// shadowing, and duty caps from 0.5%. Its promises are linear, so its optimum is known.
func Ordinary(seed uint64) string { return newDrawing(seed, false).file() }

// Any draws 1 to 64 links, with every utility, promise, medium, and kind of report and traffic.
func Any(seed uint64) string { return newDrawing(seed, true).file() }

type drawing struct {
	*rand.Rand
	// wide leaves the ordinary behind.
	wide bool

	links   int
	slot    time.Duration
	rates   phy.Table
	powers  []string
	senders int // about how many links send in a slot
}

func newDrawing(seed uint64, wide bool) *drawing {
	const stream = 0x7e57bed
	return &drawing{Rand: rand.New(rand.NewPCG(seed, stream)), wide: wide, senders: 1}
}

func pick[T any](d *drawing, choices ...T) T { return choices[d.IntN(len(choices))] }

func (d *drawing) chance(p float64) bool { return d.Float64() < p }

func (d *drawing) between(low, high float64) float64 { return low + (high-low)*d.Float64() }

// spanning is even on a logarithmic scale.
func (d *drawing) spanning(low, high float64) float64 {
	return math.Exp(d.between(math.Log(low), math.Log(high)))
}

func (d *drawing) slots(low, high float64) string {
	return fmt.Sprintf("%dus", (time.Duration(d.spanning(low, high)) * d.slot).Microseconds())
}

func (d *drawing) file() string {
	d.links, d.slot = 1+d.IntN(16), pick(d, time.Millisecond, 10*time.Millisecond, 10*time.Millisecond)
	if d.wide {
		d.links = min(int(d.spanning(1, 80)), 64)
	}
	d.powers = pick(d, []string{"20dBm"}, []string{"0dBm", "10dBm", "20dBm"}, []string{"0dBm", "5dBm", "10dBm", "15dBm", "20dBm"})
	lines := []string{"version: 1", fmt.Sprint("slot: ", d.slot), "budget: 50us", "reference_power: 20dBm", "powers: " + list(d.powers), d.table(), d.medium(), "links:"}
	utility := pick(d, "log", "log", "log", "linear", "alpha", "mixed")
	for i := range d.links {
		lines = append(lines, "  - "+d.link(i, utility))
	}
	return strings.Join(append(lines, d.sharedPromises()...), "\n") + "\n"
}

func list(items []string) string { return "[" + strings.Join(items, ", ") + "]" }

func mapping(pairs []string) string { return "{" + strings.Join(pairs, ", ") + "}" }

func (d *drawing) table() string {
	name, width := pick(d, "802.11ag", "nr-mcs1"), pick[phy.DB](d, 0, 0, 0.5)
	// The names are the built-in ones, so there is no error.
	d.rates, _ = phy.BuiltinTable(name, 20*phy.MHz, width)
	return fmt.Sprintf("rates: {table: %s, bandwidth: 20MHz, width: %v}", name, width)
}

func (d *drawing) medium() string {
	const mostInterfering = 6 // the optimum of more takes too long
	switch kind := d.IntN(5); {
	case kind == 0 && d.links > 1:
		d.senders = min(2+d.IntN(2), d.links)
		keys := []string{fmt.Sprint("channels: ", d.senders)}
		if d.chance(0.4) {
			keys = append(keys, "slot_power: 150mW")
		}
		if d.chance(0.3) {
			keys = append(keys, "conflicts: [[l0, l1]]")
		}
		return "medium: " + mapping(keys)
	case kind == 1 && d.links > 1 && (d.links <= mostInterfering || d.wide):
		var couplings []string
		for from := range d.links {
			for to := max(0, from-3); to <= min(from+3, d.links-1); to++ {
				if to != from {
					couplings = append(couplings, fmt.Sprintf("{from: l%d, to: l%d, inr: %.1fdB}", from, to, d.between(-5, 18)))
				}
			}
		}
		d.senders = max(1, d.links/4)
		return "medium: {interference: " + list(couplings) + "}"
	}
	return "medium: {channels: 1}"
}

// rateAt returns the fastest rate at an SNR.
func (d *drawing) rateAt(snr float64) float64 {
	best := d.rates[0].Rate
	for _, r := range d.rates {
		if float64(r.SNR) <= snr {
			best = max(best, r.Rate)
		}
	}
	return float64(best)
}

func (d *drawing) link(i int, utility string) string {
	snr, share := d.between(8, 30), float64(d.senders)/float64(d.links)
	// fair is about what the link gets with no promises.
	fair := d.rateAt(snr) * share
	keys := []string{fmt.Sprint("name: l", i), "utility: " + d.utility(utility, fair)}
	if d.chance(0.25) {
		keys = append(keys, fmt.Sprintf("weight: %.2f", d.spanning(0.3, 4)))
	}
	channel, queued := d.channel(snr), false
	if d.wide {
		channel, queued = append(channel, d.reports()...), d.chance(0.35)
		keys = append(keys, d.service(queued)...)
	}
	if queued {
		channel = append(channel, "traffic: "+d.traffic(fair))
	}
	keys = append(keys, d.promises(fair, share)...)
	return mapping(append(keys, "sim: "+mapping(channel)))
}

func (d *drawing) utility(kind string, fair float64) string {
	if kind == "mixed" && d.wide {
		kind = pick(d, "log", "linear", "alpha", "sigmoid")
	} else if kind == "mixed" {
		kind = "log"
	}
	switch kind {
	case "alpha":
		return "{kind: alpha, alpha: 2}"
	case "sigmoid":
		return fmt.Sprintf("{kind: sigmoid, threshold: %.0fbps, width: %.0fbps}", fair, fair/10)
	}
	return kind
}

func (d *drawing) channel(snr float64) []string {
	keys := []string{fmt.Sprintf("snr: %.1fdB", snr)}
	if fading := pick(d, "", "fading: rayleigh", "fading: rayleigh", "fading: rician, k_factor: 6dB"); fading != "" {
		keys = append(keys, fading)
		if d.chance(0.6) {
			const slowest, fastest = 0.01, 0.3 // cycles in a slot
			keys = append(keys, fmt.Sprintf("doppler: %.2fHz", d.spanning(slowest, fastest)/d.slot.Seconds()))
		}
	}
	if d.wide && d.chance(0.25) {
		keys = append(keys, fmt.Sprintf("shadowing: {sigma: %.1fdB, time: %s}", d.between(1, 5), d.slots(100, 3000)))
	}
	return keys
}

func (d *drawing) reports() []string {
	keys := []string{"reports: " + pick(d, "every-slot", "heard", "heard", "none")}
	if d.chance(0.5) {
		keys = append(keys, fmt.Sprintf("report_delay: %d, report_bias: %.1fdB, report_noise: %.1fdB", d.IntN(6), d.between(-3, 3), d.between(0, 2)))
	}
	return keys
}

func (d *drawing) traffic(fair float64) string {
	rate := fair * d.spanning(0.001, 1)
	return pick(d,
		fmt.Sprintf("{kind: constant, rate: %.0fbps}", rate),
		fmt.Sprintf("{kind: poisson, rate: %.0fbps, packet: 200B}", rate),
		fmt.Sprintf("{kind: bursty, rate: %.0fbps, on: %s, off: %s}", 2*rate, d.slots(5, 500), d.slots(5, 500)))
}

func (d *drawing) service(queued bool) (keys []string) {
	if queued && d.chance(0.3) {
		keys = append(keys, "max_delay: "+d.slots(20, 200))
	}
	if d.chance(0.1) {
		keys = append(keys, fmt.Sprintf("max_loss: %.0f%%", d.between(5, 30)))
	}
	if d.chance(0.15) {
		keys = append(keys, "max_gap: "+pick(d, "none", d.slots(4*float64(d.links), 30*float64(d.links))))
	}
	if d.chance(0.1) {
		keys = append(keys, "rates: "+list([]string{d.rates[0].Name, d.rates[1+d.IntN(len(d.rates)-1)].Name}))
	}
	if d.chance(0.1) {
		keys = append(keys, "powers: "+list(d.powers[d.IntN(len(d.powers)):]))
	}
	return keys
}

// limit writes a limit, sometimes with a window that holds at least so many slots.
func (d *drawing) limit(key, amount string, leastSlots float64) string {
	if d.wide && d.chance(0.35) {
		return fmt.Sprintf("%s: {limit: %s, window: %s}", key, amount, d.slots(leastSlots, 20*leastSlots))
	}
	return key + ": " + amount
}

func (d *drawing) promises(fair, share float64) (keys []string) {
	const topMilliwatts, grantsInWindow = 100, 4
	leastDuty, duty := 0.005, 1.0
	if d.wide {
		leastDuty = 0.001
	}
	if d.wide && d.chance(0.02) {
		return []string{"max_duty: 0%"}
	}
	if d.chance(0.25) {
		duty = d.spanning(leastDuty, max(1.5*share, 2*leastDuty)*0.6)
		keys = append(keys, d.limit("max_duty", fmt.Sprintf("%.3f%%", 100*duty), grantsInWindow/duty))
	}
	if d.chance(0.35) {
		duty = min(duty, max(leastDuty, share*d.spanning(0.05, 1)))
		keys = append(keys, d.limit("max_avg_power", fmt.Sprintf("%.4fmW", topMilliwatts*duty), grantsInWindow/duty))
	}
	// reach is about what the caps leave of the link's fair rate.
	switch reach := fair * min(1, duty/share); {
	case d.chance(0.3):
		keys = append(keys, d.limit("min_rate", fmt.Sprintf("%.0fbps", reach*d.between(0.2, 1.1)), 50/min(duty, share)))
	case d.chance(0.1):
		limit := reach * d.between(0.2, 0.9)
		keys = append(keys, d.limit("max_rate", fmt.Sprintf("%.0fbps", limit), grantsInWindow*float64(d.rates.Peak())/limit))
	case d.chance(0.1):
		keys = append(keys, d.limit("min_duty", fmt.Sprintf("%.3f%%", 100*min(duty, share)*d.between(0.3, 0.9)), 50/min(duty, share)))
	}
	return keys
}

func (d *drawing) sharedPromises() (lines []string) {
	if d.chance(0.2) {
		lines = append(lines, d.limit("max_avg_power", fmt.Sprintf("%.1fmW", d.between(15, 70)*float64(d.senders)), 100))
	}
	if d.links < 3 || !d.chance(0.25) {
		return lines
	}
	pairShare := min(1, 2*float64(d.senders)/float64(d.links))
	return append(lines, "promises:", "  - "+pick(d,
		mapping([]string{"name: pair", "links: [l1, l2]", d.limit("max_duty", fmt.Sprintf("%.2f%%", 100*pairShare*d.between(0.5, 1)), 10/pairShare)}),
		mapping([]string{"name: pair", "links: [l1, l2]", d.limit("min_rate", fmt.Sprintf("%.0fbps", d.rateAt(10)*pairShare), 50/pairShare)}),
		"{name: ratio, sum: {l1.rate: 1, l2.rate: -0.5}, at_least: 0bps}"))
}
