//go:build linux

package compat_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

// released is the commit of the last release.
const released = "421eb3f048cf92d5998326870a87026716a9f9f1"

// program is a build of hilctl.
type program struct{ source, binary string }

func in(folder, name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Dir = folder
	return cmd
}

func build(t *testing.T, source string) program {
	p := program{source, filepath.Join(t.TempDir(), "hilctl")}
	testkit.Output(t, in(source, "go", "build", "-o", p.binary, "./cmd/hilctl"))
	return p
}

// run returns the output and the exit status.
func (p program) run(folder, command string) (string, int) {
	cmd := in(folder, p.binary, strings.Fields(command)...)
	out, _ := cmd.Output() // the status tells
	return string(out), cmd.ProcessState.ExitCode()
}

func (p program) output(t *testing.T, folder, command string) string {
	t.Helper()
	return testkit.Output(t, in(folder, p.binary, strings.Fields(command)...))
}

func TestTheLastReleaseStillHolds(t *testing.T) {
	testkit.Soak(t)
	git, root, source := testkit.Tool(t, "git", "git"), testkit.Path("."), t.TempDir()
	if in(root, git, "archive", "--output", filepath.Join(source, "tree.tar"), released).Run() != nil {
		testkit.Lacks(t, "the history lacks %.7s: use a full clone", released)
	}
	testkit.Output(t, in(source, "tar", "xf", "tree.tar"))
	old, now := build(t, source), build(t, root)
	for name, check := range map[string]func(*testing.T, program, program){
		"Go names": checkGoNames, "flags": checkFlags, "JSON fields": checkJSON, "routes and metrics": checkRoutes, "file keys": checkFileKeys, "records and state": checkStored,
	} {
		t.Run(name, func(t *testing.T) { check(t, old, now) })
	}
}

// keepsAll wants all that was, and enough of it to show that the search for it works.
func keepsAll(t *testing.T, what string, least int, old, now map[string]bool) {
	t.Helper()
	if len(old) < least {
		t.Fatalf("%s: the release gives only %v", what, old)
	}
	for _, name := range slices.Sorted(maps.Keys(old)) {
		if !now[name] {
			t.Errorf("%s: %s is gone", what, name)
		}
	}
}

func checkGoNames(t *testing.T, old, now program) {
	apidiff, err := exec.LookPath("apidiff")
	if err != nil {
		testkit.Lacks(t, "apidiff is missing: go install golang.org/x/exp/cmd/apidiff@latest")
	}
	api := filepath.Join(t.TempDir(), "api")
	testkit.Output(t, in(old.source, apidiff, "-m", "-w", api, "hilctl"))
	changes := testkit.Output(t, in(now.source, apidiff, "-m", api, "hilctl"))
	// This name came later, and shows that the two trees were compared.
	if testkit.Contains(t, changes, "MinDuty: added"); strings.Contains(changes, "Incompatible changes") {
		t.Error(changes)
	}
}

// flagsOf adds each command and flag from the help, with the flag's shorthand, and whether it takes a value.
func (p program) flagsOf(t *testing.T, command string, into map[string]bool) map[string]bool {
	help := p.output(t, "", command+" --help")
	for _, flag := range regexp.MustCompile(`(?m)^ +(-\w, )?(--[\w-]+)( \S+)?  `).FindAllStringSubmatch(help, -1) {
		into[fmt.Sprintf("hilctl%s %s%s, with a value: %t", command, flag[1], flag[2], flag[3] != "")] = true
	}
	_, below, _ := strings.Cut(help, "Usage:")
	for _, sub := range regexp.MustCompile(`(?m)^  ([a-z]+) +[A-Z]`).FindAllStringSubmatch(below, -1) {
		if sub[1] != "help" {
			p.flagsOf(t, command+" "+sub[1], into)
		}
	}
	return into
}

func checkFlags(t *testing.T, old, now program) {
	keepsAll(t, "flags", 150, old.flagsOf(t, "", map[string]bool{}), now.flagsOf(t, "", map[string]bool{}))
}

// fieldsOf adds each field's path and type. A null is a number that is not known.
func fieldsOf(path string, value any, into map[string]bool) map[string]bool {
	switch v := value.(type) {
	case map[string]any:
		for key, field := range v {
			fieldsOf(path+"."+key, field, into)
		}
	case []any:
		for _, item := range v {
			fieldsOf(path+"[]", item, into)
		}
	case nil, float64:
		into[path+" as a number"] = true
	default:
		into[fmt.Sprintf("%s as a %T", path, v)] = true
	}
	return into
}

func fieldsIn(t *testing.T, text string) map[string]bool {
	t.Helper()
	var value any
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v: %q", err, text)
	}
	return fieldsOf("", value, map[string]bool{})
}

func newLab(t *testing.T) string {
	folder := t.TempDir()
	for name, text := range map[string]string{
		"t.yaml": testkit.Testbed, "greedy.yaml": strings.Replace(testkit.Testbed, "0.7Mbps", "3Mbps", 1), "log.csv": "time,snr\n0,10\n1,20\n",
		"wired.yaml": testkit.Testbed + "    radio: serial:///dev/absent?baud=921600\n",
		"rough.yaml": strings.Replace(testkit.Testbed, "snr: 24dB", "snr: 24dB, report_bias: 3dB, traffic: {kind: poisson, rate: 100kbps}", 1) + "faults: [{link: b, kind: reboot, at: 1s}]\n",
	} {
		testkit.Write(t, folder, name, text)
	}
	return folder
}

