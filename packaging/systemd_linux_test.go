package packaging_test

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"hilctl/internal/testkit"
)

// slot is that of testkit.Testbed.
const slot = 10 * time.Millisecond

// TestUnderSystemd boots a container for each case, so that none depends on another.
func TestUnderSystemd(t *testing.T) {
	needsContainers(t)
	// The packages are built while the tree is made.
	var builds errgroup.Group
	defer func() { _ = builds.Wait() }() // each case reports the error of the package that it needs
	builds.Go(func() error {
		if _, err := buildPackage(); err != nil {
			return err
		}
		_, err := buildLastRelease()
		return err
	})
	tree := makeDebian(t)
	// If none can boot, that is said once.
	if !t.Run("boot", func(t *testing.T) { boot(t, tree) }) {
		return
	}

	run := func(name string, build func() (string, error), test func(service)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			deb, err := build()
			if errors.Is(err, errNoHistory) {
				t.Skip(err)
			}
			testkit.OK(t, err)
			s := service{boot(t, tree)}
			s.install(deb)
			s.write(testbedPath, testkit.Testbed)
			test(s)
		})
	}
	run("start", buildPackage, startsWhenAskedAndKeepsRunning)
	run("hang", buildPackage, comesBackAfterAHang)
	run("kill", buildPackage, comesBackAfter("KILL", "status=9/KILL"))
	run("crash", buildPackage, comesBackAfter("SEGV", "status=6/ABRT"))
	run("stray SIGTERM", buildPackage, comesBackAfter("TERM", "Deactivated successfully"))
	run("busy port", buildPackage, waitsForABusyPort)
	run("wrong testbed", buildPackage, staysDownOnAWrongTestbed)
	run("zoned address", buildPackage, listensOnAZonedAddress)
	run("full disk at first", buildPackage, startsOnAFullDisk)
	run("full disk later", buildPackage, goesOnWhenTheDiskFills)
	run("record limit", buildPackage, keepsOneLimitOverAllStarts)
	run("reload", buildPackage, reloads)
	run("nodes", buildPackage, carriesPacketsWithTheDropIn)
	run("nodes with no namespace", buildPackage, needsHalfTheDropInWithoutNamespaces)
	run("modem", buildPackage, runsTheModem)
	run("upgrade", buildPackage, upgradeKeepsTheServiceAsItWas)
	run("upgrade from the last release", buildLastRelease, upgradesFromTheLastRelease)
	run("remove and purge", buildPackage, purgeKeepsOnlyRecords)
	run("purge with no records", buildPackage, purgeLeavesNothingElse)
}

func startsWhenAskedAndKeepsRunning(s service) {
	s.has("ActiveState", "inactive")
	s.has("UnitFileState", "disabled")
	if complaints := s.sh("systemd-analyze verify --man=no hilctl.service"); complaints != "" {
		s.Error(complaints)
	}
	s.sh("systemctl enable --now hilctl")
	pid := s.runsAfter("")
	if owners := s.sh(`stat -c %U "/proc/$1"; stat -c '%U %a' "$2"`, pid, tokenPath); owners != "hilctl\nhilctl 600" {
		s.Errorf("the process and the token belong to %q", owners)
	}
	if limits := s.read("/proc/" + pid + "/limits"); !regexp.MustCompile(`Max core file size +0 +0 `).MatchString(limits) {
		s.Errorf("the service may dump core:\n%s", limits)
	}
	watchdog := testkit.Must(time.ParseDuration(s.property("WatchdogUSec")))
	s.turns(pid, int(watchdog/slot)+someSlots)

	s.post("/api/pause")
	s.sh("systemctl restart hilctl")
	if !s.status().Paused {
		s.Error("a restart ended the pause")
	}
	s.sh("systemctl stop hilctl")
	s.has("SubState", "dead")

	s.sh(`rm "$1"; systemctl start hilctl`, flagsPath)
	s.has("SubState", "running")
}

func comesBackAfterAHang(s service) {
	comesBackAfter("STOP", "Failed with result 'watchdog'")(s)
}

func comesBackAfter(signal, logged string) func(service) {
	return func(s service) {
		pid := s.start()
		s.sh(`kill -s "$1" "$2"`, signal, pid)
		s.runsAfter(pid)
		s.awaitLog(logged)
	}
}

func waitsForABusyPort(s service) {
	// With so short a pause, systemd's usual limit would end the tries at the fifth.
	const tries = 12
	s.write("/etc/systemd/system/hilctl.service.d/hurry.conf", "[Service]\nRestartSec=100ms\n")
	s.sh(`systemctl daemon-reload
		systemd-run --unit=other --service-type=notify hilctl run "$1" --listen "$2"
		systemctl start --no-block hilctl`, testbedPath, pagePort)
	await(s.T, "many tries", func() bool { return s.restarts() >= tries || s.property("SubState") == "failed" })
	s.awaitLog("in use")
	s.sh("systemctl stop other")
	s.runsAfter("")
}

func staysDownOnAWrongTestbed(s service) {
	s.write(testbedPath, wrongTestbed)
	if _, err := s.try("systemctl start hilctl"); err == nil {
		s.Error("systemctl start succeeded")
	}
	// A service that will be started again is in auto-restart.
	s.has("SubState", "failed")
	s.has("ExecMainStatus", "2")
	s.awaitLog(testbedPath)
	s.write(testbedPath, testkit.Testbed)
	s.start()
}

