//go:build sdr

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

func eachTiming(t *testing.T, test func(*lab)) {
	testkit.Long(t)
	for _, like := range []string{"uhd", "untimed"} {
		t.Run(like, func(t *testing.T) { test(newLab(t, like, phy.MHz)) })
	}
}

// sendOne grants a roomy slot until one is used, which shows that the modem works.
func (l *lab) sendOne(d device.Device) {
	l.await("a burst", func() bool {
		g := l.grant(device.Now()+10*ms, 30*ms)
		l.send(d, g)
		defer func() { time.Sleep(g.End - device.Now()) }()
		return l.airtime(g.Slot) > 0
	})
}

func TestAWrongGrantIsWithheld(t *testing.T) {
	eachTiming(t, func(l *lab) {
		d := l.open(l.settings(0))
		for name, spoil := range map[string]func(*device.Grant){
			"above the top power":  func(g *device.Grant) { g.Power += 0.01 },
			"of no power":          func(g *device.Grant) { g.Power = phy.DBm(math.NaN()) },
			"of another node":      func(g *device.Grant) { g.From = 1 },
			"of no rate":           func(g *device.Grant) { g.Rate = 3 },
			"shorter than a burst": func(g *device.Grant) { g.End -= ms / 8 },
			"too far ahead":        func(g *device.Grant) { g.Start, g.End = g.Start+time.Minute, g.End+time.Minute },
			"that has begun":       func(g *device.Grant) { g.Start, g.End = g.Start-20*ms, g.End-20*ms },
			"that is over":         func(g *device.Grant) { g.Start, g.End = g.Start-time.Second, g.End-time.Second },
		} {
			g := l.grant(device.Now()+15*ms, 20*ms)
			frames := l.fill(d, g)
			spoil(&g)
			if d.Send(g, frames); l.airtime(g.Slot) != 0 {
				l.Errorf("a grant %s was used", name)
			}
		}
		l.await("the late ones' count", func() bool { return d.Health().LateBursts == 2 })

		first := l.grant(device.Now()+30*ms, 40*ms)
		l.grants = append(l.grants, first)
		d.Send(first, l.fill(d, first)[:1])
		over := l.grant(first.End-15*ms, 20*ms)
		if d.Send(over, l.fill(d, over)); l.airtime(over.Slot) != 0 {
			l.Error("a grant over an earlier one was used")
		}
		time.Sleep(first.End - device.Now())
		l.sendOne(d)
		l.judge()
	})
}

func TestSilenceAndCloseRecallWhatIsWaiting(t *testing.T) {
	eachTiming(t, func(l *lab) {
		d := l.open(l.settings(0))
		for _, recall := range []func(){d.Silence, func() { _ = d.Close() }} {
			l.sendOne(d)
			g := l.grant(device.Now()+time.Second, 20*ms)
			d.Send(g, l.fill(d, g))
			time.Sleep(10 * ms)
			if recall(); l.airtime(g.Slot) != 0 {
				l.Error("a burst that was recalled has airtime")
			}
		}
		l.judge()
	})
}

func TestAModemThatWasStoppedSendsNothingStale(t *testing.T) {
	eachTiming(t, func(l *lab) {
		d := l.open(l.settings(0))
		id := modemOf(l, os.Getpid())
		held := l.grant(device.Now()+60*ms, 20*ms)
		l.send(d, held)
		time.Sleep(5 * ms)
		testkit.OK(l, syscall.Kill(id, syscall.SIGSTOP))
		unread := l.grant(held.End, 20*ms)
		l.send(d, unread)
		time.Sleep(unread.Start + 10*ms - device.Now())
		testkit.OK(l, syscall.Kill(id, syscall.SIGCONT))
		if l.airtime(unread.Slot) != 0 {
			l.Error("a stale burst has airtime")
		}
		// The terminal's Ctrl-C is for hilctl.
		testkit.OK(l, syscall.Kill(id, syscall.SIGINT))
		l.sendOne(d)
		if l.judge(); !d.Health().Up || d.Health().Restarts > 0 {
			l.Errorf("the modem was restarted: %v", l.logs.All())
		}
	})
}

func TestAKilledModemIsRestarted(t *testing.T) {
	testkit.Long(t)
	l := newLab(t, "uhd", phy.MHz)
	d := l.open(l.settings(0))
	l.sendOne(d)
	testkit.OK(t, syscall.Kill(modemOf(t, os.Getpid()), syscall.SIGKILL))
	l.await("a restart", func() bool { return d.Health().Restarts == 1 && d.Health().Up })
	l.sendOne(d)
	if bursts := l.judge(); len(bursts) != 2 {
		t.Errorf("the air had %v", bursts)
	}
}

// rerun returns a command that runs this test alone, with a variable set.
func rerun(t testing.TB, variable string) *exec.Cmd {
	name, _, _ := strings.Cut(t.Name(), "/")
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+name+"$")
	cmd.Env = append(os.Environ(), variable)
	return cmd
}

func TestAModemEndsWithItsParent(t *testing.T) {
	const ahead = 300 * ms
	if text := os.Getenv("PARENT"); text != "" {
		var s modem.Settings
		testkit.OK(t, json.Unmarshal([]byte(text), &s))
		d := testkit.Must(sdr.Open(t.Context(), s, &notes{sent: map[int64][]sent{}}, zap.NewNop()))
		start := device.Now() + ahead
		d.Send(device.Grant{To: 1, Power: topPower, Start: start, End: start + 20*ms}, [][]byte{{1}})
		time.Sleep(5 * ms)
		fmt.Println("granted")
		time.Sleep(10 * time.Second)
		return
	}
	eachTiming(t, func(l *lab) {
		parent := rerun(l, "PARENT="+string(testkit.Must(json.Marshal(l.settings(0)))))
		said := bufio.NewReader(testkit.Must(parent.StdoutPipe()))
		testkit.OK(l, parent.Start())
		testkit.Contains(l, testkit.Must(said.ReadString('\n')), "granted")
		over, id := time.After(ahead+20*ms), modemOf(l, parent.Process.Pid)
		testkit.OK(l, parent.Process.Kill())
		_ = parent.Wait() // it was killed
		l.await("the modem's end", func() bool {
			stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", id))
			return err != nil || strings.Contains(string(stat), ") Z ")
		})
		<-over
		l.judge()
	})
}
