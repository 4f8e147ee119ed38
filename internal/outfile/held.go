package outfile

import (
	"errors"
	"io/fs"
	"os"
)

// The locks are the kernel's, so they end with their process and a restart after a crash gets in at once.

// CheckUnused returns ErrInUse for a file that a running hilctl holds.
func CheckUnused(path string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil // writing will fail too, and say why
	}
	defer func() { _ = file.Close() }() // it was not even read
	if isLocked(file) {
		return inUse(path)
	}
	return nil
}

// Open opens a file that grows during a run, and holds it until it is closed. Flags are as for os.OpenFile.
func Open(path string, flags int) (*os.File, error) {
	for {
		file, err := os.OpenFile(path, flags&^os.O_TRUNC, Public)
		if err != nil {
			return nil, cannotWrite(path, err)
		}
		opened, err := file.Stat()
		if err != nil || !opened.Mode().IsRegular() {
			return file, nil
		}
		if !lock(file) {
			return nil, errors.Join(inUse(path), file.Close())
		}
		// Its holder may have put another in its place, and so let go of this one.
		if now, err := os.Stat(path); err == nil && !os.SameFile(opened, now) {
			_ = file.Close()
			continue
		}
		if flags&os.O_TRUNC == 0 {
			return file, nil
		}
		if err := file.Truncate(0); err != nil {
			return nil, errors.Join(cannotWrite(path, err), file.Close())
		}
		return file, nil
	}
}

// Held is a file that one run replaces again and again.
type Held struct {
	path string
	file *os.File
	// placeholder says that the file is the empty one that was made to be held.
	placeholder bool
}

// Hold keeps other runs from a path, and reports whether there is a file. On a full disk it may hold nothing until the first Replace.
func Hold(path string) (h *Held, exists bool, err error) {
	_, err = os.Stat(path)
	exists = !errors.Is(err, fs.ErrNotExist)
	h = &Held{path: path, placeholder: !exists}
	if h.file, err = Open(path, os.O_RDONLY|os.O_CREATE); err != nil && !IsFull(err) {
		return nil, exists, err
	}
	return h, exists, nil
}

// Replace is Write, with no moment in which the path is free.
func (h *Held) Replace(data []byte) error {
	if h.file == nil {
		if err := CheckUnused(h.path); err != nil {
			return err
		}
	}
	h.file = beforeReplacing(h.file)
	file, err := replace(h.path, Public, filler(data))
	if err == nil {
		_ = h.file.Close() // it is gone, or was never there
		h.file, h.placeholder = file, false
	}
	return err
}

// MoveTo renames the file, and holds its old path anew.
func (h *Held) MoveTo(other string) error {
	h.file = beforeReplacing(h.file)
	if err := os.Rename(resolve(h.path), other); err != nil {
		return err
	}
	again, _, err := Hold(h.path)
	if err == nil {
		_ = h.file.Close() // it was never written
		*h = *again
	}
	return err
}

// Close frees the path.
func (h *Held) Close() error {
	if h.file == nil {
		return nil
	}
	if h.placeholder {
		_ = os.Remove(resolve(h.path)) // an empty file harms nothing
	}
	return h.file.Close()
}
