package tun

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

func TestPingCrossesBetweenNamedNamespaces(t *testing.T) {
	privileged(t)
	testkit.Tool(t, "ping", "iputils-ping")
	left, right := node(newName(t), 1), node(newName(t), 2)
	left.MTU = 1400
	a, b := open(t, left), open(t, right)
	go carry(a, b)
	go carry(b, a)
	for _, to := range []string{"2001:db8::2", "192.0.2.2", "127.0.0.1"} {
		testkit.Contains(t, ip(t, "netns exec %s ping -c 1 -W 5 -s 3000 %s", left.Namespace, to), " 1 received")
	}
	testkit.Contains(t, ip(t, "-n %s link show %s", left.Namespace, testInterface), "mtu 1400", "qdisc noqueue")
	testkit.OK(t, errors.Join(a.Close(), b.Close()))
	if exists(left.Namespace) || exists(right.Namespace) {
		t.Error("a namespace outlived Close")
	}
}

func TestAddressesReceiveAtOnce(t *testing.T) {
	privileged(t)
	for range testkit.Pick(1, 5, 50) {
		a := open(t, unnamed(1))
		sender, packet := dial(t, a, "[2001:db8::2]:9"), make([]byte, defaultMTU)
		testkit.Must(sender.Write([]byte("early")))
		size := testkit.Must(a.Read(packet))
		b := open(t, unnamed(2))
		var receiver *net.UDPConn
		testkit.OK(t, b.Do(func() (err error) {
			receiver, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP("2001:db8::2"), Port: 9})
			return err
		}))
		testkit.OK(t, b.Write(packet[:size]))
		testkit.OK(t, receiver.SetReadDeadline(time.Now().Add(patience)))
		size, err := receiver.Read(packet)
		testkit.OK(t, errors.Join(err, receiver.Close()))
		testkit.Contains(t, string(packet[:size]), "early")
	}
}

func TestAnIdleInterfaceSendsNothing(t *testing.T) {
	privileged(t)
	for _, forwarding := range []string{"0", "1"} {
		t.Run("forwarding="+forwarding, func(t *testing.T) {
			t.Parallel()
			testkit.OK(t, Private(func() error {
				// Settings under /proc/sys/net are those of the thread's namespace.
				testkit.OK(t, os.WriteFile("/proc/sys/net/ipv6/conf/all/forwarding", []byte(forwarding), 0))
				i, packet := open(t, node("", 1)), make([]byte, defaultMTU)
				if addresses := ip(t, "address show %s", testInterface); strings.Contains(addresses, "fe80") {
					t.Errorf("there is a link-local address:\n%s", addresses)
				}
				time.AfterFunc(testkit.Pick(0, 1500*time.Millisecond, 6*time.Second), func() { _ = i.Close() })
				if size, err := i.Read(packet); err != os.ErrClosed {
					t.Errorf("read % x and %v, want only os.ErrClosed", packet[:size], err)
				}
				return nil
			}))
		})
	}
}

func TestEachPacketIsReadOrCounted(t *testing.T) {
	privileged(t)
	const sent = 2000
	i := open(t, unnamed(1))
	socket, packet := dial(t, i, "192.0.2.2:9"), make([]byte, defaultMTU)
	for range sent {
		testkit.Must(socket.Write(packet[:1]))
	}
	testkit.OK(t, i.file.SetReadDeadline(time.Now().Add(time.Second)))
	read := int64(0)
	for _, err := i.Read(packet); err == nil; _, err = i.Read(packet) {
		read++
	}
	dropped := i.KernelDrops()
	testkit.OK(t, i.Close())
	if dropped == 0 || read+dropped != sent || i.KernelDrops() != dropped {
		t.Errorf("of %d packets, %d were read and %d dropped, or %d after Close", sent, read, dropped, i.KernelDrops())
	}
}

func TestPacketsAllocateNothing(t *testing.T) {
	needRoot(t)
	a, b := open(t, unnamed(1)), open(t, unnamed(3))
	socket, packet, noise := dial(t, a, "192.0.2.2:9"), make([]byte, defaultMTU), []byte{0}
	if allocations := testkit.Allocations(func() {
		testkit.Must(socket.Write(noise))
		testkit.OK(t, b.Write(packet[:testkit.Must(a.Read(packet))]))
		if b.Write(noise) == nil {
			t.Error("the kernel took a packet that is not IP")
		}
	}); allocations != 0 {
		t.Errorf("%v allocations for a packet", allocations)
	}
}

func TestAClosedInterfaceSaysSo(t *testing.T) {
	privileged(t)
	i := open(t, unnamed(1))
	testkit.OK(t, i.Do(i.Close))
	_, readErr := i.Read(make([]byte, defaultMTU))
	for _, err := range []error{readErr, i.Write([]byte{0x45}), i.Do(func() error { return nil })} {
		if err != os.ErrClosed {
			t.Errorf("got %v, want os.ErrClosed", err)
		}
	}
}

func TestDeletingTheInterfaceEndsRead(t *testing.T) {
	privileged(t)
	name := newName(t)
	i := open(t, node(name, 1))
	deletion := exec.Command("ip", "-n", name, "link", "delete", testInterface)
	testkit.OK(t, deletion.Start())
	testkit.OK(t, i.file.SetReadDeadline(time.Now().Add(patience)))
	_, err := i.Read(make([]byte, defaultMTU))
	testkit.OK(t, deletion.Wait())
	testkit.Mentions(t, err, "interface air0 is gone")
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("Read slept on")
	}
}

func TestDoEntersAndReturns(t *testing.T) {
	privileged(t)
	i, failure := open(t, unnamed(1)), errors.New("the work's own")
	testkit.OK(t, Private(func() error {
		if err := i.Do(func() error {
			testkit.Contains(t, ip(t, "address"), "192.0.2.1/24")
			return failure
		}); err != failure {
			t.Errorf("got %v, want the work's error", err)
		}
		if links := ip(t, "link"); strings.Contains(links, testInterface) {
			t.Errorf("the thread is still inside:\n%s", links)
		}
		return nil
	}))
}

func TestIPv4NeedsNoIPv6(t *testing.T) {
	privileged(t)
	testkit.OK(t, Private(func() error {
		open(t, Config{Name: "small", MTU: 576, Addresses: prefixes("192.0.2.129/26")})
		testkit.OK(t, os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0))
		_, err := Open(Config{Name: testInterface, Addresses: prefixes("2001:db8::1/64")})
		testkit.Mentions(t, err, "IPv6 is turned off")
		open(t, Config{Name: testInterface, Addresses: prefixes("192.0.2.1/26")})
		return nil
	}))
}
