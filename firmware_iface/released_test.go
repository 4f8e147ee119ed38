package firmware_iface_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	wire "hilctl/firmware_iface"
	"hilctl/internal/testkit"
)

// releasedDriver has only the methods of the first release. Never change it to suit the package.
type releasedDriver struct {
	now, slotMicros uint32
	told            strings.Builder
}

func (d *releasedDriver) Configure(c wire.Configure)            { d.slotMicros = c.SlotMicros }
func (d *releasedDriver) Measure(uint32, int, *wire.LinkReport) {}
func (d *releasedDriver) Stop(uint32, wire.LinkGrant)           { fmt.Fprintf(&d.told, " to %d\n", d.now) }

func (d *releasedDriver) Start(slot uint32, g wire.LinkGrant) {
	fmt.Fprintf(&d.told, "slot %d of %d us: link %d at %d from %d", slot, d.slotMicros, g.Link, g.Power, d.now)
}

func runReleasedGo(_ *testing.T, requests []byte) string {
	d := new(releasedDriver)
	device := wire.NewDevice(wire.Identity{Links: 2, Channels: 1, MaxPower: 2000, Rates: []uint32{1e6}}, d)
	device.Receive(0, requests, nil)
	for at, pending := device.NextEvent(); pending; at, pending = device.NextEvent() {
		d.now = at
		device.Advance(at)
	}
	return d.told.String() + "idle\n"
}

func runReleasedC(t *testing.T, requests []byte) string {
	program := filepath.Join(t.TempDir(), "driver")
	testkit.Output(t, exec.Command(testkit.Tool(t, "gcc", "gcc"), "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Ic",
		"c/hilctl.c", "testdata/released/driver.c", "-o", program))
	cmd := exec.Command(program)
	cmd.Stdin = bytes.NewReader(requests)
	return testkit.Output(t, cmd)
}

func runReleasedPython(t *testing.T, requests []byte) string {
	cmd := exec.Command(testkit.Tool(t, "python3", "python3"), "-B", "testdata/released/driver.py")
	cmd.Stdin, cmd.Env = bytes.NewReader(requests), append(os.Environ(), "PYTHONPATH=gnuradio")
	return testkit.Output(t, cmd)
}

func TestDriversOfTheFirstReleaseStillBuildAndWork(t *testing.T) {
	// The LinkGrant has no keys on purpose.
	grant := &wire.Grant{Session: 5, Slot: 3, Start: 10_200, End: 19_800, Links: []wire.LinkGrant{{1, 0, 0, 700}}}
	requests := slices.Concat(encode(1, session(9)), encode(2, &wire.Poll{Session: 5, Slot: 3}), encode(3, grant))
	for language, run := range map[string]func(*testing.T, []byte) string{"Go": runReleasedGo, "C": runReleasedC, "Python": runReleasedPython} {
		t.Run(language, func(t *testing.T) {
			if got, want := run(t, requests), "slot 3 of 10000 us: link 1 at 700 from 10200 to 19800\nidle\n"; got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}
