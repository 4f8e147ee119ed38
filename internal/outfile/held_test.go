//go:build unix

package outfile

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"hilctl/internal/testkit"
)

func TestARunThatStartedOnAFullDiskReplacesNoOtherRunsFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	// This is what Hold returns when there is no room for the file.
	first := &Held{path: path, placeholder: true}
	second, _, err := Hold(path)
	testkit.OK(t, errors.Join(err, second.Replace([]byte("second"))))
	err = first.Replace([]byte("first"))
	testkit.OK(t, errors.Join(first.Close(), second.Close()))
	if left := string(testkit.Must(os.ReadFile(path))); !errors.Is(err, ErrInUse) || left != "second" {
		t.Errorf("the file holds %q: %v", left, err)
	}
}
