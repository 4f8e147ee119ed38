package firmware_iface_test

import (
	"os"
	"os/exec"
	"testing"

	"hilctl/internal/testkit"
)

func TestGNURadioSendsOnlyInGrantsAndAtTheirPower(t *testing.T) {
	testkit.Long(t)
	cmd := exec.CommandContext(t.Context(), testkit.Python(t, "gnuradio.gr", "gnuradio"), "-B", "testdata/samples.py")
	cmd.Env = append(os.Environ(), "HOME="+t.TempDir(), "PYTHONPATH=gnuradio:"+testkit.Path("examples/gnuradio"))
	testkit.Output(t, cmd)
}
