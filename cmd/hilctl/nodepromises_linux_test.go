package main

import (
	encoding "encoding/binary"
	"fmt"
	"math"
	"net"
	"regexp"
	"slices"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

// Fairness alone would give the near node's downlink less than its floor, and the far node more than its cap.
const threeNodes = `  - {name: video, from: base, to: near, min_rate: %.0fbps, sim: {snr: 18dB, %[2]s}}
  - {name: voice, from: near, to: base, %[3]s sim: {snr: 22dB, %[2]s}}
  - {name: bulk, from: far, to: base, max_avg_power: %[4]vmW, sim: {snr: 24dB, %[2]s}}
  - {name: back, from: base, to: far, sim: {snr: 24dB, %[2]s}}
`

const (
	video, voice, bulk = 0, 1, 2
	capMW              = 0.05
	maxDelay           = 150 * time.Millisecond
	voiceInterval      = 40 * time.Millisecond
)

// call sends a packet with its time at each interval, and returns what waits for their delays. A lost one takes for ever.
func (l *nodeLab) call(from string, length time.Duration) func() []time.Duration {
	receiver := inside(l, "base", func() (net.PacketConn, error) { return net.ListenPacket("udp", baseIP+":0") })
	sender := inside(l, from, func() (net.Conn, error) { return net.Dial("udp", receiver.LocalAddr().String()) })
	began, count, done := time.Now(), int(length/voiceInterval), make(chan []time.Duration)
	testkit.OK(l, receiver.SetDeadline(began.Add(length+time.Second)))
	go func() {
		defer func() { _ = sender.Close() }()
		for i := range count {
			time.Sleep(time.Until(began.Add(time.Duration(i) * voiceInterval)))
			_, _ = sender.Write(encoding.BigEndian.AppendUint64(make([]byte, 0, 160), uint64(time.Since(began)))[:160]) // a loss shows at the receiver
		}
	}()
	go func() {
		defer func() { _ = receiver.Close() }()
		delays, packet := slices.Repeat([]time.Duration{math.MaxInt64}, count), make([]byte, 160)
		for i := range delays {
			if _, _, err := receiver.ReadFrom(packet); err == nil {
				delays[i] = time.Since(began) - time.Duration(encoding.BigEndian.Uint64(packet))
			}
		}
		slices.Sort(delays)
		done <- delays
	}()
	return func() []time.Duration { return <-done }
}

// keepsFloorAndCap floods the two links, and judges them by iperf3 and the air's books.
func (l *nodeLab) keepsFloorAndCap(run *process, floor float64, seconds int, beside func()) nodeSummary {
	l.Helper()
	videoFlow, bulkFlow := l.iperf("base", "near", "192.0.2.2", seconds, overUDP("1.6M")...), l.iperf("far", "base", baseIP, seconds, overUDP("1.6M")...)
	beside()
	flows := map[int]received{video: videoFlow(), bulk: bulkFlow()}
	result := stopped(run)
	milliwatts := map[string]float64{}
	for _, b := range l.closedBooks() {
		milliwatts[b.node] += b.millijoules / result.seconds()
	}
	l.Logf("iperf3 got %.0f bps against a floor of %.0f, and %.0f bps. The air had %.4f mW against a cap of %v. %+v", flows[video].BPS, floor, flows[bulk].BPS, milliwatts["far"], capMW, result.Promises)
	if milliwatts["far"] > capMW*1.005 {
		l.Errorf("the cap of %v mW is broken, at %v", capMW, milliwatts["far"])
	}
	if !result.Relative || !slices.ContainsFunc(result.Notes, regexp.MustCompile("Powers are relative").MatchString) {
		l.Errorf("the result passes its powers off as true: %v", result.Notes)
	}
	for link, flow := range flows {
		booked := result.Links[link].Rate * result.seconds() / 8
		l.Logf("%s: hilctl counts %.4f of iperf3's bytes, or %.4f with their headers", result.Links[link].Name, booked/flow.Bytes, booked/flow.Bytes/udpOverhead)
		// What still waits when iperf3 ends is delivered after it has stopped counting, and long slots hold more.
		if result.SlotUS == float64(slot.Microseconds()) && math.Abs(booked/(flow.Bytes*udpOverhead)-1) > 0.03 {
			testkit.FellShort(l, result.lost(), "hilctl counts %.0f bytes of %s, and iperf3 %.0f", booked, result.Links[link].Name, flow.Bytes)
		}
	}
	l.Logf("hilctl counts %.4f of the air's energy", result.Links[bulk].Power/milliwatts["far"])
	if flows[video].BPS*udpOverhead < floor*0.995 || milliwatts["far"] < capMW/2 || math.Abs(result.Links[bulk].Power/milliwatts["far"]-1) > 0.03 {
		testkit.FellShort(l, result.lost(), "the floor is missed, the cap unused, or hilctl's %v mW wrong", result.Links[bulk].Power)
	}
	return result
}

func TestThreeNodesKeepAFloorACapAndADelay(t *testing.T) {
	testkit.Soak(t)
	const floor, seconds = 1e6, 40
	l := newNodeLab(t, fmt.Sprintf(threeNodes, floor, "fading: rician, k_factor: 6dB, doppler: 2Hz", fmt.Sprint("max_delay: ", maxDelay, ","), capMW), "base", "near", "far").onAir()
	run := l.run()
	var delays []time.Duration
	call := l.call("near", seconds*time.Second)
	result := l.keepsFloorAndCap(run, floor, seconds, func() { delays = call() })
	p99 := delays[len(delays)*99/100]
	t.Logf("99%% of the call's packets took %v at most", p99)
	if p99 > maxDelay || result.Links[bulk].Power < 0.85*capMW || slices.ContainsFunc(result.Promises, func(p promise) bool { return p.State != "met" }) {
		testkit.FellShort(t, result.lost(), "the call's p99 is %v, and the promises %+v", p99, result.Promises)
	}
}

func TestUntimedDevicesKeepAFloorAndACap(t *testing.T) {
	testkit.Soak(t)
	const floor, seconds = 1.05e6, 40
	links := fmt.Sprintf(threeNodes, floor, "fading: rician, k_factor: 6dB, doppler: 0.5Hz", "", capMW)
	probed := newNodeLab(t, links, "base", "near", "far")
	probed.edit("slot: 10ms", "slot: 1s")
	probed.onAir("--like", "untimed")
	address := regexp.MustCompile(`soapy://[^"]+`).FindString(probed.read(probed.file))
	advice := decoded[struct {
		SlotUS float64 `json:"recommended_slot_us"`
	}](probed.start("probe", address, "--json"))
	if bursts := probed.closedBooks(); len(bursts) > 0 {
		t.Errorf("probe sent %+v", bursts)
	}
	l := newNodeLab(t, links, "base", "near", "far")
	l.edit("slot: 10ms", fmt.Sprintf("slot: %.0fus", advice.SlotUS))
	t.Logf("probe recommends %v us", advice.SlotUS)
	l.keepsFloorAndCap(l.onAir("--like", "untimed").run(), floor, seconds, func() {})
}
