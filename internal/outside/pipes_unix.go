//go:build unix

package outside

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// pipes are plain descriptors that never block. Go's own would wake up to a millisecond late, and allocate on each timeout.
type pipes struct {
	from, to int
	watched  [1]unix.PollFd
}

func newPipes(from, to int) (*pipes, error) {
	return &pipes{from: from, to: to}, errors.Join(unix.SetNonblock(from, true), unix.SetNonblock(to, true))
}

// ownPipes takes over standard input and output.
func ownPipes() (*pipes, error) {
	for _, file := range []*os.File{os.Stdin, os.Stdout} {
		if info, err := file.Stat(); err != nil || info.Mode()&(os.ModeNamedPipe|os.ModeSocket) == 0 {
			return nil, fmt.Errorf("- stands for a program that starts hilctl with pipes, and %s is none: give the program's command", file.Name())
		}
	}
	return newPipes(unix.Stdin, unix.Stdout)
}

func (p *pipes) read(into []byte) (int, error) {
	n, err := unix.Read(p.from, into)
	if n == 0 {
		return 0, ErrGone
	}
	return moved(n, err)
}

func (p *pipes) write(data []byte) (int, error) { return moved(unix.Write(p.to, data)) }

func moved(n int, err error) (int, error) {
	switch err {
	case nil:
		return n, nil
	case unix.EAGAIN, unix.EINTR:
		return 0, nil
	}
	return 0, ErrGone
}

func (p *pipes) awaitData(timeout time.Duration) { p.await(p.from, unix.POLLIN, timeout) }
func (p *pipes) awaitRoom(timeout time.Duration) { p.await(p.to, unix.POLLOUT, timeout) }

// await may return early, on a signal.
func (p *pipes) await(descriptor int, event int16, timeout time.Duration) {
	if timeout > 0 {
		p.watched[0] = unix.PollFd{Fd: int32(descriptor), Events: event}
		poll(p.watched[:], timeout)
	}
}
