package firmware_iface_test

import (
	"bytes"
	"encoding/hex"
	"os"
	"reflect"
	"strconv"
	"strings"
	"testing"

	wire "hilctl/firmware_iface"
	"hilctl/internal/testkit"
)

func encode(sequence uint16, m wire.Message) []byte {
	return new(wire.Encoder).Append(nil, sequence, m)
}

func decodeAll(data []byte) (frames []wire.Frame) {
	for decoder := new(wire.Decoder); len(data) > 0; {
		var frame wire.Frame
		var found bool
		if data, found, _ = decoder.Next(data, &frame); found {
			frame.Payload = bytes.Clone(frame.Payload)
			frames = append(frames, frame)
		}
	}
	return frames
}

type vector struct {
	name           string
	now            uint32
	request, reply []byte
}

// vectors is a conversation with the reference radio, in version 1 of the protocol. It must never change.
func vectors() (all []vector) {
	for line := range strings.Lines(string(testkit.Must(os.ReadFile("vectors-v1.txt")))) {
		if f := append(strings.Fields(line), ""); line[0] != '#' {
			all = append(all, vector{f[0], uint32(testkit.Must(strconv.Atoi(f[1]))), testkit.Must(hex.DecodeString(f[2])), testkit.Must(hex.DecodeString(f[3]))})
		}
	}
	return all
}

func TestEveryRadioAnswersTheVectors(t *testing.T) {
	for language, start := range testkit.Radios {
		t.Run(language, func(t *testing.T) {
			radio := start(t)
			for _, v := range vectors() {
				if reply, _ := radio.Step(v.now, v.request); !bytes.Equal(reply, v.reply) {
					t.Errorf("%s: got %x, want %x", v.name, reply, v.reply)
				}
			}
		})
	}
}

func TestTheHostsCodecMatchesTheVectors(t *testing.T) {
	v := vectors()
	grant := &wire.Grant{Session: 0x11223344, Slot: 100, Start: 1_010_000, End: 1_020_000, Links: []wire.LinkGrant{{Link: 1, Rate: 2, Power: 1000}}}
	for i, m := range []wire.Message{
		wire.Bare(wire.TypeHello), &wire.Configure{Session: 0x11223344, SlotMicros: 10_000, ReferencePower: 2000, MaxPower: 1500, Links: 2, Channels: 1},
		&wire.Poll{Session: 0x11223344, Slot: 100}, grant,
	} {
		if got := encode(uint16(i+1), m); !bytes.Equal(got, v[i].request) {
			t.Errorf("%s: got %x, want %x", v[i].name, got, v[i].request)
		}
	}
	report := wire.NewReport()
	report.Shape(2, 1, false)
	testkit.OK(t, report.Decode(decodeAll(v[5].reply)[0].Payload))
	if want := (wire.Counters{Slots: 1, SentBits: 40_000, DeliveredBits: 40_000}); report.Links[1].Counters != want || report.Settled != 101 || report.Links[1].Channels[0].SNR != 2000 {
		t.Errorf("%+v", report)
	}
}

func TestTheSpecificationShowsTheVectors(t *testing.T) {
	page := strings.Join(strings.Fields(string(testkit.Must(os.ReadFile("../docs/protocol.md")))), "")
	for _, v := range vectors() {
		testkit.Contains(t, page, hex.EncodeToString(v.request), hex.EncodeToString(v.reply))
	}
}

func TestNoFlippedBitGivesAnotherFrame(t *testing.T) {
	for _, v := range vectors() {
		for bit := range 8 * len(v.request) {
			damaged := bytes.Clone(v.request)
			damaged[bit/8] ^= 1 << (bit % 8)
			if got := decodeAll(damaged); len(got) > 0 && !reflect.DeepEqual(got, decodeAll(v.request)) {
				t.Errorf("%s with bit %d flipped reads as %+v", v.name, bit, got)
			}
		}
	}
}

func FuzzFrames(f *testing.F) {
	for _, v := range vectors() {
		f.Add(v.reply, v.request)
	}
	for _, length := range []int{245, 246, 247, 249, 250, 251, 504, 1392} {
		f.Add(bytes.Repeat([]byte{0xFF}, 2000), bytes.Repeat([]byte{1}, length))
	}
	f.Fuzz(func(t *testing.T, garbage, payload []byte) {
		want := wire.Frame{Version: 1, Type: 3, Sequence: 0x101, Payload: payload[:min(len(payload), 1392)]}
		frames := decodeAll(new(wire.Encoder).AppendFrame(bytes.Clone(garbage), want))
		if len(frames) == 0 || !bytes.Equal(frames[len(frames)-1].Payload, want.Payload) {
			t.Fatalf("the frame after the garbage was not found: %+v", frames)
		}
		report := wire.NewReport()
		report.Shape(3, 2, true)
		for _, m := range []wire.Message{new(wire.Identity), new(wire.Configure), new(wire.Poll), new(wire.Grant), new(wire.Refusal), report} {
			if m.Decode(payload) == nil {
				first := encode(1, m)
				if testkit.OK(t, m.Decode(decodeAll(first)[0].Payload)); !bytes.Equal(first, encode(1, m)) {
					t.Errorf("%T changes on its way through the codec", m)
				}
			}
		}
	})
}
