//go:build linux

package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"hilctl/internal/emulate"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/sim"
)

const pageURL = `page is at (http://[\d.:]+)/`

func TestDemo(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	s := decoded[summary](newLab(t).start("demo", "--json"))
	// Power and duty caps hold however busy the machine is.
	if s.Slots != 2000 || len(s.Links) != 4 || s.Promises[0].State != "met" || s.Links[3].Rate == 0 {
		t.Errorf("%+v", s)
	}
	if s.Promises[1].State != "met" {
		testkit.FellShort(t, s.lost(), "%+v", s)
	}
}

func (l *lab) emulate(file string, args ...string) {
	l.start(append([]string{"emulate", file, "--write", "live.yaml"}, args...)...).says("serving radios")
}

// conforms tries longer slots if it must. A stall can make a sound radio break a rule, and an unsound one breaks it at any length.
func (l *lab) conforms(address string, words ...string) {
	l.Helper()
	var probe *process
	for _, slot := range []string{"50ms", "200ms", "500ms"} {
		if probe = l.start("probe", address, "--conformance", "--slot", slot); probe.wait() == nil {
			break
		}
		l.Logf("in slots of %s:\n%s", slot, &probe.all)
	}
	probe.ends(0, words...)
}

func TestEmulatedRadiosConform(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	for _, transport := range []string{"pty", "udp"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			l := newLab(t)
			l.emulate("t.yaml", "--transport", transport)
			address := regexp.MustCompile(`(serial|udp)://[^"]+`).FindString(l.read("live.yaml"))
			l.conforms(address, "sim-0", "recommended", "second-grant")
		})
	}
}

func TestEmulatedRadiosScoreAsSimulatedOnes(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	for _, transport := range []string{"pty", "udp"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			l, drive := newLab(t), testkit.Shared(t, "cases/drive.yaml")
			l.emulate(drive, "--transport", transport)
			live, simulated := decoded[summary](l.start("run", "live.yaml", "--slots", "1000", "--json")), decoded[summary](l.start("sim", drive, "--slots", "1000", "--json"))
			t.Logf("%.2f%% of the simulation's score, with %d slots missed", 100*live.Score/simulated.Score, live.Timing.Missed)
			if ratio := live.Score / simulated.Score; !(ratio > 0 && ratio <= 1.05) {
				t.Errorf("the ratio of the scores is %v: %+v", ratio, live)
			} else if ratio < 0.95 {
				testkit.FellShort(t, live.lost(), "the ratio of the scores is %.3f, want at least 0.95", ratio)
			}
		})
	}
}

func TestSignalsSilenceTheRadios(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			l := newLab(t)
			var sent, lastEnd atomic.Int64
			server, live, err := emulate.StartLive(testkit.Must(testbed.Load(l.path("t.yaml"))), emulate.Options{OnAir: func(s sim.Transmission) {
				sent.Add(1)
				lastEnd.Store(int64(s.Until))
			}})
			testkit.OK(t, err)
			l.write("live.yaml", string(live.Text()))
			run := l.start("run", "live.yaml", "--record", "run.rec", "--force")
			l.until("150 grants", run.all.String, func() bool { return sent.Load() >= 150 })
			if run.signal(signal); signal == syscall.SIGKILL {
				run.ends(-1)
			} else {
				run.ends(0, "Score")
			}
			ended := server.Now()
			time.Sleep(200 * time.Millisecond)
			if testkit.OK(t, server.Close()); time.Duration(lastEnd.Load()) > ended+2*live.Problem.Slot {
				t.Errorf("%v: a radio sent %v after the end", signal, time.Duration(lastEnd.Load())-ended)
			}
			if r := decoded[replayed](l.start("replay", "run.rec", "--json")); r.Mismatches > 0 || r.Slots < sent.Load()-100 {
				t.Errorf("%v: the record has %+v, after %d grants", signal, r, sent.Load())
			}
		})
	}
}

func TestARepeatedSignalKillsOnlyIfItIsNoEcho(t *testing.T) {
	t.Parallel()
	// The run cannot end until its log is read.
	stuck := func(t *testing.T) (run *process, log *os.File) {
		t.Parallel()
		l := newLab(t)
		testkit.OK(t, syscall.Mkfifo(l.path("log"), 0o600))
		run = l.start("sim", "t.yaml", "--slots", "1000000000", "--log", "log", "--force")
		log = testkit.Must(os.Open(l.path("log")))
		t.Cleanup(func() { _ = log.Close() })
		testkit.Must(io.CopyN(io.Discard, log, 1<<16))
		filler := testkit.Must(syscall.Open(l.path("log"), syscall.O_WRONLY|syscall.O_NONBLOCK|syscall.O_CLOEXEC, 0))
		_, _ = syscall.Write(filler, make([]byte, 1<<20)) // it fails if the pipe is full already
		testkit.OK(t, syscall.Close(filler))
		return run, log
	}
	t.Run("as timeout sends it", func(t *testing.T) {
		run, log := stuck(t)
		began := time.Now()
		run.signal(syscall.SIGTERM)
		time.Sleep(20 * time.Millisecond)
		if run.signal(syscall.SIGTERM); time.Since(began) > 400*time.Millisecond {
			t.Skip("the machine stalled between the signals")
		}
		testkit.Must(io.Copy(io.Discard, log))
		run.ends(0, "Score")
	})
	t.Run("as an impatient user does", func(t *testing.T) {
		run, _ := stuck(t)
		go func() {
			for run.cmd.Process.Signal(syscall.SIGTERM) == nil {
				time.Sleep(100 * time.Millisecond)
			}
		}()
		run.ends(-1)
	})
}

