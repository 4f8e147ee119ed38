package firmware_iface_test

import (
	"slices"
	"testing"

	wire "hilctl/firmware_iface"
	"hilctl/internal/testkit"
)

// The comparison of the radios needs gcc and Python, and would pass a mistake that all of them share.
func TestADeviceSendsNothingOnAFaultyGrant(t *testing.T) {
	settings := wire.Configure{Session: 5, SlotMicros: 1000, MaxPower: 1000, Links: 2, Channels: 1}
	// sends runs the grant after the other requests, and reports whether slot 2 goes on the air.
	sends := func(spoil func(*wire.Grant), between ...[]byte) bool {
		radio := testkit.GoRadio(t)
		g := wire.Grant{Session: 5, Slot: 2, Start: 1000, End: 2000, Links: []wire.LinkGrant{{Link: 1, Rate: 2, Power: 1000}}}
		spoil(&g)
		radio.Step(0, slices.Concat(
			encode(1, &settings), encode(2, &wire.Poll{Session: 5, Slot: 1}),
			encode(3, &wire.Grant{Session: 5, Slot: 1, Start: 10, End: 990, Links: []wire.LinkGrant{{}}}),
			encode(4, &wire.Poll{Session: 5, Slot: 2}), slices.Concat(between...), encode(6, &g)))
		_, events := radio.Step(max(g.Start, 1000), nil)
		return events != ""
	}
	asItIs := func(*wire.Grant) {}
	if !sends(asItIs) || sends(asItIs, encode(5, wire.Bare(wire.TypeSilence))) {
		t.Error("a sound grant must be sent, unless a request for silence overtook it")
	}
	for name, spoil := range map[string]func(*wire.Grant){
		"over the session's power":   func(g *wire.Grant) { g.Links[0].Power++ },
		"under the radio's power":    func(g *wire.Grant) { g.Links[0].Power = -1 },
		"for a link not in use":      func(g *wire.Grant) { g.Links[0].Link++ },
		"on a channel not in use":    func(g *wire.Grant) { g.Links[0].Channel++ },
		"at a rate that it lacks":    func(g *wire.Grant) { g.Links[0].Rate++ },
		"for one link twice":         func(g *wire.Grant) { g.Links = append(g.Links, g.Links[0]) },
		"of another session":         func(g *wire.Grant) { g.Session++ },
		"of another slot":            func(g *wire.Grant) { g.Slot++ },
		"longer than a slot":         func(g *wire.Grant) { g.End++ },
		"over two slots ahead":       func(g *wire.Grant) { g.Start, g.End = 2001, 3000 },
		"overlapping the one before": func(g *wire.Grant) { g.Start, g.End = 989, 1900 },
	} {
		if sends(spoil) {
			t.Error("it sends on a grant", name)
		}
	}
}
