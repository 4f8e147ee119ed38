package testbed

import "hilctl/control"

func (t *Testbed) readMedium(medium field) {
	if !medium.object("channels", "slot_power", "interference", "conflicts") {
		return
	}
	m, interference := &t.Problem.Medium, medium.key("interference")
	m.Concurrent, m.SlotPower = interference.present(), medium.key("slot_power").milliwatts()
	if m.Concurrent && m.Channels > 1 {
		interference.fail("interference is modelled on one channel only: remove it, or remove channels")
	}
	if links := len(t.Problem.Links); (m.Concurrent || m.Channels > 1) && links > control.MaxCoupledLinks {
		medium.fail("there are %d links: with several channels or interference, list at most %d", links, control.MaxCoupledLinks)
	}
	if powers := t.Problem.Powers; len(powers) > 0 && m.PowerCap() < float64(powers[0].Milliwatts()) {
		medium.key("slot_power").fail("%v is below the lowest power, so nothing could be sent: give at least %v", m.SlotPower, powers[0].Milliwatts())
	}
	t.readInterference(interference)
	t.readConflicts(medium.key("conflicts"))
}

func (t *Testbed) readInterference(interference field) {
	lines := map[[2]int]int{}
	for _, item := range interference.items("[{from: a, to: b, inr: 12dB}]") {
		if !item.object("from", "to", "inr") {
			continue
		}
		inr := item.key("inr").required("12dB").decibels(-200, 200)
		pair, ok := t.twoLinks(item.key("from").required("a"), item.key("to").required("b"))
		if !ok {
			continue
		}
		if first, repeated := lines[pair]; repeated {
			item.fail("line %d already gives this direction between these links: keep one of the two", first)
		}
		lines[pair] = item.line
		t.Problem.Medium.Interference = append(t.Problem.Medium.Interference, control.Coupling{From: pair[0], To: pair[1], INR: inr})
	}
}

func (t *Testbed) readConflicts(conflicts field) {
	m := &t.Problem.Medium
	items := conflicts.items("[[a, b]]")
	if len(items) > 0 && !m.Concurrent && m.Channels <= 1 {
		conflicts.fail("one channel already carries one link a slot: add interference: [] to let all other links send together")
	}
	for _, item := range items {
		if !item.is(list) || len(item.node.items) != 2 {
			item.fail("a conflict is a pair of links: write the list like [[a, b], [b, c]]")
			continue
		}
		ends := item.items("")
		if pair, ok := t.twoLinks(ends[0], ends[1]); ok {
			m.Conflicts = append(m.Conflicts, pair)
		}
	}
}

func (t *Testbed) twoLinks(first, second field) (pair [2]int, ok bool) {
	a, knownA := t.link(first)
	b, knownB := t.link(second)
	if knownA && knownB && a == b {
		second.fail("both ends are the same link: name two different ones")
		return pair, false
	}
	return [2]int{a, b}, knownA && knownB
}

func (t *Testbed) readFallback(fallback field) {
	p := t.Problem
	for _, item := range fallback.items("[{link: a, rate: qpsk-1/2, power: 10dBm}]") {
		if !item.object("link", "channel", "rate", "power") {
			continue
		}
		g := control.Grant{
			Channel: int(item.key("channel").integer(0, int64(p.Channels()-1))),
			Rate:    t.rateIndex(item.key("rate").required("qpsk-1/2")),
			Power:   t.knownPower(item.key("power").required("10dBm")),
		}
		g.Link, _ = t.link(item.key("link").required("a"))
		p.Fallback = append(p.Fallback, g)
	}
	if len(p.Fallback) > 0 && len(fallback.mistakes.list) == 0 {
		if err := control.NewRules(p).Check(p.Fallback); err != nil {
			fallback.fail("%v: list grants that the medium allows in one slot", err)
		}
	}
}
