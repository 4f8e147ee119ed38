package outfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Public and Private are the permissions of a new file, before the umask.
const Public, Private fs.FileMode = 0o644, 0o600

// Write puts data at a path, whole or not at all.
func Write(path string, data []byte, permissions fs.FileMode) error {
	return Fill(path, permissions, filler(data))
}

func filler(data []byte) func(io.Writer) error {
	return func(to io.Writer) error {
		_, err := to.Write(data)
		return err
	}
}

// Fill is Write for what is too large to hold. An error of fill leaves the old file as it was.
func Fill(path string, permissions fs.FileMode, fill func(io.Writer) error) error {
	file, err := replace(path, permissions, fill)
	if err != nil {
		return err
	}
	return file.Close()
}

// replace returns the new file, still open and locked.
func replace(path string, permissions fs.FileMode, fill func(io.Writer) error) (*os.File, error) {
	old, err := os.Stat(path)
	if err == nil && !old.Mode().IsRegular() {
		return fillInPlace(path, fill)
	}
	target := resolve(path)
	const nameLetters = 12
	draft, err := os.OpenFile(filepath.Join(filepath.Dir(target), ".hilctl-"+rand.Text()[:nameLetters]), os.O_WRONLY|os.O_CREATE|os.O_EXCL, permissions)
	if err != nil {
		return nil, cannotWrite(path, err)
	}
	if old != nil && old.Size() > 0 {
		_ = draft.Chmod(old.Mode().Perm()) // not every file system has permissions
	}
	lock(draft)
	if err = fill(draft); err == nil {
		err = draft.Sync()
	}
	if err == nil {
		draft, err = rename(draft, target)
	}
	if err != nil {
		_, _ = draft.Close(), os.Remove(draft.Name()) // the first error says what matters
		if failed, ok := errors.AsType[*fs.PathError](err); !ok || failed.Path != draft.Name() {
			return nil, err
		}
		return nil, cannotWrite(path, err)
	}
	return draft, nil
}

func fillInPlace(path string, fill func(io.Writer) error) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return nil, cannotWrite(path, err)
	}
	if err := fill(file); err != nil {
		return nil, errors.Join(cannotWrite(path, err), file.Close())
	}
	return file, nil
}

// cannotWrite names the user's path, and not that of a draft.
func cannotWrite(path string, err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err
	}
	if IsFull(err) {
		return fmt.Errorf("cannot write %s (%w): make room on its disk", path, err)
	}
	return fmt.Errorf("cannot write %s (%w): choose a path in a folder that exists and is writable", path, err)
}
