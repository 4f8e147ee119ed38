//go:build sdr

package airmodule

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"hilctl/internal/emulate/air"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// SoapySDR's errors.
const streamError, overflow, timeError = -2, -4, -6

// lab is a folder with the module as a shared library, and a program that uses it.
type lab string

func build(t *testing.T) lab {
	folder, compiler := t.TempDir(), testkit.Tool(t, "g++", "g++")
	strict := []string{"-std=c++17", "-Wall", "-Wextra", "-Werror"}
	module := append([]string{"-shared", "-fPIC"}, testkit.Glob(t, "*.cpp")...)
	for name, sources := range map[string][]string{"libhilctlAir.so": module, "user": {"testdata/user.cpp"}} {
		testkit.Output(t, exec.Command(compiler, append(append(sources, strict...), "-lSoapySDR", "-o", filepath.Join(folder, name))...))
	}
	return lab(folder)
}

func (l lab) command(t *testing.T, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Env = append(os.Environ(), "SOAPY_SDR_PLUGIN_PATH="+string(l))
	return cmd
}

func (l lab) play(t *testing.T, scene string, a *air.Air) map[string]float64 {
	seen := map[string]float64{}
	for line := range strings.Lines(testkit.Output(t, l.command(t, filepath.Join(string(l), "user"), scene, a.Args(0), a.Args(1)))) {
		name, value := "", 0.0
		testkit.Must(fmt.Sscan(line, &name, &value))
		seen[name] = value
	}
	return seen
}

func start(t *testing.T, like string, onBurst func(air.Burst)) *air.Air {
	a := testkit.Must(air.Start(air.Config{
		Slot: 10 * time.Millisecond, SampleRate: 1e6, Frequency: 915e6, OnBurst: onBurst,
		Nodes: []air.Node{{Name: "a", Like: like}, {Name: "b, the far one", Like: like}},
		Paths: []air.Path{{From: 0, To: 1, SNR: func() phy.DB { return 30 }}},
	}))
	t.Cleanup(func() { testkit.OK(t, a.Close()) })
	return a
}

func expect(t *testing.T, seen, want map[string]float64) {
	t.Helper()
	for name, value := range want {
		if got, said := seen[name]; !said || got != value {
			t.Errorf("%s is %v, want %v", name, got, value)
		}
	}
}

func TestThroughSoapySDR(t *testing.T) {
	testkit.Soak(t) // compiling takes most of its time
	l := build(t)
	for name, test := range map[string]func(*testing.T){
		"SoapySDRUtil": l.testUtility, "burst": l.testBurst, "overflow": l.testOverflow, "settings": l.testSettings, "death": l.testDeath,
	} {
		t.Run(name, test)
	}
}

func (l lab) testUtility(t *testing.T) {
	utility, a := testkit.Tool(t, "SoapySDRUtil", "soapysdr-tools"), start(t, "", nil)
	air, _, _ := strings.Cut(a.Args(0), ",node=")
	for option, want := range map[string]string{
		"--find=driver=hilctl_air":                            "No devices found",
		"--find=" + a.Args(0):                                 "virtual air, node a",
		"--probe=" + a.Args(0):                                "[0, 89.75] dB",
		"--probe=" + a.Args(0) + ",like=plutosdr":             "[0, 89] dB",
		"--make=" + a.Args(0) + ",like=toaster":               "use one of uhd, bladerf",
		"--make=" + air + ",node=c":                           `has no node "c"`,
		"--make=" + air + "-gone,node=a":                      "start hilctl emulate",
		"--make=driver=hilctl_air":                            "air= must name",
		"--make=" + air + strings.Repeat("x", 99) + ",node=a": "air= must name",
	} {
		said, _ := l.command(t, utility, option).CombinedOutput()
		testkit.Contains(t, string(said), want)
	}
}

func (l lab) testBurst(t *testing.T) {
	var bursts []air.Burst
	a := start(t, "uhd", func(b air.Burst) { bursts = append(bursts, b) })
	seen := l.play(t, "burst", a)
	testkit.OK(t, a.Close())
	expect(t, seen, map[string]float64{"writes": 3, "jumps": 0, "ended": 0, "late": timeError, "late_time_error": 0})
	if len(bursts) != 2 || bursts[0].Fate != air.Sent || bursts[0].Samples != 5000 || bursts[1].Fate != air.Late {
		t.Fatalf("the books have %+v", bursts)
	}
	testkit.Near(t, "the samples heard", seen["loud"], 5000, 6)
	// Two clocks drift by 2 µs each, and the samples are 1 µs apart.
	const slack, latency, shortestTrip = 6e3, 300e3, 20e3
	start := float64(bursts[0].Start)
	if start < max(seen["earliest"], seen["heard_earliest"])-slack || start > min(seen["latest"], seen["heard_latest"])+slack {
		t.Errorf("the books start it at %.0f, and the clocks say %v", start, seen)
	}
	if seen["delivered"] < start+latency-slack || seen["round_trip"] < shortestTrip {
		t.Errorf("a burst at %.0f, or the clock, came too soon: %v", start, seen)
	}
}

func (l lab) testOverflow(t *testing.T) {
	a := start(t, "uhd", nil)
	seen := l.play(t, "overflow", a)
	if seen["result"] != overflow || seen["jump"] < float64(100*time.Millisecond) || a.Books()[1].Overflows == 0 {
		t.Errorf("a reader that slept saw %v, and the books have %+v", seen, a.Books()[1])
	}
}

func (l lab) testSettings(t *testing.T) {
	for like, want := range map[string]map[string]float64{
		"bladerf":  {"gain": 66, "timed": 1, "rx_mtu": 4096, "second_way": 0, "writes": 1, "clipped": 4096},
		"lime":     {"gain": 64, "timed": 1, "rx_mtu": 1020, "chosen_mtu": 1020, "second_way": 0, "writes": 5},
		"plutosdr": {"gain": 89, "timed": 0, "rx_mtu": 16666, "chosen_mtu": 2048, "second_way": 0, "writes": 2},
		"hackrf":   {"gain": 61, "timed": 0, "rx_mtu": 131072, "second_way": streamError, "writes": 1, "clipped": 0},
	} {
		t.Run(like, func(t *testing.T) {
			a := start(t, like, nil)
			seen := l.play(t, "settings", a)
			seen["clipped"] = float64(a.Books()[0].Clipped)
			expect(t, seen, want)
			expect(t, seen, map[string]float64{"frequency": 915e6, "rate": 1e6, "bad_antenna": 1})
		})
	}
}

func (l lab) testDeath(t *testing.T) {
	running := make(chan struct{}, 1)
	a := start(t, "uhd", func(air.Burst) { running <- struct{}{} })
	go func() {
		select {
		case <-running:
			_ = a.Close() // the cleanup gets the same result
		case <-t.Context().Done():
		}
	}()
	seen := l.play(t, "death", a)
	expect(t, seen, map[string]float64{"read": streamError, "status": streamError, "write": streamError, "clock_throws": 1, "gain_throws": 1})
	if seen["pause"] < float64(time.Millisecond) {
		t.Errorf("a read from a dead air took %v ns, so a loop would spin", seen["pause"])
	}
}
