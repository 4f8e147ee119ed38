package testkit_test

import (
	"flag"
	"fmt"
	"io/fs"
	"math"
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
func (e *ending) Skip(...any)           { e.end("skips") }

func TestTheSwitchTurnsSoaksOnUnlessShort(t *testing.T) {
	was := fmt.Sprint(testing.Short())
	defer func() { testkit.OK(t, flag.Set("test.short", was)) }()
	for _, c := range []struct{ short, soak, size, how string }{
		{"false", "", "usual", "skips"}, {"false", "0", "usual", "skips"}, {"false", "1", "soak", ""}, {"true", "", "short", "skips"}, {"true", "1", "short", "skips"},
	} {
		testkit.OK(t, flag.Set("test.short", c.short))
		t.Setenv("HILCTL_SOAK", c.soak)
		e := &ending{TB: t}
		testkit.Soak(e)
		if size := testkit.Pick("short", "usual", "soak"); size != c.size || e.how != c.how {
			t.Errorf("%+v: got %q and %q", c, size, e.how)
		}
	}
}

func TestOnlyAStarvedRunIsExcused(t *testing.T) {
	for lost, want := range map[float64]string{0: "fails", 0.019: "fails", math.NaN(): "fails", 0.021: "skips"} {
		e := &ending{TB: t}
		if testkit.FellShort(e, lost, "a figure"); e.how != want {
			t.Errorf("with %v lost: got %q, want %q", lost, e.how, want)
		}
	}
}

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
