package station

import (
	"encoding/binary"
	"math"
	"net/netip"
	"testing"
	"time"

	"hilctl/internal/node/arq"
	"hilctl/internal/node/device"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const star = `version: 1
slot: 10ms
nodes:
  - {name: base, ip: [192.0.2.1/24, "2001:db8::1/64"], netns: a}
  - {name: one, ip: 192.0.2.2/24, netns: b}
  - {name: two, ip: "2001:db8::3/64", netns: c}
links:
  - {name: a, from: base, to: one, sim: {snr: 9dB}}
  - {name: b, from: base, to: two, sim: {snr: 9dB}}
  - {name: c, from: one, to: base, sim: {snr: 9dB}}
`

const ms = time.Millisecond

// bench is a station whose clock and device are the test's.
type bench struct {
	*Station
	device.Device
	time      time.Duration
	bursts    [][]byte
	delivered int
	silenced  bool
	expected  []device.Grant
}

func newBench(number int) *bench {
	b := &bench{time: time.Second}
	b.Station = New(testkit.Must(testbed.Parse("t.yaml", []byte(star))), number, func() time.Duration { return b.time }, func([]byte) error { b.delivered++; return nil })
	b.Attach(b)
	return b
}

func (b *bench) Room(int, time.Duration) (frames, bytes int) { return 2, 500 }
func (b *bench) Health() device.Health                       { return device.Health{Up: true} }
func (b *bench) Silence()                                    { b.silenced = true }
func (b *bench) Expect(g device.Grant)                       { b.expected = append(b.expected, g) }
func (b *bench) Send(_ device.Grant, frames [][]byte) {
	b.bursts = append(b.bursts, append([]byte(nil), frames[0]...))
}

func (b *bench) work() {
	for len(b.due) > 0 {
		b.transmit(<-b.due)
	}
}

func (b *bench) report() *Report {
	r := NewReport(len(b.peers))
	b.Report(0, r)
	return r
}

func packetFor(address string) []byte {
	to, packet := netip.MustParseAddr(address), make([]byte, 100)
	if to.Is4() {
		packet[0] = 4<<4 | 5
		binary.BigEndian.PutUint16(packet[2:], 100)
		copy(packet[16:], to.AsSlice())
	} else {
		packet[0] = 6 << 4
		binary.BigEndian.PutUint16(packet[4:], 60)
		copy(packet[24:], to.AsSlice())
	}
	return packet
}

func grantAt(slot int64) *Orders {
	return &Orders{Granted: true, Grant: device.Grant{Slot: slot, From: 0, To: 1, Start: 1009 * ms, End: 1019 * ms}}
}

func TestAPacketTakesTheLinkToItsAddressOrTheOnlyLink(t *testing.T) {
	base, leaf := newBench(0), newBench(1)
	for _, packet := range [][]byte{packetFor("192.0.2.2"), packetFor("2001:db8::3"), packetFor("2001:db8::3"), packetFor("192.0.2.9"), packetFor("224.0.0.251"), packetFor("ff02::2"), {0x45}, nil} {
		base.Offer(packet)
		leaf.Offer(packet)
	}
	if r := base.report(); r.Queues[0].Bytes != 100 || r.Queues[1].Bytes != 200 || r.Counts.Unroutable != 5 {
		t.Errorf("the base has %+v", r)
	}
	if r := leaf.report(); r.Queues[0].Bytes != 400 || r.Counts.Unroutable != 4 {
		t.Errorf("a node with one link has %+v", r)
	}
}

func TestOnlyALegalGrantIsSent(t *testing.T) {
	for name, spoil := range map[string]func(*bench, *device.Grant){
		"":                  func(*bench, *device.Grant) {},
		"too loud":          func(_ *bench, g *device.Grant) { g.Power = 0.1 },
		"no power":          func(_ *bench, g *device.Grant) { g.Power = phy.DBm(math.NaN()) },
		"too long":          func(_ *bench, g *device.Grant) { g.End++ },
		"backwards":         func(_ *bench, g *device.Grant) { g.End = g.Start },
		"round the clock":   func(_ *bench, g *device.Grant) { g.Start, g.End = math.MinInt64, math.MaxInt64 },
		"far ahead":         func(_ *bench, g *device.Grant) { g.Start, g.End = g.Start+12*ms, g.End+12*ms },
		"begun":             func(b *bench, g *device.Grant) { b.time = g.Start },
		"an unknown rate":   func(_ *bench, g *device.Grant) { g.Rate = 64 },
		"an unknown node":   func(_ *bench, g *device.Grant) { g.To = 3 },
		"a negative node":   func(_ *bench, g *device.Grant) { g.To = -1 },
		"a link of no file": func(_ *bench, g *device.Grant) { g.To = 0 },
		"another's":         func(_ *bench, g *device.Grant) { g.From = 2 },
	} {
		b, o := newBench(0), grantAt(5)
		b.Offer(packetFor("192.0.2.2"))
		spoil(b, &o.Grant)
		b.Obey(o)
		b.work()
		if r, legal := b.report(), name == ""; (len(b.bursts) == 1) != legal || (r.Counts.RefusedGrants == 0) != legal || (r.Queues[0].Bytes == 0) != legal {
			t.Errorf("%q: %d bursts, and %+v", name, len(b.bursts), r)
		}
	}
}

func TestOrdersHeardTwiceActOnce(t *testing.T) {
	b, o := newBench(0), grantAt(5)
	o.Filler = true
	for range 2 {
		b.Obey(o)
		b.work()
	}
	if len(b.bursts) != 1 {
		t.Errorf("%d bursts", len(b.bursts))
	}
}

func TestSilenceWithholdsAGrantThatWaits(t *testing.T) {
	b := newBench(0)
	b.Offer(packetFor("192.0.2.2"))
	b.Obey(grantAt(5))
	b.Station.Silence()
	b.work()
	if burst := b.report().Burst(5); len(b.bursts) > 0 || !b.silenced || !burst.Final || !burst.Failed {
		t.Errorf("%d bursts, and %+v", len(b.bursts), burst)
	}
}

func TestABurstThatIsNeverJudgedIsSentAgain(t *testing.T) {
	b := newBench(0)
	b.Offer(packetFor("192.0.2.2"))
	for slot := range int64(Remembered + 1) {
		b.Obey(grantAt(slot))
		b.work()
	}
	if len(b.bursts) != 2 {
		t.Errorf("%d bursts", len(b.bursts))
	}
}

func TestAReceiverTakesOnlyWhatAGrantAnnounced(t *testing.T) {
	sender := newBench(0)
	sender.Offer(packetFor("192.0.2.2"))
	sender.Obey(grantAt(1<<16 + 5))
	sender.work()
	good := device.Frame{From: 0, Slot: 5, SNR: 10, Payload: sender.bursts[0]}
	b := newBench(1)
	b.Heard(&good)
	b.Obey(grantAt(1<<16 + 5))
	for _, stray := range []device.Frame{{From: 2, Slot: 5}, {From: 99, Slot: 5}, {Slot: 6}, {Slot: 5, Index: 64}, {Slot: 5, Index: -1}} {
		stray.Payload = good.Payload
		b.Heard(&stray)
	}
	if r := b.report(); b.delivered > 0 || r.Counts.StrayFrames != 6 {
		t.Fatalf("%d delivered, and %+v", b.delivered, r)
	}
	b.Heard(&good)
	b.Heard(&device.Frame{Slot: 5, Index: 1, SNR: 14})
	b.Heard(&device.Frame{Slot: 5, Index: 2, SNR: phy.DB(math.Inf(1)), Payload: []byte{1}})
	b.Listened(1018*ms, true)
	if r := b.report(); b.delivered != 1 || r.Counts.MalformedFrames != 1 || r.Bursts[0] != (Burst{Slot: 1<<16 + 5, Frames: 1, Bytes: 100, SNR: 12}) {
		t.Fatalf("%d delivered, and %+v", b.delivered, r)
	}
	b.Listened(1019*ms, false)
	good.Index = 3
	b.Heard(&good)
	if r := b.report(); !r.Bursts[0].Final || !r.Bursts[0].Failed || r.Bursts[0].Frames != 1 {
		t.Errorf("once the grant is over it has %+v", r)
	}
}

func TestAReceiverThatWasToldLateDoesNotBlameTheChannel(t *testing.T) {
	b := newBench(1)
	b.time = 1015 * ms
	b.Obey(grantAt(5))
	b.Listened(1020*ms, true)
	if burst := b.report().Burst(5); !burst.Final || !burst.Failed {
		t.Errorf("%+v", burst)
	}
}

func TestAGrantThatWasForgottenIsNotFilledInAnothersPlace(t *testing.T) {
	b := newBench(0)
	for slot := range int64(Remembered + 1) {
		o := grantAt(slot)
		o.Filler = true
		if slot > 0 {
			o.Grant.From, o.Grant.To = 1, 0
		}
		b.Obey(o)
	}
	b.work()
	if len(b.bursts) > 0 {
		t.Error("it sent in a grant to receive")
	}
}

func TestABurstFailsOnlyIfItHadNoAirtime(t *testing.T) {
	for _, airtime := range []time.Duration{0, ms} {
		b := newBench(0)
		b.Offer(packetFor("192.0.2.2"))
		b.Obey(grantAt(5))
		b.work()
		b.Sent(5, airtime)
		if burst := b.report().Burst(5); !burst.Final || burst.Airtime != airtime || burst.Failed != (airtime == 0) {
			t.Errorf("after %v: %+v", airtime, burst)
		}
	}
}

func TestAFrameHeardTwiceCountsOnce(t *testing.T) {
	b, o, filler := newBench(1), grantAt(5), make([]byte, 40)
	arq.Pad(filler)
	o.Filler = true
	b.Obey(o)
	for range 2 {
		b.Heard(&device.Frame{Slot: 5, Payload: filler})
	}
	if r := b.report(); r.Bursts[0].Bytes != len(filler) || r.Counts.StrayFrames != 1 {
		t.Errorf("%+v", r)
	}
}

func FuzzHeard(f *testing.F) {
	filler := make([]byte, 40)
	arq.Pad(filler)
	f.Add(0, uint16(5), 0, 10.0, filler)
	f.Fuzz(func(t *testing.T, from int, slot uint16, index int, snr float64, payload []byte) {
		b := newBench(1)
		b.Obey(grantAt(5))
		b.Heard(&device.Frame{From: from, Slot: slot, Index: index, SNR: phy.DB(snr), Payload: payload})
		if burst := b.report().Bursts[0]; burst.Bytes > len(payload) || !(burst.SNR >= phy.NoSignal && burst.SNR <= plausibleSNR) || b.delivered > 0 && (from != 0 || slot != 5) {
			t.Errorf("%d delivered, and %+v", b.delivered, burst)
		}
	})
}

func TestABurstThatWasCutIsOnTheAirAndNotTheChannelsFault(t *testing.T) {
	sender, receiver := newBench(0), newBench(1)
	sender.Offer(packetFor("192.0.2.2"))
	sender.Obey(grantAt(5))
	receiver.Obey(grantAt(5))
	sender.work()
	sender.Cut(5)
	sender.Sent(5, ms)
	if burst := sender.report().Burst(5); !burst.Final || !burst.Failed || burst.Airtime != ms {
		t.Errorf("%+v", burst)
	}
	if len(sender.expected) != 0 || len(receiver.expected) != 1 || receiver.expected[0] != grantAt(5).Grant {
		t.Errorf("the sender's device expects %v, and the receiver's %v", sender.expected, receiver.expected)
	}
}
