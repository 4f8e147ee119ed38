package packaging_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

// agreedVersion returns a package's version, which its binary must print too.
func agreedVersion(t *testing.T, deb, binary string) string {
	t.Helper()
	version := strings.TrimSpace(runIn(t, ".", "dpkg-deb", "--field", deb, "Version"))
	testkit.Contains(t, runIn(t, ".", binary, "version"), "hilctl "+version+" (")
	return version
}

func sortsBefore(t *testing.T, earlier, later string) {
	t.Helper()
	if err := exec.Command(testkit.Tool(t, "dpkg", "dpkg"), "--compare-versions", earlier, "lt", later).Run(); err != nil {
		t.Errorf("dpkg does not put %s before %s: %v", earlier, later, err)
	}
}

func TestATreeWithNoHistoryBuildsThePlainRelease(t *testing.T) {
	root := unpack(t)
	version := agreedVersion(t, testkit.Must(buildPackage()), filepath.Join(root, "usr/bin/hilctl"))
	if !regexp.MustCompile(`^\d+\.\d+\.\d+$`).MatchString(version) {
		t.Errorf("the version is %s, want three numbers", version)
	}
	sortsBefore(t, "0.0.0", version)
}

func TestLaterCommitsSortLater(t *testing.T) {
	// The count gains a digit on the way, and the commits all have one date.
	const commits, anyRelease = 11, "1.0.0"
	git, tree := testkit.Tool(t, "git", "git"), t.TempDir()
	t.Setenv("GIT_CONFIG_GLOBAL", os.DevNull)
	t.Setenv("GIT_COMMITTER_DATE", "2026-01-01T00:00:00Z")
	revision := func(folder string) string {
		return strings.TrimSpace(runIn(t, folder, testkit.Path("packaging/revision.sh"), "."))
	}
	last := anyRelease
	advanced := func() {
		next := anyRelease + "+" + revision(tree)
		sortsBefore(t, last, next)
		last = next
	}

	runIn(t, tree, git, "init", "--quiet")
	for range commits {
		testkit.Write(t, tree, "file", last)
		runIn(t, tree, git, "add", "file")
		runIn(t, tree, git, "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "--message=change")
		advanced()
		testkit.Write(t, tree, "file", "not committed")
		advanced()
	}

	runIn(t, tree, git, "clone", "--quiet", "--depth=1", "file://"+tree, "shallow")
	testkit.OK(t, os.Mkdir(filepath.Join(tree, "unpacked"), 0o755))
	for _, folder := range []string{"shallow", "unpacked"} {
		if got := revision(filepath.Join(tree, folder)); got != "" {
			t.Errorf("the %s tree has no history to count, but has the revision %s", folder, got)
		}
	}
}
