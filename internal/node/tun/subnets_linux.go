package tun

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// claim is a range of addresses that a namespace already has a use for.
type claim struct {
	what   string
	prefix netip.Prefix
}

// checkSubnets refuses a subnet that would draw traffic from anything but a default route.
func checkSubnets(kernel *netlink.Handle, wanted []netip.Prefix) error {
	addresses, err := whole(func() ([]netlink.Addr, error) { return kernel.AddrList(nil, netlink.FAMILY_ALL) })
	if err != nil {
		return fmt.Errorf("listing addresses: %w", err)
	}
	routes, err := whole(func() ([]netlink.Route, error) {
		return kernel.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	})
	if err != nil {
		return fmt.Errorf("listing routes: %w", err)
	}
	for _, held := range claims(addresses, routes) {
		for _, prefix := range wanted {
			if prefix.Overlaps(held.prefix) && !coversAll(held.prefix) {
				return fmt.Errorf("the subnet of %s is %w, by the %s %s: choose another subnet, or give the node a namespace of its own",
					prefix, ErrTaken, held.what, held.prefix)
			}
		}
	}
	return nil
}

// claims gives an invalid prefix, which overlaps nothing, for each part that a route lacks.
func claims(addresses []netlink.Addr, routes []netlink.Route) (all []claim) {
	for _, address := range addresses {
		all = append(all, claim{"address", subnet(address.IPNet)})
	}
	for _, route := range routes {
		all = append(all, claim{"route to", subnet(route.Dst)}, claim{"gateway", host(route.Gw)})
		for _, hop := range route.MultiPath {
			all = append(all, claim{"gateway", host(hop.Gw)})
		}
	}
	return all
}

func subnet(network *net.IPNet) netip.Prefix {
	if network == nil {
		return netip.Prefix{}
	}
	bits, _ := network.Mask.Size()
	return netip.PrefixFrom(host(network.IP).Addr(), bits)
}

func host(ip net.IP) netip.Prefix {
	address, _ := netip.AddrFromSlice(ip)
	return netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen())
}

// whole asks for a list again if it changed while the kernel was sending it.
func whole[T any](list func() ([]T, error)) (items []T, err error) {
	eventually(func() bool {
		items, err = list()
		return !errors.Is(err, netlink.ErrDumpInterrupted)
	})
	return items, err
}
