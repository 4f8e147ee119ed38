package hw

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
	"unsafe"

	"hilctl/control"
	wire "hilctl/firmware_iface"
	"hilctl/phy"
)

type phase int

const (
	greeting phase = iota
	configuring
	running
)

const (
	// knockInterval spaces the requests to a radio that does not answer, so
	// that they do not pile up in front of it.
	knockInterval = 100 * time.Millisecond
	// longestIdentity is in bytes. On a slow wire it outlasts that interval.
	longestIdentity = 320
	// A radio leaves service once missesUntilAway polls in a row have gone unanswered, over timeUntilAway
	// at least. A busy machine can keep a sound radio's answers waiting for less than that.
	missesUntilAway, timeUntilAway = 8, 250 * time.Millisecond
	// A guard is wide once it has taken over wideGuardShare of the slot in wideGuardGrants grants in a row.
	wideGuardShare, wideGuardGrants = 0.1, 8
	// misreadQuiet is how long readings must be sound before impossible ones are news again.
	misreadQuiet = time.Minute
)

// session is the host's side of the protocol with one radio. It never waits:
// the bank tells it the time, and when there may be something to read.
type session struct {
	Radio
	problem *control.Problem
	port    Port
	tell    func(Event)
	index   int

	phase     phase
	awaited   wire.Type // the reply that is due, or 0
	sequence  uint16
	askedAt   time.Duration
	nextKnock time.Duration
	misses    int
	// answeredAt is when a report last came in time, and heardAt when one last came at all.
	answeredAt, heardAt time.Duration
	wideGuards          int
	inService           bool
	refusal             error  // why the radio may not be used, if it may not
	refused             []byte // the message that gave that reason

	identity  wire.Identity
	name      []byte // that the radio must give, once known
	settings  wire.Configure
	rates     []uint8         // the radio's index for each of the problem's rates
	powers    []wire.Centibel // by the problem's index
	byteTime  time.Duration
	timebase  timebase
	accounts  accounts
	misreadAt time.Duration
	status    Status

	slot     int64 // being polled, or -1 outside a slot
	reported bool  // in that slot

	encoder  wire.Encoder
	decoder  wire.Decoder
	outgoing []byte
	incoming []byte
	poll     wire.Poll
	report   *wire.Report
	grant    wire.Grant
}

func newSession(p *control.Problem, r Radio, port Port) *session {
	s := &session{
		Radio: r, problem: p, port: port, slot: -1, byteTime: r.Address.byteTime(),
		name:     append(make([]byte, 0, wire.MaxName), r.Address.ID...),
		identity: wire.Identity{Name: make([]byte, 0, wire.MaxName), Rates: make([]uint32, 0, phy.MaxRates)},
		rates:    make([]uint8, len(p.Rates)),
		accounts: newAccounts(p, len(r.Links)),
		outgoing: make([]byte, 0, wire.MaxFrame),
		incoming: make([]byte, 4096),
		report:   wire.NewReport(),
		grant:    wire.Grant{Links: make([]wire.LinkGrant, 0, len(r.Links))},
	}
	for _, power := range p.Powers {
		s.powers = append(s.powers, wire.ToCentibels(power))
	}
	s.settings = wire.Configure{
		// A random session keeps out grants left over from an earlier run.
		Session: rand.Uint32(), SlotMicros: uint32((p.Slot + time.Microsecond - 1) / time.Microsecond),
		ReferencePower: wire.ToCentibels(p.ReferencePower), MaxPower: s.powers[len(s.powers)-1],
		Links: uint8(len(r.Links)), Channels: uint8(p.Channels()), Owner: r.Address.Owner(),
	}
	return s
}

// send reports whether the whole frame was taken.
func (s *session) send(m wire.Message) bool {
	s.sequence++
	s.outgoing = s.encoder.Append(s.outgoing[:0], s.sequence, m)
	n, err := s.port.Write(s.outgoing)
	if err != nil {
		s.leave(Unplugged)
	} else if n < len(s.outgoing) {
		s.status.CutWrites++
	}
	return n == len(s.outgoing)
}

func (s *session) ask(now time.Duration, m wire.Message, reply wire.Type) {
	s.askedAt, s.awaited = now, 0
	s.nextKnock = now + knockInterval + longestIdentity*s.byteTime
	if s.send(m) {
		s.awaited = reply
	}
}

