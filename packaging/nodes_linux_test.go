package packaging_test

import (
	"regexp"
	"strings"

	"hilctl/internal/testkit"
)

const (
	dropInPath = "/etc/systemd/system/hilctl.service.d/nodes.conf"

	nodesTestbed = `version: 1
slot: 10ms
reference_power: 20dBm
powers: [20dBm]
rates: [{name: only, rate: 1Mbps, snr: 4dB}]
` + nodesAndLinks
	nodesAndLinks = `nodes:
  - {name: base, ip: 192.0.2.1/24, netns: base}
  - {name: rover, ip: 192.0.2.2/24, netns: rover}
links:
  - {name: down, from: base, to: rover, sim: {fading: none, snr: 20dB}}
  - {name: up, from: rover, to: base, sim: {fading: none, snr: 20dB}}
`
)

var sudoCommand = regexp.MustCompile("`sudo ([^`]+)`")

// followCure starts a service that may not have nodes, and runs the commands that its error gives.
func (s service) followCure() {
	s.Helper()
	if _, err := s.try("systemctl start hilctl"); err == nil {
		s.Fatal("the service made interfaces with no drop-in")
	}
	s.awaitLog(dropInPath)
	cure := s.sh(`systemctl stop hilctl; journalctl --unit hilctl | grep "$1" | tail -n 1`, dropInPath)
	for _, command := range sudoCommand.FindAllStringSubmatch(cure, -1) {
		s.sh(command[1])
	}
}

func (s service) pingsRover() {
	s.Helper()
	testkit.Contains(s, s.sh("ip netns exec base ping -c 1 -w 30 192.0.2.2"), "from 192.0.2.2")
}

func carriesPacketsWithTheDropIn(s service) {
	s.write(testbedPath, nodesTestbed)
	s.followCure()
	if complaints := s.sh("systemd-analyze verify --man=no hilctl.service"); complaints != "" {
		s.Error(complaints)
	}
	pid := s.runsAfter("")
	s.pingsRover()
	testkit.Contains(s, s.sh(`stat -c %U "/proc/$1"`, pid), "hilctl")

	s.sh(`kill -s KILL "$1"`, pid)
	s.runsAfter(pid)
	s.pingsRover()

	if left := s.sh("systemctl stop hilctl; ip netns list"); left != "" {
		s.Errorf("the service left the namespaces %q", left)
	}
}

func needsHalfTheDropInWithoutNamespaces(s service) {
	s.write(testbedPath, strings.NewReplacer(", netns: base", "", "192.0.2.2/24, netns: rover", "'2001:db8::2/64'").Replace(nodesTestbed))
	s.write(dropInPath, s.sh("sed '/^# Namespaces/,$d' /usr/share/hilctl/nodes.conf"))
	s.sh("systemctl daemon-reload")
	s.start()
	s.has("ProtectSystem", "strict")
	testkit.Contains(s, s.sh("ip address"), "192.0.2.1/24", "2001:db8::2/64")
}

// runsTheModem has the virtual air in place of SDRs. Its socket is only for its own user.
func runsTheModem(s service) {
	const source, live = "/etc/hilctl/nodes.yaml", dataFolder + "/live.yaml"
	s.install(sdrPackage(s.T))
	s.write(source, "version: 1\nslot: 20ms\nair: {frequency: 915MHz}\n"+nodesAndLinks)
	s.write(dropInPath, s.read("/usr/share/hilctl/nodes.conf"))
	s.sh(`systemctl daemon-reload
		systemd-run --unit=air --uid=hilctl hilctl emulate "$1" --transport soapy --write "$2"`, source, live)
	await(s.T, "the air", func() bool { return s.exists(live) })
	s.write(testbedPath, s.read(live))
	s.start()
	s.pingsRover()
	testkit.Contains(s, s.sh("systemctl status hilctl"), "hilctl-sdr")
}
