package sx1262

import (
	"io/fs"
	"path/filepath"
	"testing"

	"hilctl/internal/lora"
	"hilctl/internal/testkit"
)

func TestAPortIsLockedOrExplained(t *testing.T) {
	folder := t.TempDir()
	prefix := filepath.Join(folder, "spidev")
	lock := func(port, chipSelect string) (*holdings, error) {
		held := new(holdings)
		err := held.lockPort(prefix, lora.Address{Port: port, ChipSelect: chipSelect})
		if err != nil {
			testkit.OK(t, held.release())
		}
		return held, err
	}
	refuses := func(port, chipSelect string, words ...string) {
		t.Helper()
		_, err := lock(port, chipSelect)
		testkit.Mentions(t, err, words...)
	}
	refuses("SPI0.0", "", "dtparam=spi=on")
	refuses(filepath.Join(folder, "chip"), "", "start the emulator")
	testkit.Write(t, folder, "spidev0.0", "")
	testkit.Write(t, folder, "spidev0.1", "")
	refuses("SPI1.0", "", "use one of SPI0.0, SPI0.1")
	testkit.Mentions(t, explainPort(prefix, prefix+"0.0", fs.ErrPermission), "usermod")

	held := testkit.Must(lock("SPI0.0", ""))
	refuses("/dev/spidev0.0", "", "in use")
	refuses("SPI0.1", "GPIO21", "whole bus")
	testkit.OK(t, testkit.Must(lock("SPI0.1", "")).release())
	testkit.OK(t, held.release())

	held = testkit.Must(lock("SPI0.0", "GPIO21"))
	refuses("SPI0.1", "", "in use")
	testkit.OK(t, held.release())
}
