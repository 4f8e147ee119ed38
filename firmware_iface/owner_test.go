package firmware_iface_test

import (
	"bytes"
	"testing"

	wire "hilctl/firmware_iface"
	"hilctl/internal/testkit"
)

// ownerIn returns the owner that an Identity in the reply names, or 0.
func ownerIn(t *testing.T, reply []byte) uint32 {
	var identity wire.Identity
	for _, frame := range decodeAll(reply) {
		if frame.Type == wire.TypeIdentity {
			testkit.OK(t, identity.Decode(frame.Payload))
		}
	}
	return identity.Owner
}

func session(owner uint32) *wire.Configure {
	return &wire.Configure{Session: 5, SlotMicros: 10_000, MaxPower: 1500, Links: 2, Channels: 1, Owner: owner}
}

func TestARadioNamesItsOwnerWhileTheSessionIsLive(t *testing.T) {
	const ours, theirs = 0xA1B2C3D4, 0x100
	hello, silence := wire.Bare(wire.TypeHello), wire.Bare(wire.TypeSilence)
	poll := func(slot uint32) wire.Message { return &wire.Poll{Session: 5, Slot: slot} }
	// Each story follows a Configure of ours at time 0. A step with no request only lets the time pass.
	type step struct {
		at      uint32
		request wire.Message
		owner   uint32
	}
	stories := map[string][]step{
		"it lasts 2 slots and 1 s":      {{0, hello, ours}, {1_019_999, hello, ours}, {1_020_000, hello, 0}},
		"a poll renews it":              {{900_000, poll(1), 0}, {1_919_999, hello, ours}, {1_920_000, hello, 0}},
		"a poll revives it":             {{5e6, hello, 0}, {6e6, poll(1), 0}, {6e6, hello, ours}},
		"a repeated poll does not":      {{0, poll(1), 0}, {900_000, poll(1), 0}, {1_020_000, hello, 0}},
		"nor a poll of another session": {{900_000, &wire.Poll{Session: 6}, 0}, {900_000, hello, ours}, {1_020_000, hello, 0}},
		"nor a repeated Configure":      {{1, silence, 0}, {2, session(ours), 0}, {3, hello, 0}},
		"Silence ends it until a poll":  {{1, silence, 0}, {2, hello, 0}, {3, poll(1), 0}, {4, hello, ours}},
		"another owner is not refused":  {{1, session(theirs), 0}, {2, hello, theirs}},
		"an older host ends it":         {{1, session(0), 0}, {2, poll(1), 0}, {3, hello, 0}},
		"a refused session ends it":     {{1, &wire.Configure{Session: 6, Owner: theirs}, 0}, {2, hello, 0}},
		"it stays over after a wrap":    {{2e6, nil, 0}, {5, hello, 0}},
		"however late the only tick":    {{4e9, nil, 0}, {5, hello, 0}},
	}
	for language, start := range testkit.Radios {
		t.Run(language, func(t *testing.T) {
			radio := start(t)
			for name, story := range stories {
				for _, epoch := range []uint32{0, 1<<32 - 500_000} {
					radio.Reset()
					radio.Step(epoch, encode(1, session(ours)))
					for _, s := range story {
						var request []byte
						if s.request != nil {
							request = encode(2, s.request)
						}
						if reply, _ := radio.Step(epoch+s.at, request); ownerIn(t, reply) != s.owner {
							t.Errorf("%s: at %d after %d the owner is %#x, want %#x", name, s.at, epoch, ownerIn(t, reply), s.owner)
						}
					}
				}
			}
		})
	}
}

func TestTheOwnerIsFourBytesAfterTheReleasedFields(t *testing.T) {
	v, owner := vectors(), []byte{0xD4, 0xC3, 0xB2, 0xA1}
	configure, identity := decodeAll(v[1].request)[0], decodeAll(v[0].reply)[0].Payload
	released := configure.Payload
	for language, start := range testkit.Radios {
		t.Run(language, func(t *testing.T) {
			radio := start(t)
			for trailer, want := range map[string][]byte{
				"": nil, "\xD4\xC3\xB2": nil, "\x00\x00\x00\x00": nil, "\xD4\xC3\xB2\xA1": owner, "\xD4\xC3\xB2\xA1 and later fields": owner,
			} {
				configure.Payload = append(bytes.Clone(released), trailer...)
				radio.Reset()
				if reply, _ := radio.Step(0, new(wire.Encoder).AppendFrame(nil, configure)); !bytes.Equal(reply, v[1].reply) {
					t.Errorf("a Configure that ends in %q gets %x", trailer, reply)
				}
				reply, _ := radio.Step(1, v[0].request)
				if got := decodeAll(reply)[0].Payload; !bytes.Equal(got, append(bytes.Clone(identity), want...)) {
					t.Errorf("after a Configure that ends in %q, the Identity is %x", trailer, got)
				}
			}
		})
	}
}

func TestANewDeviceHasNoOwner(t *testing.T) {
	device := wire.NewDevice(wire.Identity{Owner: 9}, lagging(0))
	if owner := ownerIn(t, device.Receive(0, encode(1, wire.Bare(wire.TypeHello)), nil)); owner != 0 {
		t.Errorf("the owner is %d", owner)
	}
}

// A host decodes every Identity into the same value.
func TestAnIdentityWithNoOwnerClearsTheLastOne(t *testing.T) {
	identity := wire.Identity{Owner: 9}
	testkit.OK(t, identity.Decode(decodeAll(vectors()[0].reply)[0].Payload))
	if identity.Owner != 0 {
		t.Errorf("the owner is still %d", identity.Owner)
	}
}
