// Package node starts the nodes of a testbed: those of a run's own host, the way to
// those on others, and on those hosts the node itself. docs/nodes.md tells how they work.
package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/internal/lora"
	"hilctl/internal/node/device"
	"hilctl/internal/node/hub"
	"hilctl/internal/node/remote"
	"hilctl/internal/node/sdr"
	"hilctl/internal/node/simphy"
	"hilctl/internal/node/station"
	"hilctl/internal/node/tun"
	"hilctl/internal/testbed"
	"hilctl/sim"
)

// Troubles are those of the machine, which the same testbed may not meet a moment later.
var Troubles = []error{tun.ErrForbidden, tun.ErrTaken, sdr.ErrUnavailable, lora.ErrUnavailable}

// Options says how to start a testbed's nodes.
type Options struct {
	Seed  uint64
	Clock control.Clock
	// Filler makes no interfaces, and has every link send all the time.
	Filler bool
	// Unnamed gives each node a namespace that only Inside can enter.
	Unnamed bool
	// Patience is how long to wait for the nodes on other hosts.
	Patience time.Duration
	// OnChange is as in hub.Config.
	OnChange func(node int, state hub.State)
	Log      *zap.Logger
}

// Network is all the nodes of a run.
type Network struct {
	// Radios serves their links.
	Radios control.Radios
	Hub    *hub.Hub
	// Each node has an entry in one of these, and nil in the other.
	locals  []*local
	clients []*remote.Client
}

// Start transmits nothing.
func Start(ctx context.Context, t *testbed.Testbed, o Options) (*Network, error) {
	n := &Network{locals: make([]*local, len(t.Nodes)), clients: make([]*remote.Client, len(t.Nodes))}
	if err := n.start(ctx, t, &o); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Network) start(ctx context.Context, t *testbed.Testbed, o *Options) error {
	links, err := t.NodeSimulation()
	if err != nil {
		return err
	}
	if slices.ContainsFunc(links, func(l sim.Link) bool { return l.ReportDelay > 0 || l.Traffic != nil }) {
		o.Log.Warn("nodes carry real packets with their true delay, so a run ignores their links' traffic and report_delay")
	}
	air, err := simphy.New(t, links, o.Seed, device.Now)
	if err != nil {
		return err
	}
	peers := make([]hub.Peer, len(t.Nodes))
	for i := range t.Nodes {
		if peers[i], err = n.reach(t, i, o); err != nil {
			return err
		}
	}
	for i, l := range n.locals {
		if l == nil {
			continue
		}
		if err := l.start(ctx, i, air, o.Log); err != nil {
			return err
		}
	}
	warnIfHidden(o.Log, n.locals...)
	n.Hub = hub.New(hub.Config{Testbed: t, Peers: peers, Now: device.Now, Clock: o.Clock, Filler: o.Filler, OnChange: o.OnChange})
	n.Radios = control.Join(air, n.Hub)
	return n.greet(ctx, t, o)
}

func (n *Network) reach(t *testbed.Testbed, number int, o *Options) (peer hub.Peer, err error) {
	if t.Nodes[number].Host != "" {
		if err := checkRemote(&t.Nodes[number]); err != nil {
			return nil, err
		}
		warnOfKey(o.Log, &t.Nodes[number])
		n.clients[number], err = remote.Dial(t, number, device.Now)
		return n.clients[number], err
	}
	if n.locals[number], err = newLocal(t, number, o); err != nil {
		return nil, err
	}
	return hub.Local(n.locals[number].Station, len(station.Peers(t, number))), nil
}

func checkRemote(n *testbed.Node) error {
	if n.Device == "" {
		return fmt.Errorf("node %q has a host and no device, but the simulated PHY lives inside hilctl run: remove its host, or give the nodes devices, as hilctl emulate --transport soapy does", n.Name)
	}
	return nil
}

func warnOfKey(log *zap.Logger, n *testbed.Node) {
	if remote.KeyIsExposed(n) {
		log.Warn(fmt.Sprintf("other users can read or change the key of node %q, and so make it transmit: chmod 600 %s", n.Name, n.KeyFile))
	}
}

func (n *Network) greet(ctx context.Context, t *testbed.Testbed, o *Options) error {
	until := device.Now() + o.Patience
	for i, client := range n.clients {
		if client == nil {
			continue
		}
		answered, err := client.Greet(ctx, until)
		if err != nil {
			return err
		}
		if !answered {
			o.Log.Warn(fmt.Sprintf("node %q does not answer at %s, so its links stay silent until it does: %s", t.Nodes[i].Name, t.Nodes[i].Host, AwayCure))
		}
	}
	return nil
}

// AwayCure is what to do about a node on another host that does not answer.
const AwayCure = "check that hilctl node runs there, with the same key, and that no firewall stops its UDP port"

// Wire returns the figures of the way to a node, which are 0 for one of this host. It belongs between slots.
func (n *Network) Wire(number int) remote.Figures {
	if client := n.clients[number]; client != nil {
		return client.Figures
	}
	return remote.Figures{}
}

// Inside runs work in the namespace of one of this host's nodes. The sockets that it makes stay there.
func (n *Network) Inside(number int, work func() error) error { return n.locals[number].tun.Do(work) }

// Close stops the devices, and removes the interfaces and namespaces that Start made.
func (n *Network) Close() error {
	var errs []error
	for i := range n.locals {
		var part io.Closer = n.locals[i]
		if n.clients[i] != nil {
			part = n.clients[i]
		} else if n.locals[i] == nil {
			continue
		}
		errs = append(errs, part.Close())
	}
	return errors.Join(errs...)
}
