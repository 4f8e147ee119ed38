// Package probe examines one radio outside the slot loop: who it is, how fast
// it answers, and whether its firmware keeps the rules of the protocol.
package probe

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"hilctl/control"
	wire "hilctl/firmware_iface"
	"hilctl/hw"
)

// talk is a conversation with a radio, one request at a time.
type talk struct {
	ctx      context.Context
	port     hw.Port
	clock    control.Clock
	patience time.Duration

	encoder  wire.Encoder
	decoder  wire.Decoder
	sequence uint16
	// heard keeps the first bytes that came, to tell what is on the line if no frame is.
	heard  []byte
	echoed bool

	owner    uint32
	identity wire.Identity
	settings wire.Configure
	slot     uint32
	report   *wire.Report
}

var errNoAnswer = errors.New("no answer came")

func newTalk(ctx context.Context, port hw.Port, clock control.Clock) *talk {
	return &talk{ctx: ctx, port: port, clock: clock, patience: time.Second, report: wire.NewReport()}
}

// frame returns a message on the wire, with the next sequence number. If alter is set, it may change the frame first.
func (t *talk) frame(m wire.Message, alter func(*wire.Frame)) []byte {
	t.sequence++
	data := t.encoder.Append(nil, t.sequence, m)
	if alter == nil {
		return data
	}
	var f wire.Frame
	_, _, _ = new(wire.Decoder).Next(data, &f) // it was just encoded
	f.Payload = slices.Clone(f.Payload)
	alter(&f)
	return t.encoder.AppendFrame(nil, f)
}

func (t *talk) send(data []byte) error {
	_, err := t.port.Write(data)
	return err
}

// exchange sends bytes, and waits for a reply with the latest sequence number.
func (t *talk) exchange(data []byte, patience time.Duration) (reply wire.Frame, err error) {
	const pause = 20 * time.Microsecond
	if err := t.send(data); err != nil {
		return reply, err
	}
	buffer, began := make([]byte, 4096), t.clock.Now()
	for waited := time.Duration(0); waited < patience && t.ctx.Err() == nil; waited = t.clock.Now() - began {
		n, err := t.port.Read(buffer)
		if err != nil {
			return reply, err
		}
		t.heard = append(t.heard, buffer[:min(n, 4096-len(t.heard))]...)
		for rest, found := buffer[:n], false; len(rest) > 0; {
			if rest, found, _ = t.decoder.Next(rest, &reply); found && !reply.Type.IsReply() {
				t.echoed = true
			} else if found && reply.Sequence == t.sequence {
				reply.Payload = slices.Clone(reply.Payload)
				return reply, nil
			}
		}
		if n == 0 {
			t.clock.SleepUntil(t.clock.Now() + pause + waited/50)
		}
	}
	return reply, errors.Join(errNoAnswer, t.ctx.Err())
}

// expect sends bytes, and decodes the reply into a message of the type wanted.
func (t *talk) expect(data []byte, wanted wire.Message) error {
	reply, err := t.exchange(data, t.patience)
	var refusal wire.Refusal
	switch {
	case err != nil:
		return err
	case reply.Version != wire.Version:
		return fmt.Errorf("it speaks protocol version %d and this hilctl speaks %d", reply.Version, wire.Version)
	case reply.Type == wanted.Type():
		return wanted.Decode(reply.Payload)
	case reply.Type == wire.TypeRefusal && refusal.Decode(reply.Payload) == nil:
		return fmt.Errorf("it refused: %v", refusal.Reason)
	}
	return fmt.Errorf("it answered with type %#02x in place of %#02x", uint8(reply.Type), uint8(wanted.Type()))
}

// greet keeps asking, since opening the port may have restarted the board.
func (t *talk) greet() (err error) {
	const attempts = 3
	for range attempts {
		if err = t.expect(t.frame(wire.Bare(wire.TypeHello), nil), &t.identity); !errors.Is(err, errNoAnswer) {
			break
		}
	}
	return err
}

// open starts a new session that allows only the radio's lowest power.
func (t *talk) open(slot time.Duration, links, channels uint8) error {
	t.settings = wire.Configure{
		Session: rand.Uint32() | 1, SlotMicros: uint32(slot.Microseconds()),
		ReferencePower: t.identity.MinPower, MaxPower: t.identity.MinPower, Links: links, Channels: channels, Owner: t.owner,
	}
	if !t.report.Shape(int(links), int(channels), t.identity.Backlog) {
		return errors.New("it has no links or no channels")
	}
	return t.expect(t.frame(&t.settings, nil), wire.Bare(wire.TypeReady))
}

func (t *talk) poll() error {
	t.slot++
	return t.expect(t.frame(&wire.Poll{Session: t.settings.Session, Slot: t.slot}, nil), t.report)
}

func (t *talk) silence() error {
	return t.expect(t.frame(wire.Bare(wire.TypeSilence), nil), wire.Bare(wire.TypeSilent))
}
