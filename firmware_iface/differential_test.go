package firmware_iface_test

import (
	"bytes"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	wire "hilctl/firmware_iface"
	"hilctl/internal/testkit"
)

// host turns a fuzzer's bytes into requests that are mostly sound, since random bytes never pass a CRC.
type host struct {
	choices   []byte
	now, slot uint32
}

func (h *host) pick(n int) uint32 {
	if len(h.choices) == 0 {
		return 0
	}
	choice := h.choices[0]
	h.choices = h.choices[1:]
	return uint32(int(choice) % n)
}

func (h *host) message() wire.Message {
	switch kind := h.pick(18); {
	case kind == 0:
		return wire.Bare([]wire.Type{wire.TypeHello, wire.TypeSilence, wire.TypeReady, 0x7F}[h.pick(4)])
	case kind == 1:
		return &wire.Configure{Session: 5, SlotMicros: 1000, MaxPower: 1500, Links: 4 - uint8(h.pick(8)/7), Channels: 2,
			Owner: []uint32{0, 1 << 31, 9, 9, 9, 9}[h.pick(6)]}
	case kind >= 16:
		return wire.Bare(wire.TypeHello)
	case kind < 9:
		h.slot += h.pick(4)
		return &wire.Poll{Session: 5, Slot: h.slot}
	}
	g := &wire.Grant{Session: 5, Slot: h.slot, Start: h.now + 100*h.pick(23) - 100}
	g.End = g.Start + 100*h.pick(12)
	for link := range h.pick(6) {
		g.Links = append(g.Links, wire.LinkGrant{Link: uint8(link), Channel: uint8(h.pick(2)), Rate: uint8(h.pick(3)), Power: wire.Centibel(50*h.pick(33)) - 50})
	}
	return g
}

func (h *host) request() []byte {
	h.now += 100 * h.pick(8)
	if h.pick(32) == 1 {
		// A pause of about a claim's length, or of half the clock's range.
		h.now += []uint32{1_001_000, 1_001_500, 1_002_000, 1 << 31}[h.pick(4)]
	}
	frame := decodeAll(encode(uint16(h.pick(256)<<4), h.message()))[0]
	damage := h.pick(32)
	switch damage {
	case 1:
		frame.Version = uint8(h.pick(3))
	case 2:
		frame.Payload = frame.Payload[:h.pick(len(frame.Payload)+1)]
	case 3:
		frame.Payload = append(frame.Payload, bytes.Repeat([]byte{byte(h.pick(2))}, int(5*h.pick(256)))...)
	case 4, 5, 6, 7:
		if len(frame.Payload) > 0 {
			frame.Payload[h.pick(len(frame.Payload))] = byte(h.pick(256))
		}
	}
	data := new(wire.Encoder).AppendFrame(nil, frame)
	switch damage {
	case 8:
		data[h.pick(len(data)-1)] = byte(h.pick(256))
	case 9:
		data = append(bytes.Clone(h.choices[:min(int(h.pick(256)), len(h.choices))]), 0)
	}
	return data
}

// agree has two radios answer the same requests, and returns how many transmissions and claims there were.
func agree(t *testing.T, ours, theirs testkit.Radio, choices []byte) (sent, claims int) {
	ours.Reset()
	theirs.Reset()
	// The clock and the slots are about to wrap.
	for h := (&host{choices, 1<<32 - 20_000, 1<<32 - 30}); len(h.choices) > 0; {
		request := h.request()
		wantReply, wantEvents := ours.Step(h.now, request)
		if reply, events := theirs.Step(h.now, request); !bytes.Equal(reply, wantReply) || events != wantEvents {
			t.Fatalf("at %d, %+v gets\n%x %q, and from Go\n%x %q", h.now, decodeAll(request), reply, events, wantReply, wantEvents)
		}
		sent += strings.Count(wantEvents, "+")
		if ownerIn(t, wantReply) != 0 {
			claims++
		}
	}
	return sent, claims
}

func randomChoices(seed uint8) []byte {
	choices := make([]byte, 2000)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(choices) // it never fails
	return choices
}

func TestRadiosAgreeOnRandomTalk(t *testing.T) {
	testkit.Long(t)
	for _, language := range []string{"C", "Python"} {
		t.Run(language, func(t *testing.T) {
			ours, theirs := testkit.GoRadio(t), testkit.Radios[language](t)
			var sent, claims int
			seeds := testkit.Pick(26, 52, 130)
			for seed := range uint8(seeds) {
				s, c := agree(t, ours, theirs, randomChoices(seed))
				sent, claims = sent+s, claims+c
			}
			if least := 500 * seeds / 130; sent < least || claims < least {
				t.Errorf("only %d grants were run, and %d claims shown", sent, claims)
			}
		})
	}
}

func FuzzCAgainstGo(f *testing.F) {
	f.Add(randomChoices(0)[:400])
	ours, theirs := testkit.GoRadio(f), testkit.CRadio(f)
	f.Fuzz(func(t *testing.T, choices []byte) { agree(t, ours, theirs, choices) })
}

func TestTheCLibraryFitsACortexM(t *testing.T) {
	compiler, folder := testkit.Tool(t, "arm-none-eabi-gcc", "gcc-arm-none-eabi"), t.TempDir()
	source, object := testkit.Write(t, folder, "all.c", "#include \"hilctl.c\"\nhilctl_radio_t radio;\n"), filepath.Join(folder, "all.o")
	testkit.Output(t, exec.Command(compiler, "-mcpu=cortex-m0", "-mthumb", "-Os", "-std=c99", "-ffreestanding", "-Wall", "-Wextra", "-Werror",
		"-Wstack-usage=160", "-Ic", "-c", source, "-o", object))
	sizes := strings.Fields(testkit.Output(t, exec.Command("arm-none-eabi-size", object)))
	flash, ram := testkit.Must(strconv.Atoi(sizes[6])), testkit.Must(strconv.Atoi(sizes[7]))+testkit.Must(strconv.Atoi(sizes[8]))
	if t.Logf("%d bytes of flash, %d of RAM", flash, ram); flash > 8192 || ram > 1024 {
		t.Error("want at most 8 KB and 1 KB")
	}
	for _, name := range strings.Fields(testkit.Output(t, exec.Command("arm-none-eabi-nm", "-uj", object))) {
		if !strings.HasPrefix(name, "__") {
			t.Errorf("it needs %s from a C library", name)
		}
	}
}
