package probe

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	wire "hilctl/firmware_iface"
	"hilctl/hw"
	"hilctl/internal/testkit"
)

// bench is a port and a virtual clock. Its radio can be broken by what lies between the two.
type bench struct {
	radio testkit.Radio
	now   time.Duration
	reply []byte
	// request and answer alter each frame on its way. A request of type 0 is lost.
	request, answer func(b *bench, f *wire.Frame)
	line            func(request []byte) []byte
	fast            bool
}

func (b *bench) Now() time.Duration { return b.now }
func (b *bench) Descriptor() int    { return -1 }
func (b *bench) Close() error       { return nil }

func (b *bench) micros() uint32 {
	if b.fast {
		return uint32(b.now.Nanoseconds())
	}
	return uint32(b.now.Microseconds())
}

func (b *bench) SleepUntil(t time.Duration) {
	for ; b.now < t; b.now = min(t, b.now+2*time.Millisecond) {
		b.radio.Step(b.micros(), nil)
	}
}

func (b *bench) altered(data []byte, alter func(*bench, *wire.Frame)) (out []byte) {
	if alter == nil {
		return data
	}
	for decoder := new(wire.Decoder); len(data) > 0; {
		var f wire.Frame
		var found bool
		if data, found, _ = decoder.Next(data, &f); found {
			if alter(b, &f); f.Type != 0 {
				out = new(wire.Encoder).AppendFrame(out, f)
			}
		}
	}
	return out
}

func (b *bench) Write(data []byte) (int, error) {
	reply, _ := b.radio.Step(b.micros(), b.altered(data, b.request))
	if b.line != nil {
		reply = b.line(data)
	}
	b.reply = append(b.reply, b.altered(reply, b.answer)...)
	return len(data), nil
}

func (b *bench) Read(into []byte) (int, error) {
	n := copy(into, b.reply)
	b.reply, b.now = b.reply[n:], b.now+10*time.Microsecond
	return n, nil
}

func (b *bench) probe(t *testing.T) (*Result, error) {
	return Run(t.Context(), hw.Address{Scheme: "serial", Target: "/dev/bench"}, b, b, Options{Slot: 20 * time.Millisecond, Conformance: true})
}

func TestOurRadiosConform(t *testing.T) {
	for language, start := range testkit.Radios {
		t.Run(language, func(t *testing.T) {
			r := testkit.Must((&bench{radio: start(t)}).probe(t))
			if len(r.Failed()) > 0 || len(r.Conformance) != len(rules) || r.Name != "reference" || r.Links != 4 || r.RecommendedSlotUS == 0 {
				t.Error(r)
			}
		})
	}
}

// onGrant breaks a radio by mending the grants that it should drop.
func onGrant(mend func(b *bench, g *wire.Grant)) *bench {
	return &bench{request: func(b *bench, f *wire.Frame) {
		if g := new(wire.Grant); f.Type == wire.TypeGrant && g.Decode(f.Payload) == nil {
			mend(b, g)
			_, _, _ = new(wire.Decoder).Next(new(wire.Encoder).Append(nil, f.Sequence, g), f)
		}
	}}
}

func onReport(spoil func(payload []byte)) *bench {
	return &bench{answer: func(_ *bench, f *wire.Frame) {
		if f.Type == wire.TypeReport {
			spoil(f.Payload)
		}
	}}
}

func TestBrokenRadiosFailTheirRule(t *testing.T) {
	for rule, b := range map[string]*bench{
		"late-grant": onGrant(func(b *bench, g *wire.Grant) {
			if int32(g.Start-b.micros()) < 0 {
				g.Start = b.micros()
			}
		}),
		"long-grant":   onGrant(func(_ *bench, g *wire.Grant) { g.End = min(g.End, g.Start+20_000) }),
		"power-limit":  onGrant(func(_ *bench, g *wire.Grant) { g.Links[0].Power = 0 }),
		"unknown-rate": onGrant(func(_ *bench, g *wire.Grant) { g.Links[0].Rate %= 3 }),
		"counters":     onReport(func(payload []byte) { payload[14] = min(payload[14], 1) }),
		"settled":      onReport(func(payload []byte) { payload[11] ^= 0x10 }),
		"clock":        {fast: true},
		"version":      {request: func(_ *bench, f *wire.Frame) { f.Version = wire.Version }},
		"silence": {
			request: func(_ *bench, f *wire.Frame) {
				if f.Type == wire.TypeSilence {
					f.Type = 0x7E
				}
			},
			answer: func(_ *bench, f *wire.Frame) {
				if f.Type == wire.TypeRefusal && f.Payload[0] == 0x7E {
					f.Type = wire.TypeSilent
				}
			},
		},
	} {
		b.radio = testkit.GoRadio(t)
		if failed := testkit.Must(b.probe(t)).Failed(); !slices.Contains(failed, rule) || slices.Contains(failed, "identity") {
			t.Errorf("a radio that breaks %s failed %v", rule, failed)
		}
	}
}

func TestALineWithNoRadioIsExplained(t *testing.T) {
	for cause, line := range map[string]func([]byte) []byte{
		"Nothing came":  func([]byte) []byte { return nil },
		"come back":     bytes.Clone,
		"stuck at 0xFF": func([]byte) []byte { return []byte{0xFF, 0xFF} },
		"console":       func([]byte) []byte { return []byte("raspberrypi login: ") },
		"same speed":    func([]byte) []byte { return []byte{0x80, 0xF8, 0, 0x78} },
	} {
		_, err := (&bench{radio: testkit.GoRadio(t), line: line}).probe(t)
		testkit.Mentions(t, err, cause)
	}
}

func TestTroublesAreReadFromTheMachine(t *testing.T) {
	machine := fstest.MapFS{}
	for path, text := range map[string]string{
		"sys/bus/usb-serial/devices/ttyUSB7/latency_timer": "16\n", "proc/42/comm": "ModemManager\n",
		"sys/class/tty/console/active": "tty1 ttyS0\n", "proc/device-tree/model": "Raspberry Pi 4 Model B\x00",
	} {
		machine[path] = &fstest.MapFile{Data: []byte(text)}
	}
	listing := List(machine, []string{"serial:///dev/ttyUSB7", "serial:///dev/ttyS0", "serial:///dev/ttyAMA3"})
	testkit.Contains(t, strings.Join(listing.Ports[0].Troubles, ""), "16 ms", "ModemManager", "by-path")
	if testkit.Contains(t, strings.Join(listing.Ports[1].Troubles, ""), "console", "mini-UART"); len(listing.Ports[2].Troubles) > 0 {
		t.Error(listing)
	}
}
