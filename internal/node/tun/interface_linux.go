package tun

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const devicePath = "/dev/net/tun"

// Interface is an open TUN interface. The kernel removes it when the process
// ends, however it ends. Its methods may be called from any goroutine.
type Interface struct {
	name      string
	namespace *namespace
	kernel    *netlink.Handle // speaks to the namespace from any thread
	index     int
	file      *os.File
	fd        int   // the file's
	drops     int64 // under asking

	asking sync.Mutex   // keeps Close from a question to the kernel, without holding up Write
	mutex  sync.RWMutex // keeps Close from a descriptor that is in use
	closed bool         // changes under both
}

// Open makes an interface, which is up and has its addresses on return.
func Open(config Config) (*Interface, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	namespace, err := openNamespace(config)
	if err != nil {
		return nil, explain(err, config)
	}
	i := &Interface{name: config.Name, namespace: namespace}
	if err := inside(namespace.handle, func() error { return i.create(config) }); err != nil {
		return nil, errors.Join(explain(err, config), i.release())
	}
	return i, nil
}

// create runs inside the namespace.
func (i *Interface) create(config Config) (err error) {
	if i.kernel, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		return fmt.Errorf("opening netlink: %w", err)
	}
	if i.fd, err = attach(config.Name); err != nil {
		return err
	}
	// Go's poller must not see the descriptor before it has an interface, or it is never woken.
	i.file = os.NewFile(uintptr(i.fd), devicePath)
	link, err := i.kernel.LinkByName(config.Name)
	if err != nil {
		return err
	}
	i.index = link.Attrs().Index
	if err := checkSubnets(i.kernel, config.Addresses); err != nil {
		return err
	}
	return configure(i.kernel, link, config)
}

// attach returns the descriptor of a new interface.
func attach(name string) (int, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return 0, err
	}
	fd, err := unix.Open(devicePath, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENODEV) {
		return 0, errNoDevice
	} else if err != nil {
		return 0, &os.PathError{Op: "open", Path: devicePath, Err: err}
	}
	// Without IFF_TUN_EXCL, the kernel would attach us to a persistent interface of that name.
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI | unix.IFF_TUN_EXCL)
	if err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err == nil {
		return fd, nil
	}
	_ = unix.Close(fd)
	if errors.Is(err, unix.EBUSY) {
		return 0, fmt.Errorf("its name is %w: stop the run that has it, or name the node's interface otherwise", ErrTaken)
	}
	return 0, err
}

// Read waits for one IP packet, and cuts off what does not fit. After Close it returns os.ErrClosed.
func (i *Interface) Read(packet []byte) (int, error) {
	size, err := i.file.Read(packet)
	switch {
	case err == nil:
		return size, nil
	case errors.Is(err, os.ErrClosed):
		return 0, os.ErrClosed
	}
	return 0, fmt.Errorf("interface %s is gone (%w): start the run again", i.name, err)
}

// Write hands one IP packet to the kernel, and never waits. An error means that the packet
// was dropped: it is not IP, the interface is down, or it is closed (os.ErrClosed).
func (i *Interface) Write(packet []byte) error {
	i.mutex.RLock()
	defer i.mutex.RUnlock()
	if i.closed {
		return os.ErrClosed
	}
	// The file's own Write would allocate an error for each bad packet from the air.
	_, err := unix.Write(i.fd, packet)
	return err
}

// KernelDrops counts the packets that the kernel dropped because Read came too late.
// It asks the kernel, so it is not for the slot's path. After Close it keeps the last count.
func (i *Interface) KernelDrops() int64 {
	i.asking.Lock()
	defer i.asking.Unlock()
	if !i.closed {
		i.countDrops()
	}
	return i.drops
}

func (i *Interface) countDrops() {
	if link, err := i.kernel.LinkByIndex(i.index); err == nil && link.Attrs().Statistics != nil {
		i.drops = int64(link.Attrs().Statistics.TxDropped)
	}
}

// Do runs work inside the interface's namespace. Sockets that work makes and programs that it
// starts stay there. Goroutines that it starts are outside, and so is a dial by host name.
func (i *Interface) Do(work func() error) error {
	handle, err := i.borrowNamespace()
	if err != nil {
		return err
	}
	defer handle.Close() //nolint:errcheck // It was only read.
	return inside(handle, work)
}

// borrowNamespace returns a handle that outlives Close, so that work need not hold Close up.
func (i *Interface) borrowNamespace() (*os.File, error) {
	i.mutex.RLock()
	defer i.mutex.RUnlock()
	if i.closed {
		return nil, os.ErrClosed
	}
	fd, err := unix.FcntlInt(i.namespace.handle.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), i.namespace.handle.Name()), nil
}

// Close removes the interface, and the namespace if a run made it. A namespace that has been
// given another interface stays, since that would go with it. A second Close does nothing.
func (i *Interface) Close() error {
	i.asking.Lock()
	defer i.asking.Unlock()
	if i.closed {
		return nil
	}
	i.mutex.Lock()
	i.closed = true
	i.mutex.Unlock()
	i.countDrops()
	return i.release()
}

func (i *Interface) release() (err error) {
	if i.file != nil {
		err = i.file.Close()
	}
	if i.kernel != nil {
		i.kernel.Close()
	}
	return errors.Join(err, i.namespace.close(i.index))
}
