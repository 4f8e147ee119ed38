package node

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/lora"
	"hilctl/internal/node/device"
	"hilctl/internal/node/ledger"
	"hilctl/internal/node/loradev"
	"hilctl/internal/node/sdr"
	"hilctl/internal/node/simphy"
	"hilctl/internal/node/station"
	"hilctl/internal/node/tun"
	"hilctl/internal/testbed"
)

// local is a node in this process: a station between an interface and a device.
type local struct {
	*station.Station
	config  *testbed.Node
	slot    time.Duration
	tun     *tun.Interface // nil if it carries no packets
	device  served
	stop    func()
	running sync.WaitGroup
}

// served is a device that counts as down once its node's interface is gone, so that its links get no grants.
type served struct {
	device.Device
	interfaceGone atomic.Bool
}

func (s *served) Health() device.Health {
	health := s.Device.Health()
	health.Up = health.Up && !s.interfaceGone.Load()
	return health
}

// newLocal makes the interface, which fails sooner than a device does.
func newLocal(t *testbed.Testbed, number int, o *Options) (*local, error) {
	l := &local{config: &t.Nodes[number], slot: t.Problem.Slot, stop: func() {}}
	deliver := func([]byte) error { return nil }
	if !o.Filler {
		config := tun.Config{Name: l.config.Interface, Namespace: l.config.Namespace, Addresses: l.config.Addresses, MTU: station.MTU}
		if o.Unnamed {
			config.Namespace, config.Unnamed = "", true
		}
		var err error
		if l.tun, err = tun.Open(config); err != nil {
			return nil, fmt.Errorf("node %q: %w", l.config.Name, err)
		}
		deliver = l.tun.Write
	}
	l.Station = station.New(t, number, device.Now, deliver)
	return l, nil
}

// start opens the device, or with none a place on air, and sets the packets moving.
func (l *local) start(ctx context.Context, number int, air *simphy.Air, log *zap.Logger) (err error) {
	switch named := log.With(zap.String("node", l.config.Name)); {
	case l.config.Modem != nil:
		l.device.Device, err = sdr.Open(ctx, *l.config.Modem, l.Station, named)
	case l.config.LoRa != nil:
		l.device.Device, err = l.openLoRa(ctx, named)
	default:
		l.device.Device = air.Open(number, l.Station)
	}
	if err != nil {
		return fmt.Errorf("node %q: %w", l.config.Name, err)
	}
	l.Attach(&l.device)
	// It runs until it is closed, since a run that is interrupted still collects its last receipts.
	ctx, l.stop = context.WithCancel(context.WithoutCancel(ctx))
	l.running.Go(func() { l.Transmit(ctx) })
	if l.tun != nil {
		l.running.Go(func() { l.readPackets(ctx, log) })
		l.running.Go(func() { l.keepHouse(ctx) })
	}
	return nil
}

func (l *local) openLoRa(ctx context.Context, log *zap.Logger) (_ device.Device, err error) {
	s := l.config.LoRa
	c := loradev.Config{
		Settings: *s, Slot: l.slot, Listener: l.Station, Now: device.Now, Boot: device.Boot(), Log: log,
		NewRadio: func(ctx context.Context) lora.Radio { return loradev.Driver(ctx, s.Address, s.Channel()) },
	}
	if s.Law.Duty > 0 {
		if c.Ledgers, err = ledger.Folder(); err != nil {
			return nil, err
		}
	}
	return loradev.Open(ctx, c)
}

// warnIfHidden warns once for all of the nodes, of which any may be nil.
func warnIfHidden(log *zap.Logger, locals ...*local) {
	for _, l := range locals {
		if l == nil || l.tun == nil {
			continue
		}
		if path := l.tun.Hidden(); path != "" {
			log.Warn(fmt.Sprintf("hilctl has mounts of its own, as under `ip netns exec HOST`, so in other shells `ip netns exec %s` will fail: "+
				"use `sudo nsenter --net=%s COMMAND` there, or start hilctl with `sudo nsenter --net=/run/netns/HOST hilctl ...`", l.config.Namespace, path))
			return
		}
	}
}

func (l *local) readPackets(ctx context.Context, log *zap.Logger) {
	// A packet that is too long must not pass for a whole one.
	packet := make([]byte, station.MTU+1)
	for {
		size, err := l.tun.Read(packet)
		if err == nil {
			l.Offer(packet[:size])
			continue
		}
		if ctx.Err() == nil {
			l.device.interfaceGone.Store(true)
			log.Warn("a node's interface is gone, so it carries no more packets: start again to get it back", zap.String("node", l.config.Name), zap.Error(err))
		}
		return
	}
}

func (l *local) keepHouse(ctx context.Context) {
	const tickSlots, leastTick, askKernel = 4, 10 * time.Millisecond, time.Second
	ticks, asks := time.NewTicker(max(tickSlots*l.slot, leastTick)), time.NewTicker(askKernel)
	for counted := int64(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks.C:
			l.Tick()
		case <-asks.C:
			dropped := max(l.tun.KernelDrops(), counted)
			l.CountInterfaceDrops(dropped - counted)
			counted = dropped
		}
	}
}

func (l *local) Close() (err error) {
	l.stop()
	if l.tun != nil {
		err = l.tun.Close()
	}
	l.running.Wait()
	if l.device.Device != nil {
		err = errors.Join(err, l.device.Close())
	}
	return err
}
