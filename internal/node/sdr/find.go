package sdr

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"hilctl/internal/node/sdr/exchange"
)

const program = "hilctl-sdr"

// ErrUnavailable is wrapped by errors of the machine, as opposed to those of the settings:
// the program, a library, a SoapySDR module or the device is missing or busy.
var ErrUnavailable = errors.New("the SDR is unavailable")

// unavailable is ErrUnavailable in words of its own.
type unavailable struct{ error }

func (unavailable) Is(target error) bool { return target == ErrUnavailable }
func (u unavailable) Unwrap() error      { return u.error }

func unavailablef(format string, args ...any) error { return unavailable{fmt.Errorf(format, args...)} }

// Find returns the hilctl-sdr that is beside the running program, or else on the path.
func Find() (path string, err error) {
	if self, err := os.Executable(); err == nil {
		if beside, err := exec.LookPath(filepath.Join(filepath.Dir(self), program)); err == nil {
			return beside, nil
		}
	}
	if path, err = exec.LookPath(program); err != nil {
		return "", unavailablef("%s, the modem, is neither beside hilctl nor on the path: %s", program, exchange.HowToInstall)
	}
	return path, nil
}