// serve starts a command that runs until the test ends, and returns what its log then says.
func (p program) serve(t *testing.T, folder, command, pattern string) string {
	cmd := exec.CommandContext(t.Context(), p.binary, strings.Fields(command)...)
	cmd.Dir = folder
	log := bufio.NewScanner(testkit.Must(cmd.StderrPipe()))
	testkit.OK(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	for log.Scan() {
		if found := regexp.MustCompile(pattern).FindString(log.Text()); found != "" {
			return found
		}
	}
	t.Fatalf("%s ended before it said %q", command, pattern)
	return ""
}

func checkJSON(t *testing.T, old, now program) {
	before, after := newLab(t), newLab(t)
	// The release's own emulator shows that radios built against it still serve.
	old.serve(t, before, "emulate t.yaml --transport udp --write live.yaml", "serving radios")
	live := string(testkit.Must(os.ReadFile(filepath.Join(before, "live.yaml"))))
	testkit.Write(t, after, "live.yaml", live)
	for _, command := range []string{
		"sim t.yaml --slots 3000 --record t.rec", "sim rough.yaml --slots 3000", "sim greedy.yaml --slots 5000 --strict", "run live.yaml --slots 50", "demo --slots 50",
		"check wired.yaml", "check greedy.yaml --slots 500", "optimum t.yaml --slots 500", "optimum greedy.yaml --slots 500", "compare t.yaml --slots 300 --seeds 2",
		"converge t.yaml --seeds 2 --slots 50 --horizons 20,40", "replay t.rec", "replay t.rec --policy max-rate", "trace log.csv --column snr", "calibrate t.yaml",
		"probe " + regexp.MustCompile(`udp://[^"]+`).FindString(live), "probe", "bench t.yaml --each 20ms", "cells demo --slots 1000", "version",
	} {
		was, wasStatus := old.run(before, command+" --json")
		is, status := now.run(after, command+" --json")
		if status != wasStatus {
			t.Errorf("%s exits with %d, and did with %d", command, status, wasStatus)
			continue
		}
		wanted := fieldsIn(t, was)
		// These are there only if the run gave cause: a stall, or a radio that learned of an error.
		maps.DeleteFunc(wanted, func(field string, _ bool) bool {
			return strings.Contains(field, "why_not") || strings.Contains(field, "examples[]") || strings.Contains(field, "troubles[]") || strings.Contains(field, "refused") ||
				!strings.Contains(command, "rough") && strings.Contains(field, ".reports.")
		})
		keepsAll(t, command, min(len(strings.Fields(command))-1, 3), wanted, fieldsIn(t, is))
	}
}

func checkRoutes(t *testing.T, old, now program) {
	offered := func(p program) map[string]bool {
		folder, all := newLab(t), map[string]bool{}
		testkit.Write(t, folder, "token", "secret")
		url := p.serve(t, folder, "run t.yaml --listen 0 --token-file token", `http://[\d.:]+`)
		for _, route := range []string{"GET /", "GET /healthz", "POST /api/pause", "POST /api/resume", "POST /api/edit", "GET /api/status", "GET /metrics"} {
			method, path, _ := strings.Cut(route, " ")
			request := testkit.Must(http.NewRequestWithContext(t.Context(), method, url+path, strings.NewReader(`{"weights": {"a": 2}, "promises": {"c.min_rate": "0.5Mbps"}}`)))
			request.Header.Set("Authorization", "Bearer secret")
			response := testkit.Must(http.DefaultClient.Do(request))
			body := string(testkit.Must(io.ReadAll(response.Body)))
			testkit.OK(t, response.Body.Close())
			all[fmt.Sprint(route, " answers ", response.StatusCode)] = true
			for _, metric := range regexp.MustCompile(`# TYPE hilctl_\w+ \w+`).FindAllString(body, -1) {
				all[metric] = true
			}
		}
		// This one is there only once a certificate has been worked out.
		delete(all, "# TYPE hilctl_certified_gap_ratio gauge")
		return all
	}
	keepsAll(t, "the page", 20, offered(old), offered(now))
}

func checkFileKeys(t *testing.T, old, now program) {
	keys := func(p program) map[string]bool {
		found := map[string]bool{}
		for field := range fieldsIn(t, string(testkit.Must(os.ReadFile(filepath.Join(p.source, "docs/testbed.schema.json"))))) {
			for _, key := range regexp.MustCompile(`\.properties\.([\w$]+)`).FindAllStringSubmatch(field, -1) {
				found[key[1]] = true
			}
		}
		return found
	}
	keepsAll(t, "the schema", 60, keys(old), keys(now))
	for _, file := range []string{"internal/testbed/testdata/v1.yaml", "cmd/hilctl/init.yaml", "cmd/hilctl/demo.yaml"} {
		now.output(t, old.source, "sim --slots 10 "+file)
	}
}

func checkStored(t *testing.T, old, now program) {
	for _, run := range []string{"sim rough.yaml --slots 6000 --record-limit 64kB", "sim t.yaml --slots 500 --policy pdfw-paper", "sim t.yaml --slots 500 --policy proportional-fair", "run t.yaml --slots 20"} {
		folder := newLab(t)
		old.output(t, folder, run+" --record r.rec --state state.json")
		for _, table := range []string{"grants", "reports", "slots", "prices", "events"} {
			if export := "export r.rec --table " + table; now.output(t, folder, export) != old.output(t, folder, export) {
				t.Errorf("after %s, the %s read otherwise", run, table)
			}
		}
		old.output(t, folder, "report r.rec")
		for _, command := range []string{"report r.rec", "optimum r.rec", "replay r.rec --policy max-rate"} {
			now.output(t, folder, command)
		}
		testkit.Contains(t, string(testkit.Must(in(folder, now.binary, strings.Fields(run+" --state state.json")...).CombinedOutput())), "resuming from saved state")
	}
}
