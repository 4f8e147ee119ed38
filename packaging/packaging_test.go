// Package packaging_test uses hilctl as it is shipped, away from the repository.
package packaging_test

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

func runIn(t *testing.T, folder, program string, args ...string) string {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir = folder
	return testkit.Output(t, cmd)
}

func TestPackages(t *testing.T) {
	testkit.Soak(t)
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("this runs the amd64 package, and the others under qemu")
	}
	testkit.Tool(t, "dpkg-deb", "dpkg")
	emulators := map[string]string{"amd64": "env", "arm64": testkit.Tool(t, "qemu-aarch64", "qemu-user"), "armhf": testkit.Tool(t, "qemu-arm", "qemu-user")}
	folder := t.TempDir()
	withGoAlone(t)
	testkit.Contains(t, runIn(t, folder, "sh", "-c", `"$0" . 2>&1`, testkit.Path("packaging/build.sh")), "hilctl-sdr is left out", sdrCure)
	// The planners, link adaptation and a search that is cut short all take part.
	testkit.Write(t, folder, "t.yaml", strings.NewReplacer(
		"snr: 24dB", "snr: 24dB, report_bias: 2dB, report_noise: 1dB", "max_duty: 20%", "utility: {kind: alpha, alpha: 2}", "snr: 10dB", "snr: 10dB, width: 1dB",
		"links:", "budget: 400ns\nmedium: {interference: [{from: a, to: b, inr: 9dB}, {from: b, to: c, inr: 6dB}, {from: c, to: a, inr: 12dB}]}\nlinks:",
	).Replace(testkit.Testbed))
	testkit.Write(t, folder, "plain.yaml", testkit.Testbed)

	version := agreedVersion(t, filepath.Join(folder, debName), filepath.Join(folder, "hilctl_linux_amd64"))
	if _, got, _ := strings.Cut(version, "+"); got != strings.TrimSpace(runIn(t, ".", "./revision.sh", "..")) {
		t.Errorf("the version %s does not name this tree's revision", version)
	}
	for _, arch := range []string{"amd64", "arm64", "armhf"} {
		runIn(t, folder, "dpkg-deb", "-x", "hilctl_"+arch+".deb", arch)
		testkit.Contains(t, runIn(t, folder, "dpkg-deb", "-I", "hilctl_"+arch+".deb"), "Architecture: "+arch, "postinst")
		testkit.Contains(t, runIn(t, folder, "dpkg-deb", "-c", "hilctl_"+arch+".deb"), "hilctl.service", "70-hilctl.rules", "hilctl.1.gz", "completions/hilctl", "docs/testbed.md")
		binary := filepath.Join(folder, arch, "usr/bin/hilctl")
		file := testkit.Must(elf.Open(binary))
		if dynamic := file.Section(".interp") != nil; file.Close() != nil || dynamic {
			t.Errorf("the %s binary is not static", arch)
		}
		testkit.Contains(t, runIn(t, folder, emulators[arch], binary, "demo", "--slots", "200"), "sim-3", "200 of 5ms")
		for _, bed := range []string{"t.yaml", "plain.yaml"} {
			runIn(t, folder, emulators[arch], binary, "sim", bed, "--slots", "5000", "--record", "run.rec", "--force")
			testkit.Contains(t, runIn(t, folder, filepath.Join(folder, "hilctl_linux_amd64"), "replay", "run.rec", "--json"), `"slots": 5000`, `"mismatches": 0`)
		}
	}
}

func TestGoInstallFromAClone(t *testing.T) {
	testkit.Soak(t)
	if _, err := os.Stat(testkit.Path(".git")); err != nil {
		t.Skip("this is no git repository")
	}
	folder := t.TempDir()
	runIn(t, folder, testkit.Tool(t, "git", "git"), "clone", "--quiet", "--depth=1", "file://"+testkit.Path("."), "clone")
	t.Setenv("GOBIN", folder)
	runIn(t, filepath.Join(folder, "clone"), "go", "install", "./cmd/hilctl")
	testkit.Contains(t, runIn(t, folder, "./hilctl", "demo", "--slots", "200"), "sim-3", "200 of 5ms")
}

func TestAnotherModuleTestsItsOwnPolicy(t *testing.T) {
	testkit.Long(t)
	testkit.Contains(t, runIn(t, testkit.Path("examples/ownpolicy"), "go", "test", "-count=1", "-v", "."), "--- PASS")
}
