package packaging_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

const (
	// patience bounds every wait. It is long so that only a fault reaches it, not a busy machine.
	patience     = 90 * time.Second
	pollInterval = 100 * time.Millisecond

	debName = "hilctl_amd64.deb"
)

// leftovers are planted in the source tree before the package is built from it.
var leftovers = []string{
	"examples/firmware/firmware.elf",
	"examples/gnuradio/__pycache__/modem.cpython-311.pyc",
	"examples/gnuradio/.mypy_cache/cache.json",
	"firmware_iface/c/hilctl.o",
	"firmware_iface/gnuradio/hilctl_radio/__pycache__/block.cpython-311.pyc",
}

// scratch holds what several tests share.
var scratch string

func TestMain(m *testing.M) {
	scratch = testkit.Must(os.MkdirTemp("", "hilctl-packaging-"))
	status := m.Run()
	if err := os.RemoveAll(scratch); err != nil {
		fmt.Println(err)
		status = 1
	}
	os.Exit(status)
}

// shell runs a script with args as $1 and on. An error carries its output.
func shell(script string, args ...string) error {
	if out, err := exec.Command("bash", append([]string{"-euo", "pipefail", "-c", script, "bash"}, args...)...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", script, err, out)
	}
	return nil
}

// buildPackage makes the amd64 package from a copy of the source that has been worked in, and has no .git.
var buildPackage = sync.OnceValues(func() (deb string, err error) {
	source, dist := filepath.Join(scratch, "source"), filepath.Join(scratch, "dist")
	return filepath.Join(dist, debName), shell(`
		repository=$1 source=$2 dist=$3
		mkdir "$source" && cd "$source"
		tar -C "$repository" --exclude=.git --exclude=node_modules --exclude=./.ci/venv --exclude=./dist -c . | tar -x
		for leftover in "${@:4}"; do install -D /dev/null "$leftover"; done
		packaging/build.sh "$dist" amd64`,
		append([]string{testkit.Path("."), source, dist}, leftovers...)...)
})

func needsAMD64(t *testing.T) {
	t.Helper()
	// A package is compiled with flags of its own, so it shares nothing with the tests' build.
	testkit.Soak(t)
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("this needs Linux on amd64, to run that package")
	}
}

// await polls until a condition holds.
func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}
