package clocks

import (
	"math/rand/v2"
	"testing"
	"time"
)

const us, ms = time.Microsecond, time.Millisecond

// world has a device's clock, which only the test can read exactly.
type world struct {
	*rand.Rand
	now, origin time.Duration
	pace        float64
}

func newWorld(seed uint64) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 0)), now: time.Hour}
	w.origin, w.pace = w.upTo(2000*time.Hour)-1000*time.Hour, 1+float64(w.IntN(3)-1)*149e-6
	return w
}

func (w *world) upTo(most time.Duration) time.Duration { return time.Duration(w.Int64N(int64(most))) }

func (w *world) device(host time.Duration) time.Duration {
	return w.origin + time.Duration(float64(host)*w.pace)
}

// way is one way to the device, which a busy host sometimes stretches.
func (w *world) way() time.Duration {
	if w.IntN(10) == 0 {
		return w.upTo(5 * ms)
	}
	return 10*us + w.upTo(30*us)
}

func (w *world) read(t *Timebase, stale time.Duration) {
	asked := w.now + 10*ms
	read := asked + w.way()
	w.now = read + w.way()
	t.Observe(w.device(read-stale).Truncate(us), asked, w.now)
}

func (w *world) check(t *testing.T, base *Timebase, widest time.Duration) {
	t.Helper()
	host := w.now + w.upTo(40*ms) - 10*ms
	least, most := base.OnDevice(host)
	earliest, latest := base.OnHost(w.device(host))
	if truth := w.device(host); truth < least || truth > most || host < earliest || host > latest || most-least > widest {
		t.Fatalf("the device's time is %v past the least and %v short of the most, and the host's %v and %v", truth-least, most-truth, host-earliest, latest-host)
	}
}

func TestTheBracketHoldsTheTruthAndIsNarrow(t *testing.T) {
	for seed := range uint64(20) {
		w, base := newWorld(seed), &Timebase{Tick: us}
		for i := range 1000 {
			w.read(base, 0)
			if w.check(t, base, max(100*us, time.Duration(10-i)*2*ms)); !base.Trusted() {
				t.Fatal("a sound clock is not trusted")
			}
		}
	}
}

func TestStaleReadingsDoNotMoveTheBracket(t *testing.T) {
	for seed := range uint64(20) {
		w, base := newWorld(seed), &Timebase{Tick: us, Lag: 2 * ms}
		for i := range 1000 {
			w.read(base, ms+w.upTo(2*ms))
			if i > 50 {
				w.check(t, base, 2100*us)
			}
		}
	}
}

func TestAClockThatJumpsIsNotTrustedUntilItIsLearnedAgain(t *testing.T) {
	w, base := newWorld(1), &Timebase{Tick: us}
	if base.Trusted() {
		t.Error("a clock is trusted unread")
	}
	w.read(base, 0)
	w.origin -= time.Second
	for range disputesToYield {
		if w.read(base, 0); base.Trusted() {
			t.Fatal("it is trusted just after the jump")
		}
	}
	if w.read(base, 0); !base.Trusted() {
		t.Error("it is never trusted again")
	}
	w.check(t, base, 11*ms)
}

func TestArrivalsAreDatedThroughStallsAndUntoldLosses(t *testing.T) {
	for seed := range uint64(20) {
		var arrivals Arrivals
		w, lost := newWorld(seed), time.Duration(0)
		began := w.now
		for length := ms; length < 3*time.Second; length += ms {
			if length == time.Second {
				lost = 30 * ms
			}
			ready := began + time.Duration(float64(length+lost)*w.pace)
			w.now = max(w.now+100*us, ready+w.way())
			if length%(400*ms) == 0 {
				w.now += 80 * ms
			}
			off := arrivals.Observe(length, w.now) - ready
			if misled := length >= time.Second && length < time.Second+3*memory; length > 50*ms && (off > 40*us || off < -300*us && !misled) {
				t.Fatalf("at %v a sample is dated %v after it was ready", length, off)
			}
		}
	}
}
