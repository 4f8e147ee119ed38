package testkit

import (
	"fmt"
	"time"

	"hilctl/control"
	"hilctl/phy"
	"hilctl/sim"
)

// Problem returns so many links with the log utility, on one channel, with no promises.
func Problem(links int) *control.Problem {
	p := &control.Problem{Slot: 10 * time.Millisecond, ReferencePower: 20, Powers: []phy.DBm{0, 5, 10, 15, 20}, Rates: phy.Table{
		{Name: "r1", Rate: 1 * phy.Mbps, SNR: 4}, {Name: "r2", Rate: 2 * phy.Mbps, SNR: 10},
		{Name: "r3", Rate: 3 * phy.Mbps, SNR: 15}, {Name: "r5", Rate: 5 * phy.Mbps, SNR: 22},
	}}
	for i := range links {
		p.Links = append(p.Links, control.Link{Name: fmt.Sprint("l", i)})
	}
	return p
}

// Rayleigh returns links that fade independently from slot to slot, around the given SNRs.
func Rayleigh(means ...phy.DB) []sim.Link {
	var channels []sim.Channel
	for _, mean := range means {
		channels = append(channels, sim.Rayleigh(mean, 0))
	}
	return sim.On(channels...)
}

// Testbed is the text of a file with three links, and a promise of each kind.
const Testbed = `version: 1
slot: 10ms
reference_power: 20dBm
powers: [0dBm, 10dBm, 20dBm]
rates:
  - {name: slow, rate: 1Mbps, snr: 4dB}
  - {name: middle, rate: 2Mbps, snr: 10dB}
  - {name: fast, rate: 4Mbps, snr: 18dB}
links:
  - name: a
    max_avg_power: 5mW
    sim: {fading: rayleigh, snr: 24dB}
  - name: b
    max_duty: 20%
    sim: {fading: rayleigh, snr: 18dB}
  - name: c
    min_rate: 0.7Mbps
    sim: {fading: rayleigh, snr: 11dB}
`
