package sim

import (
	"math"
	"slices"
	"time"

	"hilctl/control"
	wire "hilctl/firmware_iface"
	"hilctl/phy"
)

// driver puts simulated links behind the wire protocol. It implements wire.Driver.
type driver struct {
	radios *Radios
	links  []int // the problem's index of each of the radio's links
	totals []totals
	snr    []phy.DB // scratch
	// rereference turns an SNR at the problem's reference power into one at the host's.
	rereference phy.DB
	slot        int64 // the last one polled, unwrapped
	emulator    *Emulator
	lying       bool // its readings are impossible
}

// totals are a link's counters, which keep the fractions of bits.
type totals struct {
	slots           uint16
	sent, delivered float64
	// onAir is the most bits that the slot now being sent can carry. They no longer wait.
	onAir float64
	since time.Duration // when that slot began
}

func (d *driver) identity(name string, boot uint32) wire.Identity {
	p := d.radios.problem
	identity := wire.Identity{
		Boot: boot, Name: []byte(name), Links: uint8(len(d.links)), Channels: uint8(p.Channels()), ClockPPM: 50,
		Backlog:  slices.ContainsFunc(d.links, func(link int) bool { return d.radios.links[link].queue != nil }),
		MinPower: wire.ToCentibels(p.Powers[0]), MaxPower: wire.ToCentibels(p.Powers[len(p.Powers)-1]),
	}
	for _, rate := range p.Rates {
		identity.Rates = append(identity.Rates, uint32(min(math.Round(float64(rate.Rate)), math.MaxUint32)))
	}
	return identity
}

func (d *driver) Configure(c wire.Configure) {
	d.slot = 0
	if ours := d.radios.problem.ReferencePower; wire.ToCentibels(ours) == c.ReferencePower {
		d.rereference = 0
	} else {
		d.rereference = phy.DB(c.ReferencePower.DBm() - ours)
	}
	d.forget()
	for _, link := range d.links {
		d.radios.air.forget(link)
		d.keepTime(d.radios.links[link], time.Duration(c.SlotMicros)*time.Microsecond)
	}
}

// keepTime follows a host whose slot is not the testbed's, as a real radio would.
func (d *driver) keepTime(l *radioLink, slot time.Duration) {
	p := d.radios.problem
	// The wire rounds a slot up to whole microseconds.
	if slot >= p.Slot && slot < p.Slot+time.Microsecond {
		slot = p.Slot
	}
	if slot.Seconds() != l.seconds && l.retime(p, slot, d.radios.seed) != nil {
		// Bursts shorter than that slot cannot be played, so they go by the count of slots. They started once, so they start again.
		_ = l.retime(p, p.Slot, d.radios.seed)
		l.seconds = slot.Seconds()
	}
}

// forget drops what the links have heard and not yet told, as a restart does.
func (d *driver) forget() {
	for _, link := range d.links {
		d.radios.links[link].forget()
	}
}

// OutcomeDelay is that of the slowest link, since a report settles all of a radio's links at once.
func (d *driver) OutcomeDelay() (slots uint32) {
	for _, link := range d.links {
		slots = max(slots, uint32(d.radios.links[link].lag))
	}
	return slots
}

// unwrap returns the slot number nearest to the last one polled.
func (d *driver) unwrap(slot uint32) int64 {
	if unwrapped := d.slot + int64(int32(slot-uint32(d.slot))); unwrapped >= 0 {
		return unwrapped
	}
	return int64(slot)
}

func (d *driver) Measure(slot uint32, link int, into *wire.LinkReport) {
	d.slot = d.unwrap(slot)
	l := d.radios.links[d.links[link]]
	if d.slot < l.slot {
		// A new run sees the channel from its start, as it does in virtual time.
		// The channels started once, so they start again.
		_ = l.rewind(d.radios.problem, d.radios.seed)
	}
	t, told := &d.totals[link], control.Receipt{}
	l.tell(d.slot-int64(d.OutcomeDelay()), &told)
	t.slots, t.sent, t.delivered = t.slots+uint16(told.Sent), math.Mod(t.sent+told.SentBits, 1<<32), math.Mod(t.delivered+told.DeliveredBits, 1<<32)
	age := l.measure(d.slot, d.snr)
	for c := range into.Channels {
		into.Channels[c] = wire.Measurement{SNR: wire.ToCentibels(min(max(d.snr[c]+d.rereference, -100), 100)), Age: uint16(min(age, math.MaxUint16))}
		if l.Reports != EverySlot && d.snr[c] == phy.NoSignal {
			into.Channels[c] = wire.Measurement{SNR: wire.NoSNR}
		}
	}
	// The small addition keeps rounding from holding back a whole bit.
	into.Counters = wire.Counters{Slots: t.slots, SentBits: uint32(uint64(t.sent + 1e-4)), DeliveredBits: uint32(uint64(t.delivered + 1e-4))}
	into.BacklogBits = uint32(min(math.Ceil(max(0, l.backlogBits()-t.onAir)), float64(wire.Saturated)))
	if d.lying {
		into.Channels[0].SNR, into.Slots, into.DeliveredBits = 300_00, into.Slots+1000, into.DeliveredBits+slot*0x9e3779b1
	}
}

func (d *driver) Start(slot uint32, g wire.LinkGrant) {
	d.totals[g.Link].onAir = float64(d.radios.problem.Rates[g.Rate].Rate) * d.radios.links[d.links[g.Link]].seconds
	d.totals[g.Link].since = d.emulator.now
	d.radios.air.emit(d.links[g.Link], d.unwrap(slot), d.gain(g.Power))
}

func (d *driver) Stop(slot uint32, g wire.LinkGrant) {
	delivered := d.radios.transmit(d.unwrap(slot), d.links[g.Link], int(g.Channel), int(g.Rate), d.gain(g.Power))
	t := &d.totals[g.Link]
	t.onAir = 0
	if e := d.emulator; e.OnAir != nil {
		e.OnAir(Transmission{d.unwrap(slot), d.links[g.Link], int(g.Channel), g.Power.DBm(), t.since, e.now, delivered})
	}
}

// gain undoes the wire's rounding for the problem's own powers.
func (d *driver) gain(power wire.Centibel) phy.DB {
	p := d.radios.problem
	for i, exact := range p.Powers {
		if wire.ToCentibels(exact) == power {
			return p.Gain(i)
		}
	}
	return phy.DB(power.DBm() - p.ReferencePower)
}
