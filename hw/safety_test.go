//go:build linux

package hw_test

import (
	"slices"
	"testing"
	"time"

	"hilctl/control"
	wire "hilctl/firmware_iface"
	"hilctl/hw"
	"hilctl/internal/testkit"
)

// desk is one radio, its wire and the host's clock, in virtual time. It keeps what the host sent.
type desk struct {
	id     wire.Identity
	device *wire.Device
	now    time.Duration
	// The radio's clock gains ppm on the host's, and a frame takes out to reach it and back to return.
	ppm       float64
	out, back time.Duration
	// The wire loses the next so many requests.
	lose int
	// tamper, if set, changes each report.
	tamper func(*wire.Report)
	unread []byte

	settings wire.Configure
	grants   []wire.Grant
}

func newDesk() *desk {
	return &desk{id: wire.Identity{Links: 1, Channels: 1, MaxPower: 3000, ClockPPM: 300, Name: []byte("desk"), Rates: []uint32{1e6, 2e6, 3e6, 5e6}}}
}

func (d *desk) Now() time.Duration                  { return d.now }
func (d *desk) SleepUntil(t time.Duration)          { d.now = max(d.now, t) }
func (d *desk) Configure(c wire.Configure)          { d.settings = c }
func (*desk) Measure(uint32, int, *wire.LinkReport) {}
func (*desk) Start(uint32, wire.LinkGrant)          {}
func (*desk) Stop(uint32, wire.LinkGrant)           {}
func (*desk) Descriptor() int                       { return -1 }
func (*desk) Close() error                          { return nil }

func (d *desk) radioMicros(t time.Duration) float64 { return t.Seconds() * (1e6 + d.ppm) }

func frameIn(data []byte) (f wire.Frame) {
	_, _, _ = new(wire.Decoder).Next(data, &f) // with no frame it stays empty
	return f
}

func (d *desk) Write(data []byte) (int, error) {
	if f := frameIn(data); f.Type == wire.TypeGrant {
		g := wire.Grant{Links: make([]wire.LinkGrant, 0, 1)}
		if err := g.Decode(f.Payload); err != nil {
			return 0, err
		}
		d.grants = append(d.grants, g)
	}
	if d.lose > 0 {
		d.lose--
		return len(data), nil
	}
	reply := d.device.Receive(uint32(d.radioMicros(d.now+d.out)), data, nil)
	if f := frameIn(reply); f.Type == wire.TypeReport && d.tamper != nil {
		report := wire.NewReport()
		report.Shape(1, 1, false)
		if err := report.Decode(f.Payload); err != nil {
			return 0, err
		}
		d.tamper(report)
		reply = new(wire.Encoder).Append(nil, f.Sequence, report)
	}
	d.now, d.unread = d.now+d.out+d.back, append(d.unread, reply...)
	return len(data), nil
}

func (d *desk) Read(into []byte) (int, error) {
	n := copy(into, d.unread)
	d.unread = d.unread[n:]
	return n, nil
}

func (d *desk) reboot() { d.device = wire.NewDevice(d.id, d) }

func (d *desk) greet(t *testing.T, p *control.Problem) (*hw.Bank, error) {
	d.reboot()
	return greet(t, p, []hw.Radio{{Address: hw.Address{Scheme: "sim", Target: "0"}, Links: []int{0}}}, []hw.Port{d}, d)
}

// turn polls for a slot, and grants it whatever came of that. Slot k starts at k slots' time.
func (d *desk) turn(bank *hw.Bank, p *control.Problem, slot int64) control.Report {
	reports, start := control.NewReports(p), time.Duration(slot)*p.Slot
	d.SleepUntil(start)
	bank.Poll(slot, start+p.Slot/2, reports)
	bank.Push(slot, start+p.Slot, []control.Grant{{Power: len(p.Powers) - 1}})
	return reports[0]
}

