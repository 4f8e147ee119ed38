package node

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"hilctl/control"
	"hilctl/internal/node/device"
	"hilctl/internal/node/hub"
	"hilctl/internal/node/station"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestTheLoopsBooksAreThoseOfThePacketsAndTheDevices(t *testing.T) {
	for seed := range testkit.Pick[uint64](1, 8, 60) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { synctest.Test(t, func(t *testing.T) { checkDrawnStar(t, seed) }) })
	}
}

func checkDrawnStar(t *testing.T, seed uint64) {
	const slots = 600
	random := rand.New(rand.NewPCG(seed, 14))
	nodes := 2 + random.IntN(4)
	text := nodesYAML(nodes)
	for i := 1; i < nodes; i++ {
		for _, ends := range [][2]int{{0, i}, {i, 0}} {
			fading := []string{"", ", fading: rayleigh, doppler: 2Hz", ", fading: rician, k_factor: 6dB"}[random.IntN(3)]
			text += fmt.Sprintf("  - {name: l%d%d, from: n%[1]d, to: n%[2]d, sim: {snr: %ddB%s}}\n", ends[0], ends[1], 8+random.IntN(22), fading)
		}
	}
	l := newLab(t, text+[]string{"", "medium: {channels: 2}\n", "max_avg_power: 0.2mW\n"}[random.IntN(3)], false)
	for _, ends := range l.testbed.Ends {
		size, v6 := 60+random.IntN(1441), random.IntN(2) == 0
		l.every(time.Duration(2000+random.IntN(90_000))*time.Microsecond, func() { l.send(ends.From, ends.To, size, udp, 1, v6) })
	}
	summary, status := l.run(slots)
	seconds := slots * slot.Seconds()
	var all []device.Grant
	for node, d := range l.devices {
		var booked control.Usage
		var packets int64
		for i, ends := range l.testbed.Ends {
			if ends.From == node {
				booked.Power += summary.Links[i].Power
			} else if ends.To == node {
				booked.Rate, packets = booked.Rate+summary.Links[i].Rate, packets+status.Links[i].DeliveredPackets
			}
		}
		delays, bytes := l.delays(node)
		// The loop counts the parts of packets that never became whole too.
		testkit.Near(t, "the bytes delivered", float64(booked.Rate)*seconds/8, float64(bytes), 0.02*float64(bytes)+6000)
		testkit.Near(t, "the packets delivered", float64(packets), float64(len(delays)), 0.02*float64(packets)+8)
		testkit.Near(t, "the energy", float64(booked.Power)*seconds, d.energy, 0.01*d.energy)
		if all = append(all, d.sent...); len(delays) == 0 {
			t.Errorf("node %d got nothing", node)
		}
	}
	// Every link has the hub of the star at one end, so no two may share a slot.
	slices.SortFunc(all, func(a, b device.Grant) int { return cmp.Compare(a.Start, b.Start) })
	for i := 1; i < len(all); i++ {
		if all[i].Start < all[i-1].End {
			t.Fatalf("%+v overlaps %+v", all[i], all[i-1])
		}
	}
	if summary.Grants.Unconfirmed+summary.Grants.Dropped > 0 {
		t.Errorf("the grants' fates are %+v", summary.Grants)
	}
}

func TestNothingArrivesSoonerThanARadioCouldBringIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, pair("sim: {snr: 28dB}", "sim: {snr: 28dB}"), false)
		l.every(107*time.Millisecond, func() { l.send(0, 1, 84, udp, 1, false) })
		l.run(300)
		// A packet waits for the next poll, and its grant for the slot after that.
		if delays, _ := l.delays(1); len(delays) < 27 || delays[0] <= slot || delays[len(delays)-1] > 5*slot/2 {
			t.Errorf("an idle link's delays are %v", delays)
		}
	})
}

// stream is a download that is never short of data, with an acknowledgement for every packet.
func (l *lab) stream() {
	l.every(4*time.Millisecond, func() { l.send(0, 1, 1500, tcp, 1, false) })
	l.onPacket = func(node int, packet []byte) {
		if node == 1 {
			l.send(1, 0, map[bool]int{true: ackBytes, false: len(packet)}[packet[9] == tcp], packet[9], uint16(packet[9]), false)
		}
	}
}

