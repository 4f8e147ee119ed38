package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"testing"

	"hilctl/hw"
	"hilctl/internal/cells"
	"hilctl/internal/outfile"
)

// The service stays down after status 2, so a trouble that may pass must never have it.
func TestOnlyWhatTheUserMustMendExitsWithStatus2(t *testing.T) {
	mistake := errors.New("a mistake")
	for want, causes := range map[int][]error{
		1: {
			failed(mistake), hw.ErrBusy, hw.ErrForbidden, hw.ErrNotReady, outfile.ErrInUse, cells.ErrUnavailable,
			syscall.EADDRINUSE, syscall.EADDRNOTAVAIL, syscall.ENOSPC, syscall.EDQUOT, syscall.EROFS, syscall.EIO,
			syscall.ENOMEM, syscall.ENOBUFS, syscall.EMFILE, syscall.ENFILE,
		},
		2: {mistake, fs.ErrNotExist, syscall.EISDIR, hw.ErrTooSlow},
		3: {notKept(mistake)},
	} {
		for _, cause := range causes {
			if got := statusOf(errors.Join(fmt.Errorf("at the start: %w", cause), mistake)); got != want {
				t.Errorf("%v gives status %d, want %d", cause, got, want)
			}
		}
	}
}