func ask(t *testing.T, method, url, token, body string) string {
	request := testkit.Must(http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body)))
	request.Header.Set("Authorization", "Bearer "+token)
	response := testkit.Must(http.DefaultClient.Do(request))
	defer func() { _ = response.Body.Close() }()
	return fmt.Sprintf("%d %s", response.StatusCode, testkit.Must(io.ReadAll(response.Body)))
}

func TestAServiceIsSteeredAndFeedsItsWatchdog(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	systemd := testkit.Must(net.ListenPacket("unixgram", l.path("s")))
	defer func() { _ = systemd.Close() }()
	l.env = []string{"NOTIFY_SOCKET=" + l.path("s"), "WATCHDOG_USEC=1000000"}
	run := l.start("run", "t.yaml", "--listen", "0", "--token-file", "token", "--record", ".", "--state", "state.json")
	url, message := run.says(pageURL), make([]byte, 100)
	testkit.OK(t, systemd.SetDeadline(time.Now().Add(30*time.Second)))
	for _, want := range []string{"READY=1", "WATCHDOG=1"} {
		if n, _, err := systemd.ReadFrom(message); string(message[:n]) != want {
			t.Fatalf("got %q, want %q: %v", message[:n], want, err)
		}
	}
	token := strings.TrimSpace(l.read("token"))
	testkit.Contains(t, ask(t, "POST", url+"/api/edit", token, `{"promises": {"c.min_rate": "0.8Mbps"}}`), "200", `"limit":800000`)
	l.write("t.yaml", strings.Replace(testkit.Testbed, "20%", "20", 1))
	run.signal(syscall.SIGHUP).says(`(?s)goes on as it was.*t.yaml:14`)
	l.write("t.yaml", strings.Replace(testkit.Testbed, "20%", "15%", 1))
	run.signal(syscall.SIGHUP).says("read again")
	l.start("status", url).ends(0, "<= 15%", ">= 700kbps", "c.min_rate = 0.8Mbps")
	if strings.Contains(run.signal(syscall.SIGTERM).ends(0).all.String(), token) || !strings.HasPrefix(url, "http://127.0.0.1:") {
		t.Errorf("the token was logged, or %s is not on loopback", url)
	}
	l.start("status", url).ends(1, "no run answers")
}

func (p *process) peakMegabytes() float64 {
	status := testkit.Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid)))
	return testkit.Must(strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)) * 1024 / 1e6
}

func eightLinks() string {
	text := testkit.Testbed
	for i := range 5 {
		text += fmt.Sprintf("  - {name: l%d, max_avg_power: 6mW, sim: {fading: rayleigh, snr: %ddB}}\n", i, 12+2*i)
	}
	return strings.Replace(text, "0.7Mbps", "0.4Mbps", 1)
}

func TestMemoryIsSmallAndFlat(t *testing.T) {
	testkit.Long(t)
	l := newLab(t)
	l.write("t.yaml", eightLinks())
	// Some kernels keep a file that the linker has just written in huge pages, and count each whole. A copy is as an installed one.
	testkit.Output(t, exec.Command("cp", binary, l.path("installed")))
	run := l.startProgram(l.path("installed"), "sim", "t.yaml", "--slots", "1000000000", "--listen", "0", "--record", "run.rec", "--record-limit", "50MB")
	url, early := run.says(pageURL), 0.0
	total := testkit.Pick(0, 1_000_000, 10_000_000)
	for slots := 0; slots < total; time.Sleep(100 * time.Millisecond) {
		ask(t, "GET", url+"/metrics", "", "")
		slots = testkit.Must(strconv.Atoi(regexp.MustCompile(`"slots":(\d+)`).FindStringSubmatch(ask(t, "GET", url+"/api/status", "", ""))[1]))
		if slots < total*3/10 || early == 0 {
			early = run.peakMegabytes()
		}
	}
	late := run.peakMegabytes()
	if t.Logf("%.1f MB resident by %d slots, %.1f MB by %d", early, total*3/10, late, total); late > 40 || late > early+3 {
		t.Error("want at most 40 MB, and flat")
	}
}

func TestTheReportsMemoryIsFlat(t *testing.T) {
	testkit.Long(t)
	l := newLab(t)
	megabytes := func(slots int) float64 {
		l.start("sim", "t.yaml", "--slots", strconv.Itoa(slots), "--record", "run.rec", "--force").ends(0)
		report, peak := l.start("report", "run.rec"), 0.0
		// The kernel's own peak would include this test's memory from before the exec.
		for ; report.all.String() == ""; time.Sleep(2 * time.Millisecond) {
			if status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", report.cmd.Process.Pid)); len(status) > 0 {
				peak = max(peak, testkit.Must(strconv.ParseFloat(strings.Fields(string(status))[1], 64))*float64(os.Getpagesize())/1e6)
			}
		}
		report.ends(0)
		return peak
	}
	slots := testkit.Pick(0, 40_000, 100_000)
	short, long := megabytes(slots), megabytes(10*slots)
	if t.Logf("%.1f MB, and %.1f MB for ten times the slots", short, long); long > short+8 {
		t.Error("it grows")
	}
}
