package flowqueue

import (
	"encoding/binary"
	"slices"
	"testing"
)

func v4(protocol byte, payload []byte) []byte {
	p := append(make([]byte, 20), payload...)
	p[0], p[9] = 0x45, protocol
	binary.BigEndian.PutUint16(p[2:], uint16(len(p)))
	return p
}

func v6(protocol byte, payload []byte) []byte {
	p := append(make([]byte, 40), payload...)
	p[0], p[6] = 0x60, protocol
	binary.BigEndian.PutUint16(p[4:], uint16(len(payload)))
	return p
}

func segment(flags byte, payload int) []byte {
	s := make([]byte, 32+payload)
	s[12], s[13] = 8<<4, flags
	return s
}

func with(packet []byte, at int, value byte) []byte {
	packet = slices.Clone(packet)
	packet[at] = value
	return packet
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	if got != want {
		t.Helper()
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestKindsOfPacket(t *testing.T) {
	ack4, ack6 := v4(6, segment(0x10, 0)), v6(6, segment(0x10, 0))
	for name, c := range map[string]struct {
		packet      []byte
		ip, pureAck bool
	}{
		"an ACK":            {ack4, true, true},
		"an ACK in IPv6":    {ack6, true, true},
		"after options":     {v6(0, append([]byte{6, 0, 7: 0}, segment(0x10, 0)...)), true, true},
		"data":              {v4(6, segment(0x10, 1)), true, false},
		"SYN":               {v4(6, segment(0x12, 0)), true, false},
		"FIN":               {v4(6, segment(0x11, 0)), true, false},
		"RST":               {v4(6, segment(0x14, 0)), true, false},
		"no flag":           {v4(6, segment(0, 0)), true, false},
		"UDP":               {v4(17, segment(0x10, 0)), true, false},
		"a fragment":        {with(ack4, 6, 0x20), true, false},
		"cut short":         {ack4[:51], false, false},
		"IPv6 cut short":    {ack6[:39], false, false},
		"a header too long": {with(ack4, 0, 0x4f), false, false},
		"one too short":     {with(ack4, 0, 0x44), false, false},
		"version 5":         {with(ack4, 0, 0x55), false, false},
		"empty":             {nil, false, false},
	} {
		equal(t, name, IsIP(c.packet), c.ip)
		if c.ip {
			_, pureAck := classify(c.packet, 0)
			equal(t, name, pureAck, c.pureAck)
		}
	}
}

func hashOf(packet []byte, salt uint64) uint64 {
	hash, _ := classify(packet, salt)
	return hash
}

func TestTheHashCoversTheFiveTupleAndTheSalt(t *testing.T) {
	for _, c := range []struct {
		packet             []byte
		protocol, from, to int
	}{{v4(6, segment(0x10, 9)), 9, 12, 24}, {v6(17, segment(0, 9)), 6, 8, 44}} {
		equal(t, "salted", hashOf(c.packet, 1) != hashOf(c.packet, 2), true)
		for i := 6; i < len(c.packet); i++ {
			changed := hashOf(with(c.packet, i, c.packet[i]^0x40), 1) != hashOf(c.packet, 1)
			if fragments := c.protocol == 9 && i == 7; !fragments {
				equal(t, "a byte counts", changed, i == c.protocol || i >= c.from && i < c.to)
			}
		}
	}
}

func TestPortsSpreadAsChanceWould(t *testing.T) {
	used := map[uint64]bool{}
	for port := range flowCount {
		used[hashOf(v4(17, []byte{byte(port >> 8), byte(port), 0, 53}), 5)%flowCount] = true
	}
	// 512 (1 - 1/e) is 324, with a standard deviation of 7.
	equal(t, "queues in use", len(used) > 300 && len(used) < 348, true)
}

func FuzzClassify(f *testing.F) {
	f.Add(v4(6, segment(0x10, 0)))
	f.Add(v6(0, append([]byte{60, 0, 7: 0, 6, 0, 15: 0}, segment(0x10, 3)...)))
	q, into := New(config), make([]byte, config.MTU)
	f.Fuzz(func(t *testing.T, packet []byte) {
		q.Push(packet, 0)
		popped, ok := q.Pop(into, 0)
		equal(t, "queued", ok, IsIP(packet) && len(packet) <= config.MTU)
		equal(t, "unchanged", !ok || slices.Equal(into[:popped.Length], packet), true)
		equal(t, "an ACK has room for its headers", popped.PureAck && len(packet) < 40, false)
	})
}