func TestAcknowledgementsGatherWhileTheAirIsWanted(t *testing.T) {
	for _, c := range []struct {
		up          string
		least, most int
	}{{"", 38, 46}, {"max_delay: 50ms, ", 120, 260}} {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, pair("sim: {snr: 28dB}", c.up+"sim: {snr: 28dB}"), false)
			l.stream()
			summary, _ := l.run(500)
			if grants := len(l.devices[1].sent); grants < c.least || grants > c.most {
				t.Errorf("with %q acknowledgements took %d of 500 slots", c.up, grants)
			}
			for _, promise := range summary.ServicePromises {
				if promise.State != control.Met {
					t.Errorf("%+v", promise)
				}
			}
		})
	}
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, pair("sim: {snr: 28dB}", "sim: {snr: 28dB}"), false)
		l.every(107*time.Millisecond, func() { l.send(1, 0, ackBytes, tcp, 1, false) })
		l.run(200)
		if delays, _ := l.delays(0); slices.Max(delays) > 3*slot {
			t.Errorf("on an idle air they took %v", delays)
		}
	})
}

func TestAPingOvertakesAStreamAndItsAcknowledgements(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, pair("sim: {snr: 28dB}", "sim: {snr: 28dB}"), false)
		l.stream()
		l.every(207*time.Millisecond, func() { l.send(0, 1, 84, udp, udp, false) })
		l.run(600)
		var slowest [2]time.Duration
		for _, p := range l.offered {
			if len(p.packet) == 84 && p.delivered != 0 && p.offered > time.Second {
				slowest[p.to] = max(slowest[p.to], p.delivered-p.offered)
			}
		}
		if min(slowest[0], slowest[1]) == 0 || slowest[0]+slowest[1] > 8*slot {
			t.Errorf("the slowest pings took %v", slowest)
		}
	})
}

func TestADelayIsMetOnlyIfThePacketsSaySo(t *testing.T) {
	const limit = 120 * time.Millisecond
	for _, c := range []struct {
		channel  string
		interval time.Duration
		want     control.State
	}{
		{"snr: 22dB, fading: rician, k_factor: 9dB, doppler: 2Hz", 21 * time.Millisecond, control.Met},
		{"snr: 5dB", 3 * time.Millisecond, control.Missed},
		{"snr: 22dB, shifts: [{at: 400, by: -60dB}, {at: 500, by: 60dB}]", 21 * time.Millisecond, control.Missed},
	} {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, pair("sim: {snr: 28dB}", fmt.Sprintf("max_delay: %v, sim: {%s}", limit, c.channel)), false)
			l.every(4*time.Millisecond, func() { l.send(0, 1, 1500, udp, 1, false) })
			l.every(c.interval, func() { l.send(1, 0, 300, udp, 1, false) })
			summary, status := l.run(testkit.Pick[int64](600, 1500, 6000))
			delays, _ := l.delays(0)
			onTime, _ := slices.BinarySearch(delays, limit)
			truth := float64(onTime+5) >= 0.99*float64(status.Links[1].OfferedPackets)
			if state := summary.ServicePromises[0].State; state != c.want || truth != (c.want == control.Met) {
				t.Errorf("on %s it is %s, with %d of %d packets on time", c.channel, state, onTime, status.Links[1].OfferedPackets)
			}
		})
	}
}

func TestPacketsOutlastTheOutageOfEitherDevice(t *testing.T) {
	for node := range 2 {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, pair("sim: {snr: 20dB}", "sim: {snr: 20dB}"), false)
			l.every(33*time.Millisecond, func() { l.send(0, 1, 400, udp, 1, false) })
			time.AfterFunc(time.Second+time.Microsecond, func() { l.devices[node].down.Store(true) })
			time.AfterFunc(1500*time.Millisecond, func() { l.devices[node].down.Store(false) })
			_, status := l.run(300)
			for _, g := range l.devices[0].sent {
				if at := g.Start - time.Hour; at > time.Second+2*slot && at < 1500*time.Millisecond {
					t.Errorf("a burst was sent at %v, with node %d down", at, node)
				}
			}
			if link := status.Links[0]; link.DroppedBytes > 0 || link.DeliveredPackets < link.OfferedPackets-2 || status.Nodes[node].Outages != 1 || status.Nodes[node].State != hub.InService {
				t.Errorf("%+v", status)
			}
		})
	}
}

func TestASteadyLinkThatStartsUnheardNearsItsBestRate(t *testing.T) {
	for snr := 4; snr <= 28; snr += testkit.Pick(24, 4, 1) {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, nodesYAML(2)+fmt.Sprintf("  - {name: down, from: n0, to: n1, sim: {snr: %ddB}}\n", snr), true)
			summary, _ := l.run(testkit.Pick[int64](300, 500, 500))
			best := 0.0
			for _, rate := range l.testbed.Problem.Rates {
				best = max(best, float64(rate.Rate)*rate.Delivery(phy.DB(snr)))
			}
			if share := float64(summary.Links[0].Rate) / best; share < 0.93 || share > 1.03 {
				t.Errorf("at %d dB it reached %.3f of the best fixed rate", snr, share)
			}
		})
	}
}

func TestASlotOfNodesAllocatesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, pair("sim: {snr: 15dB, fading: rayleigh}", "sim: {snr: 15dB}"), false)
		l.stop()
		l.send(0, 1, 1500, udp, 1, false)
		l.devices[0].sent = make([]device.Grant, 0, 1000)
		loop, packet := l.loop(0), l.offered[0].packet
		l.unchecked = true
		allocations := testkit.Allocations(func() {
			for range 50 {
				l.stations[0].Offer(packet)
				testkit.OK(t, loop.Step())
			}
		})
		synctest.Wait()
		if allocations > 0 || len(l.devices[0].sent) < 50 {
			t.Errorf("%v allocations, and %d bursts", allocations, len(l.devices[0].sent))
		}
	})
}

func TestADelayThatRetriesBreakIsNeverMet(t *testing.T) {
	testkit.Long(t)
	verdicts := map[control.State]int{}
	for limit := 50 * time.Millisecond; limit <= 200*time.Millisecond; limit += testkit.Pick[time.Duration](30, 30, 10) * time.Millisecond {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, pair("sim: {snr: 28dB}", fmt.Sprintf("max_delay: %v, sim: {snr: 16dB, fading: rayleigh, doppler: 5Hz}", limit)), false)
			l.every(4*time.Millisecond, func() { l.send(0, 1, 1500, udp, 1, false) })
			l.every(33*time.Millisecond, func() { l.send(1, 0, 200, udp, 1, false) })
			summary, _ := l.run(3000)
			delays, _ := l.delays(0)
			p99, state := delays[len(delays)*99/100-1], summary.ServicePromises[0].State
			if verdicts[state]++; state == control.Met && p99 > limit || state != control.Met && p99 < limit-4*slot {
				t.Errorf("%v is %s, with a p99 of %v", limit, state, p99)
			}
		})
	}
	if verdicts[control.Met] == 0 || verdicts[control.Missed] == 0 {
		t.Errorf("the limits do not straddle the delay: %v", verdicts)
	}
}

// A sender that keeps its queue short, as BBR does, offers a little more than it has lately been served.
func (l *lab) pacedStream(protocol byte, until time.Duration) {
	const probing, memorySlots, leastPackets = 1.05, 50, 0.2
	var arrived atomic.Int64
	l.onPacket = func(node int, _ []byte) { arrived.Add(int64(node)) }
	served, owed := 0.5, 0.0
	l.every(slot, func() {
		served += (float64(arrived.Swap(0)) - served) / memorySlots
		report := station.NewReport(1)
		l.stations[0].Report(0, report)
		if report.Queues[0].Bytes < 4500 && l.Now() < until {
			owed += max(probing*served, leastPackets)
		}
		for ; owed >= 1; owed-- {
			l.send(0, 1, 1500, protocol, 1, false)
		}
	})
}

func TestAFloorIsOwedToAStreamThoughItsQueueRunsEmpty(t *testing.T) {
	const floor = 1.5e6
	for protocol, wantExcuse := range map[byte]bool{tcp: false, udp: true} {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, pair(fmt.Sprintf("min_rate: %.0fbps, sim: {snr: 28dB}", floor), "sim: {snr: 28dB}"), false)
			l.pacedStream(protocol, time.Hour)
			l.every(3*time.Millisecond, func() { l.send(1, 0, 1500, udp, 1, false) })
			summary, _ := l.run(testkit.Pick[int64](1500, 4000, 4000))
			if p := summary.Promises[0]; (p.Excused > 0.1) != wantExcuse || !wantExcuse && p.State == control.Met && p.Achieved < 0.9*floor {
				t.Errorf("protocol %d: %+v", protocol, p)
			}
		})
	}
}

func TestAStreamThatHasEndedIsOwedNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, pair("min_rate: 1.17Mbps, sim: {snr: 28dB}", "sim: {snr: 28dB}"), false)
		l.every(slot, func() {
			if l.Now()%(5*time.Second) < 2500*time.Millisecond {
				l.send(0, 1, 1500, tcp, 1, false)
			}
		})
		if summary, _ := l.run(1330); summary.Promises[0].State != control.Met {
			t.Errorf("%+v", summary.Promises[0])
		}
	})
}

func TestTheWaitForAPollCountsTowardsADelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, pair("max_delay: 20ms, sim: {snr: 28dB}", "sim: {snr: 28dB}"), false)
		l.every(107*time.Millisecond, func() { l.send(0, 1, 250, udp, 1, false) })
		summary, _ := l.run(300)
		if delays, _ := l.delays(1); delays[len(delays)/2] <= 2*slot || summary.ServicePromises[0].State != control.Missed {
			t.Errorf("%+v, with the delays %v", summary.ServicePromises[0], delays)
		}
	})
}
