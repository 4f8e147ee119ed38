package tun

import (
	"bufio"
	"errors"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

// state is all that ip and sysctl show of a namespace, less the counters.
func state(t *testing.T, name string) string {
	return ip(t, "-n %s -d link", name) + ip(t, "-n %s address", name) + ip(t, "-n %s route show table all", name) +
		ip(t, "netns exec %s grep -rs --exclude=stable_secret . /proc/sys/net/ipv4/conf /proc/sys/net/ipv6/conf", name)
}

func unchanged(t *testing.T, name, before string) {
	t.Helper()
	if after := state(t, name); after != before {
		t.Errorf("the namespace was:\n%s\nand is now:\n%s", before, after)
	}
}

func TestTheUsersNamespaceIsLeftAsItWas(t *testing.T) {
	privileged(t)
	name := usersNamespace(t)
	before := state(t, name)
	i := open(t, node(name, 1))
	testkit.Contains(t, ip(t, "-n %s address", name), "192.0.2.1/24", "2001:db8::1/64")
	testkit.OK(t, i.Close())
	unchanged(t, name, before)
}

func TestAnInterfaceOfTheSameNameIsLeftAlone(t *testing.T) {
	privileged(t)
	for _, command := range []string{"tuntap add air0 mode tun", "link add air0 type veth peer name air1"} {
		name := usersNamespace(t, command)
		before := state(t, name)
		refused(t, node(name, 1), "interface air0 in namespace "+name, "name the node's interface otherwise")
		unchanged(t, name, before)
	}
}

func TestASubnetInUseIsRefused(t *testing.T) {
	privileged(t)
	for command, words := range map[string]string{
		"address add 192.0.2.200/32 dev down0":                                                        "address 192.0.2.200/32",
		"address add 2001:db8:1::1/32 dev down0":                                                      "address 2001:db8:1::1/32",
		"route add 192.0.2.128/25 dev up0":                                                            "route to 192.0.2.128/25",
		"route add 2001:db8::/48 dev up0 table 7":                                                     "route to 2001:db8::/48",
		"route add default via 192.0.2.9 dev up0 onlink":                                              "gateway 192.0.2.9/32",
		"route add default nexthop via 192.0.2.8 dev up0 onlink nexthop via 192.0.2.9 dev up0 onlink": "gateway 192.0.2.8/32",
	} {
		name := usersNamespace(t, "link set lo up", "tuntap add down0 mode tun", "tuntap add up0 mode tun", "link set up0 up", command)
		refused(t, node(name, 1), words, "choose another subnet")
		if links := ip(t, "-n %s link", name); strings.Contains(links, testInterface) {
			t.Errorf("the refused interface is still there:\n%s", links)
		}
	}
}

func TestADefaultRouteLeavesEverySubnetFree(t *testing.T) {
	privileged(t)
	open(t, node(usersNamespace(t, "tuntap add up0 mode tun", "link set up0 up", "address add 2001:db8:1::1/64 dev up0",
		"route add default dev up0", "route add 128.0.0.0/1 dev up0", "-6 route add default dev up0"), 1))
}

func TestTwoNodesOfOneSubnetNeedTwoNamespaces(t *testing.T) {
	privileged(t)
	testkit.OK(t, Private(func() error {
		open(t, node("", 1))
		second := node("", 2)
		second.Name = "air1"
		refused(t, second, "a namespace of its own")
		return nil
	}))
}

func TestOneOfManyRunsGetsANamespace(t *testing.T) {
	privileged(t)
	const runs = 6
	name := newName(t)
	var winners atomic.Int32
	var all sync.WaitGroup
	for range runs {
		all.Go(func() {
			if i, err := Open(node(name, 1)); err == nil {
				winners.Add(1)
				t.Cleanup(func() { testkit.OK(t, i.Close()) })
			} else if !errors.Is(err, errOtherRun) {
				t.Error(err)
			}
		})
	}
	all.Wait()
	if winners.Load() != 1 {
		t.Errorf("%d runs got the namespace", winners.Load())
	}
	testkit.Contains(t, ip(t, "-n %s address", name), "192.0.2.1/24")
}

func TestAHandoverNeverLosesTheName(t *testing.T) {
	privileged(t)
	const runs = 4
	name, turns := newName(t), int32(testkit.Pick(1, 20, 100))
	var taken atomic.Int32
	var all sync.WaitGroup
	for range runs {
		all.Go(func() {
			for taken.Load() < turns && !t.Failed() {
				time.Sleep(10 * pause) // Runs that never rested could keep one from the folder's lock.
				i, err := Open(node(name, 1))
				if err == nil {
					taken.Add(1)
					if !isAt(i.namespace.handle, folder+"/"+name) {
						t.Error("a run has a namespace that its name does not lead to")
					}
					err = i.Close()
				}
				if err != nil && !errors.Is(err, errOtherRun) {
					t.Error(err)
				}
			}
		})
	}
	all.Wait()
}

func TestANamespaceMadeAgainByTheUserIsTheirs(t *testing.T) {
	privileged(t)
	name := newName(t)
	i := open(t, node(name, 1))
	ip(t, "netns delete %s", name)
	ip(t, "netns add %s", name)
	before := state(t, name)
	testkit.OK(t, i.Close())
	testkit.OK(t, open(t, node(name, 1)).Close())
	unchanged(t, name, before)
}

func TestAFileThatIsNoNamespaceIsLeftAlone(t *testing.T) {
	privileged(t)
	// This is how `ip netns add` begins.
	name := usersNamespace(t)
	testkit.Output(t, exec.Command("umount", "--lazy", folder+"/"+name))
	refused(t, node(name, 1), "sudo ip netns delete "+name)
	if !exists(name) {
		t.Error("the file is gone")
	}
}

func TestTheUsersProgramOutlivesTheNamespacesName(t *testing.T) {
	privileged(t)
	name := newName(t)
	i := open(t, node(name, 1))
	program := exec.Command("ip", "netns", "exec", name, "cat")
	in, out := testkit.Must(program.StdinPipe()), bufio.NewReader(testkit.Must(program.StdoutPipe()))
	testkit.OK(t, program.Start())
	echoes := func() {
		testkit.Must(in.Write([]byte("alive\n")))
		testkit.Contains(t, testkit.Must(out.ReadString('\n')), "alive")
	}
	echoes()
	testkit.OK(t, i.Close())
	if exists(name) {
		t.Error("the name outlived Close")
	}
	open(t, node(name, 1))
	echoes()
	testkit.OK(t, errors.Join(in.Close(), program.Wait()))
}

func TestANamespaceStaysWhileItHasTheUsersInterface(t *testing.T) {
	privileged(t)
	name, other := newName(t), usersNamespace(t, "link add near type veth peer name far")
	i := open(t, node(name, 1))
	ip(t, "-n %s link set far netns %s", other, name)
	testkit.OK(t, i.Close())
	ip(t, "-n %s link delete far", name)
	testkit.OK(t, open(t, node(name, 1)).Close())
	if exists(name) {
		t.Error("the next run left the empty namespace")
	}
}

func TestAFailedOpenLeavesNoNamespace(t *testing.T) {
	privileged(t)
	config := node(newName(t), 1)
	config.Name = "lo"
	refused(t, config)
	if _, err := os.Stat(folder + "/" + config.Namespace); err == nil {
		t.Error("the namespace is still there")
	}
}
