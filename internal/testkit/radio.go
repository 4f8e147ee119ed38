package testkit

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	wire "hilctl/firmware_iface"
)

// Radio is one and the same reference radio, in Go, C or Python: four links on
// two channels with constant SNRs, of which the last delivers nothing.
type Radio interface {
	Reset()
	// Step sets the radio's clock and hands it bytes. The events tell which links started (+) and
	// stopped (-), each as slot:link:channel:rate:power@end, and then "on-air" if a grant still is.
	Step(now uint32, data []byte) (reply []byte, events string)
}

// Radios makes the reference radio, by language.
var Radios = map[string]func(testing.TB) Radio{"Go": GoRadio, "C": CRadio, "Python": pythonRadio}

type goRadio struct {
	device   *wire.Device
	counters [4]wire.Counters
	slot     uint32
	events   string
}

// GoRadio returns the reference radio on wire.Device.
func GoRadio(testing.TB) Radio {
	r := new(goRadio)
	r.Reset()
	return r
}

func (r *goRadio) Reset() {
	id := wire.Identity{Boot: 7, Links: 4, Channels: 2, MaxPower: 2000, ClockPPM: 100, Name: []byte("reference"), Rates: []uint32{1e6, 2e6, 4e6}}
	*r = goRadio{device: wire.NewDevice(id, r)}
}

func (r *goRadio) Step(now uint32, data []byte) ([]byte, string) {
	r.events = ""
	reply := r.device.Receive(now, data, nil)
	r.device.Advance(now)
	if _, onAir := r.device.GrantEnd(); onAir {
		r.events += " on-air"
	}
	return reply, strings.TrimSpace(r.events)
}

func (r *goRadio) Configure(c wire.Configure) { r.slot = c.SlotMicros }

func (r *goRadio) Measure(_ uint32, link int, into *wire.LinkReport) {
	into.Counters = r.counters[link]
	for channel := range into.Channels {
		into.Channels[channel] = wire.Measurement{SNR: wire.Centibel(2500 - 500*link + channel), Age: uint16(channel)}
	}
}

func (r *goRadio) note(sign string, slot uint32, g wire.LinkGrant) {
	end, onAir := r.device.GrantEnd()
	if !onAir {
		sign = "?"
	}
	r.events += fmt.Sprintf(" %s%d:%d:%d:%d:%d@%d", sign, slot, g.Link, g.Channel, g.Rate, g.Power, end)
}

func (r *goRadio) Start(slot uint32, g wire.LinkGrant) { r.note("+", slot, g) }

func (r *goRadio) Stop(slot uint32, g wire.LinkGrant) {
	r.note("-", slot, g)
	c, bits := &r.counters[g.Link], r.slot<<g.Rate
	if c.Slots, c.SentBits = c.Slots+1, c.SentBits+bits; g.Link != 3 {
		c.DeliveredBits += bits
	}
}

// foreignRadio talks to a harness in lines: the time and the bytes in hex, and back the reply and the events.
type foreignRadio struct {
	in  io.WriteCloser
	out *bufio.Reader
}

// harness keeps the compiled program, since compiling takes longer than most tests that use it.
var harness struct {
	sync.Mutex
	program []byte
}

func compileHarness(t testing.TB) []byte {
	harness.Lock()
	defer harness.Unlock()
	if harness.program == nil {
		path := filepath.Join(t.TempDir(), "harness")
		Output(t, exec.Command(Tool(t, "gcc", "gcc"), "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1", "-g", "-fsanitize=address,undefined",
			"-fno-sanitize-recover=all", "-I", Path("firmware_iface/c"), Path("firmware_iface/c/hilctl.c"), Path("firmware_iface/testdata/harness.c"), "-o", path))
		harness.program = Must(os.ReadFile(path))
	}
	return harness.program
}

// CRadio returns the reference radio on the C library, under the address and undefined-behaviour sanitizers.
func CRadio(t testing.TB) Radio {
	program := filepath.Join(t.TempDir(), "harness")
	// Another process writes the copy, since a file that a fork of ours still held open could not be run.
	install := exec.Command("sh", "-c", `cat > "$0" && chmod +x "$0"`, program)
	install.Stdin = bytes.NewReader(compileHarness(t))
	Output(t, install)
	// The library has no heap to leak, and the leak checker fails in many containers.
	return startForeign(t, exec.Command(program), "ASAN_OPTIONS=detect_leaks=0")
}

func pythonRadio(t testing.TB) Radio {
	return startForeign(t, exec.Command(Tool(t, "python3", "python3"), "-B", Path("firmware_iface/testdata/harness.py")), "PYTHONPATH="+Path("firmware_iface/gnuradio"))
}

func startForeign(t testing.TB, cmd *exec.Cmd, setting string) Radio {
	cmd.Env, cmd.Stderr = append(os.Environ(), setting), os.Stderr
	r := &foreignRadio{Must(cmd.StdinPipe()), bufio.NewReader(Must(cmd.StdoutPipe()))}
	OK(t, cmd.Start())
	t.Cleanup(func() {
		OK(t, r.in.Close())
		OK(t, cmd.Wait())
	})
	r.Reset()
	return r
}

func (r *foreignRadio) ask(line string) string {
	Must(fmt.Fprintln(r.in, line))
	return strings.TrimSuffix(Must(r.out.ReadString('\n')), "\n")
}

func (r *foreignRadio) Reset() { r.ask("reset") }

func (r *foreignRadio) Step(now uint32, data []byte) ([]byte, string) {
	reply, events, _ := strings.Cut(r.ask(fmt.Sprintf("%d %x", now, data)), " ")
	return Must(hex.DecodeString(reply)), events
}
