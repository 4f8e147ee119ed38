package packaging_test

import (
	"encoding/json"
	"path/filepath"
	"strconv"
	"strings"

	"hilctl/internal/testkit"
)

const (
	tokenPath = dataFolder + "/token"
	statePath = dataFolder + "/state.json"
	pagePort  = "8080"
	// someSlots is how far the loop must go to count as turning.
	someSlots = 20
)

// service is hilctl in a container, as its administrator sees it.
type service struct{ *container }

// install takes a package in the scratch folder, and returns what dpkg said. Edited files are kept, which is dpkg's default answer.
func (s service) install(deb string) string {
	s.Helper()
	return s.sh(`dpkg --force-confold --install "$1"`, filepath.Join(sharedFolder, testkit.Must(filepath.Rel(scratch, deb))))
}

func (s service) setFlags(flags string) {
	s.Helper()
	s.write(flagsPath, "HILCTL_COMMAND=run\nHILCTL_FLAGS='"+flags+"'\n")
}

func (s service) property(name string) string {
	s.Helper()
	return s.sh(`systemctl show --value --property "$1" hilctl`, name)
}

func (s service) has(property, want string) {
	s.Helper()
	if got := s.property(property); got != want {
		s.Fatalf("%s is %q, want %q", property, got, want)
	}
}

func (s service) restarts() int { return testkit.Must(strconv.Atoi(s.property("NRestarts"))) }

// awaitLog waits for words in the journal, which is written a moment after the event.
func (s service) awaitLog(words string) {
	s.Helper()
	await(s.T, "the journal to say "+words, func() bool { return strings.Contains(s.sh("journalctl --unit hilctl"), words) })
}

type status struct {
	Slots  int
	Paused bool
	Links  []struct{ Weight float64 }
}

func (s service) status() (st status) {
	s.Helper()
	testkit.OK(s, json.Unmarshal([]byte(s.sh("hilctl status --json")), &st))
	return st
}

// turns checks that the process pid is the service, and runs so many more slots.
func (s service) turns(pid string, slots int) {
	s.Helper()
	goal := s.status().Slots + slots
	await(s.T, "the slots to advance", func() bool { return s.status().Slots >= goal })
	s.has("MainPID", pid)
}

// start returns the process id, once the loop turns.
func (s service) start() (pid string) {
	s.Helper()
	s.sh("systemctl start hilctl")
	return s.runsAfter("")
}

// runsAfter waits for a process other than earlier to be running slots, and returns its id.
func (s service) runsAfter(earlier string) (pid string) {
	s.Helper()
	await(s.T, "the service to run", func() bool {
		pid = s.property("MainPID")
		state := s.property("SubState")
		if state == "failed" || state == "dead" {
			s.Fatalf("the service stays down: it is %s", state)
		}
		return state == "running" && pid != earlier && pid == s.property("MainPID")
	})
	s.turns(pid, someSlots)
	return pid
}

// post calls the API with the token in the service's file.
func (s service) post(route string) {
	s.Helper()
	s.onNetwork("curl", "--disable", "--silent", "--show-error", "--fail", "--request", "POST",
		"--header", "Authorization: Bearer "+s.read(tokenPath), "http://127.0.0.1:"+pagePort+route)
}

// records returns the bytes of each record in a folder, over all its parts.
func (s service) records(folder string) map[string]int {
	s.Helper()
	sizes := map[string]int{}
	for line := range strings.Lines(s.sh(`find "$1" -ignore_readdir_race -maxdepth 1 -name '*.rec*' -printf '%s %f\n'`, folder)) {
		size, part, _ := strings.Cut(line, " ")
		stem, _, _ := strings.Cut(part, ".rec")
		sizes[stem+".rec"] += testkit.Must(strconv.Atoi(size))
	}
	return sizes
}
