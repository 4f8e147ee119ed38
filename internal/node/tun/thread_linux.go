package tun

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const (
	loopbackIndex   = 1
	threadNamespace = "/proc/thread-self/ns/net"
)

// Private runs work in a new namespace that has only lo, and that vanishes once nothing uses it.
// To an Open by work, that is the caller's own. Goroutines that work starts are outside it.
func Private(work func() error) error {
	handle, err := newNamespace()
	if err != nil {
		return explain(err, Config{Unnamed: true})
	}
	defer handle.Close() //nolint:errcheck // It was only read.
	return inside(handle, work)
}

// currentNamespace opens the namespace of the calling thread.
func currentNamespace() (*os.File, error) { return os.Open(threadNamespace) }

// newNamespace makes one with lo up, and marked as ours.
func newNamespace() (handle *os.File, err error) {
	err = away(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() error {
		loopback := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: loopbackIndex}}
		if err := netlink.LinkSetAlias(loopback, mark); err != nil {
			return err
		}
		if err := netlink.LinkSetUp(loopback); err != nil {
			return err
		}
		handle, err = currentNamespace()
		return err
	})
	return handle, err
}

// inside runs work in a namespace. It needs no privilege if the caller is there already.
func inside(namespace *os.File, work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if isAt(namespace, threadNamespace) {
		return work()
	}
	return away(func() error { return enter(namespace) }, work)
}

// away runs work on the caller's thread after leave has moved it, and then brings the thread back.
func away(leave, work func() error) (err error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := currentNamespace()
	if err != nil {
		return err
	}
	defer home.Close() //nolint:errcheck // It was only read.
	// In a user namespace, a thread may be free to leave and not to return.
	if err := enter(home); err != nil {
		return err
	}
	if err := leave(); err != nil {
		return err
	}
	defer func() {
		if failure := enter(home); failure != nil {
			runtime.LockOSThread() // No other goroutine may ever get this thread.
			err = errors.Join(err, fmt.Errorf("returning from a namespace: %w", failure))
		}
	}()
	return work()
}

func enter(namespace *os.File) error { return netns.Set(netns.NsHandle(namespace.Fd())) }

// isAt reports whether a path leads to an open file.
func isAt(file *os.File, path string) bool {
	open, err := file.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(path)
	return err == nil && os.SameFile(open, named)
}
