package hw

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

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
		return nil, notReady(fmt.Errorf("%v cannot be opened: %w", a, err))
	}
	// A connected socket hears only the radio.
	if err := unix.Connect(fd, address); err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("%v %w (%w): check that the network is up and has a route to it", a, ErrMissing, err)
	}
	lock, err := lockPeer(a, fd)
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return udpPort{socketPort{fd}, lock}, nil
}

// udpPort keeps its radio from every other run on this machine.
type udpPort struct {
	socketPort
	lock int
}

func (p udpPort) Close() error { return errors.Join(p.socketPort.Close(), unix.Close(p.lock)) }

// lockPeer binds an abstract socket that is named after the radio's address as the kernel has it, however it
// was spelt. Every user sees that name, it needs no disk, and it is free again the moment that its process ends.
func lockPeer(a Address, fd int) (lock int, err error) {
	peer, err := unix.Getpeername(fd)
	if err == nil {
		lock, err = unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	}
	if err != nil {
		return 0, notReady(fmt.Errorf("%v cannot be opened: %w", a, err))
	}
	name := "@hilctl/udp/"
	switch peer := peer.(type) {
	case *unix.SockaddrInet4:
		name += netip.AddrPortFrom(netip.AddrFrom4(peer.Addr), uint16(peer.Port)).String()
	case *unix.SockaddrInet6:
		name += fmt.Sprint(netip.AddrPortFrom(netip.AddrFrom16(peer.Addr), uint16(peer.Port)), "%", peer.ZoneId)
	}
	if err := unix.Bind(lock, &unix.SockaddrUnix{Name: name}); err != nil {
		_ = unix.Close(lock)
		return 0, fmt.Errorf("%v %w: another hilctl on this machine drives it, so stop that one first", a, ErrBusy)
	}
	return lock, nil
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
