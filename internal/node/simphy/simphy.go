// Package simphy carries the frames of nodes that have no device through their links' simulated channels, in real time.
package simphy

import (
	"context"
	"slices"
	"sync"
	"time"

	"hilctl/control"
	"hilctl/internal/lora"
	"hilctl/internal/node/device"
	"hilctl/internal/node/station"
	"hilctl/internal/testbed"
	"hilctl/phy"
	"hilctl/sim"
)

const (
	// decodeShare is the part of a slot that a receiver takes over a frame, and mostDecodeTime the bound on that.
	decodeShare, mostDecodeTime = 0.05, time.Millisecond
	// depth is how many bursts can be on their way to one node: one on the air, one handed over, and two while it lags.
	depth = 4
)

// Air is the simulator that hilctl sim runs, with the same channels for the same seed. It implements
// control.Radios only to see every grant, and its Push must come before the nodes get their orders.
type Air struct {
	problem *control.Problem
	now     func() time.Duration
	judge   *sim.Radios
	reports []control.Report
	links   []sim.Link
	ends    []*testbed.Ends
	lora    *lora.Plan // nil with other rates
	// mu guards the transceivers' fates.
	mu           sync.Mutex
	transceivers []*transceiver // by node
	burstBytes   int
}

// fate is what the channel will do to a slot's burst. Nobody is told before the burst has ended.
type fate struct {
	slot      int64
	delivered bool
	snr       phy.DB
	// start is when the burst is due, once it has been handed over. Until then it can be recalled.
	start    time.Duration
	recalled bool
}

// New takes the links of testbed.NodeSimulation.
func New(t *testbed.Testbed, links []sim.Link, seed uint64, now func() time.Duration) (*Air, error) {
	a := &Air{
		problem: t.Problem, now: now, reports: control.NewReports(t.Problem), links: links, ends: t.Ends, lora: t.LoRa,
		transceivers: make([]*transceiver, len(t.Nodes)), burstBytes: station.BurstBytes(t),
	}
	// The judge knows all at once. What a node may know, and when, is decided here.
	knowing := slices.Clone(links)
	for i := range knowing {
		knowing[i].Reports, knowing[i].ReportDelay, knowing[i].Traffic = sim.EverySlot, 0, nil
	}
	var err error
	a.judge, err = sim.NewRadios(t.Problem, knowing, seed)
	return a, err
}

// Poll implements control.Radios, and reports nothing.
func (a *Air) Poll(int64, time.Duration, []control.Report) {}

// Silence implements control.Radios.
func (a *Air) Silence() {}

// Push implements control.Radios.
func (a *Air) Push(slot int64, airtime time.Duration, grants []control.Grant) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.judge.Poll(slot, 0, a.reports)
	for _, g := range grants {
		if f := a.fateOf(g.Link, slot); f != nil {
			*f = fate{slot: slot, snr: a.reports[g.Link].SNR[g.Channel] + a.problem.Gain(g.Power)}
			if a.links[g.Link].Reports == sim.NoReports {
				f.snr = phy.NoSignal
			}
		}
	}
	a.judge.Push(slot, airtime, grants)
	a.judge.Poll(slot+1, 0, a.reports)
	for _, g := range grants {
		if f := a.fateOf(g.Link, slot); f != nil {
			f.delivered = a.reports[g.Link].DeliveredBits > 0
		}
	}
}

func (a *Air) fateOf(link int, slot int64) *fate {
	if len(a.links[link].Channels) == 0 {
		return nil
	}
	return &a.transceivers[a.ends[link].From].fates[slot%depth]
}

// Open returns a node's device. All are opened before the first Push.
func (a *Air) Open(node int, listener device.Listener) device.Device {
	ctx, stop := context.WithCancel(context.Background())
	t := &transceiver{air: a, listener: listener, stop: stop, arriving: make(chan burst, depth), spare: make(chan []byte, depth)}
	for range depth {
		t.spare <- make([]byte, a.burstBytes)
	}
	a.transceivers[node] = t
	t.running.Go(func() { t.receive(ctx) })
	return t
}
