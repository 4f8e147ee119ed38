package emulate

import (
	"time"

	"golang.org/x/sys/unix"
)

// waker ends the server's wait.
type waker struct{ fd int }

func newWaker() (*waker, error) {
	fd, err := unix.Eventfd(0, unix.EFD_CLOEXEC)
	return &waker{fd}, err
}

func (w *waker) wake()        { _, _ = unix.Write(w.fd, []byte{1, 0, 0, 0, 0, 0, 0, 0}) }
func (w *waker) close() error { return unix.Close(w.fd) }

// serve answers all radios from one goroutine. On terminals it allocates
// nothing, so that it disturbs a slot loop in the same process as little as it can.
func (s *Server) serve() {
	defer close(s.done)
	watch := make([]unix.PollFd, 1+len(s.endpoints))
	watch[0] = unix.PollFd{Fd: int32(s.waker.fd), Events: unix.POLLIN}
	request, reply := make([]byte, 4096), make([]byte, 0, 64<<10)
	for watch[0].Revents == 0 {
		for radio, e := range s.endpoints {
			plugged, draining := s.emulator.Port(radio)
			e.plug(plugged)
			if watch[1+radio] = (unix.PollFd{Fd: -1, Events: unix.POLLIN}); draining {
				watch[1+radio].Fd = int32(e.descriptor())
			}
		}
		// Grants run by the emulator's clock, which catches up whenever it is
		// told the time. The timeout only keeps that from being ages apart.
		timeout := unix.NsecToTimespec(int64(min(max(s.emulator.NextChange()-s.Now(), 0), time.Second)))
		_, _ = unix.Ppoll(watch, &timeout, nil)
		s.emulator.Advance(s.Now())
		for radio, e := range s.endpoints {
			if watch[1+radio].Revents != 0 {
				data := e.read(request)
				s.emulator.Write(radio, s.Now(), data)
			} else if len(s.faults) == 0 {
				continue
			}
			if reply = s.emulator.Read(radio, s.Now(), reply[:0]); len(reply) > 0 {
				e.write(reply)
			}
		}
	}
}
