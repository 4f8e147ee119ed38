package firmware_iface_test

import (
	"slices"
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

func TestADriverLearnsWhenItsGrantEnds(t *testing.T) {
	testkit.Long(t)
	grant := func(slot, start, end uint32) []byte {
		return append(encode(1, &wire.Poll{Session: 5, Slot: slot}),
			encode(2, &wire.Grant{Session: 5, Slot: slot, Start: start, End: end, Links: []wire.LinkGrant{{Link: 1}}})...)
	}
	for language, start := range testkit.Radios {
		t.Run(language, func(t *testing.T) {
			radio := start(t)
			for _, step := range []struct {
				at      uint32
				request []byte
				events  string
			}{
				{0, encode(1, session(0)), ""},
				{100, grant(1, 10_300, 19_700), ""},
				{10_000, grant(2, 20_400, 29_600), ""},
				{10_500, nil, "+1:1:0:0:0@19700 on-air"},
				{20_400, nil, "-1:1:0:0:0@19700 +2:1:0:0:0@29600 on-air"},
				{21_000, encode(3, wire.Bare(wire.TypeSilence)), "-2:1:0:0:0@29600"},
			} {
				if _, events := radio.Step(step.at, step.request); events != step.events {
					t.Errorf("at %d: got %q, want %q", step.at, events, step.events)
				}
			}
		})
	}
}

func TestADeviceAllocatesNothingInASlot(t *testing.T) {
	device := wire.NewDevice(wire.Identity{Links: 2, Channels: 1, MaxPower: 2000, Rates: []uint32{1}}, lagging(0))
	requests := slices.Concat(encode(1, session(8)), encode(2, session(9)), encode(3, &wire.Poll{Session: 5}), encode(4, wire.Bare(wire.TypeHello)),
		encode(5, &wire.Grant{Session: 5, Start: 10, End: 20, Links: []wire.LinkGrant{{}}}))
	reply := make([]byte, 0, wire.MaxFrame)
	var onAir bool
	allocations := testkit.Allocations(func() {
		reply = device.Receive(0, requests, reply[:0])
		device.Advance(10)
		_, onAir = device.GrantEnd()
		device.Advance(20)
	})
	if allocations > 0 || !onAir || ownerIn(t, reply) != 9 {
		t.Errorf("%v allocations, on the air: %v, owner %d", allocations, onAir, ownerIn(t, reply))
	}
}
