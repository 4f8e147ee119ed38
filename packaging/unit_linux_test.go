package packaging_test

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

const (
	testbedPath = "/etc/hilctl/testbed.yaml"
	flagsPath   = "/etc/default/hilctl"
	dataFolder  = "/var/lib/hilctl"

	wrongTestbed = "version: 1\nslot: soon\n"
	anyPort      = "127.0.0.1:0"
)

// settings are the values of each key in a unit or an environment file.
type settings map[string][]string

func readSettings(name string) settings {
	s := settings{}
	text := string(testkit.Must(os.ReadFile(testkit.Path("packaging/" + name))))
	for line := range strings.Lines(strings.ReplaceAll(text, "\\\n", " ")) {
		if key, value, found := strings.Cut(strings.TrimSpace(line), "="); found && !strings.HasPrefix(key, "#") {
			s[key] = append(s[key], strings.Trim(value, `"`))
		}
	}
	return s
}

func (s settings) get(key string) string { return strings.Join(s[key], " ") }

// restartsAfter applies the rules of systemd.service(5) to the way that the main process ended.
func (s settings) restartsAfter(t *testing.T, end syscall.WaitStatus) bool {
	if end.Exited() && slices.Contains(strings.Fields(s.get("RestartPreventExitStatus")), strconv.Itoa(end.ExitStatus())) {
		return false
	}
	cleanSignals := []syscall.Signal{syscall.SIGHUP, syscall.SIGINT, syscall.SIGTERM, syscall.SIGPIPE}
	switch rule := s.get("Restart"); rule {
	case "always":
		return true
	case "on-failure":
		return end.ExitStatus() != 0 && !slices.Contains(cleanSignals, end.Signal())
	default:
		t.Fatalf("this test does not know Restart=%s", rule)
		return false
	}
}

// ending is a way for the service to end. With no signal, it must end by itself.
type ending struct {
	testbed   string
	flags     []string
	signal    syscall.Signal
	says      string
	staysDown bool
}

// run runs the unit's command line, with its files in a temporary folder.
func (e ending) run(t *testing.T, unit settings, binary string) syscall.WaitStatus {
	folder := t.TempDir()
	line := strings.NewReplacer("/usr/bin/hilctl", binary, testbedPath, testkit.Write(t, folder, "t.yaml", e.testbed), dataFolder, folder).
		Replace(os.Expand(unit.get("ExecStart"), readSettings("hilctl.default").get))
	// An abstract socket has no path to be too long.
	notices := testkit.Must(net.ListenPacket("unixgram", "@"+filepath.Base(scratch)))
	defer func() { testkit.OK(t, notices.Close()) }()

	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	withoutCore := []string{"-c", `ulimit -c 0 && exec "$@"`, "sh"}
	cmd := exec.CommandContext(ctx, "sh", slices.Concat(withoutCore, strings.Fields(line), []string{"--listen", anyPort}, e.flags)...)
	var said strings.Builder
	cmd.Env, cmd.Stderr = append(slices.Clone(unit["Environment"]), "NOTIFY_SOCKET="+notices.LocalAddr().String()), &said
	testkit.OK(t, cmd.Start())
	if e.signal != 0 {
		testkit.OK(t, notices.SetDeadline(time.Now().Add(patience)))
		_, _, err := notices.ReadFrom(make([]byte, len("READY=1")))
		testkit.OK(t, err)
		testkit.OK(t, cmd.Process.Signal(e.signal))
	}
	t.Log(cmd.Wait())
	testkit.OK(t, ctx.Err())
	testkit.Contains(t, said.String(), e.says)
	return cmd.ProcessState.Sys().(syscall.WaitStatus)
}

func TestTheUnitsRulesAgainstRealExitStatuses(t *testing.T) {
	testkit.Long(t)
	binary := filepath.Join(t.TempDir(), "hilctl")
	runIn(t, testkit.Path("."), "go", "build", "-o", binary, "./cmd/hilctl")
	busy := testkit.Must(net.Listen("tcp", anyPort))
	defer func() { testkit.OK(t, busy.Close()) }()

	unit := readSettings("hilctl.service")
	for name, e := range map[string]ending{
		"the watchdog":    {testbed: testkit.Testbed, signal: syscall.SIGABRT, says: "goroutine"},
		"a crash":         {testbed: testkit.Testbed, signal: syscall.SIGSEGV, says: "goroutine"},
		"kill -9":         {testbed: testkit.Testbed, signal: syscall.SIGKILL},
		"a stray SIGTERM": {testbed: testkit.Testbed, signal: syscall.SIGTERM},
		"a busy port":     {testbed: testkit.Testbed, flags: []string{"--listen", busy.Addr().String()}, says: "in use"},
		"a wrong flag":    {testbed: testkit.Testbed, flags: []string{"--lisen"}, says: "--lisen", staysDown: true},
		"a wrong testbed": {testbed: wrongTestbed, says: "soon", staysDown: true},
	} {
		t.Run(name, func(t *testing.T) {
			if down := !unit.restartsAfter(t, e.run(t, unit, binary)); down != e.staysDown {
				t.Errorf("the service stays down: %v, want %v", down, e.staysDown)
			}
		})
	}
}
