package air

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"
	"time"

	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestNoiseIsWhiteAndGaussian(t *testing.T) {
	r := newRig(t, 0)
	b, c := r.open("b", "").listen(), r.open("c", "").listen()
	r.run(testkit.Pick(50*ms, 500*ms, 3*time.Second))
	samples, _ := b.heard()
	other, _ := c.heard()
	n := float64(len(samples))
	const deviations = 4.5
	testkit.Near(t, "its power", overNoise(samples).Ratio(), 1, deviations/math.Sqrt(n))
	power := noiseRMS * noiseRMS / rail / rail
	// A Gaussian's squared magnitude is exponential.
	for _, over := range []float64{0.1, 1, 3, 6, 9} {
		count := 0.0
		for _, x := range samples {
			if real(x)*real(x)+imag(x)*imag(x) > over*power {
				count++
			}
		}
		testkit.Near(t, "the samples over a level", count, n*math.Exp(-over), deviations*math.Sqrt(n*math.Exp(-over))+0.002*count)
	}
	correlation := func(x, y []complex128, of func(complex128) complex128) float64 {
		var sum complex128
		for k := range min(len(x), len(y)) {
			sum += x[k] * of(y[k])
		}
		return cmplx.Abs(sum) / power / math.Sqrt(n)
	}
	for _, lag := range []int{1, 2, 3, 64, 1000, 4096} {
		testkit.Near(t, "its correlation with itself", correlation(samples, samples[lag:], cmplx.Conj), 0, deviations)
	}
	testkit.Near(t, "that with another node's", correlation(samples, other, cmplx.Conj), 0, deviations)
	testkit.Near(t, "that of I with Q", correlation(samples, samples, func(x complex128) complex128 { return x }), 0, deviations)
}

func TestLevels(t *testing.T) {
	testkit.Long(t)
	for name, c := range map[string]struct {
		snr, want phy.DB
		act       func(a, b, c *sdr)
	}{
		"weak":              {snr: 0, want: withNoise(0)},
		"strong":            {snr: 45, want: 45},
		"no signal":         {snr: phy.DB(math.NaN()), want: 0},
		"more tx gain":      {20, withNoise(26), func(a, _, _ *sdr) { a.set(verbGain, 0, 89.75/2+6) }},
		"less rx gain":      {20, withNoise(20) - 6, func(_, b, _ *sdr) { b.set(verbGain, flagReceive, 38-6) }},
		"another frequency": {20, 0, func(a, _, _ *sdr) { a.set(verbFrequency, 0, testFrequency+1e3) }},
		"two at once": {20, withNoise(23.01), func(_, _, c *sdr) {
			// Its tones lie between those of a.
			between := white(20000)
			for k := range between {
				between[k] *= cmplx.Rect(1, 2*math.Pi*float64(k)/50)
			}
			c.send(between, 5*ms)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.snr)
			a, b, third := r.open("a", ""), r.open("b", "").listen(), r.open("c", "")
			if c.act != nil {
				c.act(a, b, third)
			}
			a.send(white(20000), 5*ms)
			r.run(30 * ms)
			testkit.Near(t, "the level", overNoise(b.during(r.bursts[0])), c.want, 0.15)
		})
	}
}

// The reference is the continuous signal, taken at the receiver's instants with no interpolation.
func TestWaveformAgainstClosedForm(t *testing.T) {
	for seed := range testkit.Pick[uint64](1, 4, 20) {
		r := newRig(t, 45, func(c *Config) { c.Seed = seed })
		a, b := r.open("a", ""), r.open("b", "").listen()
		count, signal := testkit.Pick(5000, 60000, 100000), tones(16, 0.8)
		a.send(sampled(signal, count), 5*ms)
		r.run(time.Duration(count)*time.Microsecond + 10*ms)
		samples, timeOf := b.heard()
		start, offset := (r.bursts[0].Start - testOrigin).Seconds(), r.radios[0].carrierOffset-r.radios[1].carrierOffset
		var errors []complex128
		for k := 0; k < len(samples); k += 7 {
			if place := (timeOf(k) - start) * testRate * (1 + a.welcome.value); place > reach && place < float64(count-reach) {
				var want complex128
				for _, ray := range r.paths[0].rays {
					want += complex(float64(ray.gain.i), float64(ray.gain.q)) * signal(place-float64(ray.delay))
				}
				errors = append(errors, samples[k]-want*cmplx.Rect(boost(45-float64(fullSNR)), 2*math.Pi*offset*timeOf(k)))
			}
		}
		if below := 45 - overNoise(errors); !(below > 39) {
			t.Errorf("seed %d: error and noise are only %v below the signal", seed, below)
		}
	}
}

