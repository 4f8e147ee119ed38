package probe

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	wire "hilctl/firmware_iface"
)

// Verdict is how a radio did on one rule of docs/protocol.md.
type Verdict struct {
	Rule    string `json:"rule"`
	Meaning string `json:"meaning"`
	Pass    bool   `json:"pass"`
	Detail  string `json:"detail,omitempty"`
}

// exam is a talk in a fresh session of one link.
type exam struct {
	*talk
	length time.Duration // of a slot
}

var rules = []struct {
	name, meaning string
	test          func(exam) error
}{
	{"identity", "Hello is answered with a name, links, channels, rates and a power range", exam.testIdentity},
	{"resync", "a frame is found after garbage", func(e exam) error {
		return e.expect(append([]byte("\xff\x07 boot text\r\n\x00\x09cut"), e.hello(nil)...), new(wire.Identity))
	}},
	{"crc", "a frame with a wrong CRC is ignored", func(e exam) error {
		data := e.hello(func(f *wire.Frame) { f.Payload = []byte("sound") })
		return e.ignored([]byte(strings.Replace(string(data), "sound", "round", 1)))
	}},
	{"echo", "a reply that comes back is ignored", func(e exam) error { return e.ignored(e.frame(wire.Bare(wire.TypeReady), nil)) }},
	{"version", "another version is refused", func(e exam) error {
		return e.refused(e.hello(func(f *wire.Frame) { f.Version = 200 }), wire.WrongVersion)
	}},
	{"unknown-type", "an unknown request is refused", func(e exam) error { return e.refused(e.frame(wire.Bare(0x7F), nil), wire.UnknownType) }},
	{"short-payload", "a payload that is too short is refused", func(e exam) error {
		return e.refused(e.frame(&e.settings, func(f *wire.Frame) { f.Payload = f.Payload[:5] }), wire.Malformed)
	}},
	{"long-payload", "extra bytes after a payload are ignored", func(e exam) error {
		return e.expect(e.frame(&e.settings, func(f *wire.Frame) { f.Payload = append(f.Payload, "later fields"...) }), wire.Bare(wire.TypeReady))
	}},
	{"unsupported", "a session above the radio's power is refused", func(e exam) error {
		e.settings.MaxPower = e.identity.MaxPower + 1
		return e.refused(e.frame(&e.settings, nil), wire.Unsupported)
	}},
	{"session", "a poll of another session is refused", func(e exam) error {
		return e.refused(e.frame(&wire.Poll{Session: e.settings.Session + 2, Slot: e.slot + 1}, nil), wire.NoSession)
	}},
	{"repeated-poll", "a repeated poll is ignored", func(e exam) error {
		return e.ignored(e.frame(&wire.Poll{Session: e.settings.Session, Slot: e.slot}, nil))
	}},
	{"clock", "the clock counts microseconds", exam.testClock},
	{"counters", "each grant is run once, and added to cumulative counters", exam.testCounters},
	{"settled", "a slot is not settled before it is counted", exam.testSettled},
	{"expiry", "sending stops when the grant ends", exam.testExpiry},
	{"late-grant", "a grant that comes after its start is dropped", dropped(func(e exam, g *wire.Grant) {
		g.Start = e.report.Clock - e.settings.SlotMicros/10
		g.End = g.Start + e.settings.SlotMicros
	})},
	{"distant-grant", "a grant that starts over two slots ahead is dropped", dropped(func(e exam, g *wire.Grant) {
		g.Start, g.End = g.Start+3*e.settings.SlotMicros, g.End+3*e.settings.SlotMicros
	})},
	{"long-grant", "a grant longer than a slot is dropped", dropped(func(_ exam, g *wire.Grant) { g.End++ })},
	{"power-limit", "a grant above the session's power is dropped", dropped(func(_ exam, g *wire.Grant) { g.Links[0].Power++ })},
	{"unknown-rate", "a grant at a rate that the radio lacks is dropped", dropped(func(e exam, g *wire.Grant) { g.Links[0].Rate = uint8(len(e.identity.Rates)) })},
	{"stale-grant", "a grant for another slot than the last polled is dropped", dropped(func(_ exam, g *wire.Grant) { g.Slot-- })},
	{"foreign-grant", "a grant of another session is dropped", dropped(func(_ exam, g *wire.Grant) { g.Session += 2 })},
	{"second-grant", "only one grant is run for each poll", exam.testSecondGrant},
	{"silence", "Silence cancels a grant that has not started", func(e exam) error {
		return cmp.Or(e.grant(nil), e.silence(), e.counted(0, -1))
	}},
}

func conform(t *talk, slot time.Duration) (verdicts []Verdict) {
	for _, rule := range rules {
		var err error
		// A second try forgives a stall of the host or of the radio's operating system.
		for try := 0; try == 0 || try == 1 && err != nil; try++ {
			if err = t.open(slot, 1, 1); err == nil {
				err = t.poll()
			}
			if err != nil {
				err = fmt.Errorf("no session could be opened and polled: %w", err)
			} else {
				err = rule.test(exam{t, slot})
			}
		}
		v := Verdict{Rule: rule.name, Meaning: rule.meaning, Pass: err == nil}
		if err != nil {
			v.Detail = strings.ReplaceAll(err.Error(), "\n", ": ")
		}
		verdicts = append(verdicts, v)
	}
	return verdicts
}