// begin sends the request that a slot starts with. Slot -1 only shakes hands.
func (s *session) begin(slot int64, now time.Duration) {
	s.slot, s.reported = slot, false
	if s.phase == running && s.misses < missesUntilAway || now >= s.nextKnock {
		s.proceed(now)
	}
}

func (s *session) proceed(now time.Duration) {
	switch {
	case s.phase == greeting:
		s.ask(now, wire.Bare(wire.TypeHello), wire.TypeIdentity)
	case s.phase == configuring:
		s.ask(now, &s.settings, wire.TypeReady)
	case s.slot >= 0:
		s.poll = wire.Poll{Session: s.settings.Session, Slot: uint32(s.slot)}
		s.ask(now, &s.poll, wire.TypeReport)
	}
}

// end closes the slot's exchange.
func (s *session) end(now time.Duration) {
	s.awaited = 0
	if s.slot < 0 || s.reported {
		return
	}
	s.status.MissedReports++
	s.misses++
	if s.misses < missesUntilAway {
		return
	}
	// A slow radio is asked again only as its answers come, and otherwise at each knock.
	quiet := timeUntilAway + s.problem.Slot
	if now-s.heardAt > quiet {
		s.leave(Away)
	} else if now-s.answeredAt > quiet && s.heardAt > s.answeredAt {
		s.leave(Slow)
	}
}

func (s *session) leave(why EventKind) {
	// One that has never been in time is news too.
	if s.inService || why == Slow && s.status.Outages == 0 {
		s.inService = false
		s.status.Outages++
		s.tell(Event{Radio: s.index, Kind: why})
	}
}

// receive handles what has arrived, and writes into reports when the slot's report is among it.
func (s *session) receive(clock control.Clock, reports []control.Report) {
	n, err := s.port.Read(s.incoming)
	if err != nil {
		s.awaited = 0
		s.leave(Unplugged)
	}
	var frame wire.Frame
	for data := s.incoming[:n]; len(data) > 0; {
		var found bool
		if data, found, err = s.decoder.Next(data, &frame); err != nil {
			s.status.CorruptFrames++
		} else if found && frame.Type.IsReply() {
			s.handle(&frame, clock.Now(), reports)
		}
	}
}

func (s *session) handle(f *wire.Frame, now time.Duration, reports []control.Report) {
	switch {
	case f.Version != wire.Version:
		s.refuse(f, func() error {
			return notReady(fmt.Errorf("it speaks protocol version %d and this hilctl speaks %d: update the older of the two", f.Version, wire.Version))
		})
	case f.Type == wire.TypeReport && s.awaited == wire.TypeReport && f.Sequence == s.sequence:
		s.takeReport(f, now, reports)
	case f.Type == wire.TypeReport:
		s.status.LateReports++
		s.nextKnock, s.heardAt = now, now // it is slow, not gone
	case f.Type == wire.TypeIdentity && s.phase == greeting:
		s.takeIdentity(f, now)
	case f.Type == wire.TypeReady && s.phase == configuring:
		s.phase, s.awaited, s.refusal, s.refused = running, 0, nil, s.refused[:0]
		s.answeredAt, s.heardAt = now, now
		s.proceed(now)
	case f.Type == wire.TypeReady && s.awaited == wire.TypeReady && f.Sequence == s.sequence:
		s.awaited = 0
	case f.Type == wire.TypeRefusal:
		s.takeRefusal(f, now)
	case f.Type == wire.TypeSilent && s.awaited == wire.TypeSilent:
		s.awaited = 0
	}
}

// refuse takes the radio out of use. It is greeted again, in case it is
// swapped or mended, but the same answer is not explained twice.
func (s *session) refuse(f *wire.Frame, why func() error) {
	s.phase, s.awaited, s.inService = greeting, 0, false
	if s.refusal == nil || !bytes.Equal(f.Payload, s.refused) {
		s.refusal, s.refused = why(), append(s.refused[:0], f.Payload...)
		s.tell(Event{Radio: s.index, Kind: Refused, Err: s.refusal})
	}
}

var errMalformed = notReady(errors.New("its identity is malformed: check its firmware against docs/protocol.md"))

func (s *session) takeIdentity(f *wire.Frame, now time.Duration) {
	if s.refusal != nil && bytes.Equal(f.Payload, s.refused) {
		s.awaited = 0
		return
	}
	if err := s.admit(f); err != nil {
		s.refuse(f, func() error { return err })
		return
	}
	if s.name = append(s.name[:0], s.identity.Name...); !s.status.Answered {
		// Sharing the bytes spares an allocation. They never change, since no other name is admitted from now on.
		s.status.Answered, s.status.Name = true, unsafe.String(unsafe.SliceData(s.name), len(s.name))
	}
	s.settings.Session = max(s.settings.Session+1, 1)
	s.timebase = newTimebase(s.identity.ClockPPM)
	s.accounts.restart()
	s.phase = configuring
	s.proceed(now)
}

