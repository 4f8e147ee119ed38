package node

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/node/device"
	"hilctl/internal/node/hub"
	"hilctl/internal/node/simphy"
	"hilctl/internal/node/station"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

const slot = 10 * time.Millisecond

// lab is the whole path from one node's packets to another's, with no kernel. It belongs in a synctest bubble, whose time it keeps.
type lab struct {
	*testing.T
	testbed  *testbed.Testbed
	started  time.Time
	stations []*station.Station
	devices  []*spy
	hub      *hub.Hub
	radios   control.Radios
	// onPacket sees what a node's interface would.
	onPacket  func(node int, packet []byte)
	unchecked bool
	traffic   sync.WaitGroup
	ctx       context.Context
	stop      func()

	mu      sync.Mutex
	offered map[uint32]*parcel
}

// parcel is the test's own account of a packet.
type parcel struct {
	packet             []byte
	to                 int
	offered, delivered time.Duration
}

func (l *lab) Now() time.Duration         { return time.Since(l.started) }
func (l *lab) SleepUntil(t time.Duration) { time.Sleep(t - l.Now()) }

// hostClock starts elsewhere than the loop's.
func (l *lab) hostClock() time.Duration { return time.Hour + l.Now() }

// spy keeps its own books of what a device is given, and can fail.
type spy struct {
	device.Device
	lab      *lab
	listener device.Listener
	down     atomic.Bool
	sent     []device.Grant
	energy   float64 // in mW times seconds
}

func (s *spy) Send(g device.Grant, frames [][]byte) {
	if s.down.Load() {
		s.listener.Sent(g.Slot, 0)
		return
	}
	seconds := 8 * float64(len(frames[0])) / float64(s.lab.testbed.Problem.Rates[g.Rate].Rate)
	if s.lab.hostClock() >= g.Start || seconds > (g.End-g.Start).Seconds() {
		s.lab.Errorf("a burst of %v s was handed over at %v for %+v", seconds, s.lab.hostClock(), g)
	}
	s.sent, s.energy = append(s.sent, g), s.energy+seconds*float64(g.Power.Milliwatts())
	s.Device.Send(g, frames)
}

func (s *spy) Health() device.Health { return device.Health{Up: !s.down.Load()} }

func nodesYAML(count int) string {
	text := "version: 1\nslot: 10ms\nnodes:\n"
	for i := range count {
		text += fmt.Sprintf("  - {name: n%d, ip: [192.0.2.%d/24, \"2001:db8::%d/64\"], netns: n%d}\n", i, i+1, i+1, i)
	}
	return text + "links:\n"
}

func pair(down, up string) string {
	return nodesYAML(2) + "  - {name: down, from: n0, to: n1, " + down + "}\n  - {name: up, from: n1, to: n0, " + up + "}\n"
}

func newLab(t *testing.T, text string, filler bool) *lab {
	l := &lab{T: t, testbed: testkit.Must(testbed.Parse("t.yaml", []byte(text))), started: time.Now(), offered: map[uint32]*parcel{}}
	l.ctx, l.stop = context.WithCancel(t.Context())
	air := testkit.Must(simphy.New(l.testbed, testkit.Must(l.testbed.NodeSimulation()), 1, l.hostClock))
	var peers []hub.Peer
	for i := range l.testbed.Nodes {
		s := station.New(l.testbed, i, l.hostClock, func(packet []byte) error { l.receive(i, packet); return nil })
		d := &spy{Device: air.Open(i, s), lab: l, listener: s}
		s.Attach(d)
		go s.Transmit(t.Context())
		t.Cleanup(func() { testkit.OK(t, d.Close()) })
		l.every(4*slot, s.Tick)
		l.stations, l.devices, peers = append(l.stations, s), append(l.devices, d), append(peers, hub.Local(s, len(station.Peers(l.testbed, i))))
	}
	l.hub = hub.New(hub.Config{Testbed: l.testbed, Peers: peers, Now: l.hostClock, Clock: l, Filler: filler})
	l.radios = control.Join(air, l.hub)
	return l
}

func (l *lab) every(interval time.Duration, work func()) {
	l.traffic.Go(func() {
		for ticks := time.Tick(interval); ; work() {
			select {
			case <-ticks:
			case <-l.ctx.Done():
				return
			}
		}
	})
}

const (
	udp, tcp = 17, 6
	// An IPv4 packet with a TCP header and nothing more is a bare acknowledgement.
	ackBytes = 40
)

// send offers a packet whose flow and protocol are given, and whose last bytes but for an acknowledgement's are random.
func (l *lab) send(from, to, size int, protocol byte, flow uint16, v6 bool) {
	packet, nodes := make([]byte, size), l.testbed.Nodes
	l.mu.Lock()
	id := uint32(len(l.offered))
	_, _ = rand.NewChaCha8([32]byte{byte(id), byte(id >> 8)}).Read(packet)
	header := ipHeader(packet, protocol, nodes[from].Addresses, nodes[to].Addresses, v6)
	binary.BigEndian.PutUint32(packet[header:], uint32(flow))
	binary.BigEndian.PutUint32(packet[header+4:], id)
	packet[header+12], packet[header+13] = 5<<4, 0x10
	l.offered[id] = &parcel{packet: packet, to: to, offered: l.Now()}
	l.mu.Unlock()
	l.stations[from].Offer(packet)
}

func ipHeader(packet []byte, protocol byte, from, to []netip.Prefix, v6 bool) (length int) {
	if v6 {
		packet[0], packet[6] = 6<<4, protocol
		binary.BigEndian.PutUint16(packet[4:], uint16(len(packet)-40))
		copy(packet[8:], append(from[1].Addr().AsSlice(), to[1].Addr().AsSlice()...))
		return 40
	}
	packet[0], packet[6], packet[7], packet[9] = 4<<4|5, 0, 0, protocol
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
	copy(packet[12:], append(from[0].Addr().AsSlice(), to[0].Addr().AsSlice()...))
	return 20
}

func (l *lab) receive(node int, packet []byte) {
	if l.unchecked {
		return
	}
	l.mu.Lock()
	p := l.offered[binary.BigEndian.Uint32(packet[map[byte]int{4: 24, 6: 44}[packet[0]>>4]:])]
	if p == nil || p.to != node || p.delivered != 0 || !slices.Equal(p.packet, packet) {
		l.Errorf("node %d got a packet that is a repeat, damaged or another's: %.60x", node, packet)
	} else {
		p.delivered = l.Now()
	}
	l.mu.Unlock()
	if l.onPacket != nil {
		l.onPacket(node, packet)
	}
}

func (l *lab) loop(slots int64) *control.Loop {
	p := l.testbed.Problem
	pdfw := testkit.Must(policy.New(policy.Default, p, policy.Options{}))
	return testkit.Must(control.NewLoop(control.Config{Problem: p, Policy: pdfw, Radios: l.radios, Clock: l, VirtualClock: true, Slots: slots}))
}

func (l *lab) run(slots int64) (control.Summary, hub.Status) {
	summary := testkit.Must(l.loop(slots).Run(l.ctx))
	l.stop()
	l.traffic.Wait()
	l.hub.Finish(slots)
	var status hub.Status
	l.hub.Status(&status)
	return summary, status
}

// delays returns those of the packets that a node got, in rising order, and their bytes.
func (l *lab) delays(to int) (delays []time.Duration, bytes int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range l.offered {
		if p.to == to && p.delivered != 0 {
			delays, bytes = append(delays, p.delivered-p.offered), bytes+len(p.packet)
		}
	}
	slices.Sort(delays)
	return delays, bytes
}
