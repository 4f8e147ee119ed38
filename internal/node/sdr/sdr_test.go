//go:build unix

package sdr

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// The fake treats a burst by its rate.
const echoed, held, garbled = 0, 1, 2

// bench is a client with a fake modem, and its listener.
type bench struct {
	*testing.T
	device.Device
	logs *observer.ObservedLogs

	mutex        sync.Mutex
	ids          []int
	last         []byte
	sent         [1000]int
	airtime      [1000]time.Duration
	through      time.Duration
	deafListened int
}

func settings(args string) modem.Settings {
	return modem.Settings{Args: args, SampleRate: phy.MHz, Sends: true, Receives: true, Guard: time.Millisecond, Schemes: []int{2, 0, 1}}
}

// runsItself skips where this program cannot be its own child, as under qemu.
func runsItself(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		testkit.Long(t)
	}
	t.Parallel()
}

func newBench(t *testing.T, args string) *bench {
	core, logs := observer.New(zap.InfoLevel)
	b := &bench{T: t, logs: logs}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	b.Device = testkit.Must(Open(ctx, settings(args), b, zap.New(core)))
	t.Cleanup(func() { _ = b.Close() })
	b.await("the fake's id", func() bool { return len(b.ids) > 0 })
	return b
}

func (b *bench) Heard(f *device.Frame) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if f.From == 255 {
		b.ids = append(b.ids, testkit.Must(strconv.Atoi(string(f.Payload))))
	}
	b.last = append(b.last[:0], f.Payload...)
}

func (b *bench) Listened(through time.Duration, whole bool) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if through < b.through {
		b.Error("Listened went back")
	}
	if b.through = through; !whole {
		b.deafListened++
	}
}

func (b *bench) Sent(slot int64, airtime time.Duration) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.sent[slot]++
	b.airtime[slot] = airtime
}

func (b *bench) await(what string, holds func() bool) {
	b.Helper()
	for deadline := time.Now().Add(10 * time.Second); ; time.Sleep(time.Millisecond) {
		b.mutex.Lock()
		done := holds()
		b.mutex.Unlock()
		if done {
			return
		}
		if time.Now().After(deadline) {
			b.Fatalf("waited in vain for %s: %v", what, b.logs.All())
		}
	}
}

func (b *bench) wantSent(slot int, airtime time.Duration) {
	b.Helper()
	b.await("a Sent", func() bool { return b.sent[slot] > 0 })
	b.await("just one Sent of "+airtime.String(), func() bool { return b.sent[slot] == 1 && b.airtime[slot] == airtime })
}

var (
	frames = [][]byte{make([]byte, 3000), []byte("ping")}
	// whole is their length at the rate held.
	whole = time.Duration(modem.FrameSamples(0, 3000)+modem.FrameSamples(0, 4)) * time.Microsecond
)

func TestBurstsGoOutAndFramesComeBack(t *testing.T) {
	runsItself(t)
	b := newBench(t, "")
	wantFrames, wantBytes := modem.Room(2, 9000)
	if count, size := b.Room(0, 10*time.Millisecond); count != wantFrames || size != wantBytes {
		t.Errorf("the room is %d frames of %d bytes", count, size)
	}
	b.Send(device.Grant{Slot: 5}, frames)
	b.wantSent(5, 5)
	b.await("the frame", func() bool { return string(b.last) == "ping" && b.through != 0 })
	b.await("the counts", func() bool {
		return b.Health() == device.Health{Up: true, LateBursts: 3, Underflows: 4, Overflows: 5, ClippedFrames: 6}
	})
	b.await("advice on each", func() bool { return b.logs.Len() == int(exchange.Troubles) })
	if group := testkit.Must(syscall.Getpgid(b.ids[0])); group == syscall.Getpgrp() {
		t.Error("Ctrl-C would reach the modem")
	}

	b.Send(device.Grant{Slot: 6, Rate: held}, frames)
	b.Silence()
	b.wantSent(6, 0)
	b.Send(device.Grant{Slot: 7, To: 256}, frames)
	b.wantSent(7, 0)
	b.Send(device.Grant{Slot: 8, Rate: held}, frames)
	testkit.OK(t, b.Close())
	b.Send(device.Grant{Slot: 9}, frames)
	b.wantSent(8, whole)
	b.wantSent(9, 0)
	if syscall.Kill(b.ids[0], 0) == nil || b.Health().Up || b.Health().Restarts > 0 {
		t.Errorf("after Close the modem lives, or the health is wrong: %+v", b.Health())
	}
}