func listensOnAZonedAddress(s service) {
	const linkLocal = "fe80::1"
	s.onNetwork("ip", "address", "add", linkLocal+"/64", "dev", "lo", "nodad")
	s.setFlags("--listen [" + linkLocal + "%lo]:" + pagePort)
	s.sh("systemctl start hilctl")
	testkit.Contains(s, s.onNetwork("ss", "--listening", "--tcp", "--numeric"), "["+linkLocal+"]%lo:"+pagePort)
}

const (
	fillerPath  = dataFolder + "/filler"
	noSpaceLeft = "no space left"
)

func (s service) mountSmallDisk() { s.sh(`mount -t tmpfs -o size=1m tmpfs "$1"`, dataFolder) }

func (s service) fillDisk() {
	s.Helper()
	said, _ := s.try(`cat /dev/zero > "$1"`, fillerPath) // it ends by failing
	testkit.Contains(s, strings.ToLower(said), noSpaceLeft)
}

func startsOnAFullDisk(s service) {
	s.mountSmallDisk()
	s.fillDisk()
	// PrivateTmp makes folders in these, which are on the same card.
	s.sh(`for folder in /tmp /var/tmp; do mount -t tmpfs -o nr_inodes=1 tmpfs $folder; done`)
	pid := s.start()
	s.awaitLog(noSpaceLeft)
	s.turns(pid, someSlots)
	if s.exists(tokenPath) {
		s.Errorf("the disk has no room for a token, but its file is there, with %q", s.read(tokenPath))
	}

	s.sh(`rm "$1"`, fillerPath)
	await(s.T, "the token", func() bool { return s.exists(tokenPath) })
	s.post("/api/resume")
	await(s.T, "the record", func() bool { return total(s.records(dataFolder)) > 0 })
	s.turns(pid, someSlots)
}

func goesOnWhenTheDiskFills(s service) {
	s.mountSmallDisk()
	pid, token := s.start(), s.read(tokenPath)
	s.fillDisk()
	s.awaitLog(noSpaceLeft)
	s.turns(pid, someSlots)

	s.sh("systemctl restart hilctl")
	pid = s.runsAfter(pid)
	if got := s.read(tokenPath); got != token {
		s.Errorf("the token changed from %q to %q", token, got)
	}
	s.post("/api/resume")

	recorded := total(s.records(dataFolder))
	s.sh(`rm "$1"`, fillerPath)
	await(s.T, "the record to grow again", func() bool { return total(s.records(dataFolder)) > recorded })
	s.turns(pid, someSlots)

	// A full disk could leave the last release's token empty.
	s.sh(`truncate --size 0 "$1"; systemctl restart hilctl`, tokenPath)
	s.post("/api/resume")
}

func total(records map[string]int) (bytes int) {
	for _, size := range records {
		bytes += size
	}
	return bytes
}

// smallLimit is the least that --record-limit takes, in bytes.
const smallLimit = 64_000

func (s service) limitRecords() {
	s.setFlags(fmt.Sprintf("--listen %s --record %s --record-limit %dB", pagePort, dataFolder, smallLimit))
}

func keepsOneLimitOverAllStarts(s service) {
	// No start reaches the limit alone, and together they pass it.
	const starts, bytesPerStart = 6, smallLimit / 4
	s.limitRecords()
	s.write(testbedPath, strings.Replace(testkit.Testbed, "slot: 10ms", "slot: 2ms", 1))
	var made []string
	for range starts {
		s.start()
		await(s.T, "a new record to grow", func() bool {
			for name, size := range s.records(dataFolder) {
				if !slices.Contains(made, name) && size >= bytesPerStart {
					made = append(made, name)
					return true
				}
			}
			return false
		})
		s.sh("systemctl stop hilctl")
		if records := s.records(dataFolder); total(records) > smallLimit {
			s.Fatalf("the records hold %d bytes, over the limit of %d: %v", total(records), smallLimit, records)
		}
	}
	left := slices.Sorted(maps.Keys(s.records(dataFolder)))
	if len(left) == 0 || len(left) >= starts || !slices.Equal(left, made[starts-len(left):]) {
		s.Fatalf("of the records %v, %v are left, want only the newest", made, left)
	}
	s.sh(`hilctl export "$1"`, dataFolder+"/"+made[starts-1])
}

func reloads(s service) {
	const weight, earlyReloads = 3, 5
	pid := s.start()
	s.write(testbedPath, strings.Replace(testkit.Testbed, "name: a\n", fmt.Sprintf("name: a\n    weight: %d\n", weight), 1))
	s.sh("systemctl reload hilctl")
	await(s.T, "the new weight", func() bool { return s.status().Links[0].Weight == weight })

	s.write(testbedPath, wrongTestbed)
	s.sh("systemctl reload hilctl")
	s.awaitLog("the run goes on as it was")
	s.turns(pid, someSlots)

	// A testbed in a pipe holds hilctl at its very start, before it listens for SIGHUP. The pipe opens once it is there.
	state, pid, _ := strings.Cut(s.sh(`systemctl stop hilctl; rm "$1"; mkfifo "$1"; systemctl start --no-block hilctl
		exec 3> "$1"
		systemctl reload --no-block hilctl
		for property in SubState MainPID; do systemctl show --value --property $property hilctl; done
		rm "$1"; printf %s "$2" | tee "$1" >&3`, testbedPath, testkit.Testbed), "\n")
	if state != "start" {
		s.Errorf("systemd did not hold the reload back: the service was in %s", state)
	}
	if got := s.runsAfter(""); got != pid {
		s.Errorf("a reload during the start ended process %s", pid)
	}

	for range earlyReloads {
		pid = s.sh("systemctl restart hilctl; systemctl show --value --property MainPID hilctl; systemctl reload hilctl")
		s.turns(pid, someSlots)
	}
}
