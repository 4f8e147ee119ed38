package rakmodule

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// terminal is the module's port as a pseudo-terminal. The air's lock guards it.
type terminal struct {
	module *Module
	// link leads to the terminal, which has a new name each time that it is plugged in.
	link string
	// The host's end is held open too, or ours would hang up between two clients. Both are nil while it is unplugged.
	ours, hosts *os.File
	descriptor  int
	readers     sync.WaitGroup
	failure     error
}

// ServePTY serves the module on a pseudo-terminal until the context ends, and wait returns once all is cleared away.
// The path is a symbolic link, which is missing while the module is unplugged.
func (m *Module) ServePTY(ctx context.Context) (path string, wait func() error, err error) {
	folder, err := os.MkdirTemp("", "hilctl-rak3172-")
	if err != nil {
		return "", nil, fmt.Errorf("there is no place for the emulated port: %w: set TMPDIR to a folder that can be written", err)
	}
	t := &terminal{module: m, link: filepath.Join(folder, "tty")}
	if err := t.attach(); err != nil {
		return "", nil, errors.Join(err, os.Remove(folder))
	}
	ended := make(chan struct{})
	var failure error
	context.AfterFunc(ctx, func() {
		failure = errors.Join(t.detach(), os.Remove(folder))
		close(ended)
	})
	return t.link, func() error {
		<-ended
		return failure
	}, nil
}

func (t *terminal) attach() error {
	m := t.module
	m.antenna.Lock()
	defer m.antenna.Unlock()
	if m.host != nil {
		return errInUse
	}
	t.plug(!m.suffers(Unplugged))
	if t.failure == nil {
		m.host = t
	}
	return t.failure
}

func (t *terminal) detach() error {
	t.module.antenna.Lock()
	t.plug(false)
	t.module.host = nil
	t.module.antenna.Unlock()
	t.readers.Wait()
	return t.failure
}

func (t *terminal) plug(in bool) {
	switch {
	case in && t.ours == nil:
		if err := t.open(); err != nil {
			t.failure = fmt.Errorf("no pseudo-terminal could be made: %w", err)
		}
	case !in && t.ours != nil:
		_ = os.Remove(t.link) // nothing is lost if it is gone already
		t.failure = errors.Join(t.failure, t.ours.Close(), t.hosts.Close())
		t.ours, t.hosts = nil, nil
	}
}

func (t *terminal) open() error {
	blocking, hosts, err := pty.Open()
	if err != nil {
		return err
	}
	// Only a file that is made from a non-blocking descriptor lets Close interrupt Read.
	descriptor, err := unix.FcntlInt(blocking.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	_ = blocking.Close() // its copy lives on
	if err != nil {
		return errors.Join(err, hosts.Close())
	}
	_, err = term.MakeRaw(int(hosts.Fd()))
	err = errors.Join(err, unix.SetNonblock(descriptor, true))
	ours := os.NewFile(uintptr(descriptor), t.link)
	if err == nil {
		err = os.Symlink(hosts.Name(), t.link)
	}
	if err != nil {
		return errors.Join(err, ours.Close(), hosts.Close())
	}
	t.ours, t.hosts, t.descriptor = ours, hosts, descriptor
	t.readers.Go(func() { t.carryInput(ours) })
	return nil
}

// carryInput drops what a flooding client writes beyond the wire's backlog.
func (t *terminal) carryInput(ours *os.File) {
	m, data := t.module, make([]byte, wireBacklog)
	for {
		n, err := ours.Read(data)
		if err != nil {
			return
		}
		m.antenna.Lock()
		if t.ours == ours {
			m.fromHost.send(data[:n])
		}
		m.antenna.Unlock()
	}
}

func (t *terminal) deliver(data []byte) {
	if t.ours != nil {
		_, _ = unix.Write(t.descriptor, data) // what a client leaves no room for is lost, as on a UART
	}
}
