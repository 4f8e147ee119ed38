package testbed

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"

	"hilctl/internal/lora"
	"hilctl/internal/modem"
	"hilctl/phy"
)

// MaxNodes keeps a node's report within one datagram.
const MaxNodes = 64

// Node is a station with a transceiver and a network interface.
type Node struct {
	Name      string
	Addresses []netip.Prefix
	// Namespace is "" for that of the program.
	Namespace, Interface string
	// Device is its address, and Modem or LoRa its settings. A node on the simulated PHY has none of them.
	Device string
	Modem  *modem.Settings
	LoRa   *lora.Settings
	// TopPower is what an SDR sends at full scale, and Calibrated says that this was measured. For a LoRa radio it is what the law allows.
	TopPower   phy.DBm
	Calibrated bool
	// Host is where hilctl node listens for it, or "" if hilctl run starts it. KeyFile may be "" too.
	Host, KeyFile string
}

// Ends are the nodes of a link.
type Ends struct{ From, To int }

var (
	namespaceName = regexp.MustCompile(`^\w[\w.-]{0,63}$`)
	// The kernel allows an interface 15 bytes.
	interfaceName = regexp.MustCompile(`^\w[\w.-]{0,14}$`)
)

const exampleNodes = "[{name: base, ip: 192.0.2.1/24, netns: base}]"

func (t *Testbed) readNodes(nodes field) {
	items := nodes.items(exampleNodes)
	if nodes.is(list) && len(items) < 2 || len(items) > MaxNodes {
		nodes.fail("there are %d nodes: list 2 to %d", len(items), MaxNodes)
		return
	}
	for i, item := range items {
		var n Node
		if item.object(slices.Concat([]string{"name", "ip", "netns", "interface", "device", "antenna_gain", "host", "key_file"}, sdrKeys)...) {
			n.Name, n.Addresses = item.key("name").required("base").name(), t.readAddresses(item.key("ip").required("192.0.2.1/24"))
			n.Namespace = item.key("netns").matching(namespaceName, "a namespace", 64)
			n.Interface = cmp.Or(item.key("interface").matching(interfaceName, "an interface", 15), fmt.Sprint("hil", i))
			t.readHost(item, &n)
			t.readDevice(item, i, &n)
		}
		t.checkAgainstOtherNodes(item, &n)
		t.Nodes = append(t.Nodes, n)
	}
}

func (f field) matching(pattern *regexp.Regexp, what string, longest int) string {
	text := f.text()
	if text != "" && !pattern.MatchString(text) {
		f.fail("%q cannot name %s: use up to %d letters, digits, dots, - and _", text, what, longest)
	}
	return text
}

func (t *Testbed) readAddresses(ip field) (addresses []netip.Prefix) {
	const most = 16
	items := ip.oneOrMany()
	if len(items) == 0 || len(items) > most {
		ip.fail("there are %d addresses: list 1 to %d", len(items), most)
		return nil
	}
	for _, item := range items {
		text := item.text()
		prefix, err := netip.ParsePrefix(text)
		a := prefix.Addr()
		switch owner := slices.IndexFunc(t.Nodes, func(n Node) bool { return hasAddress(n.Addresses, a) }); {
		case text == "":
		case err != nil:
			item.fail("%q is no address with its subnet: write it like 192.0.2.1/24 or 2001:db8::1/64", text)
		case !a.IsGlobalUnicast() || a.Is4In6():
			item.fail("%v cannot be a node's address: use one like 192.0.2.1/24", a)
		case prefix.Bits() <= 1 || prefix.IsSingleIP():
			item.fail("%v has no subnet to share with other nodes: end it like /24, or /64 for IPv6", prefix)
		case a.Is4() && prefix.Bits() < a.BitLen()-1 && (!prefix.Contains(a.Prev()) || !prefix.Contains(a.Next())):
			item.fail("%v is the first or the last address of its subnet, which stand for all of it: take one between them", a)
		case owner >= 0:
			item.fail("node %q has the address %v too: give each its own", t.Nodes[owner].Name, a)
		case hasAddress(addresses, a):
			item.fail("%v is listed twice: remove one", a)
		default:
			addresses = append(addresses, prefix)
		}
	}
	return addresses
}

func hasAddress(list []netip.Prefix, a netip.Addr) bool {
	return slices.ContainsFunc(list, func(p netip.Prefix) bool { return p.Addr() == a })
}

func (t *Testbed) readHost(item field, n *Node) {
	if n.Host = item.key("host").text(); n.Host == "" {
		item.refuse("only a node on another host needs a key: add host, or remove this", "key_file")
		return
	}
	host, digits, err := net.SplitHostPort(n.Host)
	if port, notNumber := strconv.ParseUint(digits, 10, 16); err != nil || notNumber != nil || port == 0 || host == "" || net.ParseIP(host).IsUnspecified() {
		item.key("host").fail("%q is not where hilctl run can reach the node: give its host's wired address and a port, like lab-pc:5700", n.Host)
	}
	if path := item.key("key_file").text(); path != "" {
		n.KeyFile = t.resolve(path)
		t.inputs = append(t.inputs, n.KeyFile)
	}
}

func (t *Testbed) checkAgainstOtherNodes(item field, n *Node) {
	for _, other := range t.Nodes {
		sameHost := machineOf(other.Host) == machineOf(n.Host)
		switch {
		case n.Name != "" && other.Name == n.Name:
			item.key("name").fail("another node is named %q: give each its own name", n.Name)
		case n.Host != "" && other.Host == n.Host:
			item.key("host").fail("node %q listens there too: give each its own port", other.Name)
		case sameHost && n.Modem != nil && other.Device == n.Device:
			item.key("device").fail("node %q has the same device: tell the two apart, as by serial=31A. hilctl probe lists them", other.Name)
		case sameHost && n.Namespace != "" && other.Namespace == n.Namespace:
			item.key("netns").fail("node %q is in this namespace too, so their packets would never touch the air: give each its own", other.Name)
		case sameHost && n.Namespace == "" && other.Namespace == "" && n.Interface != "" && other.Interface == n.Interface:
			item.key("interface").fail("node %q has this interface too: give each its own", other.Name)
		case sameHost && n.Namespace == "" && other.Namespace == "" && n.Name != "":
			t.Warnings = append(t.Warnings, fmt.Sprintf("Nodes %q and %q share a host and its namespace, so packets between them never touch the air: give one a netns.", other.Name, n.Name))
		default:
			continue
		}
		return
	}
}

func machineOf(host string) string {
	machine, _, _ := net.SplitHostPort(host) // "" for a node of this host
	return machine
}

// NodeNamed returns a node's number, or -1.
func (t *Testbed) NodeNamed(name string) int {
	return slices.IndexFunc(t.Nodes, func(n Node) bool { return n.Name == name })
}

// NodeNames lists the nodes in order.
func (t *Testbed) NodeNames() (names []string) {
	for _, n := range t.Nodes {
		names = append(names, n.Name)
	}
	return names
}
