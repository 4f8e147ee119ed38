//go:build sdr

package ofdm

import (
	"runtime"
	"syscall"
	"testing"
	"time"

	"hilctl/internal/modem"
	"hilctl/internal/testkit"
	"hilctl/internal/testkit/malloc"
)

func cpuSeconds() float64 {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		panic(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}

// fullAir is 100 ms of frames back to back, 3 dB above their scheme's SNR.
func (b *bench) fullAir(to uint8, scheme, size int) (samples []complex64) {
	const rms = 0.1
	for len(samples) < sampleRate/10 {
		samples, _ = b.frame(samples, to, scheme, size, rms)
	}
	return b.noisy(b.usualLink().carry(samples), rms/amplitude(float64(modem.Schemes[scheme].SNR+3)))
}

// BenchmarkReceiver gives the speed at 1 MS/s by CPU time, and the frames delivered in each 100 ms.
func BenchmarkReceiver(b *testing.B) {
	air := newBench(b, 1)
	run := func(name string, samples []complex64) {
		b.Run(name, func(b *testing.B) {
			var delivered float64
			d := NewDemodulator(us, func(f *Frame) {
				if f.Payload != nil {
					delivered++
				}
			})
			defer d.Close()
			start := cpuSeconds()
			for b.Loop() {
				d.Feed(samples)
			}
			b.ReportMetric(float64(b.N*len(samples))/sampleRate/(cpuSeconds()-start), "x-real-time")
			b.ReportMetric(delivered/float64(b.N), "frames")
		})
	}
	for scheme, s := range modem.Schemes {
		run(s.Name, air.fullAir(us, scheme, slotBytes(scheme)))
	}
	run("shortest", air.fullAir(us, top, 1))
	run("others", air.fullAir(us+1, top, slotBytes(top)))
	run("noise", air.noisy(make([]complex64, sampleRate/10), 0.1))
	run("tone", air.noisy(tone(sampleRate/10), 0.01))
}

// BenchmarkSender makes the burst of a 10 ms slot.
func BenchmarkSender(b *testing.B) {
	air := newBench(b, 1)
	for _, scheme := range []int{0, top} {
		b.Run(modem.Schemes[scheme].Name, func(b *testing.B) {
			samples, f := air.frame(nil, us, scheme, slotBytes(scheme), 0.1)
			start := cpuSeconds()
			for b.Loop() {
				air.modulator.Append(samples[:0], f.Header, f.Payload, 0.1)
			}
			b.ReportMetric((cpuSeconds()-start)*1e6/float64(b.N), "cpu-µs")
		})
	}
}

// slack is what the C heap may move by, as Go starts threads. A leak of one least block in each round is more.
const slack = 4096

func TestMemoryIsFlat(t *testing.T) {
	air, payload, samples := newBench(t, 1), make([]byte, 200), make([]complex64, 0, slotSamples)
	var sent, delivered int
	d := NewDemodulator(us, func(f *Frame) {
		if f.Payload != nil {
			delivered++
		}
	})
	defer d.Close()
	round := func() {
		sent++
		samples = air.modulator.Append(samples[:0], Header{To: us, Scheme: sent % len(modem.Schemes)}, payload[:sent%len(payload)], 0.1)
		d.Feed(samples)
	}
	if n := testkit.Allocations(round); n != 0 {
		t.Errorf("a frame makes %v allocations", n)
	}
	before := malloc.InUse()
	for range testkit.Pick(50, 1000, 10000) {
		round()
	}
	if grown := malloc.InUse() - before; grown > slack || delivered < sent-1 {
		t.Errorf("the C heap grew by %d bytes, and %d of %d frames came", grown, delivered, sent)
	}
}

func TestCloseFreesTheCHeap(t *testing.T) {
	testkit.Long(t)
	cycle := func(times int) int {
		for range times {
			d := NewDemodulator(us, nil)
			d.Close()
			d.Close()
		}
		return malloc.InUse()
	}
	// malloc keeps some freed blocks for each thread, and counts them as in use.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	before := cycle(50)
	if grown := cycle(100) - before; grown > 4*slack {
		t.Errorf("the C heap grew by %d bytes", grown)
	}
}
