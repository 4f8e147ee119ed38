package node

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/emulate"
	"hilctl/internal/emulate/loraair"
	"hilctl/internal/emulate/rakmodule"
	"hilctl/internal/emulate/sx1262chip"
	"hilctl/internal/lora"
	"hilctl/internal/node/device"
	"hilctl/internal/node/hub"
	"hilctl/internal/node/loradev"
	"hilctl/internal/node/rak3172"
	"hilctl/internal/node/station"
	"hilctl/internal/node/sx1262"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

// loraLab is the whole path from packets to emulated radios and back, for hosts that come and go. It belongs in a synctest bubble.
type loraLab struct {
	*testing.T
	testbed *testbed.Testbed
	air     *emulate.LoRaAir
	started time.Time
	ledgers string
	// boots counts the host's, and bootedAt is the latest.
	boots    int
	bootedAt time.Duration

	// The air's lock guards these. Times are the air's.
	grants []device.Grant
	frames []loraair.Frame

	mu sync.Mutex
	// delivered counts each link's bytes in whole packets, and deliveredAt is when the last came.
	delivered   []int
	deliveredAt []time.Duration
}

func (l *loraLab) Now() time.Duration         { return time.Since(l.started) }
func (l *loraLab) SleepUntil(t time.Duration) { time.Sleep(t - l.Now()) }

// withRadios gives the nodes of a testbed boards of each sort in turn.
func withRadios(bed *testbed.Testbed, first int) *testbed.Testbed {
	boards := []string{
		"sx1262:///%d.sock?busy=20&reset=18", "rak3172:///dev/tty%d",
		"sx1262:///%d.sock?busy=20&reset=18&cs=21&irq=16&rxen=6&switch=dio2&tcxo=1.8V", "rak3172:///dev/tty%d", "sx1262:///%d.sock?busy=1&reset=2&txen=3&rxen=4&amplifier=8dB",
	}
	var devices []string
	for i := range bed.Nodes {
		devices = append(devices, fmt.Sprintf(boards[(first+i)%len(boards)], i))
	}
	return testkit.Must(testbed.Parse(bed.Path, testkit.Must(bed.WithDevices(devices))))
}

func newLoRaLab(t *testing.T, bed *testbed.Testbed, seed uint64, ledgers string) *loraLab {
	l := &loraLab{T: t, testbed: bed, started: time.Now(), ledgers: ledgers, delivered: make([]int, len(bed.Ends)), deliveredAt: make([]time.Duration, len(bed.Ends))}
	l.air = testkit.Must(emulate.NewLoRaAir(bed, bed, emulate.LoRaOptions{Seed: seed, Now: l.Now, OnFrame: func(f loraair.Frame) { l.frames = append(l.frames, f) }}))
	return l
}

func (h *host) driver(ctx context.Context, node int, now func() time.Duration) lora.Radio {
	s := h.testbed.Nodes[node].LoRa
	if module, isModule := h.air.Radios[node].(*rakmodule.Module); isModule {
		return rak3172.New(ctx, s.Address, s.Channel(), now, func(a lora.Address) (rak3172.Line, error) {
			return connectIfAlive(h, module.Connect, a)
		})
	}
	return sx1262.New(ctx, s.Address, s.Channel(), now, func(a lora.Address) (*sx1262.Board, error) {
		return connectIfAlive(h, h.air.Radios[node].(*sx1262chip.Chip).Connect, a)
	})
}

// A killed host's goroutines take up to a slot to end. Were they to get their radios back, they would silence them, as no dead host can.
func connectIfAlive[Connection any](h *host, connect func(lora.Address) (Connection, error), a lora.Address) (none Connection, err error) {
	h.dying.Lock()
	defer h.dying.Unlock()
	if h.dead {
		return none, errors.New("the host is dead")
	}
	return connect(a)
}

// host is one process of hilctl. As control.Radios it keeps every queue from running dry, and writes down the grants.
type host struct {
	*loraLab
	*hub.Hub
	stations []*station.Station
	devices  []device.Device
	stop     func()
	running  sync.WaitGroup

	dying sync.Mutex
	dead  bool
}

const labPacket = 200

func (h *host) Poll(slot int64, deadline time.Duration, reports []control.Report) {
	h.Hub.Poll(slot, deadline, reports)
	for link, ends := range h.testbed.Ends {
		for bits := reports[link].BacklogBits; reports[link].Present && bits < 8*float64(2*station.BurstBytes(h.testbed)); bits += 8 * labPacket {
			packet := make([]byte, labPacket)
			header := ipHeader(packet, udp, h.testbed.Nodes[ends.From].Addresses, h.testbed.Nodes[ends.To].Addresses, false)
			binary.BigEndian.PutUint32(packet[header:], uint32(link))
			copy(packet[header+4:], strings.Repeat("lora", labPacket/4))
			h.stations[ends.From].Offer(packet)
		}
	}
	for _, s := range h.stations {
		s.Tick()
	}
}

