package tun

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"hilctl/internal/testkit"
)

const (
	roleVariable = "HILCTL_TEST_TUN_ROLE"
	nobody       = 65534
	ready        = "ready"
)

// TestMain lets the test's binary play another run, in a role and in the namespace that its argument names.
func TestMain(m *testing.M) {
	role := os.Getenv(roleVariable)
	if role == "" {
		testkit.MostlyAsleep()
		os.Exit(m.Run())
	}
	if err := play(role, node(os.Args[1], 1)); err != nil {
		fmt.Println(errors.Is(err, ErrForbidden), err)
	}
}

func play(role string, config Config) error {
	switch role {
	case "churn":
		fmt.Println(ready)
		for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
			testkit.Must(0, testkit.Must(Open(config)).Close())
		}
		return nil
	case "unnamed":
		config.Unnamed = true
	case "service":
		testkit.Must(0, os.Setenv("SYSTEMD_EXEC_PID", fmt.Sprint(os.Getpid())))
	case "no device":
		testkit.Must(0, unix.Mount("tmpfs", "/dev/net", "tmpfs", 0, ""))
	case "fresh machine":
		testkit.Must(0, unix.Mount("tmpfs", "/run", "tmpfs", 0, ""))
	}
	i, err := Open(config)
	if err != nil {
		return err
	}
	switch role {
	case "fresh machine":
		testkit.Must(exec.Command("ip", "netns", "add", "later").Output())
	case "hold":
		fmt.Println(ready)
		testkit.Must(io.Copy(io.Discard, os.Stdin))
	}
	if err := i.Close(); err != nil {
		return err
	}
	fmt.Println("closed")
	return nil
}

// otherRun starts in a namespace of its own. Its path is one that every user can follow.
func otherRun(role, namespace string) *exec.Cmd {
	cmd := exec.Command("/proc/self/exe", namespace)
	cmd.Env = append(os.Environ(), roleVariable+"="+role, "SYSTEMD_EXEC_PID=0")
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	return cmd
}

// start waits until a run is ready, and returns its kill -9.
func start(t *testing.T, run *exec.Cmd) (kill func()) {
	testkit.Must(run.StdinPipe())
	out := bufio.NewReader(testkit.Must(run.StdoutPipe()))
	run.Stderr = t.Output()
	testkit.OK(t, run.Start())
	t.Cleanup(func() { _ = run.Process.Kill() })
	testkit.Contains(t, testkit.Must(out.ReadString('\n')), ready)
	return func() {
		testkit.OK(t, run.Process.Kill())
		testkit.Mentions(t, run.Wait(), "killed")
	}
}

func recovers(t *testing.T, name string) {
	t.Helper()
	i := open(t, node(name, 1))
	testkit.Contains(t, ip(t, "-n %s address", name), "192.0.2.1/24", "127.0.0.1/8")
	testkit.OK(t, i.Close())
	if exists(name) {
		t.Fatal("the namespace of the killed run was not removed")
	}
}

func TestANamespaceIsTakenOverOnlyFromADeadRun(t *testing.T) {
	privileged(t)
	name := newName(t)
	kill := start(t, otherRun("hold", name))
	refused(t, Config{Name: "air1", Namespace: name}, "another node or run", "name another namespace")
	kill()
	if !exists(name) {
		t.Fatal("nothing was left to recover")
	}
	recovers(t, name)
}

func TestARunWithMountsOfItsOwnKeepsItsName(t *testing.T) {
	privileged(t)
	name := newName(t)
	run := otherRun("hold", name)
	run.SysProcAttr.Unshareflags = syscall.CLONE_NEWNS
	kill := start(t, run)
	refused(t, node(name, 1), "another node or run")
	kill()
	// Only the file is left, as after a kill just before the mount.
	recovers(t, name)
}

func TestAKillAtAnyMomentIsRecoveredFrom(t *testing.T) {
	needRoot(t)
	const longestLife = 30 * time.Millisecond
	name, random := newName(t), rand.New(rand.NewPCG(1, 2))
	for range testkit.Pick(1, 8, 100) {
		kill := start(t, otherRun("churn", name))
		time.Sleep(time.Duration(random.Int64N(int64(longestLife))))
		kill()
		recovers(t, name)
	}
}

func TestTheUsersNamespaceSurvivesAKill(t *testing.T) {
	privileged(t)
	name := usersNamespace(t)
	before := state(t, name)
	start(t, otherRun("hold", name))()
	testkit.OK(t, open(t, node(name, 1)).Close())
	unchanged(t, name, before)
}

func TestMachinesThatLackSomething(t *testing.T) {
	privileged(t)
	for role, words := range map[string]string{"no device": "sudo modprobe tun", "fresh machine": "closed"} {
		run := otherRun(role, newName(t))
		run.SysProcAttr.Unshareflags = syscall.CLONE_NEWNS
		testkit.Contains(t, testkit.Output(t, run), words)
	}
}

func unprivileged(t *testing.T, role, namespace string, capabilities ...uintptr) string {
	run := otherRun(role, namespace)
	run.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	run.SysProcAttr.AmbientCaps = capabilities
	return testkit.Output(t, run)
}

func TestTheCapabilitiesOfTheCureSuffice(t *testing.T) {
	privileged(t)
	numbers := map[string]uintptr{"cap_net_admin": unix.CAP_NET_ADMIN, "cap_sys_admin": unix.CAP_SYS_ADMIN, "cap_dac_override": unix.CAP_DAC_OVERRIDE}
	// The folder must be root's, as on any machine where ip has made it.
	users := usersNamespace(t)
	for _, c := range []struct{ role, namespace string }{{"open", ""}, {"unnamed", ""}, {"open", newName(t)}, {"open", users}} {
		said := unprivileged(t, c.role, c.namespace)
		testkit.Contains(t, said, "true making interface air0", "with sudo", "setcap cap_net_admin")
		if alone := c.role == "open" && c.namespace == ""; alone == strings.Contains(said, "cap_sys_admin") {
			t.Errorf("%+v: the cure is wrong about cap_sys_admin: %s", c, said)
		}
		var granted []uintptr
		for name, number := range numbers {
			if strings.Contains(said, name) {
				granted = append(granted, number)
			}
		}
		testkit.Contains(t, unprivileged(t, c.role, c.namespace, granted...), "closed")
	}
}

func TestAServiceIsToldOfItsDropIn(t *testing.T) {
	privileged(t)
	testkit.Contains(t, unprivileged(t, "service", newName(t)), "true making", "/usr/share/hilctl/nodes.conf")
}

func TestAConfinedRootIsToldOfTheContainersFlags(t *testing.T) {
	privileged(t)
	run := otherRun("open", "")
	run.Path = testkit.Tool(t, "setpriv", "util-linux")
	run.Args = []string{run.Path, "--bounding-set=-all", testkit.Must(os.Executable()), ""}
	testkit.Contains(t, testkit.Output(t, run), "true making", "--cap-add NET_ADMIN --device /dev/net/tun")
}
