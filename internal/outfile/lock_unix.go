//go:build unix

package outfile

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// A file system without locks refuses nobody.
func tryLock(file *os.File, how int) bool {
	return !errors.Is(unix.Flock(int(file.Fd()), how|unix.LOCK_NB), unix.EWOULDBLOCK)
}

func lock(file *os.File) bool { return tryLock(file, unix.LOCK_EX) }

func isLocked(file *os.File) bool { return !tryLock(file, unix.LOCK_SH) }

func rename(file *os.File, to string) (*os.File, error) { return file, os.Rename(file.Name(), to) }

func beforeReplacing(file *os.File) *os.File { return file }
