package phy_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"hilctl/internal/testkit"
	"hilctl/phy"
)

// The radio of these tests measures every other slot, and reports seven slots late, as LTE does.
const soundingPeriod, soundingDelay = 2, 7

// clarke returns Rayleigh fading around 12 dB, with a Doppler shift in cycles a slot.
func clarke(doppler float64) func(slot int64) phy.DB {
	const waves = 16
	random := rand.New(rand.NewPCG(5, 6))
	var shifts, phases [waves]float64
	for i := range waves {
		shifts[i], phases[i] = doppler*math.Cos(2*math.Pi*(float64(i)+random.Float64())/waves), random.Float64()
	}
	return func(slot int64) phy.DB {
		var gain complex128
		for i := range waves {
			gain += cmplx.Rect(1, 2*math.Pi*(phases[i]+shifts[i]*float64(slot)))
		}
		return 12 + phy.DB(20*math.Log10(cmplx.Abs(gain)/math.Sqrt(waves)))
	}
}

func (p *probed) sound(measure func(int64) phy.DB) (report, forecast phy.DB) {
	age := soundingDelay + p.slot%soundingPeriod
	report = measure(p.slot - age)
	forecast = p.poll(report, int(age))
	return report, forecast - p.Optimism()
}

func amplitude(snr phy.DB) float64 { return math.Sqrt(snr.Ratio()) }

func TestALateMeasurementIsForecastByItsSwing(t *testing.T) {
	p, channel := newProbed(), clarke(0.015)
	var ours, stale []float64
	for range 6000 {
		truth := amplitude(channel(p.slot))
		if report, forecast := p.sound(channel); p.slot > 1000 {
			ours, stale = append(ours, amplitude(forecast)-truth), append(stale, amplitude(report)-truth)
		}
	}
	// A forecast that only shrinks the report towards the mean leaves about nine tenths.
	if share := stat.Variance(ours, nil) / stat.Variance(stale, nil); share > 0.5 {
		t.Errorf("the forecast leaves %.2f of the report's squared error, want under half", share)
	}
}

func TestTheBeliefTakesOverWhenSoundingsStop(t *testing.T) {
	p, steady := newProbed(), func(int64) phy.DB { return 12 }
	for range 1000 {
		p.sound(steady)
	}
	before := p.Spread()
	for age := range 100_000 {
		p.poll(12, soundingDelay+soundingPeriod+age)
	}
	if p.Spread() < before+1 {
		t.Errorf("with no news the spread went from %v to %v", before, p.Spread())
	}
}

func TestCoarseSoundingsLeaveTheBiasAlone(t *testing.T) {
	const step, grantEvery = 2, 37
	p, channel := newProbed(), clarke(0.002)
	coarse := func(slot int64) phy.DB { return step * phy.DB(math.Round(float64(channel(slot))/step)) }
	var worst phy.DB
	for range 20_000 {
		report, forecast := p.sound(coarse)
		if slot := p.slot - 1; slot%grantEvery == 0 {
			sent, rate := slot-soundingDelay, &p.table[phy.NewLadder(p.table, 0).At(forecast).Rate]
			p.Settle(slot, []phy.DB{report}, 0, phy.Frame{Slot: sent, Rate: rate, Reading: phy.Reading{SNR: report}, SINR: report, Delivered: rate.Delivery(channel(sent))})
		}
		if p.slot > 2000 {
			worst = max(worst, p.Bias(), -p.Bias())
		}
	}
	testkit.Near(t, "the worst bias of a radio that has none", worst, 0, step)
}

func TestARestoredRhythmForecastsAlike(t *testing.T) {
	p, restored, channel := newProbed(), newProbed(), clarke(0.015)
	for range 1000 {
		p.sound(channel)
	}
	var numbers []float64
	p.Remember(func(_ string, value float64) float64 {
		numbers = append(numbers, value)
		return value
	})
	restored.slot = p.slot
	restored.Remember(func(string, float64) (value float64) {
		value, numbers = numbers[0], numbers[1:]
		return value
	})
	for range 100 {
		_, want := p.sound(channel)
		_, got := restored.sound(channel)
		testkit.Near(t, "the forecast", got, want, 0)
	}
	if allocations := testkit.Allocations(func() { p.sound(channel); p.sound(channel) }); allocations > 0 {
		t.Errorf("a period made %v allocations", allocations)
	}
}

func TestAMeasurementThatStaysAtItsTopIsTakenForMore(t *testing.T) {
	// The channel is above this for nine tenths of the time.
	const top = 2
	p, channel := newProbed(), clarke(0.025)
	saturated := func(slot int64) phy.DB { return min(channel(slot), top) }
	var expected, happened []float64
	for range 8000 {
		stays := 0.0
		if channel(p.slot) >= top {
			stays = 1
		}
		if report, forecast := p.sound(saturated); p.slot > 2000 && report == top {
			expected, happened = append(expected, math.Erfc(float64((top-forecast)/p.Spread())/math.Sqrt2)/2), append(happened, stays)
		}
	}
	// Taken at its word, the measurement would give an even chance. The forecast must go most of the way from that, and no further.
	if ours, truth := stat.Mean(expected, nil), stat.Mean(happened, nil); ours < (0.5+truth)/2 || ours > truth {
		t.Errorf("it gives the channel a chance of %.2f to be above the top still, and that is %.2f", ours, truth)
	}
}
