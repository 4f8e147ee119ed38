package firmware_iface_test

import (
	"testing"

	wire "hilctl/firmware_iface"
	"hilctl/internal/testkit"
)

// lagging is an idle driver whose counters lag so many slots.
type lagging uint32

func (lagging) Configure(wire.Configure)              {}
func (lagging) Measure(uint32, int, *wire.LinkReport) {}
func (lagging) Start(uint32, wire.LinkGrant)          {}
func (lagging) Stop(uint32, wire.LinkGrant)           {}
func (l lagging) OutcomeDelay() uint32                { return uint32(l) }

// The host would otherwise take a grant that is not yet counted for one that was dropped.
func TestNoSlotIsSettledBeforeTheCountersHoldIt(t *testing.T) {
	for lag, want := range map[lagging]uint32{0: 99, 1: 99, 5: 95} {
		device, report := wire.NewDevice(wire.Identity{Links: 1, Channels: 1, Rates: []uint32{1}}, lag), wire.NewReport()
		device.Receive(0, encode(1, &wire.Configure{Session: 1, SlotMicros: 1000, Links: 1, Channels: 1}), nil)
		report.Shape(1, 1, false)
		testkit.OK(t, report.Decode(decodeAll(device.Receive(0, encode(2, &wire.Poll{Session: 1, Slot: 100}), nil))[0].Payload))
		if report.Settled != want {
			t.Errorf("with a lag of %d, slot 100 settles %d, want %d", lag, report.Settled, want)
		}
	}
}