func TestInterpolator(t *testing.T) {
	const count, step = 2000, 1.00123
	signal := tones(32, 0.8)
	var in []iq
	for _, x := range sampled(signal, 2*count) {
		in = append(in, iqOf(x))
	}
	out := make([]iq, count)
	interpolate(out, in, 0, step, iq{i: 1}, iq{i: 1})
	errors := sampled(func(k float64) complex128 {
		return complex(float64(out[int(k)].i), float64(out[int(k)].q)) - signal(taps/2-1+k*step)
	}, count)
	below := fullSNR - overNoise(errors)
	if t.Logf("its error is %v below the signal", below); below < 42 {
		t.Fail()
	}
}

func TestDrawnImpairments(t *testing.T) {
	for frequency, most := range map[phy.Hertz]float64{400e6: 1000, 5.8e9: 2500} {
		widestCarrier, widestClock := 0.0, 0.0
		for seed := range testkit.Pick[uint64](5, 20, 50) {
			r := newRig(t, 0, func(c *Config) { c.Seed, c.Frequency = seed, frequency })
			for _, radio := range r.radios {
				widestCarrier, widestClock = max(widestCarrier, math.Abs(radio.carrierOffset)), max(widestClock, math.Abs(radio.pace-1))
			}
			rays := r.paths[0].rays
			power := func(n int) float64 { return float64(rays[n].gain.i*rays[n].gain.i + rays[n].gain.q*rays[n].gain.q) }
			testkit.Near(t, "the rays' power", power(0)+power(1)+power(2), 1, 1e-6)
			testkit.Near(t, "the first echo", phy.RatioToDB(power(1)/power(0)), -12, 0.01)
			testkit.Near(t, "the second", phy.RatioToDB(power(2)/power(0)), -18, 0.01)
			if rays[1].delay < 1 || rays[2].delay <= rays[1].delay || rays[2].delay > 3 {
				t.Errorf("the rays are %v", rays)
			}
		}
		testkit.Near(t, "the widest carrier offset", widestCarrier, 0.85*most, 0.15*most)
		testkit.Near(t, "the widest clock error", widestClock, 17e-6, 3e-6)
	}
}

func TestBurstKeepsTheSNROfItsFirstSlot(t *testing.T) {
	slot, starts := 0, 0
	r := newRig(t, 0, func(c *Config) {
		c.OnStart = func() { slot, starts = 0, starts+1 }
		c.Paths[0].SNR = func() phy.DB { slot++; return phy.DB(5 * slot) }
	})
	r.run(33 * ms)
	if slot != 0 {
		t.Fatal("the channels play with no stream open")
	}
	a, b := r.open("a", ""), r.open("b", "").listen()
	r.run(15 * ms)
	a.control.dead = true
	a = r.open("a", "")
	a.send(white(16000), 14*ms)
	r.stall(40 * ms)
	testkit.Near(t, "the level of a burst from slot 2 on", overNoise(b.during(r.bursts[0])), withNoise(15), 0.15)
	a.control.dead, b.control.dead = true, true
	r.run(ms)
	if r.open("a", ""); r.bursts[0].Slot != 2 || starts != 2 || slot != 1 {
		t.Errorf("the burst had slot %d, and the channels began %d times, and are at %d", r.bursts[0].Slot, starts, slot)
	}
}

