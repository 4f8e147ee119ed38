package main

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"hilctl/internal/testkit"
)

func TestTheAirComesBackAtItsAddressAndLeavesNothing(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.write("n.yaml", nodesForTheAir)
	emulate := func(live string) *process {
		return l.start("emulate", "n.yaml", "--transport", "soapy", "--write", live)
	}
	first := emulate("live.yaml")
	first.says("serving")
	live := l.read("live.yaml")
	emulate(l.path("live.yaml")).ends(1, "in use by another hilctl")
	sendOneBurst(t, l.read("live.yaml"))
	first.signal(syscall.SIGKILL).ends(-1)

	second := emulate("./live.yaml")
	second.says("serving")
	sendOneBurst(t, live)
	second.signal(syscall.SIGHUP).ends(0)
	if _, err := os.Stat(filepath.Dir(regexp.MustCompile(`air=(.*?),`).FindStringSubmatch(live)[1])); err == nil {
		t.Error("its folder is left")
	}
}

func TestNamespacesThatOtherShellsCannotEnterAreWarnedOf(t *testing.T) {
	t.Parallel()
	l := twoNodes(t, steady)
	testkit.Tool(t, "nsenter", "util-linux")
	host := l.prefix + "host"
	l.startProgram("ip", "netns", "add", host).ends(0)
	defer func() { l.startProgram("ip", "netns", "delete", host).ends(0) }()
	const warning = "mounts of its own"
	ping := []string{"ping", "-c", "1", "-w", "20", roverIP}

	run := l.in("host", binary, "run", l.file, "--slots", "30000")
	run.says("the nodes are up")
	l.in("base", ping...).ends(255)
	l.startProgram("nsenter", append([]string{run.says(`nsenter (--net=/proc/\S+)`)}, ping...)...).ends(0)
	if said := run.signal(syscall.SIGINT).ends(0).all.String(); strings.Count(said, warning) != 1 {
		t.Error(said)
	}

	run = l.startProgram("nsenter", "--net=/run/netns/"+host, binary, "run", l.file, "--slots", "30000")
	run.says("the nodes are up")
	l.in("base", ping...).ends(0)
	if said := run.signal(syscall.SIGINT).ends(0).all.String(); strings.Contains(said, warning) {
		t.Error(said)
	}
}

func TestANodeOutlastsItsInterfaceGoingDownButNotAway(t *testing.T) {
	t.Parallel()
	l := twoNodes(t, steady)
	run := l.run()
	l.in("rover", "ip", "link", "set", "hil1", "down").ends(0)
	l.in("rover", "ip", "link", "set", "hil1", "up").ends(0)
	l.in("base", "ping", "-c", "1", "-w", "20", "2001:db8::2").ends(0)
	l.in("rover", "ip", "link", "del", "hil1").ends(0)
	run.says("rover.*links are silent")
	nodes := decoded[struct {
		Nodes []struct {
			InService bool `json:"in_service"`
		}
	}](run.signal(syscall.SIGINT)).Nodes
	if !nodes[0].InService || nodes[1].InService {
		t.Errorf("%+v", nodes)
	}
}

func TestAKeyThatAllCanReadIsWarnedOf(t *testing.T) {
	t.Parallel()
	l := twoNodes(t, steady)
	free := testkit.Must(net.ListenPacket("udp", "127.0.0.1:0"))
	testkit.OK(t, free.Close())
	l.edit("name: rover,", fmt.Sprintf("name: rover, host: %q, key_file: node.key,", free.LocalAddr()))
	l.write("node.key", "a key that both hosts have")
	l.start("check", l.file).ends(0, "has a host and no device")
	l.onAir()
	for mode, want := range map[os.FileMode]bool{0o600: false, 0o644: true} {
		testkit.OK(t, os.Chmod(l.path("node.key"), mode))
		node := l.start("node", l.file, "rover")
		node.says("waiting for hilctl run")
		run := l.run()
		_ = run.signal(syscall.SIGINT).wait() // it may end before the node is in service
		for _, p := range []*process{run, node.signal(syscall.SIGHUP).ends(0)} {
			if strings.Contains(p.all.String(), "chmod 600") != want {
				t.Errorf("with mode %v: %s", mode, &p.all)
			}
		}
	}
}

func TestBenchSaysWhatItLeavesOutOfNodes(t *testing.T) {
	t.Parallel()
	l := twoNodes(t, steady)
	l.start("bench", l.file, "--each", "10ms").ends(0, "no devices and sent no bursts")
	l.onAir()
	l.start("bench", l.file, "--each", "10ms").ends(0, "their modems' work")
}
