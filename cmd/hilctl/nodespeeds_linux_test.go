package main

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"hilctl/internal/modem"
	"hilctl/phy"
)

// Each of these benchmarks is one run in real time: use -benchtime 1x.

const sampleRate = 1e6

// BenchmarkNodes has the targets udp/top-rate 0.75, tcp/udp 0.8, and pings of 7 slots at the median and 12 at p95.
func BenchmarkNodes(b *testing.B) {
	const seconds, pings, interval = 20, 90, 203 * time.Millisecond
	for _, path := range []string{"modem", "simulated"} {
		b.Run(path, func(b *testing.B) {
			l := twoNodes(b, steady)
			if path == "modem" {
				l.onAir()
			}
			run := l.run()
			reportPings := func(what string, roundTrips []float64) {
				b.ReportMetric(roundTrips[len(roundTrips)/2]/float64(slot.Milliseconds()), what+"-ping-median-slots")
				b.ReportMetric(roundTrips[len(roundTrips)*95/100]/float64(slot.Milliseconds()), what+"-ping-p95-slots")
			}
			reportPings("idle", l.ping("base", roverIP, pings, interval/2)())
			udp := l.iperf("base", "rover", roverIP, seconds/2, overUDP("3M")...)().BPS
			b.ReportMetric(udp/1e6, "udp-Mbps")
			b.ReportMetric(udp/(modem.Schemes[len(modem.Schemes)-1].BitsPerSample*sampleRate), "udp/top-rate")
			for _, congestion := range []string{"cubic", "bbr"} {
				flow := l.iperf("base", "rover", roverIP, seconds, "-C", congestion)
				reportPings(congestion, l.ping("base", roverIP, pings, interval)())
				b.ReportMetric(flow().BPS/udp, congestion+"/udp")
			}
			b.ReportMetric(stopped(run).lost(), "lost-slots")
		})
	}
}

// BenchmarkSteadySNR has the target 0.9 of the best fixed rate, at each SNR. Every run starts unheard.
func BenchmarkSteadySNR(b *testing.B) {
	const seconds = 5
	for snr := phy.DB(4); snr <= 28; snr++ {
		b.Run(snr.String(), func(b *testing.B) {
			goodput := func(rates string) float64 {
				l := twoNodes(b, fmt.Sprintf("%s sim: {snr: %v}", rates, snr))
				l.edit("base, "+steady, fmt.Sprintf("base, sim: {snr: %v}", snr))
				run := l.onAir().run()
				defer func() { stopped(run); l.closedBooks() }()
				return l.iperf("base", "rover", roverIP, seconds, overUDP("3M")...)().BPS
			}
			// The best is one of the two fastest that are not far out of reach.
			reach := slices.DeleteFunc(slices.Clone(modem.Schemes), func(s modem.Scheme) bool { return s.SNR > snr+0.5 })
			best := 0.0
			for _, s := range reach[len(reach)-2:] {
				best = max(best, goodput("rates: ["+s.Name+"],"))
			}
			b.ReportMetric(goodput("")/best, "of-best-fixed")
		})
	}
}
