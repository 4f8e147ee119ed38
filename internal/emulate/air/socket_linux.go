package air

import (
	"errors"
	"io"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// socketBytes, which the kernel doubles, is the part of a device's receive buffer that lies in the socket.
	socketBytes = 64 << 10
	socketFlags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
)

// socket is where modules connect. It bypasses Go's poller, since one goroutine
// must know that it has read every connection dry before it lets time pass.
type socket struct {
	folder folder
	path   string
	ready  [1]unix.PollFd
}

func listen(name string) (*socket, error) {
	folder, err := claimFolder(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_SEQPACKET|socketFlags, 0)
	if err != nil {
		return nil, errors.Join(err, folder.remove())
	}
	s := &socket{folder: folder, path: folder.socket(), ready: [1]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}}
	if err = unix.Bind(fd, &unix.SockaddrUnix{Name: s.path}); err == nil {
		err = unix.Listen(fd, maxCallers)
	}
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

// accept returns a new connection, or nil.
func (s *socket) accept() port {
	// Asking first spares the allocation in Accept4.
	if n, _ := unix.Poll(s.ready[:], 0); n <= 0 {
		return nil
	}
	fd, _, err := unix.Accept4(int(s.ready[0].Fd), socketFlags)
	if err != nil {
		return nil
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, socketBytes) // any size works
	return connection(fd)
}

func (s *socket) close() error {
	return errors.Join(unix.Close(int(s.ready[0].Fd)), s.folder.remove())
}

type connection int

func (c connection) read(into []byte) ([]byte, error) {
	n, err := unix.Read(int(c), into)
	// A modem that dies with statuses unread leaves this error once, ahead of its last packets.
	if errors.Is(err, unix.ECONNRESET) {
		n, err = unix.Read(int(c), into)
	}
	switch {
	case errors.Is(err, unix.EAGAIN):
		return nil, errWait
	case err != nil || n == 0:
		return nil, io.EOF
	}
	return into[:n], nil
}

func (c connection) write(packet []byte) error {
	err := unix.Sendto(int(c), packet, unix.MSG_NOSIGNAL, nil)
	if errors.Is(err, unix.EAGAIN) {
		return errWait
	}
	return err
}

func (c connection) abandoned() bool {
	state := [1]unix.PollFd{{Fd: int32(c)}}
	_, _ = unix.Poll(state[:], 0) // a failure leaves no events
	return state[0].Revents&unix.POLLHUP != 0
}

func (c connection) close() { _ = unix.Close(int(c)) }

// sleep is finer than Go's timers, which may add a millisecond.
func sleep(pause time.Duration) {
	if pause > 0 {
		length := unix.NsecToTimespec(int64(pause))
		_ = unix.Nanosleep(&length, nil) // waking early does no harm
	}
}