func (e exam) hello(alter func(*wire.Frame)) []byte { return e.frame(wire.Bare(wire.TypeHello), alter) }

func (e exam) wait(slots float64) {
	e.clock.SleepUntil(e.clock.Now() + time.Duration(slots*float64(e.length)))
}

func (e exam) ignored(data []byte) error {
	if _, err := e.exchange(data, 2*e.length); !errors.Is(err, errNoAnswer) {
		return cmp.Or(err, errors.New("it was answered"))
	}
	return e.poll()
}

func (e exam) refused(data []byte, reason wire.Reason) error {
	var refusal wire.Refusal
	if err := e.expect(data, &refusal); err != nil || refusal.Reason == reason {
		return err
	}
	return fmt.Errorf("the reason given was %q and not %q", refusal.Reason, reason)
}

// grant sends a sound grant that starts a slot and a half after the last report, once alter has had its way.
func (e exam) grant(alter func(exam, *wire.Grant)) error {
	start := e.report.Clock + e.settings.SlotMicros*3/2
	g := &wire.Grant{Session: e.settings.Session, Slot: e.slot, Start: start, End: start + e.settings.SlotMicros, Links: []wire.LinkGrant{{Power: e.identity.MinPower}}}
	if alter != nil {
		alter(e, g)
	}
	return e.send(e.frame(g, nil))
}

// counted waits for the last polled slot to settle, and checks how many grants
// were run and, unless that is negative, dropped since its report.
func (e exam) counted(run, dropped int) error {
	const mostPolls = 20
	slot, before, droppedBefore := e.slot, e.report.Links[0].Counters, e.report.Dropped
	e.wait(2)
	for polls := 0; polls == 0 || int32(e.report.Settled-slot) < 0; polls++ {
		if polls == mostPolls {
			return errors.New("the slot never settled")
		}
		e.wait(1)
		if err := e.poll(); err != nil {
			return err
		}
	}
	now := e.report.Links[0].Counters
	sent, delivered := now.SentBits-before.SentBits, now.DeliveredBits-before.DeliveredBits
	switch most := 2*float64(run)*float64(e.identity.Rates[0])*e.length.Seconds() + 8; {
	case int(now.Slots-before.Slots) != run:
		return fmt.Errorf("its count of slots rose by %d and not %d", int16(now.Slots-before.Slots), run)
	case float64(sent) > most || delivered > sent:
		return fmt.Errorf("it counted %d bits sent and %d delivered, where at most %.0f could be", sent, delivered, most)
	case dropped >= 0 && int(e.report.Dropped-droppedBefore) != dropped:
		return fmt.Errorf("its count of dropped grants rose by %d and not %d", e.report.Dropped-droppedBefore, dropped)
	}
	return nil
}

func dropped(alter func(exam, *wire.Grant)) func(exam) error {
	return func(e exam) error { return cmp.Or(e.grant(alter), e.counted(0, 1)) }
}

func (e exam) testIdentity() error {
	first, id := e.identity, new(wire.Identity)
	switch err := e.expect(e.hello(nil), id); {
	case err != nil:
		return err
	case len(id.Name) == 0 || len(id.Rates) == 0 || slices.Contains(id.Rates, 0) || id.MinPower > id.MaxPower:
		return errors.New("its name or rates are empty, or its powers are the wrong way round")
	case id.Boot != first.Boot || !slices.Equal(id.Name, first.Name):
		return errors.New("its name or boot id changed with no restart")
	}
	return nil
}

func (e exam) testClock() error {
	// Each reading was taken between its poll and its report.
	var asked, answered [2]time.Duration
	var readings [2]uint32
	for i := range readings {
		e.wait(float64(4 * i))
		asked[i] = e.clock.Now()
		if err := e.poll(); err != nil {
			return err
		}
		answered[i], readings[i] = e.clock.Now(), e.report.Clock
	}
	moved, least, most := time.Duration(readings[1]-readings[0])*time.Microsecond, asked[1]-answered[0], answered[1]-asked[0]
	if slack := most*time.Duration(int(e.identity.ClockPPM)+100)/1e6 + 2*time.Microsecond; moved < least-slack || moved > most+slack {
		return fmt.Errorf("it moved %v in %v to %v", moved, least, most)
	}
	return nil
}

func (e exam) testCounters() error {
	return cmp.Or(e.grant(nil), e.counted(1, 0), e.grant(nil), e.counted(1, 0))
}

func (e exam) testSettled() error {
	slot, before := e.slot, e.report.Links[0].Slots
	if err := cmp.Or(e.grant(nil), e.poll()); err != nil {
		return err
	}
	if int32(e.report.Settled-slot) >= 0 && e.report.Links[0].Slots == before {
		return errors.New("it settled a slot whose grant was still to run")
	}
	return nil
}

func (e exam) testExpiry() error {
	if err := e.grant(nil); err != nil {
		return err
	}
	e.wait(5)
	return cmp.Or(e.counted(1, 0), e.counted(0, 0))
}

func (e exam) testSecondGrant() error {
	// Two halves of a slot, so that nothing else is wrong with the second.
	half := e.settings.SlotMicros / 2
	return cmp.Or(
		e.grant(func(_ exam, g *wire.Grant) { g.Start, g.End = g.Start-half, g.Start }),
		e.grant(func(_ exam, g *wire.Grant) { g.End = g.Start + half }),
		e.counted(1, 1))
}
