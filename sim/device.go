package sim

import (
	"math"
	"math/rand/v2"
	"time"

	wire "hilctl/firmware_iface"
)

// device is one emulated radio, with its faults and the wire to it.
type device struct {
	*wire.Device
	driver *driver
	name   string
	random *rand.Rand
	// epoch is what its clock shows at time 0. No two radios' clocks agree.
	epoch uint32

	faults []Fault
	// handled is the time, from first contact, before which every start and end of a fault has been acted on.
	handled time.Duration
	ailments
	inbound, outbound line
	reply             []byte
}

const banner = "\r\nets Jun  8 2016 00:22:57\r\n\x00\xff rst:0x1 (POWERON_RESET), boot:0x13\r\n"

// boot starts the radio afresh.
func (d *device) boot() {
	name := d.name
	if d.swapped {
		name += "-stranger"
	}
	if d.Device != nil {
		d.Silence()
	}
	clear(d.driver.totals)
	d.driver.forget()
	d.Device, d.epoch = wire.NewDevice(d.driver.identity(name, d.random.Uint32()), d.driver), d.random.Uint32()
}

func (d *device) clock(now time.Duration) uint32 { return d.epoch + uint32(now/time.Microsecond) }

func (d *device) nextGrant(now time.Duration) time.Duration {
	if due, pending := d.NextEvent(); pending {
		return now.Truncate(time.Microsecond) + time.Duration(max(0, int32(due-d.clock(now))))*time.Microsecond
	}
	return Never
}

// nextInput returns when bytes next arrive, or a fault starts or ends.
func (d *device) nextInput(contact time.Duration) time.Duration {
	next := d.nextFault(contact)
	if due, ok := d.inbound.next(); ok {
		next = min(next, due)
	}
	return next
}

func (d *device) nextFault(contact time.Duration) time.Duration {
	next := Never
	for _, f := range d.faults {
		for _, edge := range [...]time.Duration{f.At, f.At + f.For} {
			if edge >= d.handled && contact != Never {
				next = min(next, contact+edge)
			}
		}
	}
	return next
}

// act does what is due at now.
func (d *device) act(now, contact time.Duration) {
	d.Advance(d.clock(now))
	if d.nextFault(contact) <= now {
		d.suffer(now, now-contact)
	}
	if due, ok := d.inbound.next(); ok && due <= now {
		if data := d.inbound.take(); !d.off && !d.frozen {
			d.reply = d.Receive(d.clock(now), data, d.reply[:0])
			d.send(now, d.reply)
		}
	}
}

func (d *device) suffer(now, elapsed time.Duration) {
	before := d.ailments
	d.ailments = ailments{}
	for _, f := range d.faults {
		if f.At <= elapsed && (f.For == 0 || elapsed < f.At+f.For) {
			d.add(f)
		}
	}
	if d.driver.lying = d.lying; d.off != before.off || d.swapped != before.swapped {
		d.boot()
		d.inbound.waiting, d.outbound.waiting = 0, 0
	}
	for _, f := range d.faults {
		if f.At >= d.handled && f.At <= elapsed {
			d.strike(f.Kind, now)
		}
	}
	d.handled = elapsed + 1
}

// strike acts on the start of a fault that takes no time.
func (d *device) strike(kind FaultKind, now time.Duration) {
	if kind == Reboot || kind == Wrap {
		d.boot()
	}
	if kind == Wrap {
		const soon = 200 * time.Millisecond
		d.epoch = -uint32((now + soon) / time.Microsecond)
		for i := range d.driver.totals {
			d.driver.totals[i] = totals{slots: math.MaxUint16 - 2, sent: math.MaxUint32 - 100, delivered: math.MaxUint32 - 100}
		}
	}
	if (kind == Reboot || kind == BootText) && !d.off {
		d.send(now, []byte(banner))
	}
}

func (d *device) send(now time.Duration, data []byte) {
	if len(data) == 0 {
		return
	}
	for i := range data {
		if d.stuckHigh {
			data[i] = 0xFF
		} else if d.stuckLow {
			data[i] = 0
		}
	}
	if buffer := d.outbound.put(now + d.delay); buffer != nil {
		*buffer = d.garble(*buffer, data, d.random)
	}
}
