//go:build sdr

package ofdm

import (
	"fmt"
	"math"
	"testing"

	"hilctl/internal/modem"
	"hilctl/internal/testkit"
)

// fitLogistic returns the curve of phy.Rate that makes the outcomes likeliest, by Newton's method.
func fitLogistic(snrs []float64, outcomes []outcome) (snr, width float64) {
	middle := snrs[len(snrs)/2]
	var intercept, slope float64
	for range 50 {
		var g0, g1, h00, h01, h11 float64
		for i, o := range outcomes {
			x := snrs[i] - middle
			p := 1 / (1 + math.Exp(-intercept-slope*x))
			miss, weight := float64(o.delivered)-float64(o.sent)*p, float64(o.sent)*p*(1-p)
			g0, g1, h00, h01, h11 = g0+miss, g1+miss*x, h00+weight, h01+weight*x, h11+weight*x*x
		}
		determinant := h00*h11 - h01*h01
		intercept += (h11*g0 - h01*g1) / determinant
		slope += (h00*g1 - h01*g0) / determinant
	}
	return middle + (math.Log(9)-intercept)/slope, 1 / slope
}

// BenchmarkRateTable measures modem.Schemes. Run it with -benchtime 1000x, for so many frames at each SNR.
func BenchmarkRateTable(b *testing.B) {
	for scheme, s := range modem.Schemes {
		b.Run(s.Name, func(b *testing.B) {
			var snrs []float64
			for above := -2.5; above <= 2; above += 0.5 {
				snrs = append(snrs, float64(s.SNR)+above)
			}
			air := newBench(b, uint64(scheme))
			snr, width := fitLogistic(snrs, air.try(newListener(b), scheme, slotBytes(scheme), b.N, air.usualLink, snrs...))
			b.ReportMetric(snr, "SNR-dB")
			b.ReportMetric(width, "Width-dB")
		})
	}
}

// BenchmarkSNR measures the error of a frame's SNR, and the share of frames heard and delivered, at the slowest and the fastest scheme.
func BenchmarkSNR(b *testing.B) {
	for _, c := range []struct {
		scheme int
		snr    float64
	}{{0, -2}, {0, 0}, {0, 2}, {0, 4}, {top, 10}, {top, 28}, {top, 35}} {
		b.Run(fmt.Sprintf("%s/%vdB", modem.Schemes[c.scheme].Name, c.snr), func(b *testing.B) {
			air := newBench(b, 1)
			o := air.try(newListener(b), c.scheme, slotBytes(c.scheme), b.N, air.usualLink, c.snr)[0]
			b.ReportMetric(o.bias(), "bias-dB")
			b.ReportMetric(o.deviation(), "deviation-dB")
			b.ReportMetric(float64(o.heard)/float64(o.sent), "heard")
			b.ReportMetric(float64(o.delivered)/float64(o.sent), "delivered")
		})
	}
}

func TestTheTableIsTheWaveforms(t *testing.T) {
	testkit.Long(t)
	air, l, frames := newBench(t, 100), newListener(t), testkit.Pick(0, 40, 200)
	for scheme, s := range modem.Schemes {
		o := air.try(l, scheme, slotBytes(scheme), frames, air.usualLink, float64(s.SNR-1), float64(s.SNR+1))
		if 10*o[0].delivered > 8*frames || 10*o[1].delivered < 9*frames {
			t.Errorf("%s: of %d frames, %d came at 1 dB under its SNR and %d at 1 dB over", s.Name, frames, o[0].delivered, o[1].delivered)
		}
	}
}

func TestTheEndsOfTheTableLoseAlmostNothing(t *testing.T) {
	air, l, frames := newBench(t, 101), newListener(t), testkit.Pick(2, 50, 1000)
	for _, c := range []struct {
		scheme int
		snr    float64
	}{{0, 4}, {top, 28}} {
		o := air.try(l, c.scheme, slotBytes(c.scheme), frames, air.usualLink, c.snr)[0]
		if lost := frames - o.delivered; lost > frames/200 {
			t.Errorf("%s lost %d of %d at %v dB", modem.Schemes[c.scheme].Name, lost, frames, c.snr)
		}
	}
}

func TestTheSNRIsTrueWhateverTheSchemeAndEvenIfThePayloadFails(t *testing.T) {
	testkit.Long(t)
	air, l, snrs := newBench(t, 102), newListener(t), []float64{2, 10, 20, 35}
	for _, scheme := range []int{0, 3, top} {
		for i, o := range air.try(l, scheme, slotBytes(scheme), testkit.Pick(0, 15, 60), air.usualLink, snrs...) {
			if o.heard < o.sent-1 || math.Abs(o.bias()) > 0.25 || o.deviation() > 0.35 {
				t.Errorf("scheme %d at %v dB: heard %d of %d, off by %.2f ± %.2f dB", scheme, snrs[i], o.heard, o.sent, o.bias(), o.deviation())
			}
		}
	}
	for i, o := range air.try(l, top, 1, 200, air.usualLink, snrs...) {
		testkit.Near(t, fmt.Sprintf("the shortest frame's bias at %v dB", snrs[i]), o.bias(), 0, 0.4)
	}
}

func TestNoiseThatAFilterKeepsFromTheEdgesStillCounts(t *testing.T) {
	const rms, snr = 0.05, 15
	air := newBench(t, 103)
	samples, _ := air.frame(nil, us, 0, slotBytes(0), rms)
	// Symbols of another sender, in step with the frame's, leave its empty carriers as quiet as a filter would.
	other, _ := air.frame(nil, us, top, modem.MaxPayload, rms/amplitude(snr))
	for i := range samples {
		samples[i] += other[modem.LeadSamples+i] * (1 + 1i) / math.Sqrt2
	}
	heard := newListener(t).hear(air.noisy(samples, rms/amplitude(40)))
	if len(heard) != 1 {
		t.Fatalf("heard %d frames", len(heard))
	}
	testkit.Near(t, "the SNR", heard[0].SNR, snr, 1)
}
