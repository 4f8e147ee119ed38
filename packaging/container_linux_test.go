package packaging_test

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"hilctl/internal/testkit"
)

var debianTree = flag.String("debian", "", "boot the Debian tree in `FOLDER`, which is not changed, in place of making one")

const (
	// sharedFolder is where a container sees the scratch folder.
	sharedFolder = "/hilctl-test"
	cgroupMounts = "/sys/fs/cgroup"
	searchPath   = "PATH=/usr/sbin:/usr/bin:/sbin:/bin"
	// treePackages are what hilctl and hilctl-sdr depend on, and what tests them.
	treePackages = "systemd,passwd,libliquid1,libfec0,libsoapysdr0.8,iproute2,iputils-ping"
)

// ownMounts keeps a process's mounts from the host, and ends it if the test dies.
func ownMounts() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGTERM}
}

// needsContainers skips the test on a machine that cannot boot one.
func needsContainers(t *testing.T) {
	t.Helper()
	needsAMD64(t)
	for tool, debianPackage := range map[string]string{
		"systemd-nspawn": "systemd-container", "mmdebstrap": "mmdebstrap", "nsenter": "util-linux", "ip": "iproute2", "curl": "curl",
	} {
		testkit.Tool(t, tool, debianPackage)
	}
	probe := exec.Command("true")
	probe.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNS | syscall.CLONE_NEWNET | syscall.CLONE_NEWPID}
	if err := probe.Run(); err != nil {
		t.Skipf("this needs root, with the right to make namespaces: %v", err)
	}
	newCgroups(t)
}

// makeDebian returns a small tree of the host's release, from the host's mirror.
func makeDebian(t *testing.T) string {
	t.Helper()
	if *debianTree != "" {
		return *debianTree
	}
	release := runIn(t, "/", "sh", "-c", `. /etc/os-release && printf %s "$VERSION_CODENAME"`)
	mirrors := strings.Fields(runIn(t, "/", testkit.Tool(t, "apt-get", "apt"),
		"indextargets", "--no-release-info", "--format", "$(REPO_URI)", "Release: "+release, "Component: main"))
	if len(mirrors) == 0 {
		t.Skipf("this needs a source of %q in apt's settings, or -debian FOLDER", release)
	}
	tree := filepath.Join(t.TempDir(), "debian")
	cmd := exec.Command("mmdebstrap", "--variant=essential", "--include="+treePackages, "--dpkgopt=force-unsafe-io", release, tree, mirrors[0])
	cmd.SysProcAttr = ownMounts()
	testkit.Output(t, cmd)
	return tree
}

// newCgroups makes a group below the test's own in each hierarchy that systemd tracks processes by.
func newCgroups(t *testing.T) (groups []string) {
	t.Helper()
	// nspawn copies its path in one hierarchy to the other, so they need one name.
	name := "hilctl-test-" + rand.Text()
	mounts := map[string]string{"": cgroupMounts, "name=systemd": cgroupMounts + "/systemd"}
	if _, err := os.Stat(cgroupMounts + "/cgroup.procs"); err != nil {
		mounts[""] = cgroupMounts + "/unified"
	}
	for line := range strings.Lines(string(testkit.Must(os.ReadFile("/proc/self/cgroup")))) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controllers, own, _ := strings.Cut(line, ":")
		mount, tracks := mounts[controllers]
		if _, err := os.Stat(mount); !tracks || err != nil {
			continue
		}
		group := filepath.Join(mount, own, name)
		if err := os.Mkdir(group, 0o755); err != nil {
			t.Skipf("this needs the right to make cgroups: %v", err)
		}
		t.Cleanup(func() { await(t, group+" to empty", func() bool { return removeCgroup(group) == nil }) })
		groups = append(groups, group)
	}
	if len(groups) == 0 {
		t.Skip("this needs cgroups, mounted in " + cgroupMounts)
	}
	return groups
}

func removeCgroup(group string) error {
	entries, err := os.ReadDir(group)
	for _, entry := range slices.DeleteFunc(entries, func(entry fs.DirEntry) bool { return !entry.IsDir() }) {
		err = errors.Join(err, removeCgroup(filepath.Join(group, entry.Name())))
	}
	return errors.Join(err, os.Remove(group))
}

