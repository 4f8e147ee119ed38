//go:build linux

package main

import (
	"image/png"
	"net"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"hilctl/internal/testkit"
)

func TestNoOutputLosesAFile(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	l := newLab(t)
	l.write("t.yaml", testkit.Testbed+"  - {name: d, sim: {trace: log.csv, column: snr}}\n")
	l.write("log.csv", "snr\n10\n20\n")
	l.write("token", "secret\n")
	l.start("sim", "t.yaml", "--slots", "100", "--record", "r.rec").ends(0)
	const compare = "compare t.yaml --seeds 1 --slots 50 --policies pdfw "
	for _, c := range []struct{ command, output, inputs string }{
		{"report r.rec --out", "out.html", "r.rec"}, {"export r.rec --out", "grants.csv", "r.rec"}, {"export r.rec --table slots --out", "slots.csv", "r.rec"},
		{"sim t.yaml --slots 10 --listen 0 --token-file token --log", "sim.csv", "t.yaml log.csv token"}, {compare + "--csv", "compare.csv", "t.yaml log.csv"},
		{compare + "--plot", "out.svg", ""}, {compare + "--plot", "out.png", ""}, {compare + "--plot", "out.pdf", ""},
	} {
		run := func(more ...string) *process { return l.start(append(strings.Fields(c.command), more...)...) }
		l.write(c.output, "a week of notes")
		if run(c.output).ends(2, c.output, "--force"); l.read(c.output) != "a week of notes" {
			t.Error(c.output, "is lost")
		}
		run(c.output, "--force").ends(0)
		run(c.output).ends(0)
		for input := range strings.FieldsSeq(c.inputs) {
			before := l.read(input)
			if run("./"+input, "--force").ends(2, "input"); l.read(input) != before {
				t.Error(input, "is lost")
			}
		}
	}
	testkit.Must(png.Decode(strings.NewReader(l.read("out.png"))))
	l.start("export", "r.rec", "--out", "compare.csv").ends(2, "--force")
	l.start("report", "r.rec", "--out", "t.yaml").ends(2, "--force")
	l.start("sim", "t.yaml", "--listen", "0", "--token-file", "token", "--state", "token").ends(2, "input")
	l.start("sim", "t.yaml", "--record", "log.csv", "--force").ends(2, "input")
}

func TestASecondRunIsRefusedAUDPRadioAndARestartIsNot(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.emulate("t.yaml", "--transport", "udp")
	l.write("spelt.yaml", strings.ReplaceAll(l.read("live.yaml"), "127.0.0.1", "[::ffff:127.0.0.1]"))
	first := l.start("run", "live.yaml", "--state", "state.json")
	first.says("in service")
	l.start("run", "spelt.yaml", "--slots", "10").ends(1, "is busy")
	l.start("probe", regexp.MustCompile(`udp://[^"]+`).FindString(l.read("live.yaml"))).ends(1, "is busy")
	l.start("sim", "t.yaml", "--state", "state.json").ends(1, "in use")
	if first.signal(syscall.SIGKILL).ends(-1); strings.Contains(first.all.String(), "restarted") {
		t.Error(first.all.String())
	}
	l.start("run", "live.yaml", "--state", "state.json", "--slots", "10").ends(0, "resuming")
}

func TestTroublesOfTheMachineAreNotBadInput(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	taken := testkit.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { _ = taken.Close() }()
	l.start("run", "t.yaml", "--listen", taken.Addr().String()).ends(1, "in use")
	l.start("cells", "serve", taken.Addr().String()).ends(1, "another port")
	l.emulate("t.yaml")
	first := l.startProgram("sh", "-c", `ulimit -c 0; exec "$0" run live.yaml`, binary)
	first.says("in service")
	l.start("run", "live.yaml").ends(1, "is busy")
	first.signal(syscall.SIGABRT).ends(-1)
}

func TestAFullDiskStopsNothing(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	l := newLab(t)
	disk := l.path("disk")
	testkit.OK(t, os.Mkdir(disk, 0o755))
	if err := syscall.Mount("hilctl-test", disk, "tmpfs", 0, "size=256k"); err != nil {
		t.Skipf("a small disk cannot be mounted (%v): run this test as root", err)
	}
	t.Cleanup(func() { testkit.OK(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
	l.write("disk/token", "")
	l.write("disk/filler", strings.Repeat("x", 256<<10))
	l.write("t.yaml", strings.Replace(testkit.Testbed, "20%", "{limit: 20%, window: 1h}", 1))
	run := l.start("run", "t.yaml", "--listen", "0", "--token-file", "disk/token", "--state", "disk/state.json", "--record", "disk/r.rec", "--log", "disk/log.csv", "--json")
	url := run.says(pageURL)
	status := func() string { return ask(t, "GET", url+"/api/status", "", "") }
	l.until("dropped rows", status, func() bool { return regexp.MustCompile(`"log_rows":[1-9]`).MatchString(status()) })
	if !regexp.MustCompile(`"name":"b","weight":1,"rate_bps":0,"power_mw":0,`).MatchString(status()) {
		t.Error("a cap with a window spends with no lease saved:", status())
	}
	testkit.OK(t, os.Remove(l.path("disk/filler")))
	l.until("the token, and rows of b", run.all.String, func() bool { return l.read("disk/token") != "" && strings.Contains(l.read("disk/log.csv"), ",b,") })
	testkit.Contains(t, ask(t, "POST", url+"/api/pause", strings.TrimSpace(l.read("disk/token")), ""), "200")
	run.signal(syscall.SIGTERM).ends(0, "cannot save the state", "the record has a gap", "the log lacks rows")
	if r := decoded[replayed](l.start("replay", "disk/r.rec", "--json")); r.Slots == 0 || r.Mismatches > 0 || !strings.HasPrefix(l.read("disk/log.csv"), "slot,link") {
		t.Errorf("%+v, and the log starts with %.40q", r, l.read("disk/log.csv"))
	}
}

func TestCountersThatWouldOverflowAreRefused(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	const text = "version: 1\nslot: 60s\npowers: [0dBm]\nrates: [{name: r, rate: 100Mbps, snr: 5dB}]\nlinks: [{name: a, sim: {snr: 20dB}}]\n"
	const fault = "faults: [{link: a, kind: boot-text, at: 1s}]\n"
	l.write("t.yaml", text+fault)
	l.write("plain.yaml", text)
	l.write("fits.yaml", strings.Replace(text, "60s", "21s", 1)+fault)
	for _, command := range []string{"check t.yaml", "sim t.yaml", "emulate plain.yaml --write live.yaml", "sim plain.yaml --random-faults 1"} {
		l.start(strings.Fields(command)...).ends(2, "overflow", "21.474s or less")
	}
	for _, file := range []string{"plain.yaml", "fits.yaml"} {
		testkit.Near(t, "the rate", decoded[summary](l.start("sim", file, "--slots", "200", "--json")).Links[0].Rate, 100e6, 2e6)
	}
}
