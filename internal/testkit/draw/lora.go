package draw

import (
	"fmt"
	"strings"
	"time"
)

// LoRa draws 2 to 8 LoRa nodes, as a star or in pairs, in one of Europe's sub-bands.
func LoRa(seed uint64) string {
	d := newDrawing(seed, true)
	band := pick(d, subBand{"868.9MHz", 0.001}, subBand{"868.1MHz", 0.01}, subBand{"868.1MHz", 0.01}, subBand{"869.525MHz", 0.1})
	// Nobody would make a slot longer than the allowance.
	longest := min(5, band.duty*time.Hour.Seconds())
	d.slot = time.Duration(d.spanning(0.3, longest) * float64(time.Second)).Truncate(10 * time.Millisecond)
	lines := []string{"version: 1", fmt.Sprint("slot: ", d.slot), "air: {region: eu868, frequency: " + band.frequency + "}", "nodes:"}
	nodes, star := 2+d.IntN(7), d.chance(0.6)
	if !star {
		nodes -= nodes % 2
	}
	for i := range nodes {
		lines = append(lines, fmt.Sprintf("  - {name: n%d, ip: 192.0.2.%d/24, netns: n%[1]d}", i, i+1))
	}
	lines = append(lines, "links:")
	site := loraSite{band: band, light: d.chance(0.3), floors: d.chance(0.3), fading: pick(d, "", "", ", fading: rayleigh", ", fading: rician, k_factor: 6dB")}
	for node := 1; node < nodes; node++ {
		peer, sharers := 0, nodes-1
		if !star {
			peer, sharers = node-1, 1
		}
		if !star && node%2 == 0 {
			continue
		}
		snr := d.between(-22, 20)
		channel := fmt.Sprintf("snr: %.1fdB, shadowing: {sigma: %.1fdB, time: %.0fs}%s", snr, d.between(2, 8), d.spanning(30, 3600), site.fading)
		lines = append(lines, d.loraLink(site, node, peer, 1, snr, channel))
		if d.chance(0.7) {
			lines = append(lines, d.loraLink(site, peer, node, sharers, snr, channel))
		}
	}
	return strings.Join(lines, "\n") + "\n"
}

type subBand struct {
	frequency string
	duty      float64
}

// loraSite is what the links of a drawing share.
type loraSite struct {
	band          subBand
	light, floors bool
	fading        string
}

func (d *drawing) loraLink(site loraSite, from, to, sharers int, snr float64, channel string) string {
	// A link over goodSNR mostly has the fastest rate, which carries about fastest in a second on the air.
	const goodSNR, fastest = 3, 4500
	fair := fastest * site.band.duty / float64(sharers)
	keys := []string{fmt.Sprintf("name: n%d-n%d, from: n%[1]d, to: n%[2]d", from, to)}
	if site.light && d.chance(0.6) {
		channel += fmt.Sprintf(", traffic: {kind: poisson, rate: %.2fbps, packet: 84B}", fair*d.spanning(0.05, 2))
	} else if site.floors && snr > goodSNR && d.chance(0.5) {
		keys = append(keys, fmt.Sprintf("min_rate: %.2fbps", fair*min(d.between(0.3, 1.4), 0.6*float64(sharers))))
	}
	return "  - " + mapping(append(keys, "sim: {"+channel+"}"))
}
