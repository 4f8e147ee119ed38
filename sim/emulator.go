package sim

import (
	"fmt"
	"math/rand/v2"
	"time"

	wire "hilctl/firmware_iface"
	"hilctl/phy"
)

// Emulator serves simulated links as radios that speak the wire protocol. It
// does no I/O: the caller moves the bytes and tells the time, from one goroutine.
type Emulator struct {
	radios  *Radios
	devices []*device
	now     time.Duration
}

// device is one emulated radio.
type device struct {
	*wire.Device
	// epoch is what its clock shows at time 0. No two radios' clocks agree.
	epoch uint32
}

func (d *device) clock(now time.Duration) uint32 { return d.epoch + uint32(now/time.Microsecond) }

// NewEmulator makes a radio of each group of links. The radios must then serve nothing else.
func NewEmulator(radios *Radios, groups [][]int) (*Emulator, error) {
	e := &Emulator{radios: radios}
	for i, links := range groups {
		if !wire.NewReport().Shape(len(links), radios.problem.Channels(), true) {
			return nil, fmt.Errorf("radio %d has %d links, and their report does not fit in a frame: spread them over more radios", i, len(links))
		}
		for _, link := range links {
			if link < 0 || link >= len(radios.links) || radios.links[link] == nil {
				return nil, fmt.Errorf("radio %d serves link %d, which is not simulated", i, link)
			}
		}
		d := &driver{radios: radios, links: links, totals: make([]totals, len(links)), snr: make([]phy.DB, radios.problem.Channels())}
		random := rand.New(rand.NewPCG(radios.seed, uint64(i)))
		e.devices = append(e.devices, &device{wire.NewDevice(d.identity(fmt.Sprint("sim-", i), random.Uint32()), d), random.Uint32()})
	}
	return e, nil
}

// Receive gives a radio bytes from the host, and appends its answers to reply.
func (e *Emulator) Receive(radio int, now time.Duration, data, reply []byte) []byte {
	e.Advance(now)
	d := e.devices[radio]
	return d.Receive(d.clock(e.now), data, reply)
}

// Advance starts and stops every grant that is due by now, each at its own
// time, as a radio's hardware timer would however busy its processor is.
func (e *Emulator) Advance(now time.Duration) {
	for {
		d, at := e.nextEvent()
		if d == nil || at > now {
			e.now = max(e.now, now)
			return
		}
		e.now = at
		d.Advance(d.clock(at))
	}
}

func (e *Emulator) nextEvent() (first *device, earliest time.Duration) {
	for _, d := range e.devices {
		if due, pending := d.NextEvent(); pending {
			at := e.now + time.Duration(max(0, int32(due-d.clock(e.now))))*time.Microsecond
			if first == nil || at < earliest {
				first, earliest = d, at
			}
		}
	}
	return first, earliest
}

// Busy reports whether any grant is on the air or waiting for its start.
func (e *Emulator) Busy() bool {
	d, _ := e.nextEvent()
	return d != nil
}
