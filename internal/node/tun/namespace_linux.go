package tun

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A named namespace is one that is mounted on an empty file in the folder of `ip netns`.
// The namespace and the file each bear a mark before the name shows them, so that a run may be
// killed at any point. A live run also locks both, and the kernel unlocks them when it dies.
const (
	folder     = "/run/netns"
	folderMode = 0o755
	// mark is the alias of lo. It dies with the namespace, so a later one of that name lacks it.
	mark = "made by hilctl"
	// mountPointMode marks the file by the sticky bit, which means nothing else on a file.
	mountPointMode = fs.ModeSticky | 0o400
)

// fallbackTunnels appear in every namespace once their modules are loaded.
var fallbackTunnels = []string{"tunl0", "sit0", "gre0", "gretap0", "erspan0", "ip_vti0", "ip6_vti0", "ip6tnl0", "ip6gre0"}

var errOtherRun = fmt.Errorf("the namespace is %w by another node or run: stop that, or name another namespace", ErrTaken)

type namespace struct {
	handle *os.File
	// path is set if the name is ours to remove.
	path string
	// mountPoint is locked against a run that does not see our mounts, as in a container.
	mountPoint *os.File
}

func openNamespace(config Config) (_ *namespace, err error) {
	n := &namespace{}
	switch {
	case config.Unnamed:
		n.handle, err = newNamespace()
	case config.Namespace == "":
		n.handle, err = currentNamespace()
	default:
		err = withFolder(func() error { return n.open(filepath.Join(folder, config.Namespace)) })
	}
	if err != nil {
		n.letGo()
		return nil, err
	}
	return n, nil
}

// withFolder runs work while no other run makes or removes a name.
func withFolder(work func() error) error {
	if err := os.MkdirAll(folder, folderMode); err != nil {
		return err
	}
	names, err := os.Open(folder)
	if err != nil {
		return err
	}
	defer unlockAndClose(names)
	if !eventually(func() bool { return lock(names) }) {
		return fmt.Errorf("%s is %w: end the program that locks it, which `lslocks` shows", folder, ErrTaken)
	}
	return work()
}

func (n *namespace) open(path string) error {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		file, err = os.OpenFile(path, os.O_RDONLY|os.O_CREATE|os.O_EXCL, mountPointMode)
	}
	if err != nil {
		return err
	}
	if kind, err := unix.IoctlRetInt(int(file.Fd()), unix.NS_GET_NSTYPE); err == nil && kind == unix.CLONE_NEWNET {
		n.handle = file
		return n.adopt(path)
	}
	n.mountPoint = file
	if info, err := file.Stat(); err != nil || info.Mode()&(fs.ModeType|fs.ModeSticky) != fs.ModeSticky {
		return fmt.Errorf("%s is %w, but is no namespace: name another, or remove it with `sudo ip netns delete %s`",
			path, ErrTaken, filepath.Base(path))
	}
	if !lock(file) {
		return errOtherRun
	}
	if err := n.create(path); err != nil {
		_ = os.Remove(path) // If it stays, it is marked.
		return err
	}
	n.path = path
	return nil
}

// adopt takes over a namespace that a dead run left. The user's own is only used.
func (n *namespace) adopt(path string) error {
	links, err := n.links()
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(links, func(l netlink.Link) bool { return l.Attrs().Index == loopbackIndex && l.Attrs().Alias == mark }) {
		return nil
	}
	if !lock(n.handle) {
		return errOtherRun
	}
	n.path = path
	return nil
}

func (n *namespace) create(path string) (err error) {
	if n.handle, err = newNamespace(); err != nil {
		return err
	}
	if !lock(n.handle) {
		return errOtherRun
	}
	if err := shareFolder(); err != nil {
		return fmt.Errorf("sharing %s: %w", folder, err)
	}
	if err := unix.Mount(fmt.Sprintf("/proc/self/fd/%d", n.handle.Fd()), path, "", unix.MS_BIND, ""); err != nil {
		return fmt.Errorf("mounting %s: %w", path, err)
	}
	return nil
}

// shareFolder makes the folder a shared mount. Otherwise the first `ip netns add` would do so,
// and bury our mount where it could not be removed.
func shareFolder() error {
	share := func() error { return unix.Mount("", folder, "", unix.MS_SHARED|unix.MS_REC, "") }
	if err := share(); !errors.Is(err, unix.EINVAL) {
		return err
	}
	if err := unix.Mount(folder, folder, "", unix.MS_BIND|unix.MS_REC, ""); err != nil {
		return err
	}
	return share()
}

func (n *namespace) links() (links []netlink.Link, err error) {
	err = inside(n.handle, func() error {
		links, err = whole(netlink.LinkList)
		return err
	})
	return links, err
}

// close removes a name that is ours, unless the namespace has an interface besides lo and the given
// one. Programs that still run in it go on, and the kernel frees it after the last.
func (n *namespace) close(ownIndex int) error {
	defer n.letGo()
	if n.path == "" {
		return nil
	}
	err := withFolder(func() error {
		// The user may have deleted ours, and made another of that name.
		if !isAt(n.handle, n.path) {
			return nil
		}
		links, err := n.links()
		if err != nil || slices.ContainsFunc(links, func(l netlink.Link) bool { return isUsers(l.Attrs(), ownIndex) }) {
			return err
		}
		if err := unix.Unmount(n.path, unix.MNT_DETACH); err != nil {
			return err
		}
		return os.Remove(n.path)
	})
	if err != nil {
		return fmt.Errorf("namespace %[1]s is left behind (%[2]w): remove it with `sudo ip netns delete %[1]s`", filepath.Base(n.path), err)
	}
	return nil
}

func isUsers(link *netlink.LinkAttrs, ownIndex int) bool {
	return link.Index != loopbackIndex && link.Index != ownIndex && !slices.Contains(fallbackTunnels, link.Name)
}

func (n *namespace) letGo() {
	for _, file := range []*os.File{n.handle, n.mountPoint} {
		if file != nil {
			unlockAndClose(file)
		}
	}
}

func lock(file *os.File) bool { return unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB) == nil }

// unlockAndClose does not leave the lock to a copy of the descriptor, such as Do's.
func unlockAndClose(file *os.File) {
	_ = unix.Flock(int(file.Fd()), unix.LOCK_UN)
	_ = file.Close()
}
