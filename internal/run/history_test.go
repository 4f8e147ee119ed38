package run

import (
	"math"
	"testing"

	"go.uber.org/zap"

	"hilctl/internal/testkit"
	"hilctl/internal/web/history"
)

// withQueue has a fourth link, with a steady SNR and light traffic.
const withQueue = testkit.Testbed + `  - {name: ping, sim: {snr: 21dB, traffic: {kind: poisson, rate: 40kbps, packet: 100B}}}
`

func prepareVirtual(t *testing.T, watched bool) *Runner {
	r := testkit.Must(Prepare(t.Context(), parse(withQueue), Options{Virtual: true, Watched: watched, Log: zap.NewNop()}))
	t.Cleanup(func() { testkit.OK(t, r.close()) })
	return r
}

func stepSlots(t *testing.T, r *Runner, slots int) {
	for range slots {
		testkit.OK(t, r.loop.Step())
	}
}

func meanOf(values []history.Value) (mean float64) {
	for _, value := range values {
		mean += float64(value) / float64(len(values))
	}
	return mean
}

func TestTheHistoryAddsUpToTheRunsTotals(t *testing.T) {
	const slots, rounding, delayShare = 6000, 1e-6, 0.05
	r := prepareVirtual(t, true)
	stepSlots(t, r, slots)
	totals := r.loop.Summary()
	queue, _ := r.simulated.Queue(3, slots)
	stepSlots(t, r, 1) // ends the last step
	e := testkit.Must(history.NewExcerpt(r.config.Problem.Links, 0))
	r.history.Fill(e)
	if e.EndSlot != slots || len(e.Links) != len(totals.Links) {
		t.Fatalf("%d links up to slot %d", len(e.Links), e.EndSlot)
	}
	for i, link := range e.Links {
		rate, power := float64(totals.Links[i].Rate), float64(totals.Links[i].Power)
		testkit.Near(t, link.Name+"'s rate", meanOf(link.Rate), rate, rounding*rate)
		testkit.Near(t, link.Name+"'s power", meanOf(link.Power), power, rounding*power)
	}
	delay := 1000 * queue.MeanDelay.Seconds()
	testkit.Near(t, "the ping's delay", meanOf(e.Links[3].Delay), delay, delayShare*delay)
	testkit.Near(t, "the ping's SNR", meanOf(e.Links[3].SNR), 21, rounding)
	if last := e.Links[0].Delay[len(e.Links[0].Delay)-1]; !math.IsNaN(float64(last)) {
		t.Errorf("a link with no queue has the delay %v", last)
	}
}

func TestTheHistoryAllocatesNothingOnTheSlotPath(t *testing.T) {
	const slotsOfSeveralSteps = 500
	r := prepareVirtual(t, true)
	e := testkit.Must(history.NewExcerpt(r.config.Problem.Links, 0))
	if n := testkit.Allocations(func() {
		stepSlots(t, r, slotsOfSeveralSteps)
		r.history.Fill(e)
	}); n > 0 || e.EndSlot == 0 {
		t.Errorf("%v allocations up to slot %d", n, e.EndSlot)
	}
}

func TestARunThatIsNotWatchedKeepsNoHistory(t *testing.T) {
	_, err := prepareVirtual(t, false).History(0)
	testkit.Mentions(t, err, "no history")
}
