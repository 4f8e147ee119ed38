package air

import (
	"slices"
	"testing"
	"time"

	"hilctl/internal/testkit"
	"hilctl/phy"
)

func zeros(count int) []complex128 { return make([]complex128, count) }

func TestBooks(t *testing.T) {
	r := newRig(t, 0, func(c *Config) { c.Nodes[0].TxGain = new(phy.DB(89.75/2 - 3)) })
	a := r.open("a", "")
	a.send(slices.Concat(zeros(100), level(984), []complex128{2i}, zeros(50)), 5*ms)
	r.run(10 * ms)
	b := r.bursts[0]
	testkit.Near(t, "its start", float64(b.Start), float64(testOrigin+5100*time.Microsecond), 600)
	testkit.Near(t, "its length", float64(b.End-b.Start), 985e3, 30)
	// The clipped sample has the energy of 16, and 3 dB more gain doubles 10 mW.
	testkit.Near(t, "its energy", b.Energy, 19.95*1e-3, 1e-5)
	testkit.Near(t, "its power", b.Power, 13.066, 0.005)
	total := r.books.totals[0]
	if b.Samples != 985 || b.Clipped != 1 || b.Peak != 1 || b.Frequency != testFrequency ||
		total != (Totals{Bursts: 1, Airtime: b.End - b.Start, Samples: 985, Clipped: 1, Energy: b.Energy, Peak: 1, FirstStart: b.Start, LastEnd: b.End}) {
		t.Errorf("the books have %+v and %+v", b, total)
	}
}

// entry is a burst in the books, which starts from so many milliseconds to so many more.
type entry struct {
	fate            Fate
	samples         int64
	earliest, slack float64
}

func TestHabits(t *testing.T) {
	for name, c := range map[string]struct {
		like     string
		act      func(a *sdr)
		books    []entry
		statuses []verb
	}{
		"in time": {"uhd", func(a *sdr) { a.send(level(5000), 3010*time.Microsecond) }, []entry{{Sent, 5000, 3.01, 0}}, []verb{verbEnded}},
		"too late": {"uhd", func(a *sdr) { a.send(level(9000), 2990*time.Microsecond); a.send(level(10), 4*ms) },
			[]entry{{Late, 0, 2.99, 0}, {Sent, 10, 4, 0}}, []verb{verbLate, verbEnded}},
		"stamped in time, but sent when the air had moved on": {"uhd", func(a *sdr) {
			a.send(level(10), 4*ms)
			held := a.control.in
			a.control.in = nil
			a.run(5 * ms)
			a.control.in = held
		}, []entry{{Late, 0, 4, 0}}, []verb{verbLate}},
		"over another": {"uhd", func(a *sdr) { a.send(level(2000), 4*ms); a.send(level(10), 5*ms) },
			[]entry{{Late, 0, 5, 0}, {Sent, 2000, 4, 0}}, []verb{verbLate, verbEnded}},
		"a time on each write": {"uhd", func(a *sdr) {
			at := a.in(4 * ms)
			a.write(level(1000), flagTime, at)
			a.run(3 * ms)
			a.write(level(1000), flagTime|flagEnd, at+ms)
		}, []entry{{Sent, 2000, 4, 0}}, []verb{verbEnded}},
		"underflow": {"uhd", func(a *sdr) {
			a.write(level(1000), flagTime, a.in(4*ms))
			a.clock += 6 * ms
			a.write(level(500), flagEnd, 0)
		}, []entry{{Underflow, 1000, 4, 0}, {Sent, 500, 7, 2}}, []verb{verbUnderflow, verbEnded}},
		"the modem dies": {"uhd", func(a *sdr) { a.send(level(5000), 8*ms); a.control.dead = true }, []entry{{Sent, 5000, 8, 0}}, nil},
		"opened anew": {"uhd", func(a *sdr) {
			a.send(level(5000), 4*ms)
			a.send(level(10), 30*ms)
			a.run(6200 * time.Microsecond)
			a.control.dead = true
			a.open("a", "")
		}, []entry{{Dropped, 0, 30, 0}, {Underflow, 2000, 4, 0}}, nil},
		"zeros part bursts": {"untimed", func(a *sdr) { a.send(slices.Concat(level(10), zeros(4000), level(20)), time.Hour) },
			[]entry{{Sent, 10, 1, 2}, {Sent, 20, 5.01, 2}}, nil},
		"bladerf, in short writes": {"bladerf", func(a *sdr) { a.write(level(4096), flagTime, a.in(4*ms)); a.write(level(904), flagEnd, 0) },
			[]entry{{Sent, 5000, 4, 0}}, nil},
		"bladerf, in a long one": {"bladerf", func(a *sdr) { a.send(level(5000), 4*ms); a.run(10 * ms); a.send(level(100), 4*ms) },
			[]entry{{Underflow, 4096, 4, 0}, {Stuck, 1004, 14, 0}}, []verb{verbUnderflow}},
		"bladerf, with a smaller buffer": {"bladerf", func(a *sdr) { a.set(verbBuffer, 0, 1024); a.send(level(1100), 4*ms); a.set(verbTransmit, 0, 0) },
			[]entry{{Dropped, 0, 0, 0}, {Underflow, 1024, 4, 0}}, []verb{verbUnderflow}},
		"lime, ending in zero": {"lime", func(a *sdr) { a.send(append(level(1000), 0), 4*ms) }, []entry{{Sent, 1000, 4, 0}}, nil},
		"lime, not": {"lime", func(a *sdr) { a.send(level(1000), 4*ms); a.run(20 * ms); a.send(append(level(10), 0), 5*ms) },
			[]entry{{Sent, 1000, 4, 0}, {Carrier, 20000, 5, 0}, {Sent, 10, 25, 0}}, nil},
		"plutosdr pads": {"plutosdr", func(a *sdr) { a.send(level(100), 0); a.send(level(100), 0) },
			[]entry{{Sent, 100, 1, 2}, {Sent, 100, 5.096, 2}}, nil},
		"hackrf waits": {"hackrf", func(a *sdr) { a.send(level(100), 0); a.run(50 * ms); a.send(zeros(131072-100), 0) },
			[]entry{{Stuck, 100, 51, 2}}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 0)
			a := r.open("a", c.like)
			c.act(a)
			r.run(200 * ms)
			if !slices.EqualFunc(r.bursts, c.books, func(b Burst, e entry) bool {
				const rounding = 0.001
				start := (b.Start - testOrigin).Seconds() * 1e3
				return b.Fate == e.fate && max(b.Samples-e.samples, e.samples-b.Samples) <= e.samples/2000 &&
					start > e.earliest-rounding && start < e.earliest+e.slack+rounding
			}) {
				t.Errorf("the books have %+v", r.bursts)
			}
			if statuses := a.control.take(); !slices.EqualFunc(statuses, c.statuses, func(m message, v verb) bool { return m.verb == v }) {
				t.Errorf("the statuses are %+v", statuses)
			}
		})
	}
}

