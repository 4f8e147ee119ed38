package sim

import (
	"fmt"
	"math"
	"slices"
	"time"

	wire "hilctl/firmware_iface"
	"hilctl/phy"
)

// Emulator serves simulated links as radios that speak the wire protocol. It
// does no I/O: the caller moves the bytes and tells the time, from one goroutine.
type Emulator struct {
	// OnAir, if set, is told of each transmission as it ends.
	OnAir func(Transmission)

	devices []*device
	now     time.Duration
	// contact is when the host first wrote, and faults count from it.
	contact time.Duration
}

// Transmission is what one link put on the air.
type Transmission struct {
	Slot          int64
	Link, Channel int
	Power         phy.DBm
	From, Until   time.Duration
	DeliveredBits float64
}

// Never is the time of an event that is not to come.
const Never = time.Duration(math.MaxInt64)

// NewEmulator makes a radio of each group of links. The radios must then serve nothing else.
func NewEmulator(radios *Radios, groups [][]int, faults []Fault) (*Emulator, error) {
	e := &Emulator{contact: Never}
	for i, links := range groups {
		if !wire.NewReport().Shape(len(links), radios.problem.Channels(), true) {
			return nil, fmt.Errorf("radio %d has %d links, and their report does not fit in a frame: spread them over more radios", i, len(links))
		}
		for _, link := range links {
			if link < 0 || link >= len(radios.links) || radios.links[link] == nil {
				return nil, fmt.Errorf("radio %d serves link %d, which is not simulated", i, link)
			}
		}
		d := &device{name: fmt.Sprint(NamePrefix, i), random: stream(radios.seed, i, deviceStream), driver: &driver{
			radios: radios, emulator: e, links: links, totals: make([]totals, len(links)), snr: make([]phy.DB, radios.problem.Channels()),
		}}
		for _, f := range faults {
			if slices.Contains(links, f.Link) {
				d.faults = append(d.faults, f)
			}
		}
		d.boot()
		e.devices = append(e.devices, d)
	}
	return e, nil
}

// Write gives a radio bytes from the host.
func (e *Emulator) Write(radio int, now time.Duration, data []byte) {
	e.Advance(now)
	e.contact = min(e.contact, e.now)
	e.Advance(now)
	d := e.devices[radio]
	if buffer := d.inbound.put(e.now + d.delay); buffer != nil {
		*buffer = d.garble(*buffer, data, d.random)
	}
	e.Advance(now)
}

// Read appends to out what a radio has sent by now.
func (e *Emulator) Read(radio int, now time.Duration, out []byte) []byte {
	e.Advance(now)
	outbound := &e.devices[radio].outbound
	for due, ok := outbound.next(); ok && due <= now; due, ok = outbound.next() {
		out = append(out, outbound.take()...)
	}
	return out
}

// Port says whether a radio's port exists, and whether the radio is reading
// from it. Give Write nothing while it is not.
func (e *Emulator) Port(radio int) (plugged, draining bool) {
	d := e.devices[radio]
	return !d.unplugged, !d.stalled && !d.unplugged
}

// Advance does all that is due by now, each thing at its own time, as a
// radio's hardware timer would however busy its processor is.
func (e *Emulator) Advance(now time.Duration) {
	for {
		var first *device
		earliest := Never
		for _, d := range e.devices {
			if at := min(d.nextGrant(e.now), d.nextInput(e.contact)); at < earliest {
				first, earliest = d, at
			}
		}
		if earliest > now {
			e.now = max(e.now, now)
			return
		}
		e.now = max(e.now, earliest)
		first.act(e.now, e.contact)
	}
}

// NextChange returns when a fault or a delay next changes what Read or Port gives, or Never.
func (e *Emulator) NextChange() time.Duration {
	next := Never
	for _, d := range e.devices {
		next = min(next, d.nextInput(e.contact))
		if due, ok := d.outbound.next(); ok {
			next = min(next, due)
		}
	}
	return next
}

// Busy reports whether any grant is on the air or waiting for its start.
func (e *Emulator) Busy() bool {
	return slices.ContainsFunc(e.devices, func(d *device) bool { return d.nextGrant(e.now) != Never })
}

// NamePrefix starts the name of every emulated radio.
const NamePrefix = "sim-"
