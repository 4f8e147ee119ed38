// Package hub makes the links between nodes look like any others to the slot loop. It passes
// grants to both ends of a link, and what the receiver heard back to the sender and to the loop.
package hub

import (
	"slices"
	"time"

	"hilctl/control"
	"hilctl/internal/node/device"
	"hilctl/internal/node/station"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

// Peer is a node as the hub reaches it. Its methods run on the slot path, and its times are the hub's.
type Peer interface {
	// Ask starts a poll for the grants from the slot since on.
	Ask(since int64)
	// Answer returns the report, or nil if it has not come by the deadline. Restarted says that the node
	// has forgotten all that came before.
	Answer(deadline time.Duration) (report *station.Report, restarted bool)
	Tell(*station.Orders)
	Silence()
}

// Local returns the Peer of a station in this process, which has so many links from it.
func Local(s *station.Station, links int) Peer { return &local{s, station.NewReport(links)} }

type local struct {
	*station.Station
	report *station.Report
}

func (l *local) Ask(since int64)                              { l.Report(since, l.report) }
func (l *local) Answer(time.Duration) (*station.Report, bool) { return l.report, false }
func (l *local) Tell(o *station.Orders)                       { l.Obey(o) }

// Config is all that a Hub needs.
type Config struct {
	Testbed *testbed.Testbed
	// Peers has one for each node.
	Peers []Peer
	// Now is the peers' clock, and Clock the loop's. They run at the same rate.
	Now   func() time.Duration
	Clock control.Clock
	// Filler has every link send all the time, with no packets.
	Filler bool
	// OnChange is told, on the slot path, of each node that leaves service or returns.
	OnChange func(node int, state State)
}

// Hub implements control.Radios.
type Hub struct {
	Config
	problem *control.Problem
	// origin is when the loop's clock showed 0.
	origin time.Duration
	nodes  []node
	links  []*link // by the problem's link, nil if it joins no nodes
	// silenced says that polls only collect the last receipts.
	silenced bool
}

type node struct {
	Peer
	// report is this slot's, or nil.
	report *station.Report
	orders station.Orders
	status NodeStatus
	missed int // polls in a row
}

// New sets aside all the memory of a run.
func New(c Config) *Hub {
	t := c.Testbed
	h := &Hub{Config: c, problem: t.Problem, origin: c.Now() - c.Clock.Now(), nodes: make([]node, len(t.Nodes)), links: make([]*link, len(t.Ends))}
	for i, peer := range c.Peers {
		h.nodes[i] = node{Peer: peer, orders: station.Orders{Filler: c.Filler, Verdicts: make([]station.Verdict, 0, station.Remembered)}}
	}
	queues := make([]int, len(t.Nodes))
	for i, ends := range t.Ends {
		if ends != nil {
			h.links[i] = newLink(t.Problem, *ends, queues[ends.From])
			h.links[i].back = slices.IndexFunc(t.Ends, func(e *testbed.Ends) bool { return e != nil && e.From == ends.To && e.To == ends.From })
			queues[ends.From]++
		}
	}
	return h
}

// Follow takes the problem that a change has put in force.
func (h *Hub) Follow(p *control.Problem) { h.problem = p }

// answerShare is the most of a slot for which the hub waits for nodes on other hosts.
// A device needs its burst some milliseconds ahead, so the loop's own deadline is too late.
const answerShare = 0.35

// Poll implements control.Radios.
func (h *Hub) Poll(slot int64, deadline time.Duration, reports []control.Report) {
	// A thread that is put aside between the two readings finds the origin too early, and would make every grant late.
	h.origin = max(h.origin, h.Now()-h.Clock.Now())
	since := slot
	for _, l := range h.links {
		if l != nil && len(l.open) > 0 {
			since = min(since, l.open[0].slot)
		}
	}
	for i := range h.nodes {
		h.nodes[i].Ask(since)
	}
	deadline = min(h.origin+deadline, h.Now()+time.Duration(answerShare*float64(h.problem.Slot)))
	for i := range h.nodes {
		h.collect(i, deadline)
	}
	for i, l := range h.links {
		if l != nil {
			h.report(l, slot, &reports[i])
		}
	}
	h.holdAcks(slot, reports)
	h.rest(reports)
}

// rest keeps grants from the nodes whose own ledgers would withhold them. Those remember what was spent before this run.
func (h *Hub) rest(reports []control.Report) {
	for i, l := range h.links {
		if l == nil || !reports[i].Present {
			continue
		}
		if from := h.nodes[l.From].report; from != nil && from.Health.Resting {
			if reports[i].CanWait = true; h.Filler {
				reports[i].BacklogBits = 0
			}
		}
	}
}

func (h *Hub) collect(number int, deadline time.Duration) {
	n := &h.nodes[number]
	report, restarted := n.Answer(deadline)
	n.report = report
	for _, l := range h.links {
		if restarted && l != nil && (l.From == number || l.To == number) {
			l.forget(number)
		}
	}
	h.noteState(number)
}

func (h *Hub) report(l *link, slot int64, r *control.Report) {
	from, to := h.nodes[l.From].report, h.nodes[l.To].report
	l.learn(slot, from, to)
	if from != nil {
		l.queue = from.Queues[l.place]
	}
	// Once the run is over, a receipt is welcome even from a link that could not be used.
	if usable := from != nil && to != nil && from.Health.Up && to.Health.Up; !usable && !h.silenced {
		return
	}
	r.Present = true
	l.settle(h.problem, slot, &r.Receipt)
	l.measure(slot, r)
	r.BacklogBits, r.Streaming = l.backlogBits(h.Filler), l.queue.Streaming
	r.DroppedBits, r.LateBits = freshBits(l.queue.DroppedBytes, &l.toldDropped), freshBits(l.queue.LateBytes, &l.toldLate)
}

// Push implements control.Radios.
func (h *Hub) Push(slot int64, airtime time.Duration, grants []control.Grant) {
	h.silenced = false
	p, start := h.problem, h.origin+airtime
	for _, g := range grants {
		l := h.links[g.Link]
		if l == nil {
			continue
		}
		l.granted(slot, g)
		length := h.takeLength(l, g.Rate)
		l.restartAckWait(slot, float64(p.Rates[g.Rate].Rate)*length.Seconds())
		grant := device.Grant{Slot: slot, From: l.From, To: l.To, Rate: g.Rate, Power: p.Powers[g.Power], Start: start, End: start + length}
		for _, end := range [...]int{l.From, l.To} {
			orders := &h.nodes[end].orders
			orders.Granted, orders.Grant, orders.MaxDelay = true, grant, p.Links[g.Link].MaxDelay
		}
	}
	h.sendOrders()
}

func (h *Hub) sendOrders() {
	for _, l := range h.links {
		if l != nil {
			orders := &h.nodes[l.From].orders
			orders.Verdicts = l.appendVerdicts(orders.Verdicts)
		}
	}
	for i := range h.nodes {
		if n := &h.nodes[i]; n.orders.Granted || len(n.orders.Verdicts) > 0 {
			n.Tell(&n.orders)
			n.orders.Granted, n.orders.Verdicts = false, n.orders.Verdicts[:0]
		}
	}
}

// Silence implements control.Radios.
func (h *Hub) Silence() {
	h.silenced = true
	for i := range h.nodes {
		h.nodes[i].Silence()
	}
}

// Finish passes on the last verdicts once the loop has ended, so that the nodes' counts are whole.
func (h *Hub) Finish(slot int64) {
	h.sendOrders()
	for i := range h.nodes {
		h.nodes[i].Ask(slot)
		h.collect(i, h.Now()+h.problem.Slot)
	}
	for _, l := range h.links {
		if l != nil && h.nodes[l.From].report != nil {
			l.queue = h.nodes[l.From].report.Queues[l.place]
		}
	}
}

func (l *link) measure(slot int64, r *control.Report) {
	r.Age = 0
	for c, heard := range l.heard {
		if r.SNR[c] = heard.snr; heard.snr != phy.NoSignal {
			r.Age = max(r.Age, int(slot-heard.slot))
		}
	}
}
