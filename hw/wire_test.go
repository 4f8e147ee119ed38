//go:build linux

package hw_test

import (
	"errors"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"

	"hilctl/control"
	"hilctl/control/policy"
	wire "hilctl/firmware_iface"
	"hilctl/hw"
	"hilctl/internal/emulate"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

// slowSlave loses a transfer that comes before it has loaded the next, and shows on a pin when it has.
type slowSlave struct {
	slave
	gpio.PinIn
	needs    time.Duration
	loadedAt atomic.Int64
	lost     atomic.Int64
}

func (s *slowSlave) String() string { return "slow" }
func (s *slowSlave) Halt() error    { return nil }

func (s *slowSlave) Read() gpio.Level { return int64(time.Since(s.started)) >= s.loadedAt.Load() }

func (s *slowSlave) Tx(mosi, miso []byte) error {
	if s.Read() == gpio.Low {
		s.lost.Add(1)
		clear(miso)
		return nil
	}
	err := s.slave.Tx(mosi, miso)
	s.loadedAt.Store(int64(time.Since(s.started) + s.needs))
	return err
}

func TestAnSPISlaveGetsTheTimeThatItNeeds(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		options string
		needs   time.Duration
		serves  bool
	}{
		{"", 100 * time.Microsecond, true}, {"?pause=1.5ms", 1500 * time.Microsecond, true}, {"?ready=gpio25", 1500 * time.Microsecond, true}, {"?pause=0", 1500 * time.Microsecond, false},
	} {
		a := testkit.Must(hw.ParseAddress("spi://SPI0.0" + c.options))
		s := &slowSlave{slave: slave{bus: new(sync.Mutex), radio: testkit.GoRadio(t), started: time.Now()}, needs: c.needs}
		var ready gpio.PinIn
		if a.Ready == "GPIO25" {
			ready = s
		}
		port := testkit.Must(hw.NewPacedSPIPort(s, io.NopCloser(nil), a.Pause, ready))
		p := parse(strings.Replace(testkit.Testbed, "10ms", "50ms", 1)).Problem
		if !c.serves {
			// With so many transfers, a busy machine does not put a pause between them all.
			testkit.Must(port.Write(make([]byte, 2048)))
			if testkit.OK(t, port.Close()); s.lost.Load() == 0 {
				t.Error("the slave needs no pause, so it tests nothing")
			}
			continue
		}
		loop, _ := newLoop(t, p, []hw.Radio{{Address: a, Links: []int{0, 1, 2}}}, []hw.Port{port}, 0)
		stepUntil(t, loop, func(run control.Summary) bool { return run.Slots >= 12 && run.Grants.Sent > 0 || s.lost.Load() > 0 })
		if lost := s.lost.Load(); lost > 0 {
			t.Errorf("%+v: %d transfers lost", c, lost)
		}
	}
}

func TestAReadyPinThatNeverRisesHoldsNothingUp(t *testing.T) {
	s := &slowSlave{slave: slave{started: time.Now()}}
	s.loadedAt.Store(int64(time.Hour))
	port := testkit.Must(hw.NewPacedSPIPort(s, io.NopCloser(nil), 0, s))
	testkit.Must(port.Write(new(wire.Encoder).Append(nil, 1, wire.Bare(wire.TypeHello))))
	if testkit.OK(t, port.Close()); s.lost.Load() > 0 {
		t.Error("it was clocked")
	}
}

func TestPausesCountAsBusTime(t *testing.T) {
	check := func(options string) error {
		a, err := hw.ParseAddress("spi://SPI0.0?speed=8MHz" + options)
		if err != nil {
			return err
		}
		return hw.CheckBusTime(testkit.Problem(1), 0, hw.Group([]*hw.Address{&a}))
	}
	testkit.OK(t, check(""))
	testkit.Mentions(t, check("&pause=2ms"), "shorten the pause")
	testkit.Mentions(t, check("&pause=2"), "pause=500us")
	testkit.Mentions(t, check("&ready=22"), "GPIO25")
}

func TestABaudRateThatTheDriverDoesNotSetIsRefused(t *testing.T) {
	a := *serve(t, testkit.Testbed, emulate.Options{}).Radios[0]
	a.Speed = 9600
	testkit.OK(t, testkit.Must(hw.Open(a)).Close())
	// With its speed locked, a pseudo-terminal keeps the old one in silence, as a PL011 does.
	fd, locked := testkit.Must(unix.Open(a.Target, unix.O_RDWR|unix.O_NOCTTY, 0)), unix.Termios{Cflag: unix.CBAUD}
	defer func() { _ = unix.Close(fd) }()
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.TIOCSLCKTRMIOS, uintptr(unsafe.Pointer(&locked))); errno != 0 {
		t.Skipf("a port's speed cannot be locked (%v): run this test as root", errno)
	}
	a.Speed = 4_000_000
	_, err := hw.Open(a)
	testkit.Mentions(t, err, "4000000 baud", "set 9600")
	a.Speed = 9600
	testkit.OK(t, testkit.Must(hw.Open(a)).Close())
}

