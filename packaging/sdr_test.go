package packaging_test

import (
	"debug/elf"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"hilctl/internal/testkit"
)

const (
	sdrDebName = "hilctl-sdr_amd64.deb"
	// sdrCure is part of what build.sh says on a machine that lacks the modem's libraries.
	sdrCure = "sudo apt install g++ dpkg-dev libliquid-dev libfec-dev libsoapysdr-dev"
)

// buildSDRPackage makes the modem's package beside that of buildPackage, and from the same source.
var buildSDRPackage = sync.OnceValues(func() (deb string, err error) {
	if deb, err = buildPackage(); err != nil {
		return "", err
	}
	dist := filepath.Dir(deb)
	return filepath.Join(dist, sdrDebName), shell(`"$1/source/packaging/build.sh" "$2" sdr`, scratch, dist)
})

func sdrPackage(t *testing.T) (deb string) {
	t.Helper()
	deb, err := buildSDRPackage()
	if err != nil && strings.Contains(err.Error(), sdrCure) {
		testkit.Lacks(t, "this needs the modem's libraries: %s", sdrCure)
	}
	testkit.OK(t, err)
	return deb
}

func TestTheModemsPackage(t *testing.T) {
	root := unpack(t)
	ordinary, deb := testkit.Must(buildPackage()), sdrPackage(t)
	field := func(deb, name string) string {
		return strings.TrimSpace(runIn(t, root, "dpkg-deb", "--field", deb, name))
	}
	testkit.Contains(t, field(ordinary, "Suggests"), field(deb, "Package"))
	testkit.Contains(t, field(deb, "Recommends"), "soapysdr-module-uhd")
	depends := field(deb, "Depends")
	testkit.Contains(t, depends, "hilctl (= "+field(ordinary, "Version")+")", "libliquid", "libfec", "libsoapysdr")

	runIn(t, root, "dpkg-deb", "-x", deb, ".")
	testkit.Contains(t, runIn(t, root, "usr/bin/hilctl-sdr", "--version"), "Drivers:")
	modem := testkit.Must(elf.Open(filepath.Join(root, "usr/bin/hilctl-sdr")))
	defer func() { testkit.OK(t, modem.Close()) }()
	for _, library := range testkit.Must(modem.ImportedLibraries()) {
		owner, _, _ := strings.Cut(runIn(t, root, "dpkg-query", "--search", "*/x86_64-linux-gnu/"+library), ":")
		testkit.Contains(t, depends, ", "+owner)
	}
}

func TestAskingForTheModemWithGoAloneGetsTheCure(t *testing.T) {
	needsAMD64(t)
	withGoAlone(t)
	said, err := exec.Command(testkit.Path("packaging/build.sh"), t.TempDir(), "sdr").CombinedOutput()
	testkit.Mentions(t, err, "exit status 2")
	testkit.Contains(t, string(said), sdrCure)
}

func withGoAlone(t *testing.T) {
	t.Setenv("CC", "false")
	t.Setenv("CXX", "false")
}
