package packaging_test

import (
	"errors"
	"path/filepath"
	"strings"
	"sync"

	"hilctl/internal/testkit"
)

const (
	// lastRelease is the commit whose package users upgrade from.
	lastRelease = "421eb3f048cf92d5998326870a87026716a9f9f1"

	keptFolder  = dataFolder + "/kept"
	enabledLink = "/etc/systemd/system/multi-user.target.wants/hilctl.service"
)

var errNoHistory = errors.New("this needs git, and a clone that holds the commit " + lastRelease)

var buildLastRelease = sync.OnceValues(func() (deb string, err error) {
	repository, source := testkit.Path("."), filepath.Join(scratch, "last-release")
	if shell(`git -C "$1" cat-file -e "$2"`, repository, lastRelease) != nil {
		return "", errNoHistory
	}
	return filepath.Join(source, "dist", debName), shell(`
		mkdir "$3" && cd "$3"
		git -C "$1" archive "$2" | tar -x
		packaging/build.sh dist amd64`, repository, lastRelease, source)
})

func (s service) upgrade() string {
	s.Helper()
	deb, err := buildPackage()
	testkit.OK(s, err)
	return s.install(deb)
}

// keeps checks that a change leaves the edited files and the token as they are.
func (s service) keeps(change func()) {
	s.Helper()
	contents := func() string { return s.sh(`cat "$@"`, testbedPath, flagsPath, tokenPath) }
	before := contents()
	change()
	if after := contents(); after != before {
		s.Errorf("the settings and the token changed from\n%s\nto\n%s", before, after)
	}
}

func (s service) holdsRecords(folder string, want map[string]int) {
	s.Helper()
	if total(want) == 0 {
		s.Fatal("there was no record to keep")
	}
	got := s.records(folder)
	for name, size := range want {
		if got[name] < size {
			s.Errorf("%s had %d bytes, and in %s has %d", name, size, folder, got[name])
		}
	}
}

func (s service) awaitRecords() map[string]int {
	s.Helper()
	await(s.T, "a record", func() bool { return total(s.records(dataFolder)) > 0 })
	return s.records(dataFolder)
}

func (s service) lacks(paths ...string) {
	s.Helper()
	for _, path := range paths {
		if s.exists(path) {
			s.Errorf("%s is still there", path)
		}
	}
}

func upgradesFromTheLastRelease(s service) {
	s.limitRecords()
	s.sh("systemctl enable hilctl")
	pid := s.start()
	// That release kept every start's record, so the folder can be far over the limit.
	s.sh(`runuser -u hilctl -- hilctl sim "$1" --record "$2"`, testbedPath, dataFolder)
	records := s.records(dataFolder)
	if total(records) <= smallLimit {
		s.Fatalf("the records %v are too small for the limit to remove any", records)
	}
	version := func() string { return s.sh("dpkg-query --show --showformat '${Version}' hilctl") }
	earlier := version()

	s.keeps(func() { testkit.Contains(s, s.upgrade(), keptFolder, "--record-limit") })
	sortsBefore(s.T, earlier, version())
	pid = s.runsAfter(pid)
	testkit.Contains(s, s.sh(`"/proc/$1/exe" version`, pid), "hilctl "+version()+" ")
	s.awaitLog("resuming from saved state")
	s.has("UnitFileState", "enabled")
	s.has("NeedDaemonReload", "no")
	s.awaitRecords()
	s.sh("systemctl stop hilctl")
	s.holdsRecords(keptFolder, records)
}

// dpkg runs the same scripts for the same version as for a later one.
func upgradeKeepsTheServiceAsItWas(s service) {
	s.upgrade()
	s.has("ActiveState", "inactive")
	s.has("UnitFileState", "disabled")

	s.sh("systemctl enable hilctl")
	pid := s.start()
	records := s.awaitRecords()
	s.keeps(func() { s.upgrade() })
	s.runsAfter(pid)
	s.awaitLog("resuming from saved state")
	s.holdsRecords(dataFolder, records)

	s.sh("systemctl stop hilctl")
	s.upgrade()
	s.has("ActiveState", "inactive")
	s.has("UnitFileState", "enabled")

	s.start()
	s.write(testbedPath, wrongTestbed)
	testkit.Contains(s, s.upgrade(), "did not start again")
}

func purgeKeepsOnlyRecords(s service) {
	s.sh("systemctl enable hilctl")
	pid := s.start()
	records := s.awaitRecords()
	s.write("/"+pythonFolder+"/hilctl_radio/__pycache__/block.pyc", "")

	s.keeps(func() { s.sh("dpkg --remove hilctl") })
	s.has("ActiveState", "inactive")
	s.has("LoadState", "not-found")
	s.lacks("/proc/"+pid, "/usr/bin/hilctl", "/"+manualFolder, "/"+pythonFolder+"/hilctl_radio")

	s.upgrade()
	s.has("UnitFileState", "enabled")
	pid = s.start()
	s.awaitLog("resuming from saved state")

	testkit.Contains(s, s.sh("dpkg --purge hilctl"), "the records in "+dataFolder+" are kept")
	s.lacks("/proc/"+pid, filepath.Dir(testbedPath), flagsPath, enabledLink)
	s.holdsRecords(dataFolder, records)
	for _, name := range strings.Fields(s.sh(`ls -A "$1"`, dataFolder)) {
		if !strings.Contains(name, ".rec") {
			s.Errorf("the purge left %s", name)
		}
	}

	testkit.Contains(s, s.upgrade(), keptFolder)
	s.holdsRecords(keptFolder, records)
	s.has("UnitFileState", "disabled")
}

func purgeLeavesNothingElse(s service) {
	s.setFlags("--listen " + pagePort)
	s.write(dataFolder+"/.hilctl-DRAFT", "")
	s.sh(`runuser -u hilctl -- sh -c 'echo damaged > "$0"' "$1"`, statePath)
	s.start()
	s.awaitLog("it is kept as")
	s.write(testbedPath, wrongTestbed)
	s.sh("systemctl restart hilctl || true")
	s.has("SubState", "failed")
	s.sh(`test -s "$1"`, statePath)
	if said := s.sh("dpkg --purge hilctl"); strings.Contains(said, "records") {
		s.Errorf("there are no records, but the purge says:\n%s", said)
	}
	s.lacks(dataFolder)
	s.has("ActiveState", "inactive")
}
