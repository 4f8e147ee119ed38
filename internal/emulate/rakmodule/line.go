package rakmodule

import (
	"context"
	"errors"
	"time"

	"hilctl/internal/lora"
)

const (
	// unreadBytes is what a host's kernel keeps for a program that does not read.
	unreadBytes = 64 << 10
	// misframed turns any byte into one that is not text, as a wrong baud rate mostly does.
	misframed = 0x80
)

var (
	errMissing = errors.New("the emulated port is missing: plug the radio in")
	errInUse   = errors.New("the emulated port is busy: stop the program that has it open")
	errGone    = errors.New("the port is gone")
	errFull    = errors.New("the port takes no more")
)

// Line is a serial connection in memory, for one goroutine.
type Line struct {
	module    *Module
	wrongBaud bool
	unread    []byte
	changed   chan struct{}
	timer     *time.Timer
}

// Connect opens the module's port, which takes one host at a time. At another baud rate than the module's, both ends read garbage.
func (m *Module) Connect(a lora.Address) (*Line, error) {
	m.antenna.Lock()
	defer m.antenna.Unlock()
	switch {
	case m.suffers(Unplugged):
		return nil, errMissing
	case m.host != nil:
		return nil, errInUse
	}
	l := &Line{module: m, wrongBaud: a.Speed != 0 && a.Speed != m.baud, changed: make(chan struct{}, 1), timer: time.NewTimer(0)}
	m.host = l
	return l, nil
}

// Abandon makes the present Line fail and do nothing more, as if its host were killed.
// The module stays as it is, and still gets what was written.
func (m *Module) Abandon() {
	m.antenna.Lock()
	defer m.antenna.Unlock()
	if l, inMemory := m.host.(*Line); inMemory {
		l.detach()
	}
}

// Read waits up to the given time for bytes, and returns 0 if none came.
func (l *Line) Read(ctx context.Context, into []byte, within time.Duration) (int, error) {
	n, err := l.take(into)
	if n > 0 || err != nil || within <= 0 {
		return n, err
	}
	l.timer.Reset(within)
	defer l.timer.Stop()
	for n == 0 && err == nil {
		select {
		case <-ctx.Done():
			return 0, ctx.Err()
		case <-l.timer.C:
			return l.take(into)
		case <-l.changed:
			n, err = l.take(into)
		}
	}
	return n, err
}

func (l *Line) take(into []byte) (int, error) {
	l.module.antenna.Lock()
	defer l.module.antenna.Unlock()
	if !l.attached() {
		return 0, errGone
	}
	n := copy(into, l.unread)
	l.unread = l.unread[:copy(l.unread, l.unread[n:])]
	return n, nil
}

// Write queues all of data for the wire, or fails. It never waits.
func (l *Line) Write(data []byte) error {
	l.module.antenna.Lock()
	defer l.module.antenna.Unlock()
	if !l.attached() {
		return errGone
	}
	if !l.module.fromHost.send(l.framed(data)) {
		return errFull
	}
	return nil
}

// Close frees the port, and drops what has not yet crossed the wire.
func (l *Line) Close() error {
	l.module.antenna.Lock()
	defer l.module.antenna.Unlock()
	if l.attached() {
		l.detach()
		l.module.fromHost.cut()
	}
	return nil
}

func (l *Line) attached() bool { return l.module.host == l }

func (l *Line) detach() {
	l.module.host = nil
	l.wake()
}

func (l *Line) wake() {
	select {
	case l.changed <- struct{}{}:
	default:
	}
}

func (l *Line) framed(data []byte) []byte {
	if !l.wrongBaud {
		return data
	}
	garbage := make([]byte, len(data))
	for i, b := range data {
		garbage[i] = b | misframed
	}
	return garbage
}

func (l *Line) deliver(data []byte) {
	l.unread = append(l.unread, l.framed(data[:min(len(data), unreadBytes-len(l.unread))])...)
	l.wake()
}

func (l *Line) plug(in bool) {
	if !in {
		l.detach()
	}
}
