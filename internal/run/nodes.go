package run

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"hilctl/control"
	"hilctl/internal/node"
	"hilctl/internal/node/hub"
	"hilctl/internal/node/remote"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
)

var nodeNews = [...]string{
	hub.InService:  "is in service",
	hub.Away:       "does not answer in time, so its links are silent: " + node.AwayCure,
	hub.DeviceDown: "has lost its device or its interface, so its links are silent",
}

// startNodes returns the radios of the links between nodes, or nil if there are none.
func (r *Runner) startNodes(ctx context.Context) (control.Radios, error) {
	t, o := r.testbed, r.options
	if len(t.Nodes) == 0 {
		return nil, nil
	}
	var subjects []string
	for _, n := range t.Nodes {
		subjects = append(subjects, "node "+n.Name)
	}
	seen := make([]bool, len(t.Nodes))
	network, err := node.Start(ctx, t, node.Options{
		Seed: o.Seed, Clock: r.clock, Filler: o.Filler || o.Mute, Unnamed: o.UnnamedNamespaces, Patience: greetingPatience, Log: o.Log,
		OnChange: func(number int, state hub.State) {
			// That this host's own nodes are there at the start is no news.
			if seen[number] || state != hub.InService || t.Nodes[number].Host != "" {
				r.note(event{subject: subjects[number], text: nodeNews[state], warning: state != hub.InService})
			}
			seen[number] = true
		},
	})
	if err != nil {
		return nil, err
	}
	r.network, r.closers = network, append(r.closers, network.Close)
	r.uncertified = "nodes know a channel only from their frames, so the true one is unknown"
	if o.Mute {
		return muted{network.Radios}, nil
	}
	if !o.Filler && !o.UnnamedNamespaces {
		r.tellHowToPing()
	}
	return network.Radios, nil
}

func (r *Runner) tellHowToPing() {
	t := r.testbed
	for _, ends := range t.Ends {
		if ends == nil || t.Nodes[ends.From].Host != "" {
			continue
		}
		command := fmt.Sprint("ping ", t.Nodes[ends.To].Addresses[0].Addr())
		if namespace := t.Nodes[ends.From].Namespace; namespace != "" {
			command = "sudo ip netns exec " + namespace + " " + command
		}
		r.options.Log.Info("the nodes are up: try " + command)
		return
	}
}

// InsideNode runs work in the namespace of one of this host's nodes.
func (r *Runner) InsideNode(number int, work func() error) error {
	return r.network.Inside(number, work)
}

// nodeSnapshot is a copy of the nodes' figures.
type nodeSnapshot struct {
	hub.Status
	wires []remote.Figures
}

func (s *nodeSnapshot) take(network *node.Network) {
	network.Hub.Status(&s.Status)
	s.wires = s.wires[:0]
	for i := range s.Nodes {
		s.wires = append(s.wires, network.Wire(i))
	}
}

func (s *nodeSnapshot) addTo(res *result.Run, t *testbed.Testbed) {
	for i, n := range s.Nodes {
		wire, config := &s.wires[i], &t.Nodes[i]
		res.Nodes = append(res.Nodes, result.Node{
			Name: config.Name, Device: config.Device, Host: config.Host, InService: n.State == hub.InService,
			GuardUS: float64(wire.ClockDoubt.Microseconds()), RestingSlots: n.RestingSlots,
			Faults: map[string]int64{
				"outages": n.Outages, "modem_restarts": n.Restarts, "late_bursts": n.LateBursts + n.RefusedGrants, "underflows": n.Underflows, "overflows": n.Overflows,
				"clipped_frames": n.ClippedFrames, "stray_frames": n.StrayFrames, "malformed_frames": n.MalformedFrames, "duplicate_fragments": n.Duplicates,
				"incomplete_packets": n.Incomplete, "unroutable_packets": n.Unroutable, "interface_drops": n.InterfaceDrops,
				"missed_reports": n.MissedReports, "late_reports": wire.LateReports, "rejected_messages": wire.Rejected,
			},
		})
	}
	seconds := float64(max(res.Slots, 1)) * t.Problem.Slot.Seconds()
	for _, l := range s.Links {
		link := &res.Links[l.Link]
		link.Queue = &result.Queue{
			OfferedBPS: 8 * float64(l.OfferedBytes) / seconds, DroppedBPS: 8 * float64(l.DroppedBytes) / seconds,
			MeanDelayMS: 1e3 * l.MeanDelay.Seconds(), P99DelayMS: 1e3 * l.P99Delay.Seconds(), MaxDelayMS: 1e3 * l.MaxDelay.Seconds(),
		}
		// The loop's estimate cannot see which packets were sent again.
		link.P99DelayMS = max(link.P99DelayMS, link.Queue.P99DelayMS)
		showTimedDelay(res.Promises, link)
		link.Packets = &result.Packets{Offered: l.OfferedPackets, Delivered: l.DeliveredPackets, RetriedBytes: l.RetriedBytes, Dropped: map[string]int64{
			"full": l.Drops.Full, "codel": l.Drops.CoDel, "expired": l.Drops.Expired, "retries": l.Drops.Retries, "malformed": l.Drops.Malformed,
		}}
	}
	res.NoteNodes(t)
}

// showTimedDelay puts the packets' own delay in a link's promise, where the loop has only an estimate.
// The packets' is of the whole run, so it gives way if the promise was judged otherwise since an edit.
func showTimedDelay(promises []result.Promise, link *result.Link) {
	for i := range promises {
		if p, timed := &promises[i], link.Queue.P99DelayMS; p.Name == link.Name+".max_delay" && (p.State != control.Met || timed <= p.Limit) {
			p.Achieved = max(p.Achieved, timed)
		}
	}
}

// checkAnyLinkServed fails a run in which no link between nodes ever had both of its ends.
func (s *nodeSnapshot) checkAnyLinkServed(t *testbed.Testbed) error {
	if len(s.Nodes) == 0 || slices.ContainsFunc(t.Ends, func(e *testbed.Ends) bool {
		return e != nil && s.Nodes[e.From].State != hub.Unheard && s.Nodes[e.To].State != hub.Unheard
	}) {
		return nil
	}
	return errors.New("no node on another host ever answered in time: " + node.AwayCure + ". Its round trip must take under a third of the slot")
}
