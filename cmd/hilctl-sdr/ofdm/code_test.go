//go:build sdr

package ofdm

import (
	"bytes"
	"math/bits"
	"testing"

	"hilctl/internal/modem"
	"hilctl/internal/testkit"
)

func (b *bench) softBits(size int, level, noise float64) (data []byte, soft []int8) {
	data, coded := make([]byte, size), make([]byte, codedBits(size))
	for i := range data {
		data[i] = byte(b.Uint32())
	}
	encode(coded, data)
	for _, bit := range coded {
		soft = append(soft, saturate(int(level*real(bipolar(bit))+noise*b.NormFloat64())))
	}
	return data, soft
}

// agreement is what a Viterbi decoder makes greatest.
func agreement(data []byte, soft []int8) (sum int) {
	coded := make([]byte, len(soft))
	encode(coded, data)
	for i, bit := range coded {
		sum += (2*int(bit) - 1) * int(soft[i])
	}
	return sum
}

func TestOurViterbiIsNeverBeatenByLibfecs(t *testing.T) {
	const most = 600
	air, ours, theirs := newBench(t, 1), newPayloadDecoder(most), newFECDecoder(most)
	defer theirs.close()
	for range testkit.Pick(20, 200, 2000) {
		level, noise := air.between(20, 200), air.between(0, 1.2)
		data, soft := air.softBits(1+air.IntN(most), level, level*noise)
		a, b := make([]byte, len(data)), make([]byte, len(data))
		ours.decode(a, soft)
		theirs.decode(b, soft)
		if agreement(a, soft) < max(agreement(b, soft), agreement(data, soft)) {
			t.Fatalf("at a level of %.0f and a noise of %.2f, ours missed the likeliest data", level, noise)
		}
		if noise < 0.4 && (!bytes.Equal(a, data) || !bytes.Equal(b, data)) {
			t.Fatalf("at a level of %.0f and a noise of %.2f, the data is wrong", level, noise)
		}
	}
}

func BenchmarkViterbi(b *testing.B) {
	data, soft := newBench(b, 1).softBits(slotBytes(top), softUnit, 0.7*softUnit)
	theirs := newFECDecoder(len(data))
	defer theirs.close()
	for name, decode := range map[string]func([]byte, []int8){"ours": newPayloadDecoder(len(data)).decode, "libfec": theirs.decode} {
		b.Run(name, func(b *testing.B) {
			start := cpuSeconds()
			for b.Loop() {
				decode(data, soft)
			}
			b.ReportMetric((cpuSeconds()-start)*1e9/float64(8*len(data)*b.N), "cpu-ns/bit")
		})
	}
}

func TestNeighbouringPointsDifferInOneBit(t *testing.T) {
	for _, m := range mappings {
		for a, x := range m.points {
			for b, y := range m.points[:a] {
				if power(x-y) < 5*m.unit*m.unit && bits.OnesCount(uint(a^b)) != 1 {
					t.Fatalf("%b is at %v and %b at %v", a, x, b, y)
				}
			}
		}
	}
}

// The check is that of Python's binascii.crc_hqx, begun at ffff.
var knownHeader = [headerBytes]byte{0x01, 0x02, 0xab, 0xcd, 0xfd, 0x8b, 0xe6, 0x75, 0xdf}

func TestAHeadersBytes(t *testing.T) {
	var wire [headerBytes]byte
	Header{From: 1, To: 2, Slot: 0xabcd, Index: 63, Scheme: 6}.put(&wire, 3046)
	if wire != knownHeader {
		t.Fatalf("the header is % x", wire)
	}
	for bit := range 8 * headerBytes {
		wire = knownHeader
		wire[bit/8] ^= 1 << (bit % 8)
		if _, _, ok := parseHeader(&wire); ok {
			t.Errorf("it passes with bit %d wrong", bit)
		}
	}
}

func FuzzHeader(f *testing.F) {
	f.Add(knownHeader[:], false)
	f.Add([]byte{0, 0, 0, 0, 0, 0x3f, 0xff}, true)
	f.Add([]byte{0, 0, 0, 0, 0x03, 0xc0, 0x01}, true)
	f.Fuzz(func(t *testing.T, data []byte, forged bool) {
		var wire, again [headerBytes]byte
		copy(wire[:], data)
		if check := headerCheck(&wire); forged {
			wire[fieldBytes], wire[fieldBytes+1] = byte(check>>8), byte(check)
		}
		h, size, ok := parseHeader(&wire)
		if !ok {
			return
		}
		h.put(&again, size)
		if again != wire || size > modem.MaxPayload || modem.FrameSamples(h.Scheme, size) > modem.MaxFrameSamples {
			t.Fatalf("% x passes as %+v with %d bytes", wire, h, size)
		}
	})
}
