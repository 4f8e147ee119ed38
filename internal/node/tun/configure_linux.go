package tun

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// noLinkLocal is IN6_ADDR_GEN_MODE_NONE. With no such address, no router is solicited.
	noLinkLocal = 1
	// patience bounds a wait for the kernel or for another run, which is asked again at each pause.
	patience = 5 * time.Second
	pause    = time.Millisecond
)

// configure brings a new interface up.
func configure(kernel *netlink.Handle, link netlink.Link, config Config) error {
	if err := silence(kernel, link, config.mtu()); err != nil {
		return err
	}
	// Like IPv4's, its IPv6 addresses should outlast `ip link set down`. A container may forbid this, and lose only that.
	_ = os.WriteFile("/proc/sys/net/ipv6/conf/"+config.Name+"/keep_addr_on_down", []byte("1"), 0)
	// Packets should wait in the node's own queue, where they are counted.
	root := netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT}
	if err := kernel.QdiscReplace(&netlink.GenericQdisc{QdiscAttrs: root, QdiscType: "noqueue"}); err != nil && !errors.Is(err, unix.EOPNOTSUPP) {
		return fmt.Errorf("removing its qdisc: %w", err)
	}
	if err := kernel.LinkSetUp(link); err != nil {
		return fmt.Errorf("bringing it up: %w", err)
	}
	for _, prefix := range config.Addresses {
		if err := addAddress(kernel, link, prefix); err != nil {
			return err
		}
	}
	return nil
}

// silence sets the MTU, and keeps the kernel from sending packets of its own, which cost airtime.
func silence(kernel *netlink.Handle, link netlink.Link, mtu int) error {
	if err := kernel.LinkSetMulticastOff(link); err != nil {
		return fmt.Errorf("turning multicast off: %w", err)
	}
	// Where IPv6 is forwarded, the interface has already joined the routers' group, and
	// would report so. An MTU too small for IPv6 makes the kernel forget that.
	for _, size := range []int{leastMTU4, mtu} {
		if err := kernel.LinkSetMTU(link, size); err != nil {
			return fmt.Errorf("setting its MTU: %w", err)
		}
	}
	if err := kernel.LinkSetIP6AddrGenMode(link, noLinkLocal); err != nil && !lacksIPv6(err) {
		return fmt.Errorf("turning its link-local address off: %w", err)
	}
	return nil
}

func lacksIPv6(err error) bool {
	return errors.Is(err, unix.EAFNOSUPPORT) || errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EACCES)
}

func addAddress(kernel *netlink.Handle, link netlink.Link, prefix netip.Prefix) error {
	ip := net.IP(prefix.Addr().AsSlice())
	address := &netlink.Addr{IPNet: &net.IPNet{IP: ip, Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())}}
	if prefix.Addr().Is6() {
		address.Flags = unix.IFA_F_NODAD
	}
	if err := kernel.AddrAdd(link, address); prefix.Addr().Is6() && lacksIPv6(err) {
		return fmt.Errorf("IPv6 is turned off, so it cannot have %s: use IPv4, or see sysctl net.ipv6.conf.default.disable_ipv6", prefix)
	} else if err != nil {
		return fmt.Errorf("adding %s: %w", prefix, err)
	}
	// Even without DAD, an IPv6 address receives only once a kernel worker has added its route.
	local := func() bool {
		routes, err := kernel.RouteGet(ip)
		return err == nil && len(routes) > 0 && routes[0].Type == unix.RTN_LOCAL
	}
	if prefix.Addr().Is6() && !eventually(local) {
		return fmt.Errorf("the kernel does not deliver to %s: look at `ip -6 rule`, or give the node a namespace of its own", prefix)
	}
	return nil
}

func eventually(done func() bool) bool {
	for deadline := time.Now().Add(patience); !done(); time.Sleep(pause) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}
