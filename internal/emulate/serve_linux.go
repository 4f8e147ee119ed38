package emulate

import (
	"errors"
	"os"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// endpoint is the radio's end of a port.
type endpoint struct {
	address string
	fd      int
	// The host's end is held open too, or ours would hang up between two runs.
	ours, hosts *os.File
}

func openPseudoTerminal() (*endpoint, error) {
	ours, hosts, err := pty.Open()
	if err != nil {
		return nil, err
	}
	e := &endpoint{address: "serial://" + hosts.Name(), fd: int(ours.Fd()), ours: ours, hosts: hosts}
	_, err = term.MakeRaw(int(hosts.Fd()))
	if err = errors.Join(err, unix.SetNonblock(e.fd, true)); err != nil {
		return nil, errors.Join(err, e.close())
	}
	return e, nil
}

func (e *endpoint) close() error { return errors.Join(e.ours.Close(), e.hosts.Close()) }

// waker ends the server's wait.
type waker struct{ fd int }

func newWaker() (*waker, error) {
	fd, err := unix.Eventfd(0, unix.EFD_CLOEXEC)
	return &waker{fd}, err
}

func (w *waker) wake()        { _, _ = unix.Write(w.fd, []byte{1, 0, 0, 0, 0, 0, 0, 0}) }
func (w *waker) close() error { return unix.Close(w.fd) }

// serve answers all radios from one goroutine, and allocates nothing, so that
// it disturbs a slot loop in the same process as little as it can.
func (s *Server) serve() {
	defer close(s.done)
	watch := []unix.PollFd{{Fd: int32(s.waker.fd), Events: unix.POLLIN}}
	for _, e := range s.endpoints {
		watch = append(watch, unix.PollFd{Fd: int32(e.fd), Events: unix.POLLIN})
	}
	request, reply := make([]byte, 4096), make([]byte, 0, 64<<10)
	for watch[0].Revents == 0 {
		// Grants run by the emulator's clock, which catches up whenever it is
		// told the time. The timeout only keeps that from being ages apart.
		timeout := unix.Timespec{Sec: 1}
		_, _ = unix.Ppoll(watch, &timeout, nil)
		s.emulator.Advance(time.Since(s.started))
		for radio, e := range s.endpoints {
			if watch[1+radio].Revents == 0 {
				continue
			}
			n, _ := unix.Read(e.fd, request)
			if reply = s.emulator.Receive(radio, time.Since(s.started), request[:max(n, 0)], reply[:0]); len(reply) > 0 {
				_, _ = unix.Write(e.fd, reply) // like a UART, it loses what the host does not read
			}
		}
	}
}