func TestARadioIsHeldToTheTestbedsHighestPowerAndNotItsOwn(t *testing.T) {
	d, p := newDesk(), testkit.Problem(1)
	bank := testkit.Must(d.greet(t, p))
	first := d.settings
	d.reboot()
	d.turn(bank, p, 1)
	if first.MaxPower != 2000 || d.settings.MaxPower != 2000 || d.settings.Session == first.Session {
		t.Errorf("it is told %+v, and after a reboot %+v; want 20 dBm, in a new session", first, d.settings)
	}
}

func TestAGrantStaysInItsSlotHoweverTheClocksStand(t *testing.T) {
	// The radio states 300 ppm, and the host's own clock may be off by 100.
	for _, ppm := range []float64{-395, 0, 395} {
		for _, out := range []time.Duration{0, time.Millisecond} {
			d, p := newDesk(), testkit.Problem(1)
			d.ppm, d.out, d.back, p.Slot = ppm, out, time.Millisecond-out, time.Second
			bank := testkit.Must(d.greet(t, p))
			for slot := range int64(30) {
				d.turn(bank, p, slot+1)
			}
			for _, g := range d.grants {
				from, until := d.radioMicros(time.Duration(g.Slot+1)*p.Slot), d.radioMicros(time.Duration(g.Slot+2)*p.Slot)
				if float64(g.Start) < from || float64(g.End) > until || g.End-g.Start < 990_000 {
					t.Fatalf("at %v ppm and %v out: %+v, in a slot from %.0f to %.0f", ppm, out, g, from, until)
				}
			}
			if len(d.grants) != 30 {
				t.Errorf("%d grants in 30 slots", len(d.grants))
			}
		}
	}
}

func TestOnlyAReportOfThisSlotAndSessionEarnsAGrant(t *testing.T) {
	for name, spoil := range map[string]func(*desk){
		"a lost poll":     func(d *desk) { d.lose = 1 },
		"another session": func(d *desk) { d.tamper = func(r *wire.Report) { r.Session++ } },
		"another radio": func(d *desk) {
			d.id.Name = []byte("other")
			d.reboot()
		},
	} {
		d, p := newDesk(), testkit.Problem(1)
		bank := testkit.Must(d.greet(t, p))
		d.turn(bank, p, 1)
		spoil(d)
		if report := d.turn(bank, p, 2); report.Present || len(d.grants) != 1 {
			t.Errorf("after %s: %+v, and the grants %+v", name, report, d.grants)
		}
	}
}

// Counters that start again from zero would say that the last grant cost nothing.
func TestAGrantFromBeforeARebootIsNotTakenForDropped(t *testing.T) {
	d, p := newDesk(), testkit.Problem(1)
	bank := testkit.Must(d.greet(t, p))
	d.turn(bank, p, 1)
	d.reboot()
	if report := d.turn(bank, p, 2); !report.Present || !report.Lost || report.Through != 1 {
		t.Errorf("%+v", report)
	}
}

func TestSilenceIsRepeatedUntilTheRadioHearsIt(t *testing.T) {
	for lost := range 3 {
		d, p := newDesk(), testkit.Problem(1)
		p.Slot = time.Second
		bank := testkit.Must(d.greet(t, p))
		d.turn(bank, p, 1)
		_, before := d.device.NextEvent()
		d.lose = lost
		bank.Silence()
		if _, after := d.device.NextEvent(); !before || after {
			t.Errorf("with %d requests lost, a grant is held before: %v, and after: %v", lost, before, after)
		}
	}
}

func TestARadioMustHaveTheLowestPowerAndEachRateToHalfAPercent(t *testing.T) {
	for _, c := range []struct {
		minPower wire.Centibel
		rate     uint32
		words    string
	}{{0, 1_004_900, ""}, {1, 1e6, "keep the powers within"}, {0, 1_005_100, "lacks the rate r1"}, {0, 994_900, "lacks the rate r1"}} {
		d := newDesk()
		d.id.MinPower, d.id.Rates = c.minPower, slices.Replace(d.id.Rates, 0, 1, c.rate)
		if _, err := d.greet(t, testkit.Problem(1)); c.words == "" {
			testkit.OK(t, err)
		} else {
			testkit.Mentions(t, err, c.words)
		}
	}
}
