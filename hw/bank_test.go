//go:build linux

package hw_test

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/hw"
	"hilctl/internal/emulate"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/sim"
)

func TestMain(m *testing.M) {
	testkit.MostlyAsleep()
	goleak.VerifyTestMain(m)
}

func parse(text string) *testbed.Testbed {
	return testkit.Must(testbed.Parse("test.yaml", []byte(text)))
}

// serve starts emulated radios, and returns the testbed with their addresses.
func serve(t testing.TB, text string, o emulate.Options) *testbed.Testbed {
	server, live, err := emulate.StartLive(parse(text), o)
	testkit.OK(t, err)
	t.Cleanup(func() { testkit.OK(t, server.Close()) })
	return live
}

func open(radios []hw.Radio) (ports []hw.Port) {
	for _, radio := range radios {
		ports = append(ports, testkit.Must(hw.Open(radio.Address)))
	}
	return ports
}

func greet(t testing.TB, p *control.Problem, radios []hw.Radio, ports []hw.Port, clock control.Clock) (*hw.Bank, error) {
	bank := hw.NewBank(p, radios, ports, clock, nil)
	t.Cleanup(func() { testkit.OK(t, bank.Close()) })
	return bank, bank.Greet(context.Background(), 3*time.Second)
}

func newLoop(t testing.TB, p *control.Problem, radios []hw.Radio, ports []hw.Port, slots int64) (*control.Loop, *hw.Bank) {
	clock := hw.NewClock()
	bank := testkit.Must(greet(t, p, radios, ports, clock))
	pdfw := testkit.Must(policy.New(policy.Default, p, policy.Options{}))
	return testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: pdfw, Radios: bank, Clock: clock, Slots: slots})), bank
}

func TestTheSlotPathAllocatesNothing(t *testing.T) {
	live := serve(t, strings.Replace(testkit.Testbed, "10ms", "5ms", 1), emulate.Options{})
	radios := hw.Group(live.Radios)
	loop, _ := newLoop(t, live.Problem, radios, open(radios), 0)
	// A busy machine can spoil a try, with an outage or too few grants. An allocation of the path's own spoils them all.
	var n float64
	var sent int64
	for range 30 {
		before := loop.Summary().Grants.Sent
		n = testing.AllocsPerRun(1, func() {
			for range 100 {
				testkit.OK(t, loop.Step())
			}
		})
		if sent = loop.Summary().Grants.Sent - before; n == 0 && sent >= 20 {
			return
		}
	}
	t.Errorf("%v allocations, and %d grants sent", n, sent)
}

// stepUntil runs a loop in real time until its books show something, which takes longer on a busy machine.
func stepUntil(t *testing.T, loop *control.Loop, done func(control.Summary) bool) control.Summary {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; testkit.OK(t, loop.Step()) {
		if s := loop.Summary(); done(s) {
			return s
		} else if time.Now().After(deadline) {
			t.Fatalf("waited in vain: %+v", s)
		}
	}
}

func TestASlowRadioCostsOnlyItsOwnLinks(t *testing.T) {
	bed := parse(testkit.Testbed)
	v := testkit.Must(emulate.NewVirtual(bed, emulate.Options{Faults: []sim.Fault{{Kind: sim.Delay, Link: 0, At: time.Second, By: 8 * time.Millisecond}}}))
	bank := testkit.Must(greet(t, bed.Problem, v.Radios, v.Ports, v))
	pdfw := testkit.Must(policy.New(policy.Default, bed.Problem, policy.Options{}))
	s := testkit.Must(testkit.Must(control.NewLoop(control.Config{Problem: bed.Problem, Policy: pdfw, Radios: bank, Clock: v, VirtualClock: true, Slots: 500})).Run(t.Context()))
	status := bank.AppendStatus(nil)
	if status[0].MissedReports < 390 || status[1].MissedReports+status[2].MissedReports+s.Timing.MissedSlots+status[2].DroppedGrants > 0 || s.Links[2].Duty < 0.4 {
		t.Errorf("%+v\n%+v", status, s)
	}
}

func TestARadioThatCannotIsRefusedByName(t *testing.T) {
	for _, c := range [][3]string{
		{"rate: 4Mbps", "rate: 5Mbps", "lacks the rate fast"}, {"20dBm]", "30dBm]", "keep the powers within"}, {"links:", "medium: {channels: 2}\nlinks:", "channels"},
	} {
		v := testkit.Must(emulate.NewVirtual(parse(testkit.Testbed), emulate.Options{}))
		_, err := greet(t, parse(strings.Replace(testkit.Testbed, c[0], c[1], 1)).Problem, v.Radios, v.Ports, v)
		testkit.Mentions(t, err, "sim://0", c[2])
	}
}

func TestPortsThatCannotBeOpenedSayWhy(t *testing.T) {
	try := func(address string) error {
		port, err := hw.Open(testkit.Must(hw.ParseAddress(address)))
		if err == nil {
			t.Cleanup(func() { testkit.OK(t, port.Close()) })
		}
		return err
	}
	folder, radio := t.TempDir(), serve(t, testkit.Testbed, emulate.Options{}).Radios
	if err := try("serial://" + folder + "/gone"); !errors.Is(err, hw.ErrMissing) {
		t.Error(err)
	}
	testkit.Mentions(t, try("serial://"+testkit.Write(t, folder, "file", "")), "not a serial port")
	testkit.OK(t, try(radio[0].String()))
	testkit.Mentions(t, try(radio[0].String()), radio[0].Target, "is busy", "fuser")
	if os.Geteuid() != 0 {
		testkit.OK(t, os.Chmod(radio[1].Target, 0))
		testkit.Mentions(t, try(radio[1].String()), "is forbidden", "usermod")
	}
}

func TestAWireTooSlowForTheSlotIsRefused(t *testing.T) {
	check := func(address string) error {
		a := testkit.Must(hw.ParseAddress(address))
		return hw.CheckBusTime(testkit.Problem(2), 0, hw.Group([]*hw.Address{&a, &a}))
	}
	testkit.OK(t, check("serial:///dev/ttyX?baud=921600"))
	testkit.Mentions(t, check("serial:///dev/ttyX?baud=9600"), "/dev/ttyX", "baud")
	testkit.Mentions(t, check("spi://SPI0.0?speed=10kHz"), "SPI0", "speed")
}

func TestRealtimeSettingsThatFailLeaveOneWarningEach(t *testing.T) {
	var warnings []string
	ran := false
	hw.Realtime{Pin: true, CPU: 1023}.Run(hw.NewClock(), func(err error) { warnings = append(warnings, err.Error()) }, func() { ran = true })
	if !ran || len(warnings) != 1 || !slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, "1023") }) {
		t.Errorf("ran %v, with %q", ran, warnings)
	}
}

func FuzzAddress(f *testing.F) {
	for _, text := range []string{"serial:///dev/ttyUSB0?baud=921600&id=a&link=1", "spi://SPI0.1?speed=4MHz", "udp://[::1]:5600"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if a, err := hw.ParseAddress(text); err == nil && (a.Target == "" || a.Link > 63 || a.Scheme != "udp" && a.Speed < 1000) {
			t.Errorf("%q is read as %#v", text, a)
		}
	})
}