func (s *session) admit(f *wire.Frame) error {
	id := &s.identity
	if id.Decode(f.Payload) != nil {
		return errMalformed
	}
	if len(s.name) > 0 && !bytes.Equal(id.Name, s.name) {
		return notReady(fmt.Errorf("it is %q where %q was expected: check the cabling, or use a stable path from /dev/serial/by-path", id.Name, s.name))
	}
	if err := s.Address.CheckOwner(id); err != nil {
		return err
	}
	if err := fit(id, s.problem, len(s.Links), s.rates); err != nil {
		return fmt.Errorf("%q cannot serve this testbed, because %w", id.Name, err)
	}
	if !s.report.Shape(len(s.Links), s.problem.Channels(), id.Backlog) {
		return fmt.Errorf("the report of %q would not fit in a frame: spread its links over more radios", id.Name)
	}
	return nil
}

func (s *session) takeRefusal(f *wire.Frame, now time.Duration) {
	var refusal wire.Refusal
	switch {
	case refusal.Decode(f.Payload) != nil:
		s.status.CorruptFrames++
	case refusal.Reason == wire.NoSession && s.phase == running:
		s.leave(Restarted)
		s.phase = greeting
		s.proceed(now)
	case refusal.Request == wire.TypeConfigure && s.phase == configuring:
		s.refuse(f, func() error {
			return fmt.Errorf("%q refuses a slot of %v at up to %v (%v): check what its firmware supports",
				s.name, s.problem.Slot, s.settings.MaxPower.DBm(), refusal.Reason)
		})
	}
}

func (s *session) takeReport(f *wire.Frame, now time.Duration, reports []control.Report) {
	if s.report.Decode(f.Payload) != nil || s.report.Session != s.settings.Session {
		s.status.CorruptFrames++
		return
	}
	s.awaited, s.reported, s.misses, s.answeredAt, s.heardAt = 0, true, 0, now, now
	// The delimiters at the ends may overlap the radio's own work.
	s.timebase.observe(s.report.Clock, s.askedAt, now, s.byteTime*time.Duration(len(s.outgoing)-1), s.byteTime*time.Duration(len(f.Payload)+9))
	impossible := s.status.ImpossibleReadings
	if s.accounts.read(s.report, s.slot, s.Links, reports, &s.status); s.status.ImpossibleReadings > impossible {
		if impossible == 0 || now-s.misreadAt > misreadQuiet {
			s.tell(Event{Radio: s.index, Kind: Misreading})
		}
		s.misreadAt = now
	}
	if !s.inService {
		s.inService = true
		s.tell(Event{Radio: s.index, Kind: InService})
	}
}

// add puts a grant for one of the radio's links into this slot's message.
func (s *session) add(number int, g control.Grant) {
	s.grant.Links = append(s.grant.Links, wire.LinkGrant{Link: uint8(number), Channel: uint8(g.Channel), Rate: s.rates[g.Rate], Power: s.powers[g.Power]})
	s.accounts.granted(number)
}

// push sends the grants that were added, if any.
func (s *session) push(slot int64, airtime time.Duration) {
	if g := &s.grant; len(g.Links) > 0 {
		var open bool
		g.Session, g.Slot = s.settings.Session, uint32(slot)
		if g.Start, g.End, open = s.timebase.window(airtime, airtime+s.problem.Slot); open && s.reported && s.phase == running {
			s.send(g)
			s.noteGuard(s.problem.Slot - time.Duration(g.End-g.Start)*time.Microsecond)
		} else if s.reported && s.phase == running {
			s.noteGuard(s.problem.Slot)
		}
		g.Links = g.Links[:0]
	}
}

func (s *session) noteGuard(guard time.Duration) {
	s.status.Guard = guard
	// The first round trips leave more doubt than will stay.
	if float64(guard) <= wideGuardShare*float64(s.problem.Slot) || s.timebase.samples <= wireSamples {
		s.wideGuards, s.status.WideGuard = 0, false
		return
	}
	s.wideGuards++
	if s.wideGuards == wideGuardGrants {
		s.status.WideGuard = true
		s.tell(Event{Radio: s.index, Kind: WideGuard})
	}
}
