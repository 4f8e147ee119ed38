// Package tun gives a node its network interface, optionally in a network
// namespace of its own. It removes what it made, and leaves all else alone.
package tun

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
)

var (
	// ErrForbidden marks an error that more privilege would cure.
	ErrForbidden = errors.New("not permitted")
	// ErrTaken marks a name or a subnet that something else has.
	ErrTaken = errors.New("in use")
)

// Config describes an interface.
type Config struct {
	Name string
	// Namespace is a name as `ip netns` has it, which is made if it is missing. "" is the caller's own.
	Namespace string
	// Unnamed asks for a new namespace that only Do can enter, and that vanishes with the process.
	Unnamed   bool
	Addresses []netip.Prefix
	MTU       int // 0 is 1500
}

const (
	defaultMTU = 1500
	leastMTU4  = 68
	leastMTU6  = 1280
	mostMTU    = 65535

	longestInterfaceName = 15
	longestNamespaceName = 255
)

// isName refuses much that the kernel takes: it reads % as a pattern, and a name should need no quotes in a shell.
func isName(name string, longest int) bool {
	const first = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"
	return name != "" && len(name) <= longest && strings.Contains(first, name[:1]) && strings.Trim(name, first+".-") == ""
}

func (c Config) mtu() int {
	if c.MTU == 0 {
		return defaultMTU
	}
	return c.MTU
}

// Check reports what Open would refuse on any machine. It needs no privilege.
func (c Config) Check() error {
	switch {
	case !isName(c.Name, longestInterfaceName):
		return fmt.Errorf("%q cannot name an interface: use up to %d letters, digits and dashes", c.Name, longestInterfaceName)
	case c.Namespace != "" && !isName(c.Namespace, longestNamespaceName):
		return fmt.Errorf("%q cannot name a namespace: use letters, digits and dashes", c.Namespace)
	case c.Namespace != "" && c.Unnamed:
		return fmt.Errorf("namespace %s cannot also be unnamed: ask for one of the two", c.Namespace)
	case c.mtu() < leastMTU4 || c.mtu() > mostMTU:
		return fmt.Errorf("interface %s cannot have an MTU of %d: use %d to %d", c.Name, c.MTU, leastMTU4, mostMTU)
	}
	seen := map[netip.Addr]bool{}
	for _, prefix := range c.Addresses {
		switch address := prefix.Addr(); {
		case !prefix.IsValid() || !address.IsGlobalUnicast() || address.Is4In6():
			return fmt.Errorf("interface %s cannot have the address %s: use one like 10.77.0.1/24 or fd77::1/64", c.Name, prefix)
		case coversAll(prefix):
			return fmt.Errorf("the subnet of %s would displace the default route: use a longer prefix, like /24", prefix)
		case address.Is6() && c.mtu() < leastMTU6:
			return fmt.Errorf("an MTU of %d is too small for the IPv6 address %s: use %d or more", c.MTU, prefix, leastMTU6)
		case seen[address]:
			return fmt.Errorf("interface %s has the address %s twice: remove one", c.Name, address)
		}
		seen[prefix.Addr()] = true
	}
	return nil
}

// coversAll tells a default route, or one of the two halves with which a VPN overrides it.
func coversAll(prefix netip.Prefix) bool { return prefix.Bits() <= 1 }
