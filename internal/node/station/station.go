// Package station is all that lies between a node's network interface and its
// transceiver. It sends only what a controller's orders allow, and is the same for every kind of device.
package station

import (
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"hilctl/internal/node/arq"
	"hilctl/internal/node/device"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

// MTU is that of every node's interface.
const MTU = 1500

// Station is one node. Any goroutine may call its methods. Report and Obey suit the
// slot path: they allocate nothing, and no lock that they take is held across I/O.
type Station struct {
	testbed *testbed.Testbed
	number  int
	now     func() time.Duration
	deliver func(packet []byte) error
	// peers lists the nodes that it sends to, and routes has the one that owns each address.
	peers  []int
	routes map[netip.Addr]int
	// due holds the serials of the grants that wait to be filled.
	due chan int64

	// mu guards the block below.
	mu       sync.Mutex
	outgoing []outgoing // by node
	accounts [Remembered]account
	opened   int64 // accounts so far
	latest   int64 // the slot of the latest
	counts   Counts

	// transmitting guards the device's Room, Send and Silence, and the buffers. It is taken before mu.
	transmitting sync.Mutex
	device       device.Device
	buffer       []byte
	frames       [device.MaxFrames][]byte

	// receiving guards the receivers, which write to the interface. It is taken before mu.
	receiving sync.Mutex
	receivers []*arq.Receiver // by node
}

type outgoing struct {
	*arq.Sender
	judged int64
}

// account is a station's part in one grant.
type account struct {
	Burst
	grant device.Grant
	// serial numbers it among all of the station's, since a new controller's slots start again from 0.
	serial int64
	filler bool
	// filled says that a sender has taken packets for it.
	filled bool
	// headers has a bit for each frame whose SNR is in snrSum.
	headers uint64
	snrSum  phy.DB
}

// New returns a station that hands the packets which it receives to deliver. It needs Attach before any orders.
func New(t *testbed.Testbed, number int, now func() time.Duration, deliver func(packet []byte) error) *Station {
	// The second waits only while the goroutine that fills them is put aside.
	const mostDue = 2
	s := &Station{
		testbed: t, number: number, now: now, deliver: deliver, peers: Peers(t, number), routes: map[netip.Addr]int{}, due: make(chan int64, mostDue),
		outgoing: make([]outgoing, len(t.Nodes)), receivers: make([]*arq.Receiver, len(t.Nodes)), buffer: make([]byte, BurstBytes(t)),
	}
	for _, peer := range s.peers {
		for _, address := range t.Nodes[peer].Addresses {
			s.routes[address.Addr()] = peer
		}
	}
	s.Restart()
	return s
}

// Peers lists the nodes that a node has links to, in the testbed's order.
func Peers(t *testbed.Testbed, number int) (peers []int) {
	for _, ends := range t.Ends {
		if ends != nil && ends.From == number {
			peers = append(peers, ends.To)
		}
	}
	return peers
}

// BurstBytes returns the most that one grant can carry.
func BurstBytes(t *testbed.Testbed) int {
	return int(float64(t.Problem.Rates.Peak())*t.Problem.Slot.Seconds()/8) + 1
}

// Attach gives the station its device, which it does not close.
func (s *Station) Attach(d device.Device) { s.device = d }

// Restart forgets all packets, grants and counts, for a new controller.
func (s *Station) Restart() {
	s.receiving.Lock()
	defer s.receiving.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.accounts, s.latest, s.counts = [Remembered]account{}, -1, Counts{}
	for _, ends := range s.testbed.Ends {
		config := arq.Config{Slot: s.testbed.Problem.Slot, MTU: MTU, BurstBytes: len(s.buffer), Epoch: uint16(rand.Uint32())}
		switch {
		case ends == nil:
		case ends.From == s.number:
			s.outgoing[ends.To] = outgoing{arq.NewSender(config), -1}
		case ends.To == s.number:
			s.receivers[ends.From] = arq.NewReceiver(config, s.pass)
		}
	}
}

// Report fills in one from NewReport. It leaves out the grants before the slot since.
func (s *Station) Report(since int64, r *Report) {
	r.Health = s.device.Health()
	s.mu.Lock()
	defer s.mu.Unlock()
	r.Counts, r.Bursts = s.counts, r.Bursts[:0]
	for i, peer := range s.peers {
		out := &s.outgoing[peer]
		r.Queues[i] = Queue{out.Backlog(s.now()), out.Counts(), out.judged}
	}
	for i := range s.accounts {
		if a := &s.accounts[i]; a.serial > 0 && a.Slot >= since {
			r.Bursts = append(r.Bursts, a.Burst)
		}
	}
}

// Obey takes a slot's orders.
func (s *Station) Obey(o *Orders) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// What was lost goes first in the new grant.
	for _, v := range o.Verdicts {
		s.judge(v)
	}
	g := o.Grant
	if !o.Granted || g.Slot <= s.latest {
		return
	}
	if !s.legal(g) {
		s.counts.RefusedGrants++
		return
	}
	s.opened, s.latest = s.opened+1, g.Slot
	a := &s.accounts[s.opened%Remembered]
	// A burst whose verdict never came would otherwise stay in flight until the link's next.
	if a.filled {
		s.outgoing[a.grant.To].Settle(a.serial, 0, false, a.grant.End)
	}
	*a = account{Burst: Burst{Slot: g.Slot, SNR: phy.NoSignal}, grant: g, serial: s.opened, filler: o.Filler}
	if g.From != s.number {
		// Frames that came before their grant were thrown away, which is not the channel's doing.
		a.Failed = s.now() > g.Start
		s.device.Expect(g)
		return
	}
	s.outgoing[g.To].Limit(o.MaxDelay)
	select {
	case s.due <- a.serial:
	default:
		s.refuse(a)
	}
}

// mostSlotsAhead bounds how long a station can go on sending once its controller is gone.
const mostSlotsAhead = 2

// legal holds a grant to the station's own testbed, whatever the controller believes.
func (s *Station) legal(g device.Grant) bool {
	p, nodes := s.testbed.Problem, len(s.testbed.Nodes)
	if min(g.From, g.To, g.Rate) < 0 || max(g.From, g.To) >= nodes || g.Rate >= len(p.Rates) {
		return false
	}
	ours := g.From == s.number && s.outgoing[g.To].Sender != nil || g.To == s.number && s.receivers[g.From] != nil
	length := g.End - g.Start
	return ours && g.Power <= p.Powers[len(p.Powers)-1] && g.Start < g.End && length > 0 && length <= p.Slot && g.Start <= s.now()+mostSlotsAhead*p.Slot
}

func (s *Station) refuse(a *account) {
	a.Final, a.Failed = true, true
	s.counts.RefusedGrants++
}

func (s *Station) judge(v Verdict) {
	if v.To < 0 || v.To >= len(s.outgoing) || s.outgoing[v.To].Sender == nil || v.Slot <= s.outgoing[v.To].judged {
		return
	}
	out := &s.outgoing[v.To]
	out.judged = v.Slot
	if a := s.find(v.Slot); a != nil && a.filled && a.grant.To == v.To {
		a.filled = false
		out.Settle(a.serial, v.Arrived, v.Tried, a.grant.End)
	}
}

func (s *Station) find(slot int64) *account {
	for i := range s.accounts {
		if a := &s.accounts[i]; a.serial > 0 && a.Slot == slot {
			return a
		}
	}
	return nil
}

// CountInterfaceDrops adds packets that the kernel could not hand over.
func (s *Station) CountInterfaceDrops(packets int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts.InterfaceDrops += packets
}
