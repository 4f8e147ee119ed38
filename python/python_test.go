// Package python_test runs the tests and the benchmark of the Python package, on the hilctl of this tree.
package python_test

import (
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"hilctl/internal/testkit"
)

const echoFlag = "-echo"

func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == echoFlag {
		// Wrapped, the files have no shortcut by which the kernel would copy in Go's place.
		_, _ = io.Copy(struct{ io.Writer }{os.Stdout}, struct{ io.Reader }{os.Stdin})
		return
	}
	os.Exit(m.Run())
}

func needPython(t testing.TB) {
	if exec.Command("python3", "-c", "import gymnasium, hatchling, pandas, pytest").Run() != nil {
		testkit.Lacks(t, `python3 lacks packages: in a virtual environment, run pip install "./python[test]"`)
	}
}

// python returns a command for the interpreter on the PATH, which finds this tree's package and program.
func python(t testing.TB, args ...string) *exec.Cmd {
	needPython(t)
	binary := filepath.Join(t.TempDir(), "hilctl")
	testkit.Output(t, exec.Command("go", "build", "-o", binary, "hilctl/cmd/hilctl"))
	cmd := exec.CommandContext(t.Context(), "python3", args...)
	cmd.Env = append(os.Environ(), "HILCTL="+binary, "PYTHONPATH="+testkit.Path("python/src"))
	return cmd
}

func TestThePackage(t *testing.T) {
	testkit.Long(t)
	t.Log(testkit.Output(t, python(t, "-m", "pytest", "-q", "-p", "no:cacheprovider")))
}

// BenchmarkStep sets a step of Env at 8 links beside a bare echo between Python and Go. The target is 4 echoes.
func BenchmarkStep(b *testing.B) {
	var timed struct{ StepUS, EchoUS, Ratio float64 }
	text := testkit.Output(b, python(b, "benchmarks/step.py", testkit.Must(os.Executable()), echoFlag))
	testkit.OK(b, json.Unmarshal([]byte(text), &timed))
	b.ReportMetric(1e3*timed.StepUS, "ns/op")
	b.ReportMetric(1e3*timed.EchoUS, "ns/echo")
	b.ReportMetric(timed.Ratio, "echoes/op")
}
