// Package testkit holds what the tests of several packages share.
package testkit

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Path returns the absolute form of a path from the repository's root.
func Path(path string) string {
	folder, _ := os.Getwd()
	for folder != filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			break
		}
		folder = filepath.Dir(folder)
	}
	return filepath.Join(folder, path)
}

// Shared returns the path of a reference case or a public log, which lie beside the repository. If they do not, it fails in CI and skips elsewhere.
func Shared(t testing.TB, path string) string {
	t.Helper()
	path = Path(filepath.Join("..", "shared", path))
	if _, err := os.Stat(path); err != nil {
		Lacks(t, "the reference files are absent: %v", err)
	}
	return path
}

// Glob returns the files that match a pattern. It fails if there are none, since a loop over them would check nothing.
func Glob(t testing.TB, pattern string) []string {
	t.Helper()
	paths := Must(filepath.Glob(pattern))
	if len(paths) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	return paths
}

// Missing fails in CI, and elsewhere skips and says which Debian package to install.
func Missing(t testing.TB, what, debianPackage string) {
	t.Helper()
	Lacks(t, "%s is missing: install %s", what, debianPackage)
}

// Lacks fails in CI, and elsewhere skips.
func Lacks(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Tool returns the path of a program that the test needs.
func Tool(t testing.TB, name, debianPackage string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name, debianPackage)
	}
	return path
}

// Python returns an interpreter that has a module. Debian's packages serve only its own.
func Python(t testing.TB, module, debianPackage string) string {
	t.Helper()
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(python, "-c", "import "+module).Run() == nil {
			return python
		}
	}
	Missing(t, "Python's "+module, debianPackage)
	return ""
}

// Long skips a test under -short, which is how the race detector and qemu run.
func Long(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too long for -short")
	}
}

// Output runs a command, which must succeed, and returns its standard output.
func Output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var errs strings.Builder
	cmd.Stderr = &errs
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", cmd, err, out, &errs)
	}
	return string(out)
}

// Must returns a value, and panics on an error, which ends the test with the place.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// OK ends the test on an error.
func OK(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Mentions checks that there is an error, with all the given words.
func Mentions(t testing.TB, err error, words ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want one with %q", words)
	}
	Contains(t, err.Error(), words...)
}

// Contains checks that text has all the given words.
func Contains(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is not in:\n%.3000s", word, text)
		}
	}
}

// Near checks that got is within tolerance of want.
func Near[T ~float64](t testing.TB, what string, got, want, tolerance T) {
	t.Helper()
	if got != want && !(math.Abs(float64(got-want)) <= float64(tolerance)) {
		t.Errorf("%s is %v, want %v ± %v", what, float64(got), float64(want), float64(tolerance))
	}
}

// Allocations returns the fewest that work makes in several tries. The count is of the whole
// process, so other goroutines can add a few, but one of work's own shows in every try.
func Allocations(work func()) float64 {
	fewest := math.Inf(1)
	for try := 0; try < 8 && fewest > 0; try++ {
		fewest = min(fewest, testing.AllocsPerRun(1, work))
	}
	return fewest
}

// Write puts a file in a folder, and returns its path.
func Write(t testing.TB, folder, name, text string) string {
	t.Helper()
	path := filepath.Join(folder, name)
	OK(t, os.WriteFile(path, []byte(text), 0o644))
	return path
}
