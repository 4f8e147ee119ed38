// Package outfile writes a command's files so that none is lost: not an input, not
// what a user wrote, not what another run is writing, and not the old file if the disk fills.
package outfile

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// ErrInUse says that a running hilctl is writing the file.
var ErrInUse = errors.New("is in use by another hilctl")

func inUse(path string) error {
	return fmt.Errorf("%s %w: stop that one, or choose another name", path, ErrInUse)
}

// IsFull reports whether an error is that of a disk with no room.
func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// Kind recognises hilctl's own earlier output by a file's first and last bytes. Nil recognises none.
type Kind func(head, tail []byte) bool

// endBytes is how much of each end of a file a Kind is shown.
const endBytes = 4096

// StartsWith is the kind whose files have one of these beginnings.
func StartsWith(beginnings ...string) Kind {
	return func(head, _ []byte) bool {
		return slices.ContainsFunc(beginnings, func(beginning string) bool { return bytes.HasPrefix(head, []byte(beginning)) })
	}
}

// Has reports whether a plain file is of the kind.
func (k Kind) Has(path string) bool {
	info, err := os.Stat(path)
	if k == nil || err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }() // it was only read
	size := min(info.Size(), endBytes)
	head, tail := make([]byte, size), make([]byte, size)
	_, headErr := file.ReadAt(head, 0)
	_, tailErr := file.ReadAt(tail, info.Size()-size)
	return headErr == nil && tailErr == nil && k(head, tail)
}

// Claims checks the outputs of one command, before any long work. An empty path is no output.
type Claims struct {
	// Inputs are never replaced.
	Inputs []string
	// Force allows any other file to be replaced.
	Force bool

	outputs []string
}

// Claim refuses a path at which something would be lost.
func (c *Claims) Claim(path string, kind Kind) error {
	if err := c.Reserve(path); err != nil || path == "" {
		return err
	}
	info, err := os.Stat(path)
	if err != nil || isStream(info) || info.Mode().IsRegular() && info.Size() == 0 || c.Force || kind.Has(path) {
		return nil
	}
	return fmt.Errorf("%s already exists, and would be lost: choose another name, or replace it with --force", path)
}

// Reserve is Claim for an output whose writer decides what becomes of an earlier file.
func (c *Claims) Reserve(path string) error {
	if path == "" {
		return nil
	}
	info, err := os.Stat(path)
	isPath := func(other string) bool { return same(path, other) }
	switch folder, noFolder := os.Stat(filepath.Dir(resolve(path))); {
	case noFolder != nil || !folder.IsDir():
		return fmt.Errorf("cannot write %s: choose a path in a folder that exists", path)
	case err == nil && info.IsDir():
		return fmt.Errorf("%s is a folder: name a file in it", path)
	case slices.ContainsFunc(c.Inputs, isPath):
		return fmt.Errorf("writing to %s would destroy an input of this command, which would be lost: choose another name", path)
	case err == nil && isStream(info):
		return nil
	case slices.ContainsFunc(c.outputs, isPath):
		return fmt.Errorf("%s is named for two outputs: give each its own file", path)
	}
	c.outputs = append(c.outputs, path)
	return CheckUnused(path)
}

// isStream reports whether writing passes through a file and replaces nothing, as with /dev/null or a pipe.
func isStream(info fs.FileInfo) bool {
	return info.Mode()&(fs.ModeCharDevice|fs.ModeNamedPipe|fs.ModeSocket) != 0
}

// same reports whether two paths lead to one file, which need not exist yet.
func same(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	if firstErr == nil && secondErr == nil {
		return os.SameFile(first, second)
	}
	return b != "" && resolve(a) == resolve(b)
}

// resolve returns the absolute path at which a write would land, through any links.
func resolve(path string) string {
	const mostLinks = 40 // as in Linux
	for range mostLinks {
		folder, name := filepath.Split(path)
		if real, err := filepath.EvalSymlinks(folder + "."); err == nil {
			folder = real
		}
		path = filepath.Join(folder, name)
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if path = target; !filepath.IsAbs(target) {
			path = folder + string(filepath.Separator) + target
		}
	}
	// The working folder may have been reached through a link too.
	if here, err := os.Getwd(); err == nil && !filepath.IsAbs(path) {
		if real, err := filepath.EvalSymlinks(here); err == nil {
			return filepath.Join(real, path)
		}
	}
	return path
}
