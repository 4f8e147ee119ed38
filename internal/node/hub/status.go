package hub

import (
	"hilctl/internal/node/arq"
	"hilctl/internal/node/device"
	"hilctl/internal/node/station"
)

// State says whether a node can be used.
type State uint8

// The states.
const (
	Unheard State = iota
	InService
	Away
	DeviceDown
)

// awayPolls is how many polls in a row a node may miss before that is news.
const awayPolls = 8

// NodeStatus is a node's latest word of itself.
type NodeStatus struct {
	State State
	device.Health
	station.Counts
	// Outages counts the times that it left service, and MissedReports the polls that it did not answer in time.
	Outages, MissedReports int64
	// RestingSlots counts the polls at which its ledger had no room for a grant.
	RestingSlots int64
}

// LinkStatus is what became of a link's packets.
type LinkStatus struct {
	Link int
	arq.Counts
}

// Status is a copy of the hub's figures, which allocates nothing once it has grown.
type Status struct {
	Nodes []NodeStatus
	Links []LinkStatus
}

// Status belongs between slots, or after the run.
func (h *Hub) Status(s *Status) {
	s.Nodes, s.Links = s.Nodes[:0], s.Links[:0]
	for i := range h.nodes {
		s.Nodes = append(s.Nodes, h.nodes[i].status)
	}
	for i, l := range h.links {
		if l != nil {
			s.Links = append(s.Links, LinkStatus{i, l.queue.Counts})
		}
	}
}

func (h *Hub) noteState(number int) {
	n := &h.nodes[number]
	was := n.status.State
	switch {
	case n.report != nil:
		n.missed, n.status.Health, n.status.Counts, n.status.State = 0, n.report.Health, n.report.Counts, InService
		if n.report.Health.Resting && !h.silenced {
			n.status.RestingSlots++
		}
		if !n.report.Health.Up {
			n.status.State = DeviceDown
		}
	case !h.silenced:
		n.missed++
		n.status.MissedReports++
		if n.missed >= awayPolls && was != Unheard {
			n.status.State = Away
		}
	}
	if n.status.State == was {
		return
	}
	if was == InService {
		n.status.Outages++
	}
	if h.OnChange != nil {
		h.OnChange(number, n.status.State)
	}
}
