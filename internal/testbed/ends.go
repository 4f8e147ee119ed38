package testbed

import (
	"fmt"
	"net/netip"
	"slices"

	"hilctl/internal/modem"
	"hilctl/internal/testbed/spelling"
	"hilctl/sim"
)

// readEnds returns nil for a link that joins no nodes.
func (t *Testbed) readEnds(item field) *Ends {
	if !joinsNodes(item) {
		return nil
	}
	item.refuse("a link between nodes uses their devices: remove this, or remove from and to", "radio")
	e := &Ends{t.knownNode(item.key("from").required("base")), t.knownNode(item.key("to").required("rover"))}
	if e.From < 0 || e.To < 0 {
		return nil
	}
	from, to := &t.Nodes[e.From], &t.Nodes[e.To]
	twin := slices.IndexFunc(t.Ends, func(other *Ends) bool { return other != nil && *other == *e })
	switch {
	case e.From == e.To:
		item.key("to").fail("both ends are the same node: name two different ones")
	case twin >= 0:
		item.fail("link %q already carries the packets of %q for %q: keep one of the two", t.Problem.Links[twin].Name, from.Name, to.Name)
	case (from.Device == "") != (to.Device == ""):
		item.fail("only one of %q and %q has a device, so they share no air: give both one, or neither", from.Name, to.Name)
	case from.Device == "" && !item.key("sim").present():
		item.fail("its nodes have no device, so it needs a channel: add one, like sim: {fading: rayleigh, snr: 18dB}")
	}
	if from.Modem != nil && to.Modem != nil {
		from.Modem.Sends, to.Modem.Receives = true, true
	}
	return e
}

func joinsNodes(link field) bool { return link.key("from").present() || link.key("to").present() }

// doubtLink warns of what is allowed, and seldom meant.
func (t *Testbed) doubtLink(link int) {
	ends, name := t.Ends[link], t.Problem.Links[link].Name
	from, to := &t.Nodes[ends.From], &t.Nodes[ends.To]
	warn := func(format string, args ...any) { t.Warnings = append(t.Warnings, fmt.Sprintf(format, args...)) }
	for _, address := range to.Addresses {
		a := address.Addr()
		sameFamily := slices.ContainsFunc(from.Addresses, func(own netip.Prefix) bool { return own.Addr().Is4() == a.Is4() })
		if (sameFamily || len(to.Addresses) == 1) && !slices.ContainsFunc(from.Addresses, func(own netip.Prefix) bool { return own.Contains(a) }) {
			warn("%v of node %q is in no subnet of %q, so only a route that you add leads there.", a, to.Name, from.Name)
		}
	}
	if !slices.ContainsFunc(t.Ends, func(e *Ends) bool { return e != nil && e.From == ends.To }) {
		warn("No link leads from node %q, so link %q carries UDP, but no ping or TCP.", to.Name, name)
	}
	// A packet waits for a poll, then for the next slot, and then fills that.
	const leastDelaySlots = 3
	if delay := t.Problem.Links[link].MaxDelay; delay > 0 && delay < leastDelaySlots*t.Problem.Slot {
		warn("%s.max_delay will be missed, since a packet takes up to %d slots even on an idle air: give %v or more, or shorten the slot.", name, leastDelaySlots, leastDelaySlots*t.Problem.Slot)
	}
}

func (t *Testbed) knownNode(f field) int {
	name := f.text()
	i := t.NodeNamed(name)
	switch {
	case name == "":
		return -1
	case !t.root.key("nodes").present():
		f.fail("the file has no nodes: add them, like nodes: %s", exampleNodes)
	case i < 0 && len(t.Nodes) > 0:
		f.fail("no node is named %q: %s", name, spelling.Cure(name, t.NodeNames()))
	}
	return i
}

// hearOnlyFrames makes a node's simulated link a packet radio's, unless its file says otherwise.
func hearOnlyFrames(f field, s *simulatedLink) {
	if s != nil && !f.key("reports").present() {
		s.link.Reports = checkOutcomeDelay(f, sim.Heard, "heard", s.link.ReportDelay)
	}
}

// checkNodes judges what takes both the nodes and the links to know. It needs those to be free of mistakes.
func (t *Testbed) checkNodes(file field) {
	for i, item := range file.key("nodes").items("") {
		n := &t.Nodes[i]
		if !slices.ContainsFunc(t.Ends, func(e *Ends) bool { return e != nil && (e.From == i || e.To == i) }) {
			item.fail("no link has this node: add one, like {name: up, from: %s, to: %s}", quote(n.Name), quote(t.Nodes[(i+1)%len(t.Nodes)].Name))
		}
		if m := n.Modem; m != nil && m.Sends && m.Receives && modem.ProfileOf(m.Args).OneWay {
			item.key("device").fail("this kind of SDR cannot turn between sending and receiving in time: keep only the links from the node, or only those to it")
		}
	}
	if t.HasDevices() && t.Problem.Channels() > 1 {
		file.key("medium").key("channels").fail("the nodes' devices are all on air.frequency: remove this")
	}
	for link, ends := range t.Ends {
		if ends != nil {
			t.doubtLink(link)
		}
	}
	t.separateLinksOfANode()
}

// separateLinksOfANode keeps each node to one link a slot, as it has one transceiver.
func (t *Testbed) separateLinksOfANode() {
	m := &t.Problem.Medium
	if !m.Concurrent && m.Channels <= 1 {
		return
	}
	for i, a := range t.Ends {
		for j, b := range t.Ends[:i] {
			if a != nil && b != nil && (a.From == b.From || a.From == b.To || a.To == b.From || a.To == b.To) {
				m.Conflicts = append(m.Conflicts, [2]int{j, i})
			}
		}
	}
}
