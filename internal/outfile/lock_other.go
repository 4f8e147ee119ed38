//go:build !unix

package outfile

import "os"

// Only simulations run on these systems. They take no locks, and cannot rename or replace a file that is open.

func lock(*os.File) bool { return true }

func isLocked(*os.File) bool { return false }

func rename(file *os.File, to string) (*os.File, error) {
	if err := file.Close(); err != nil {
		return file, err
	}
	if err := os.Rename(file.Name(), to); err != nil {
		return file, err
	}
	return os.Open(to)
}

func beforeReplacing(file *os.File) *os.File {
	_ = file.Close() // nothing is waiting to be written
	return nil
}
