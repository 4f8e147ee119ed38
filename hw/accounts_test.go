package hw

import (
	"math"
	"testing"
	"time"

	"hilctl/control"
	wire "hilctl/firmware_iface"
	"hilctl/phy"
)

func TestAReadingTooOldToDateIsNoReading(t *testing.T) {
	const snr phy.DB = 20
	for age, want := range map[uint16]phy.DB{math.MaxUint16 - 1: snr, math.MaxUint16: phy.NoSignal} {
		report := control.Report{SNR: make([]phy.DB, 1)}
		possible := readChannels(&wire.LinkReport{Channels: []wire.Measurement{{SNR: wire.ToCentibels(snr), Age: age}}}, &report)
		if !possible || report.SNR[0] != want {
			t.Errorf("at the age of %d: %v, possible: %v; want %v, and possible", age, report.SNR[0], possible, want)
		}
	}
}

func TestCountersThatCannotBeTrueOrMayHaveWrappedAreNotBelieved(t *testing.T) {
	const slotBits = 3e9
	p := &control.Problem{Slot: 30 * time.Second, Rates: phy.Table{{Rate: 100 * phy.Mbps}}}
	for _, c := range []struct {
		granted    int
		counted    wire.Counters
		delivered  float64
		impossible int64
	}{
		{1, wire.Counters{Slots: 1, SentBits: slotBits, DeliveredBits: slotBits}, slotBits, 0},
		{2, wire.Counters{Slots: 2, SentBits: 2*slotBits - 1<<32, DeliveredBits: 2*slotBits - 1<<32}, 0, 1},
		{1, wire.Counters{Slots: 2, SentBits: 8, DeliveredBits: 8}, 0, 1},
		{0, wire.Counters{DeliveredBits: 8}, 0, 1},
	} {
		a, status, reports := newAccounts(p, 1), new(Status), make([]control.Report, 1)
		a.read(&wire.Report{Links: make([]wire.LinkReport, 1)}, 1, []int{0}, reports, status)
		for range c.granted {
			a.granted(0)
		}
		a.read(&wire.Report{Settled: 4, Links: []wire.LinkReport{{Counters: c.counted}}}, 5, []int{0}, reports, status)
		if r := reports[0]; r.DeliveredBits != c.delivered || r.Lost != (c.delivered == 0) || status.ImpossibleReadings != c.impossible {
			t.Errorf("%+v gives %+v and %d impossible readings", c, r, status.ImpossibleReadings)
		}
	}
}