func (h *host) Push(slot int64, airtime time.Duration, grants []control.Grant) {
	p := h.testbed.Problem
	h.air.Lock()
	for _, g := range grants {
		h.grants = append(h.grants, device.Grant{From: h.testbed.Ends[g.Link].From, Rate: g.Rate, Power: p.Powers[g.Power], Start: airtime, End: airtime + p.Slot})
	}
	h.air.Unlock()
	h.Hub.Push(slot, airtime, grants)
}

func (l *loraLab) deliver(node int, packet []byte) {
	link := int(binary.BigEndian.Uint32(packet[20:]))
	if len(packet) != labPacket || l.testbed.Ends[link].To != node || !strings.HasPrefix(strings.Repeat("lora", labPacket), string(packet[24:])) {
		l.Errorf("node %d got %x", node, packet)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.delivered[link], l.deliveredAt[link] = l.delivered[link]+len(packet), l.Now()
}

// start runs a policy until the host's end.
func (l *loraLab) start(name string) *host {
	bed, h, bootedAt := l.testbed, &host{loraLab: l}, l.bootedAt
	now := func() time.Duration { return l.Now() - bootedAt }
	var ctx context.Context
	ctx, h.stop = context.WithCancel(l.Context())
	var peers []hub.Peer
	for i, n := range bed.Nodes {
		s := station.New(bed, i, now, func(packet []byte) error { l.deliver(i, packet); return nil })
		d := testkit.Must(loradev.Open(ctx, loradev.Config{
			Settings: *n.LoRa, Slot: bed.Problem.Slot, Listener: s, Now: now, Boot: fmt.Sprint(l.boots), Ledgers: l.ledgers, Log: zap.NewNop(),
			NewRadio: func(ctx context.Context) lora.Radio { return h.driver(ctx, i, now) },
		}))
		s.Attach(d)
		h.running.Go(func() { s.Transmit(ctx) })
		h.stations, h.devices, peers = append(h.stations, s), append(h.devices, d), append(peers, hub.Local(s, len(station.Peers(bed, i))))
	}
	h.Hub = hub.New(hub.Config{Testbed: bed, Peers: peers, Now: now, Clock: l})
	loop := testkit.Must(control.NewLoop(control.Config{
		Problem: bed.Problem, Policy: testkit.Must(policy.New(name, bed.Problem, policy.Options{})), Radios: h, Clock: l, VirtualClock: true,
	}))
	h.running.Go(func() { testkit.Must(loop.Run(ctx)) })
	return h
}

func (h *host) end() {
	h.stop()
	h.running.Wait()
	for _, d := range h.devices {
		_ = d.Close() // a radio that has been abandoned fails
	}
}

// kill leaves the radios and the disk as they are at this moment.
func (h *host) kill() {
	h.dying.Lock()
	h.dead = true
	h.dying.Unlock()
	for _, radio := range h.air.Radios {
		radio.(interface{ Abandon() }).Abandon()
	}
	disk := map[string][]byte{}
	for _, path := range testkit.Glob(h, filepath.Join(h.ledgers, "*.ledger")) {
		disk[path] = testkit.Must(os.ReadFile(path))
	}
	h.end()
	for path, data := range disk {
		testkit.OK(h, os.WriteFile(path, data, 0o644))
	}
}

// closeBooks holds each frame on the air to a grant, and the hosts to the radios' rules.
func (l *loraLab) closeBooks() []loraair.Totals {
	l.Helper()
	// The longest frame has ended by then.
	time.Sleep(10 * time.Second)
	l.air.Close()
	if first, count := l.air.Violations(); count > 0 {
		l.Errorf("%d violations: %q", count, first)
	}
	next := 0
	for _, f := range l.frames {
		for next < len(l.grants)-1 && l.grants[next].End <= f.Start {
			next++
		}
		g, s := l.grants[next], l.testbed.Nodes[f.Node].LoRa
		if g.From != f.Node || f.Start < g.Start || f.End > g.End || f.Power > g.Power || f.Power > s.TopPower || f.Modulation != s.Modulation(g.Rate) || (f.Frequency-s.Frequency)*(f.Frequency-s.Frequency) > 1 {
			l.Fatalf("%+v is outside %+v", f, g)
		}
	}
	return l.air.Books()
}
