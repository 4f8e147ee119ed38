package hw

import (
	"fmt"
	"net"

	"golang.org/x/sys/unix"
)

// socketPort is a socket that keeps frames whole. It is kept out of Go's
// poller, whose wake-ups would compete with the slot loop.
type socketPort struct{ fd int }

const socketFlags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC

func openUDP(a Address) (Port, error) {
	target, err := net.ResolveUDPAddr("udp", a.Target)
	if err != nil {
		return nil, fmt.Errorf("%v %w (%w): check the host's name", a, ErrMissing, err)
	}
	family, address := unix.AF_INET6, unix.Sockaddr(&unix.SockaddrInet6{Port: target.Port, Addr: [16]byte(target.IP.To16())})
	if ip := target.IP.To4(); ip != nil {
		family, address = unix.AF_INET, &unix.SockaddrInet4{Port: target.Port, Addr: [4]byte(ip)}
	} else if zone, err := net.InterfaceByName(target.Zone); err == nil {
		address = &unix.SockaddrInet6{Port: target.Port, Addr: [16]byte(target.IP), ZoneId: uint32(zone.Index)}
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|socketFlags, 0)
	if err != nil {
		return nil, fmt.Errorf("%v cannot be opened: %w", a, err)
	}
	// A connected socket hears only the radio.
	if err := unix.Connect(fd, address); err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("%v %w (%w): check that the network is up and has a route to it", a, ErrMissing, err)
	}
	return socketPort{fd}, nil
}

// passing reports an error that costs one frame at most. A refusal only means that nothing listens yet.
func passing(err error) bool {
	return err == unix.EAGAIN || err == unix.EINTR || err == unix.ECONNREFUSED || err == unix.EHOSTUNREACH || err == unix.ENOBUFS
}

func (p socketPort) Read(into []byte) (int, error) {
	n, err := unix.Read(p.fd, into)
	if err != nil && !passing(err) {
		return 0, errGone
	}
	return max(n, 0), nil
}

func (p socketPort) Write(data []byte) (int, error) {
	n, err := unix.Write(p.fd, data)
	if err != nil && !passing(err) {
		return 0, errGone
	}
	return max(n, 0), nil
}

func (p socketPort) Descriptor() int { return p.fd }
func (p socketPort) Close() error    { return unix.Close(p.fd) }
