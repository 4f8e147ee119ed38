package firmware_iface

// Driver is the part of a radio that differs from one to the next. A Device
// calls it, and the calls should return at once. One whose counters lag adds
// the method OutcomeDelay() uint32, which gives that lag in slots.
type Driver interface {
	// Configure tells the driver of a new session.
	Configure(c Configure)
	// Measure fills in a link's counters, backlog and channels for the polled slot.
	Measure(slot uint32, link int, into *LinkReport)
	// Start makes a link send. By the time Stop returns, the link is silent and
	// its counters include the slot. What it sends must be over by Device.GrantEnd.
	Start(slot uint32, g LinkGrant)
	Stop(slot uint32, g LinkGrant)
}

// lateDriver is a Driver whose counters include a slot only so many slots
// after its poll, as when acknowledgements travel back over the air.
type lateDriver interface {
	OutcomeDelay() (slots uint32)
}

// The slots that a radio must accept, in microseconds.
const minSlotMicros, maxSlotMicros = 100, 60_000_000

// A claim outlasts its last poll by so many slots and microseconds, so that a lost poll or a stalled host keeps it.
const claimSlots, claimGraceMicros = 2, 1_000_000

// Device is the radio's side of the protocol: it answers requests, checks
// grants, and starts and stops them on the radio's clock. Times are
// microseconds on that clock, and wrap. It allocates nothing after NewDevice,
// and serves one goroutine.
type Device struct {
	identity Identity
	driver   Driver
	session  Configure

	polled  bool   // in this session
	slot    uint32 // of the last poll
	granted bool   // in that slot

	claimedAt uint32 // when identity.Owner was last renewed

	// queue[:queued] holds the accepted grants, and the first may be on the air.
	queue  [2]Grant
	queued int
	onAir  bool

	decoder  Decoder
	encoder  Encoder
	report   *Report
	refusal  Refusal
	incoming Grant
}

// NewDevice returns a radio that has just started, and is silent.
func NewDevice(identity Identity, driver Driver) *Device {
	d := &Device{identity: identity, driver: driver, report: NewReport()}
	d.identity.Owner = 0
	for _, g := range []*Grant{&d.queue[0], &d.queue[1], &d.incoming} {
		g.Links = make([]LinkGrant, 0, MaxLinks)
	}
	return d
}

// Receive takes bytes from the host, and appends the answers to reply.
func (d *Device) Receive(now uint32, data, reply []byte) []byte {
	d.Advance(now)
	var frame Frame
	for len(data) > 0 {
		var found bool
		// Corrupt frames get no answer, and replies are our own, echoed.
		if data, found, _ = d.decoder.Next(data, &frame); !found || frame.Type.IsReply() {
			continue
		}
		if answer := d.handle(now, &frame); answer != nil {
			reply = d.encoder.Append(reply, frame.Sequence, answer)
		}
	}
	return reply
}

func (d *Device) handle(now uint32, f *Frame) Message {
	if f.Version != Version {
		return d.refuse(f, WrongVersion)
	}
	switch f.Type {
	case TypeHello:
		return &d.identity
	case TypeConfigure:
		return d.configure(now, f)
	case TypePoll:
		return d.poll(now, f)
	case TypeGrant:
		if !d.accept(now, f) {
			d.report.Dropped++
		}
		return nil
	case TypeSilence:
		d.Silence()
		return Bare(TypeSilent)
	}
	return d.refuse(f, UnknownType)
}

func (d *Device) refuse(f *Frame, reason Reason) Message {
	d.refusal = Refusal{f.Type, reason}
	return &d.refusal
}

func (d *Device) configure(now uint32, f *Frame) Message {
	var c Configure
	if c.Decode(f.Payload) != nil {
		return d.refuse(f, Malformed)
	}
	if c == d.session && c.Session != 0 {
		return Bare(TypeReady) // a repeat, which must not undo what came since
	}
	d.Silence()
	d.session, d.polled = Configure{}, false
	if c.Session == 0 || c.SlotMicros < minSlotMicros || c.SlotMicros > maxSlotMicros ||
		c.MaxPower < d.identity.MinPower || c.MaxPower > d.identity.MaxPower ||
		c.Links > d.identity.Links || c.Channels > d.identity.Channels ||
		!d.report.Shape(int(c.Links), int(c.Channels), d.identity.Backlog) {
		return d.refuse(f, Unsupported)
	}
	d.session = c
	d.claim(now)
	d.driver.Configure(c)
	return Bare(TypeReady)
}