// container is a booted Debian with only a loopback network. What it writes is in memory, and ends with the test.
type container struct {
	*testing.T
	// init is systemd's process id on the host.
	init string
}

func boot(t *testing.T, tree string) *container {
	t.Helper()
	groups := newCgroups(t)
	// With a /run of its own, nspawn leaves no files there and cannot reach the host's systemd.
	nspawn := exec.Command("sh", "-ec", `
		for group in $GROUPS_TO_JOIN; do echo $$ > "$group/cgroup.procs"; done
		mount --no-mtab -t tmpfs tmpfs /run
		exec systemd-nspawn "$@"`, "sh",
		"--boot", "--directory", tree, "--volatile=overlay", "--private-network", "--bind-ro", scratch+":"+sharedFolder,
		"--register=no", "--keep-unit", "--settings=no", "--link-journal=no", "--resolv-conf=off", "--timezone=off",
		"--console=read-only", "--kill-signal=SIGKILL")
	nspawn.Env = []string{searchPath, "SYSTEMD_NSPAWN_LOCK=0", "GROUPS_TO_JOIN=" + strings.Join(groups, " ")}
	var console strings.Builder
	nspawn.Stdout, nspawn.Stderr, nspawn.SysProcAttr = &console, &console, ownMounts()
	testkit.OK(t, nspawn.Start())
	running, ended := context.WithCancelCause(context.Background())
	go func() { ended(nspawn.Wait()) }()

	c := &container{T: t}
	t.Cleanup(func() {
		if t.Failed() && c.init != "" {
			journal, _ := c.try("journalctl --unit hilctl --lines 60") // an error is in the text
			t.Log(journal)
		}
		_ = nspawn.Process.Signal(syscall.SIGTERM) // it may have ended
		await(t, "systemd-nspawn to end", func() bool { return running.Err() != nil })
	})
	await(t, "systemd to boot", func() bool {
		if running.Err() != nil {
			t.Fatalf("systemd-nspawn ended: %v\n%s", context.Cause(running), &console)
		}
		pids, _ := os.ReadFile(filepath.Join(groups[0], "payload/init.scope/cgroup.procs")) // systemd makes it
		c.init, _, _ = strings.Cut(string(pids), "\n")
		if c.init == "" {
			return false
		}
		state, _ := c.try("systemctl is-system-running") // it fails in every other state
		return state == "running" || state == "degraded"
	})
	return c
}

func (c *container) enter(args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, "nsenter", append([]string{"--target", c.init}, args...)...)
	cmd.Env, cmd.WaitDelay = []string{searchPath, "LANG=C.UTF-8"}, patience
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%q: %w\n%s", args, err, out)
	}
	return strings.TrimSpace(string(out)), err
}

// try runs a script in the container as root, with args as $1 and on.
func (c *container) try(script string, args ...string) (string, error) {
	// If the container had ended and its process id were in use again, the script would run on the host.
	guarded := "test -d " + sharedFolder + "\n" + script
	return c.enter(append([]string{"--all", "--root", "--wd", "sh", "-ec", guarded, "sh"}, args...)...)
}

// sh runs a script that must succeed.
func (c *container) sh(script string, args ...string) string {
	c.Helper()
	out, err := c.try(script, args...)
	testkit.OK(c, err)
	return out
}

// onNetwork runs a program of the host in the container's network.
func (c *container) onNetwork(command ...string) string {
	c.Helper()
	out, err := c.enter(append([]string{"--net"}, command...)...)
	testkit.OK(c, err)
	return out
}

func (c *container) write(path, text string) {
	c.Helper()
	c.sh(`mkdir -p "$(dirname "$1")"; printf %s "$2" > "$1"`, path, text)
}

func (c *container) read(path string) string {
	c.Helper()
	return c.sh(`cat "$1"`, path)
}

func (c *container) exists(path string) bool {
	c.Helper()
	return c.sh(`if [ -e "$1" ] || [ -L "$1" ]; then echo yes; fi`, path) != ""
}
