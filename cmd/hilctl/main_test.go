package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"sync"
	"syscall"
	"testing"
	"time"

	"hilctl/internal/testkit"
	"hilctl/internal/testkit/fakeagent"
)

// binary is hilctl, built as users build it. These tests know it only from outside.
var binary string

func TestMain(m *testing.M) {
	// With the program linked in, a change to it keeps go test from reusing an earlier result.
	runtime.KeepAlive(main)
	fakeagent.Main()
	// Under nohup the programs would inherit a deaf ear for SIGHUP, which some tests end them with. A handler is not inherited.
	if signal.Ignored(syscall.SIGHUP) {
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
	testkit.MostlyAsleep()
	folder := testkit.Must(os.MkdirTemp("", "hilctl-test-"))
	binary = filepath.Join(folder, "hilctl")
	status := 1
	if out, err := exec.Command("go", "build", "-o", binary, ".").CombinedOutput(); err != nil {
		fmt.Printf("%v\n%s", err, out)
	} else {
		status = m.Run()
	}
	_ = os.RemoveAll(folder)
	os.Exit(status)
}

// lab is a folder to work in, which holds t.yaml.
type lab struct {
	testing.TB
	folder string
	env    []string
}

func newLab(t testing.TB) *lab {
	l := &lab{TB: t, folder: t.TempDir()}
	l.write("t.yaml", testkit.Testbed)
	return l
}

func (l *lab) write(name, text string) { testkit.Write(l, l.folder, name, text) }
func (l *lab) path(name string) string { return filepath.Join(l.folder, name) }
func (l *lab) read(name string) string { return string(testkit.Must(os.ReadFile(l.path(name)))) }

// output is safe to read while a process writes it.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

type process struct {
	*lab
	cmd *exec.Cmd
	// all has standard output and standard error together.
	stdout, all output
	wait        func() error
}

// startProgram starts a process that is killed when the test ends.
func (l *lab) startProgram(program string, args ...string) *process {
	p := &process{lab: l, cmd: exec.CommandContext(l.Context(), program, args...)}
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = l.folder, append(os.Environ(), l.env...), io.MultiWriter(&p.stdout, &p.all), &p.all
	testkit.OK(l, p.cmd.Start())
	p.wait = sync.OnceValue(p.cmd.Wait)
	l.Cleanup(func() { _ = p.wait() })
	return p
}

func (l *lab) start(args ...string) *process { return l.startProgram(binary, args...) }

// ends waits for an exit status, and for some words in the output.
func (p *process) ends(status int, words ...string) *process {
	p.Helper()
	if exit, _ := errors.AsType[*exec.ExitError](p.wait()); p.cmd.ProcessState.ExitCode() != status {
		p.Fatalf("%v: %v, want status %d\n%s", p.cmd.Args, exit, status, &p.all)
	}
	testkit.Contains(p, p.all.String(), words...)
	return p
}

func (p *process) signal(s syscall.Signal) *process {
	testkit.OK(p, p.cmd.Process.Signal(s))
	return p
}

// says waits until the output matches a pattern, and returns its last group.
func (p *process) says(pattern string) (group string) {
	p.Helper()
	p.until(pattern, p.all.String, func() bool {
		match := regexp.MustCompile(pattern).FindStringSubmatch(p.all.String())
		if match != nil {
			group = match[len(match)-1]
		}
		return match != nil
	})
	return group
}

func (l *lab) until(what string, explain func() string, done func() bool) {
	l.Helper()
	for deadline := time.Now().Add(90 * time.Second); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			l.Fatalf("waited in vain for %s\n%s", what, explain())
		}
	}
}

// decoded is the JSON of a process that ends well.
func decoded[T any](p *process) (result T) {
	p.Helper()
	testkit.OK(p, json.Unmarshal([]byte(p.ends(0).stdout.String()), &result))
	return result
}

// summary is the part of the JSON that design and manual promise, spelt out apart from the code that writes it.
type summary struct {
	Slots int64
	Score float64
	Links []struct {
		Name  string
		Rate  float64 `json:"rate_bps"`
		Power float64 `json:"power_mw"`
		Duty  float64
	}
	Promises []promise
	Timing   struct {
		Missed int64                           `json:"missed_slots"`
		Late   int64                           `json:"late_slots"`
		Decide struct{ P50, P99, Max float64 } `json:"decide_us"`
	}
	Grants struct{ Unconfirmed float64 }
	Radios []struct {
		Missed int64 `json:"missed_reports"`
	}
}

type promise struct {
	Name, State     string
	Limit, Achieved float64
}

// lost is the share of the slots that the run was late for, or that its worst radio was.
func (s summary) lost() float64 {
	var reports int64
	for _, radio := range s.Radios {
		reports = max(reports, radio.Missed)
	}
	return float64(s.Timing.Late+reports) / float64(s.Slots)
}

type replayed struct{ Slots, Mismatches int64 }