func TestAWireIsJudgedByItsRoundTripsAndNotByItsName(t *testing.T) {
	bed := parse(strings.Replace(testkit.Testbed, "10ms", "4ms", 1))
	for _, path := range []string{"/dev/ttyACM0", "/dev/ttyUSB0", "/dev/pts/0", "/dev/serial/by-id/absent"} {
		// A UART at 115200 baud takes 1.7 ms each way for the bytes that are timed.
		for delay, slow := range map[time.Duration]bool{100 * time.Microsecond: false, 1700 * time.Microsecond: true} {
			v := testkit.Must(emulate.NewVirtual(bed, emulate.Options{Faults: []sim.Fault{{Kind: sim.Delay, By: delay}}}))
			v.Radios[0].Address = testkit.Must(hw.ParseAddress("serial://" + path))
			if err := testkit.Must(greet(t, bed.Problem, v.Radios, v.Ports, v)).TimeWires(0); errors.Is(err, hw.ErrTooSlow) != slow {
				t.Errorf("%s, with %v each way: %v", path, delay, err)
			}
		}
	}
}

func TestARadioThatAnotherMachineDrivesIsLeftAlone(t *testing.T) {
	bed := parse(testkit.Testbed)
	v := testkit.Must(emulate.NewVirtual(bed, emulate.Options{}))
	v.Radios[0].Address = testkit.Must(hw.ParseAddress("udp://127.0.0.1:5600"))
	// ask plays the other machine, and returns the answer.
	ask := func(m wire.Message) wire.Frame {
		testkit.Must(v.Ports[0].Write(new(wire.Encoder).Append(nil, 1, m)))
		v.SleepUntil(v.Now() + time.Millisecond)
		var reply wire.Frame
		data := make([]byte, 4096)
		_, _, _ = new(wire.Decoder).Next(data[:testkit.Must(v.Ports[0].Read(data))], &reply)
		return reply
	}
	greet := func() error {
		return hw.NewBank(bed.Problem, v.Radios, v.Ports, v, nil).Greet(t.Context(), time.Second)
	}
	ask(&wire.Configure{Session: 7, SlotMicros: 10_000, Links: 1, Channels: 1, Owner: v.Radios[0].Address.Owner() ^ 2})
	if err := greet(); !errors.Is(err, hw.ErrBusy) || ask(&wire.Poll{Session: 7, Slot: 1}).Type != wire.TypeReport {
		t.Fatal("the radio was taken over:", err)
	}
	v.SleepUntil(v.Now() + 2*time.Second)
	testkit.OK(t, greet())
	// Our own claim keeps others out, and not our own restart.
	var id wire.Identity
	if testkit.OK(t, errors.Join(id.Decode(ask(wire.Bare(wire.TypeHello)).Payload), greet())); id.Owner == 0 {
		t.Error("the session claims nothing")
	}
}

func TestAUDPRadioOpensOnceHoweverItIsSpelt(t *testing.T) {
	a := *serve(t, testkit.Testbed, emulate.Options{UDPHost: "127.0.0.1"}).Radios[0]
	first := testkit.Must(hw.Open(a))
	a.Target = strings.Replace(a.Target, "127.0.0.1", "[::ffff:127.0.0.1]", 1)
	if _, err := hw.Open(a); !errors.Is(err, hw.ErrBusy) {
		t.Error(err)
	}
	testkit.OK(t, errors.Join(first.Close(), testkit.Must(hw.Open(a)).Close()))
}

func TestASecondOfSlowRoundTripsCondemnsNoWire(t *testing.T) {
	bed := parse(strings.Replace(testkit.Testbed, "10ms", "4ms", 1))
	v := testkit.Must(emulate.NewVirtual(bed, emulate.Options{Faults: []sim.Fault{{Kind: sim.Delay, By: 4 * time.Millisecond, For: time.Second}}}))
	v.Radios[0].Address = testkit.Must(hw.ParseAddress("serial:///dev/pts/0"))
	testkit.OK(t, testkit.Must(greet(t, bed.Problem, v.Radios, v.Ports, v)).TimeWires(0))
}

func TestAnEmulatedRadioCountsByTheHostsSlot(t *testing.T) {
	const text = "version: 1\nslot: 10ms\npowers: [0dBm]\nrates: [{name: r, rate: 1Mbps, snr: 5dB}]\nlinks: [{name: a, sim: {snr: 20dB}}]\n"
	for traffic, want := range map[string]phy.BitRate{"": phy.Mbps, ", traffic: {kind: constant, rate: 300kbps}": 0.3 * phy.Mbps} {
		for _, slot := range []string{"5ms", "100ms"} {
			v := testkit.Must(emulate.NewVirtual(parse(strings.Replace(text, "20dB", "20dB"+traffic, 1)), emulate.Options{}))
			p := parse(strings.Replace(text, "10ms", slot, 1)).Problem
			loop := testkit.Must(control.NewLoop(control.Config{
				Problem: p, Policy: testkit.Must(policy.New(policy.Default, p, policy.Options{})), Radios: testkit.Must(greet(t, p, v.Radios, v.Ports, v)), Clock: v, VirtualClock: true, Slots: 400,
			}))
			testkit.Near(t, "the rate in slots of "+slot, testkit.Must(loop.Run(t.Context())).Links[0].Rate, want, want/50)
		}
	}
}
