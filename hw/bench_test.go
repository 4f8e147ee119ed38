//go:build linux

package hw_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"hilctl/control"
	wire "hilctl/firmware_iface"
	"hilctl/hw"
	"hilctl/internal/emulate"
	"hilctl/internal/testkit"
)

func testbedOf(links int, slot string) string {
	text, _, _ := strings.Cut(strings.Replace(testkit.Testbed, "10ms", slot, 1), "  - name: a")
	for i := range links {
		text += fmt.Sprintf("  - {name: l%d, sim: {fading: rayleigh, snr: 20dB}}\n", i)
	}
	return text
}

// echo is the floor: ports of the same kind, whose far end answers a poll's worth of bytes with a report's worth.
type echo struct {
	ports                []hw.Port
	poll, report, buffer []byte
	watch                []unix.PollFd
}

func newEcho(b *testing.B, ports int) *echo {
	report := wire.NewReport()
	report.Shape(1, 1, true)
	e := &echo{poll: make([]byte, wire.WireBytes(new(wire.Poll))), report: make([]byte, wire.WireBytes(report)), buffer: make([]byte, 4096)}
	e.poll[0] = 1
	var far []unix.PollFd
	stop := make([]int, 2)
	testkit.OK(b, unix.Pipe(stop))
	for range ports {
		master, terminal, err := pty.Open()
		testkit.OK(b, err)
		port := testkit.Must(hw.Open(hw.Address{Scheme: "serial", Target: terminal.Name(), Speed: 921600}))
		b.Cleanup(func() { _, _, _ = port.Close(), master.Close(), terminal.Close() })
		e.ports, e.watch = append(e.ports, port), append(e.watch, unix.PollFd{Events: unix.POLLIN})
		far = append(far, unix.PollFd{Fd: int32(master.Fd()), Events: unix.POLLIN})
	}
	far = append(far, unix.PollFd{Fd: int32(stop[0]), Events: unix.POLLIN})
	done := make(chan struct{})
	b.Cleanup(func() { _ = unix.Close(stop[1]); <-done })
	go func() {
		defer close(done)
		for in := make([]byte, 4096); far[ports].Revents == 0; {
			_, _ = unix.Poll(far, -1)
			for _, f := range far[:ports] {
				if f.Revents == 0 {
					continue
				} else if n, _ := unix.Read(int(f.Fd), in); n > 0 && slices.Contains(in[:n], 1) {
					_, _ = unix.Write(int(f.Fd), e.report)
				}
			}
		}
	}()
	return e
}

// exchange returns whether every answer came by the deadline.
func (e *echo) exchange(clock *hw.Clock, deadline time.Duration) bool {
	for i, port := range e.ports {
		_, _ = port.Write(e.poll)
		e.watch[i].Fd = int32(port.Descriptor())
	}
	for left := len(e.ports); left > 0; {
		wait := unix.NsecToTimespec(int64(max(deadline-clock.Now(), 0)))
		if n, _ := unix.Ppoll(e.watch, &wait, nil); n == 0 {
			return false
		}
		for i, port := range e.ports {
			if e.watch[i].Revents != 0 {
				_, _ = port.Read(e.buffer)
				e.watch[i].Fd, left = -1, left-1
			}
		}
	}
	return true
}

func median(times []time.Duration) float64 {
	slices.Sort(times)
	return float64(times[len(times)/2])
}

func BenchmarkExchange(b *testing.B) {
	live, clock, floor := serve(b, testbedOf(8, "10ms"), emulate.Options{}), hw.NewClock(), newEcho(b, 8)
	radios := hw.Group(live.Radios)
	bank, reports := testkit.Must(greet(b, live.Problem, radios, open(radios), clock)), control.NewReports(live.Problem)
	var ours, bare []time.Duration
	timed := func(times *[]time.Duration, exchange func(deadline time.Duration)) {
		clock.SleepUntil(clock.Now() + 200*time.Microsecond)
		began := clock.Now()
		exchange(began + time.Second)
		*times = append(*times, clock.Now()-began)
	}
	for slot := int64(0); b.Loop(); slot++ {
		timed(&ours, func(deadline time.Duration) { bank.Poll(slot, deadline, reports) })
		timed(&bare, func(deadline time.Duration) { floor.exchange(clock, deadline) })
	}
	if !reports[7].Present {
		b.Fatal("no report came")
	}
	b.ReportMetric(median(ours)/1e3, "us/exchange")
	b.ReportMetric(median(ours)/median(bare), "exchange/echo")
}

// BenchmarkMillisecondSlots gives each loop 60 s, in turns of a second, so that both meet the same noise.
func BenchmarkMillisecondSlots(b *testing.B) {
	const slot, slots, turns = time.Millisecond, 1000, 60
	live, clock, floor := serve(b, testbedOf(4, "1ms"), emulate.Options{}), hw.NewClock(), newEcho(b, 4)
	radios, grant := hw.Group(live.Radios), make([]byte, wire.WireBytes(&wire.Grant{Links: make([]wire.LinkGrant, 1)}))
	var ours, bare int64
	bareLoop := func() {
		origin := clock.Now()
		for next := time.Duration(0); next < slots; next++ {
			clock.SleepUntil(origin + next*slot)
			now := min((clock.Now()-origin)/slot, slots)
			bare, next = bare+int64(now-next), now
			if floor.exchange(clock, origin+next*slot+control.PollTime(slot, slot/5)); clock.Now() >= origin+(next+1)*slot {
				bare++
			}
			_, _ = floor.ports[0].Write(grant)
		}
	}
	for b.Loop() {
		ours, bare = 0, 0
		for range turns {
			turn := &cleanups{TB: b}
			loop, _ := newLoop(turn, live.Problem, radios, open(radios), slots)
			hw.Realtime{}.Run(clock, nil, func() { ours += testkit.Must(loop.Run(context.Background())).Timing.MissedSlots })
			turn.run()
			hw.Realtime{}.Run(clock, nil, bareLoop)
		}
	}
	b.ReportMetric(100*float64(ours)/(slots*turns), "%-missed")
	b.ReportMetric(100*float64(ours-bare)/(slots*turns), "points-over-bare")
}

// cleanups lets one turn of a benchmark close its ports.
type cleanups struct {
	testing.TB
	run func()
}

func (c *cleanups) Cleanup(f func()) { c.run = f }
