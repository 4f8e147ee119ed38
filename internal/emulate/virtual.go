package emulate

import (
	"errors"
	"fmt"
	"time"

	"hilctl/hw"
	"hilctl/internal/testbed"
	"hilctl/sim"
)

// Virtual is a testbed's radios on ports that exist only in memory, and the
// clock that they run by. It lets faults meet the real host code in virtual time.
type Virtual struct {
	Radios []hw.Radio
	Ports  []hw.Port

	bench
	now time.Duration
}

// NewVirtual returns the radios at time 0.
func NewVirtual(t *testbed.Testbed, o Options) (*Virtual, error) {
	b, err := newBench(t, o)
	if err != nil {
		return nil, err
	}
	v := &Virtual{bench: b}
	for radio, links := range b.groups {
		v.Radios = append(v.Radios, hw.Radio{Address: hw.Address{Scheme: "sim", Target: fmt.Sprint(radio), ID: fmt.Sprint("sim-", radio)}, Links: links})
		v.Ports = append(v.Ports, &virtualPort{Virtual: v, radio: radio})
	}
	return v, nil
}

// Simulated returns the links behind the radios.
func (v *Virtual) Simulated() *sim.Radios { return v.radios }

// Now implements control.Clock.
func (v *Virtual) Now() time.Duration { return v.now }

// SleepUntil implements control.Clock.
func (v *Virtual) SleepUntil(t time.Duration) {
	v.now = max(v.now, t)
	v.emulator.Advance(v.now)
}

// virtualPort has a kernel's buffers: bytes wait in them until they are read.
type virtualPort struct {
	*Virtual
	radio          int
	unsent, unread []byte
}

const bufferBytes = 4096

var errUnplugged = errors.New("unplugged")

func (p *virtualPort) move() error {
	plugged, draining := p.emulator.Port(p.radio)
	if !plugged {
		p.unsent, p.unread = p.unsent[:0], p.unread[:0]
		return errUnplugged
	}
	if draining && len(p.unsent) > 0 {
		p.emulator.Write(p.radio, p.now, p.unsent)
		p.unsent = p.unsent[:0]
	}
	return nil
}

func (p *virtualPort) Read(into []byte) (int, error) {
	if err := p.move(); err != nil {
		return 0, err
	}
	p.unread = p.emulator.Read(p.radio, p.now, p.unread)
	n := copy(into, p.unread)
	p.unread = append(p.unread[:0], p.unread[n:]...)
	return n, nil
}

func (p *virtualPort) Write(data []byte) (int, error) {
	n := min(len(data), bufferBytes-len(p.unsent))
	p.unsent = append(p.unsent, data[:n]...)
	if err := p.move(); err != nil {
		return 0, err
	}
	return n, nil
}

func (*virtualPort) Descriptor() int { return -1 }
func (*virtualPort) Close() error    { return nil }