func (d *Device) claim(now uint32) { d.identity.Owner, d.claimedAt = d.session.Owner, now }

func (d *Device) poll(now uint32, f *Frame) Message {
	var p Poll
	switch {
	case p.Decode(f.Payload) != nil:
		return d.refuse(f, Malformed)
	case p.Session == 0 || p.Session != d.session.Session:
		return d.refuse(f, NoSession)
	case d.polled && !before(d.slot, p.Slot):
		return nil // repeated or overtaken
	}
	d.polled, d.slot, d.granted = true, p.Slot, false
	d.claim(now)
	d.report.Session, d.report.Clock, d.report.Settled = p.Session, now, p.Slot-1
	if d.queued > 0 {
		d.report.Settled = d.queue[0].Slot - 1
	}
	if late, ok := d.driver.(lateDriver); ok && before(p.Slot-late.OutcomeDelay(), d.report.Settled) {
		d.report.Settled = p.Slot - late.OutcomeDelay()
	}
	for link := range d.report.Links {
		d.driver.Measure(p.Slot, link, &d.report.Links[link])
	}
	return d.report
}

// accept queues a grant, unless anything at all is wrong with it.
func (d *Device) accept(now uint32, f *Frame) bool {
	g, slot := &d.incoming, d.session.SlotMicros
	if g.Decode(f.Payload) != nil || !d.polled || g.Session != d.session.Session || g.Slot != d.slot || d.granted ||
		g.Start-now > 2*slot || g.End == g.Start || g.End-g.Start > slot ||
		d.queued == len(d.queue) || d.queued > 0 && before(g.Start, d.queue[0].End) {
		return false
	}
	var seen uint64
	for _, l := range g.Links {
		if l.Link >= d.session.Links || l.Channel >= d.session.Channels || int(l.Rate) >= len(d.identity.Rates) ||
			l.Power < d.identity.MinPower || l.Power > d.session.MaxPower || seen&(1<<l.Link) != 0 {
			return false
		}
		seen |= 1 << l.Link
	}
	d.queue[d.queued], d.incoming = d.incoming, d.queue[d.queued]
	d.queued++
	d.granted = true
	return true
}

// before compares two times or slots that may have wrapped.
func before(a, b uint32) bool { return int32(a-b) < 0 }

// NextEvent returns when Advance next has a grant to start or stop, if it has.
func (d *Device) NextEvent() (at uint32, pending bool) {
	if d.onAir {
		return d.queue[0].End, true
	}
	return d.queue[0].Start, d.queued > 0
}

// GrantEnd returns when the grant on the air ends, if there is one. A grant is
// shorter than its slot, so a Driver calls this in Start to size its frame.
func (d *Device) GrantEnd() (at uint32, onAir bool) {
	if !d.onAir {
		return 0, false
	}
	return d.queue[0].End, true
}

// Advance starts and stops the grants that are due. It also forgets an owner
// that has gone quiet, who would otherwise seem to be back when the clock wraps.
func (d *Device) Advance(now uint32) {
	if now-d.claimedAt >= claimSlots*d.session.SlotMicros+claimGraceMicros {
		d.identity.Owner = 0
	}
	for d.queued > 0 && !before(now, d.queue[0].End) {
		if !d.onAir {
			d.report.Dropped++
		}
		d.retire()
	}
	if g := &d.queue[0]; d.queued > 0 && !d.onAir && !before(now, g.Start) {
		d.onAir = true
		for _, l := range g.Links {
			d.driver.Start(g.Slot, l)
		}
	}
}

func (d *Device) retire() {
	if g := &d.queue[0]; d.onAir {
		for _, l := range g.Links {
			d.driver.Stop(g.Slot, l)
		}
	}
	d.queue[0], d.queue[1] = d.queue[1], d.queue[0]
	d.queued--
	d.onAir = false
}

// Silence stops the grant on the air, forgets the one to come, and ends the owner's claim.
func (d *Device) Silence() {
	for d.queued > 0 {
		d.retire()
	}
	// A grant that this overtook must not be run either.
	d.granted = true
	d.identity.Owner = 0
}
