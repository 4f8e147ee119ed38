package hw

import (
	"math"
	"testing"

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
