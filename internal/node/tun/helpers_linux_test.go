package tun

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"hilctl/internal/testkit"
)

const testInterface = "air0"

var names atomic.Int64

// privileged runs a test that needs root beside the others.
func privileged(t *testing.T) {
	t.Helper()
	needRoot(t)
	t.Parallel()
}

func needRoot(t *testing.T) {
	t.Helper()
	testkit.Long(t)
	testkit.Tool(t, "ip", "iproute2")
	if _, err := os.Stat(devicePath); err != nil || os.Geteuid() != 0 {
		testkit.Lacks(t, "this test needs root and %s", devicePath)
	}
	if err := Private(func() error { return nil }); errors.Is(err, ErrForbidden) {
		testkit.Lacks(t, "%v", err)
	}
}

// newName returns a name that no namespace has, and none will have after the test.
func newName(t *testing.T) string {
	name := fmt.Sprintf("hilctl-test-%d-%d", os.Getpid(), names.Add(1))
	t.Cleanup(func() { _ = exec.Command("ip", "netns", "delete", name).Run() })
	return name
}

// usersNamespace makes one as a user would, and runs commands of ip in it.
func usersNamespace(t *testing.T, commands ...string) string {
	name := newName(t)
	ip(t, "netns add %s", name)
	for _, command := range commands {
		ip(t, "-n %s %s", name, command)
	}
	return name
}

func ip(t *testing.T, format string, args ...any) string {
	t.Helper()
	return testkit.Output(t, exec.Command("ip", strings.Fields(fmt.Sprintf(format, args...))...))
}

func exists(name string) bool {
	_, err := os.Lstat(folder + "/" + name)
	return err == nil
}

// node describes the given host of the documentation's subnets.
func node(namespace string, host int) Config {
	return Config{Name: testInterface, Namespace: namespace, Addresses: prefixes(fmt.Sprintf("192.0.2.%d/24 2001:db8::%[1]d/64", host))}
}

func unnamed(host int) Config {
	config := node("", host)
	config.Unnamed = true
	return config
}

func open(t *testing.T, config Config) *Interface {
	t.Helper()
	i, err := Open(config)
	testkit.OK(t, err)
	t.Cleanup(func() { testkit.OK(t, i.Close()) })
	return i
}

// refused checks that Open finds something in use.
func refused(t *testing.T, config Config, words ...string) {
	t.Helper()
	i, err := Open(config)
	if err == nil {
		_ = i.Close()
	}
	if !errors.Is(err, ErrTaken) {
		t.Fatalf("got %v, want ErrTaken", err)
	}
	testkit.Mentions(t, err, words...)
}

// carry takes packets from one interface to another until it is closed.
func carry(from, to *Interface) {
	packet := make([]byte, defaultMTU)
	for {
		size, err := from.Read(packet)
		if err != nil {
			return
		}
		_ = to.Write(packet[:size])
	}
}

func dial(t *testing.T, i *Interface, to string) (socket *net.UDPConn) {
	testkit.OK(t, i.Do(func() (err error) {
		socket, err = net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(to)))
		return err
	}))
	t.Cleanup(func() { _ = socket.Close() })
	return socket
}