func TestABurstAllocatesNothing(t *testing.T) {
	testkit.Long(t)
	b := newBench(t, "")
	if n := testkit.Allocations(func() {
		b.mutex.Lock()
		b.sent[1] = 0
		b.mutex.Unlock()
		b.Send(device.Grant{Slot: 1}, frames)
		b.await("a Sent", func() bool { return b.sent[1] > 0 && b.Health().Up })
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestOpenSaysWhyItFailed(t *testing.T) {
	runsItself(t)
	for args, words := range map[string][]string{
		"act=wrong": {"it cannot: do this"}, "unplugged=/": {"it cannot: do this"}, "act=crash": {"exit status 3", "out of luck"},
		"act=unlinked": {"libSoapySDR.so.0.8", "sudo apt install libsoapysdr-dev"}, "act=newer": {"version 1", "the same release"},
	} {
		_, err := Open(t.Context(), settings(args), nil, zap.NewNop())
		testkit.Mentions(t, err, words...)
		if errors.Is(err, ErrUnavailable) == (args == "act=wrong") {
			t.Errorf("%s: the wrong one is blamed: %v", args, err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := Open(ctx, settings("act=slow"), nil, zap.NewNop()); !errors.Is(err, context.DeadlineExceeded) {
		t.Error(err)
	}
}

func TestAMissingModemGetsItsCure(t *testing.T) {
	t.Chdir(filepath.Dir(testkit.Must(Find())))
	t.Setenv("PATH", ".")
	_, err := Find()
	testkit.Mentions(t, err, "hilctl-sdr .deb", "go install -tags sdr")
	if !errors.Is(err, ErrUnavailable) {
		t.Error("the machine is not blamed")
	}
}

func TestADeadModemIsRestartedWithBackOff(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	unplugged := filepath.Join(t.TempDir(), "unplugged")
	b := newBench(t, "unplugged="+unplugged)
	b.await("the fake's counts", func() bool { return b.Health().Overflows == 5 })
	testkit.OK(t, os.WriteFile(unplugged, nil, 0o600))
	b.Send(device.Grant{Slot: 1, Rate: held}, frames)
	testkit.OK(t, syscall.Kill(b.ids[0], syscall.SIGKILL))
	b.wantSent(1, whole)
	b.Send(device.Grant{Slot: 2}, frames)
	b.wantSent(2, 0)
	warnings := func() []observer.LoggedEntry { return b.logs.FilterMessageSnippet("is down").All() }
	b.await("three tries", func() bool { return len(warnings()) >= 3 && b.deafListened > 0 && !b.Health().Up })
	if third := warnings()[2].ContextMap(); third["pause"] != 4*firstPause || third["error"] != "it cannot: do this" {
		t.Errorf("the third warning has %v", third)
	}
	testkit.OK(t, os.Remove(unplugged))
	b.await("a restart", func() bool { return b.Health().Up && b.Health().Restarts == 1 && b.Health().Overflows == 10 })
	b.Send(device.Grant{Slot: 3}, frames)
	b.wantSent(3, 3)
	b.Send(device.Grant{Slot: 4, Rate: garbled}, frames)
	b.await("a restart after nonsense", func() bool { return b.Health().Restarts == 2 })
}

func TestAStoppedModemHoldsNothingUp(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	b := newBench(t, "")
	b.await("the fake's counts", func() bool { return b.Health().LateBursts == 3 })
	testkit.OK(t, syscall.Kill(b.ids[0], syscall.SIGSTOP))
	// Far more than the pipe holds. Had Send waited for the kill, fewer would be counted as late.
	large := slices.Repeat(frames, 8)
	for slot := range 100 {
		b.Send(device.Grant{Slot: int64(slot), Rate: held}, large)
		b.Silence()
	}
	if late := b.Health().LateBursts - 3; late < 100-2*exchange.MostOwed {
		t.Errorf("%d bursts were counted as late", late)
	}
	b.await("a restart", func() bool { return b.Health().Restarts == 1 && len(b.ids) == 2 })
	b.await("one Sent each", func() bool {
		return !slices.ContainsFunc(b.sent[:100], func(n int) bool { return n != 1 }) && slices.Contains(b.airtime[:100], 8*whole) && b.airtime[99] == 0
	})
	if syscall.Kill(b.ids[0], 0) == nil {
		t.Error("the stopped modem lives")
	}
}

func TestAModemWithOneHalfHungIsRestarted(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	deaf, jammed, sound := newBench(t, "act=deaf"), newBench(t, "act=jammed"), newBench(t, "")
	deaf.await("both restarts", func() bool { return deaf.Health().Restarts > 0 && jammed.Health().Restarts > 0 })
	time.Sleep(2 * exchange.Pulse)
	if sound.Health().Restarts > 0 {
		t.Error("a sound modem was restarted")
	}
}

func TestAFloodOfPrintsIsCutShort(t *testing.T) {
	runsItself(t)
	b := newBench(t, "act=chatty")
	b.await("the flood's end", func() bool { return b.through != 0 })
	testkit.OK(t, b.Close())
	if lines := b.logs.FilterMessage("the modem printed").All(); len(lines) != linesInSpell || lines[1].ContextMap()["line"] != "line 1" {
		t.Errorf("the log has %v", lines)
	}
}