func TestCarrierIsHeardAndBookedWhileItLasts(t *testing.T) {
	r := newRig(t, 30)
	a, b := r.open("a", "lime"), r.open("b", "").listen()
	a.send(level(100), 4*ms)
	a.control.dead = true
	r.run(110 * ms)
	if !slices.Equal(r.fates(), []Fate{Sent, Carrier}) {
		t.Fatalf("the books have %v", r.fates())
	}
	testkit.Near(t, "its power", r.bursts[1].Power, 10, 0.01)
	// The echoes add to one tone, or take from it.
	testkit.Near(t, "its level", overNoise(b.during(r.bursts[1])), 29, 4)
}

func TestStreamLongerThanTheRing(t *testing.T) {
	testkit.Long(t)
	const count = ringSamples + ringSamples/4
	r := newRig(t, 30)
	a, b := r.open("a", ""), r.open("b", "").listen()
	a.send(white(count), 4*ms)
	r.run(10 * ms)
	if waiting := r.radios[0].tx.written; waiting > deviceSamples+20000 {
		t.Errorf("the device has taken %d samples", waiting)
	}
	b.heard()
	for range count/100000 - 1 {
		r.run(100 * ms)
		samples, _ := b.heard()
		testkit.Near(t, "the level", overNoise(samples), 30, 0.1)
	}
	if r.run(200 * ms); len(r.bursts) != 1 || r.bursts[0].Samples != count || r.bursts[0].Fate != Sent {
		t.Errorf("the books have %+v", r.bursts)
	}
}

// fullAir returns a step of one slot, in which three nodes listen and the next of them sends throughout.
func fullAir(t testing.TB) (r *rig, slot func()) {
	r = newRig(t, 20, func(c *Config) {
		c.OnBurst = func(Burst) {}
		for _, pair := range [][2]int{{1, 0}, {1, 2}, {0, 2}, {2, 0}} {
			c.Paths = append(c.Paths, Path{pair[0], pair[1], steady(20)})
		}
	})
	devices := []*sdr{r.open("a", "").listen(), r.open("b", "").listen(), r.open("c", "").listen()}
	devices[0].send(sampled(tones(16, 0.8), 9900), 0)
	packets, turn := devices[0].control.in, 0
	for _, d := range devices {
		d.control.in, d.control.discards, d.stream.discards = nil, true, true
	}
	return r, func() {
		d := devices[turn%len(devices)]
		for _, packet := range packets {
			m, _ := parse(packet)
			m.stamp, m.time = r.clock, d.in(5*ms)
			m.appendTo(packet[:0])
		}
		d.control.in = packets
		turn++
		r.run(10 * ms)
	}
}

func TestStepsAllocateNothing(t *testing.T) {
	r, slot := fullAir(t)
	if n := testkit.Allocations(func() { slot(); slot(); slot() }); n != 0 || r.books.totals[0].Bursts == 0 {
		t.Errorf("%v allocations, for %+v", n, r.books.totals)
	}
}

// BenchmarkFullAir gives the share of a core that three nodes take at 1 MS/s, without their sockets.
func BenchmarkFullAir(b *testing.B) {
	r, slot := fullAir(b)
	for b.Loop() {
		slot()
	}
	b.ReportMetric(100*b.Elapsed().Seconds()/r.now, "%core")
}
