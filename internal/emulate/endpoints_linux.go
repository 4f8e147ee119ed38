package emulate

import (
	"errors"
	"fmt"
	"net/netip"
	"os"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

type terminal struct {
	// link, if set, is a path that leads to the terminal, which has a new name each time that it is plugged in.
	link string
	fd   int
	// The host's end is held open too, or ours would hang up between two runs.
	ours, hosts *os.File
}

func openTerminal(link string) (endpoint, error) {
	t := &terminal{link: link}
	return t, t.open()
}

func (t *terminal) open() (err error) {
	if t.ours, t.hosts, err = pty.Open(); err != nil {
		return err
	}
	t.fd = int(t.ours.Fd())
	_, err = term.MakeRaw(int(t.hosts.Fd()))
	if err = errors.Join(err, unix.SetNonblock(t.fd, true)); err == nil && t.link != "" {
		err = os.Symlink(t.hosts.Name(), t.link)
	}
	if err != nil {
		return errors.Join(err, t.close())
	}
	return nil
}

func (t *terminal) address() string {
	if t.link != "" {
		return "serial://" + t.link
	}
	return "serial://" + t.hosts.Name()
}

func (t *terminal) descriptor() int { return t.fd }

// plug leaves a terminal that fails to open unplugged, and the next call tries again.
func (t *terminal) plug(in bool) {
	if in && t.fd < 0 {
		_ = t.open()
	} else if !in {
		_ = t.close()
	}
}

func (t *terminal) read(into []byte) []byte {
	n, _ := unix.Read(t.fd, into)
	return into[:max(n, 0)]
}

func (t *terminal) write(data []byte) { _, _ = unix.Write(t.fd, data) }

func (t *terminal) close() error {
	if t.fd < 0 {
		return nil
	}
	if t.fd = -1; t.link != "" {
		_ = os.Remove(t.link) // it is missing if opening failed
	}
	return errors.Join(t.ours.Close(), t.hosts.Close())
}

// socket answers whoever wrote last.
type socket struct {
	fd    int
	bound netip.AddrPort
	peer  unix.Sockaddr
}

func openUDP(host string) (endpoint, error) {
	ip, err := netip.ParseAddr(host)
	if err != nil || ip.IsUnspecified() {
		return nil, fmt.Errorf("%q is not an address that a host could write to: give one of this machine's own, like 127.0.0.1", host)
	}
	family, address := unix.AF_INET6, unix.Sockaddr(&unix.SockaddrInet6{Addr: ip.As16()})
	if ip.Is4() {
		family, address = unix.AF_INET, &unix.SockaddrInet4{Addr: ip.As4()}
	}
	s := &socket{}
	if s.fd, err = unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0); err != nil {
		return nil, err
	}
	if err = unix.Bind(s.fd, address); err == nil {
		address, err = unix.Getsockname(s.fd)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w: give one of this machine's own addresses", host, err), s.close())
	}
	switch address := address.(type) {
	case *unix.SockaddrInet4:
		s.bound = netip.AddrPortFrom(ip, uint16(address.Port))
	case *unix.SockaddrInet6:
		s.bound = netip.AddrPortFrom(ip, uint16(address.Port))
	}
	return s, nil
}

func (s *socket) address() string { return "udp://" + s.bound.String() }
func (s *socket) descriptor() int { return s.fd }
func (s *socket) plug(bool)       {}
func (s *socket) close() error    { return unix.Close(s.fd) }

func (s *socket) read(into []byte) []byte {
	n, peer, err := unix.Recvfrom(s.fd, into, 0)
	if err != nil {
		return nil
	}
	s.peer = peer
	return into[:n]
}

func (s *socket) write(data []byte) {
	if s.peer != nil {
		_ = unix.Sendto(s.fd, data, 0, s.peer)
	}
}
