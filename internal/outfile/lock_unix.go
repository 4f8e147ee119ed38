//go:build unix

package outfile

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// A file system without locks refuses nobody.
func tryLock(file *os.File, how int) bool {
	return !errors.Is(unix.Flock(int(file.Fd()), how|unix.LOCK_NB), unix.EWOULDBLOCK)
}

func lock(file *os.File) bool { return tryLock(file, unix.LOCK_EX) }

func isLocked(file *os.File) bool { return !tryLock(file, unix.LOCK_SH) }

// rename syncs the folder too, or a power cut could bring the old file back.
func rename(file *os.File, to string) (*os.File, error) {
	if err := os.Rename(file.Name(), to); err != nil {
		return file, err
	}
	if folder, err := os.Open(filepath.Dir(to)); err == nil {
		_, _ = folder.Sync(), folder.Close() // not every file system can
	}
	return file, nil
}

func beforeReplacing(file *os.File) *os.File { return file }
