package air

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"hilctl/internal/outfile"
)

const (
	// longestTemp leaves room for the folder and the socket within the 107 bytes of a socket's path.
	longestTemp = 70
	digestBytes = 8
	folderMode  = 0o700
	socketName  = "air"
)

// folder holds an air's socket. Its lock is the kernel's, so what a crash leaves is free at once.
type folder struct{ locked *os.File }

// folderOf is the same for a user and a name. With no name it is new.
func folderOf(name string) string {
	temp := os.TempDir()
	if len(temp) > longestTemp || !filepath.IsAbs(temp) || strings.ContainsAny(temp, ",=") {
		temp = "/tmp"
	}
	if name == "" {
		name = rand.Text()
	}
	digest := sha256.Sum256(fmt.Appendf(nil, "%d %s", os.Geteuid(), name))
	return filepath.Join(temp, fmt.Sprintf("hilctl-air-%x", digest[:digestBytes]))
}

// CheckUnused returns outfile.ErrInUse while an air of that name is served.
func CheckUnused(name string) error {
	f, err := lockFolder(folderOf(name), name)
	if err == nil {
		return f.locked.Close()
	} else if errors.Is(err, outfile.ErrInUse) {
		return err
	}
	return nil // Start tells of any other trouble
}

// claimFolder returns one that has no socket.
func claimFolder(name string) (folder, error) {
	path := folderOf(name)
	if err := os.Mkdir(path, folderMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return folder{}, err
	}
	f, err := lockFolder(path, name)
	if err != nil {
		return folder{}, err
	}
	if err := f.removeSocket(); err != nil {
		return folder{}, errors.Join(err, f.locked.Close())
	}
	return f, nil
}

// lockFolder trusts nothing at the path, which anyone could have guessed.
func lockFolder(path, name string) (folder, error) {
	const cure = "remove it, or set TMPDIR to another folder"
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return folder{}, fmt.Errorf("%w: %s", err, cure)
	}
	var opened, named unix.Stat_t
	switch fd := int(file.Fd()); {
	case unix.Fstat(fd, &opened) != nil || int(opened.Uid) != os.Geteuid() || fs.FileMode(opened.Mode).Perm() != folderMode:
		err = fmt.Errorf("%s is not this user's alone: %s", path, cure)
	// An air that is ending may have removed it since it was opened.
	case unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) != nil || unix.Lstat(path, &named) != nil || named.Ino != opened.Ino:
		err = fmt.Errorf("%s %w: stop that emulate, or choose another name", name, outfile.ErrInUse)
	default:
		return folder{file}, nil
	}
	return folder{}, errors.Join(err, file.Close())
}

func (f folder) socket() string { return filepath.Join(f.locked.Name(), socketName) }

func (f folder) removeSocket() error {
	if err := os.Remove(f.socket()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (f folder) remove() error { return errors.Join(os.RemoveAll(f.locked.Name()), f.locked.Close()) }
