package testkit_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

// ending notes how a test would have ended first.
type ending struct {
	testing.TB
	how string
}

func (e *ending) end(how string) {
	if e.how == "" {
		e.how = how
	}
}

func (e *ending) Fatalf(string, ...any) { e.end("fails") }
func (e *ending) Skipf(string, ...any)  { e.end("skips") }

func TestAMissingReferenceCaseFailsInCIAndSkipsElsewhere(t *testing.T) {
	for _, c := range []struct{ ci, present, want string }{
		{"true", "shared/cases/fair.yaml", ""}, {"true", "shared/cases/other.yaml", "fails"}, {"true", "elsewhere", "fails"},
		{"", "shared/cases/fair.yaml", ""}, {"", "elsewhere", "skips"},
	} {
		folder := t.TempDir()
		for _, name := range []string{"clone/go.mod", "clone/package/file", c.present} {
			testkit.OK(t, os.MkdirAll(filepath.Join(folder, filepath.Dir(name)), 0o755))
			testkit.Write(t, folder, name, "")
		}
		t.Chdir(filepath.Join(folder, "clone", "package"))
		t.Setenv("CI", c.ci)
		e := &ending{TB: t}
		testkit.Shared(e, "cases/fair.yaml")
		if e.how != c.want {
			t.Errorf("%+v: got %q", c, e.how)
		}
	}
}

func TestAPatternThatMatchesNothingFails(t *testing.T) {
	for pattern, want := range map[string]string{"*.go": "", "*.absent": "fails"} {
		e := &ending{TB: t}
		testkit.Glob(e, pattern)
		if e.how != want {
			t.Errorf("%s: got %q, want %q", pattern, e.how, want)
		}
	}
}

func TestNoTestFindsItsFilesInAWayThatCanPassWithoutThem(t *testing.T) {
	bypass := regexp.MustCompile(`"[^"\n]*(\.\.|/work)/shared[/"]|"\.\.", "shared["/]|range testkit\.Must\(filepath\.Glob\(`)
	root, checked := os.DirFS(testkit.Path("")), 0
	testkit.OK(t, fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, "_test.go") || path == "internal/testkit/testkit_test.go" {
			return err
		}
		checked++
		if found := bypass.Find(testkit.Must(fs.ReadFile(root, path))); found != nil {
			t.Errorf("%s has %s: use testkit.Shared or testkit.Glob", path, found)
		}
		return nil
	}))
	if checked == 0 {
		t.Error("no test was found")
	}
}