func TestOwnBurstDeafensAndClips(t *testing.T) {
	var alone []complex128
	for _, snr := range []phy.DB{phy.NoSignal, 45} {
		r := newRig(t, snr)
		a, b := r.open("a", ""), r.open("b", "").listen()
		a.send(white(8000), 4*ms)
		b.send(slices.Repeat([]complex128{0.5 - 0.1i, -0.5}, 2000), 5*ms)
		r.run(15 * ms)
		heard := b.during(r.bursts[0])
		if alone == nil {
			alone = heard
		}
		if !slices.Equal(heard, alone) || math.Abs(real(heard[0])) != 1 || real(heard[1]) != -real(heard[0]) {
			t.Errorf("at %v it hears %v, and alone %v", snr, heard[:2], alone[:2])
		}
	}
}

func TestSamplesComeOnlyAfterTheirTime(t *testing.T) {
	testkit.Long(t)
	for like, together := range map[string]int{"uhd": 1, "plutosdr": 16666, "hackrf": 131072} {
		r := newRig(t, 0)
		b, total := r.open("b", like).listen(), 0
		for range 140 {
			r.run(ms)
			samples, timeOf := b.heard()
			if total += len(samples); total%together != 0 {
				t.Fatalf("%s: %d samples have come", like, total)
			}
			if age := r.now - timeOf(len(samples)-1); len(samples) > 0 && (age < 0.3e-3 || age > 1.31e-3) {
				t.Fatalf("%s: the last sample is %v s old", like, age)
			}
		}
		if total == 0 {
			t.Errorf("%s got nothing", like)
		}
	}
}

func TestStallOfTheAirChangesNoSample(t *testing.T) {
	testkit.Long(t)
	hear := func(wait func(*rig, time.Duration)) (all []complex128) {
		r := newRig(t, 30)
		a, b := r.open("a", ""), r.open("b", "").listen()
		b.stream.room = 8
		a.send(white(9000), 104*ms)
		wait(r, 250*ms)
		for range 20 {
			r.run(ms)
			samples, _ := b.heard()
			all = append(all, samples...)
		}
		return all
	}
	prompt := hear(func(r *rig, length time.Duration) {
		stream := r.radios[1].rx.port.(*fakePort)
		stream.room = 0
		r.run(length)
	})
	late := hear((*rig).stall)
	if len(late) != len(prompt) || overNoise(late[104100:112900]) < 29 {
		t.Fatalf("%d samples came late, and %d promptly", len(late), len(prompt))
	}
	for k := range late {
		if cmplx.Abs(late[k]-prompt[k]) > noiseRMS/rail/2 {
			t.Fatalf("sample %d is %v, not %v", k, late[k], prompt[k])
		}
	}
}

func TestOverflow(t *testing.T) {
	for name, c := range map[string]struct {
		asleep, injected, lost time.Duration
	}{"within the buffer": {asleep: 100 * ms}, "beyond it": {asleep: 150 * ms, lost: 100 * ms}, "injected": {injected: 7 * ms, lost: 7 * ms}} {
		r := newRig(t, 0)
		b := r.open("b", "").listen()
		b.stream.room = 20
		r.run(c.asleep + 2*ms)
		if b.stream.room = 0; c.injected > 0 {
			r.radios[1].rx.lose(c.injected.Seconds())
		}
		r.run(20 * ms)
		var lost, next time.Duration
		for _, m := range b.stream.take() {
			if jumped := m.time != next; jumped != (m.flags&flagOverflow != 0) {
				t.Errorf("%s: a block at %v, not %v, has flags %b", name, m.time, next, m.flags)
			}
			lost, next = lost+m.time-next, m.time+time.Duration(len(m.body)/sampleBytes)*time.Microsecond
		}
		if (lost-c.lost).Abs() > 2*ms || r.books.totals[1].Overflows != min(int64(c.lost), 1) {
			t.Errorf("%s: %v was lost, in %d overflows", name, lost, r.books.totals[1].Overflows)
		}
	}
}
