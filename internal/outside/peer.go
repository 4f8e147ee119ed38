package outside

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"
)

// Errors of the slot path.
var (
	ErrLate = errors.New("it did not answer in time")
	ErrGone = errors.New("it has ended")
)

// Forever is the deadline of a wait that only the context ends.
const Forever = time.Duration(math.MaxInt64)

const (
	greeting = "hilctl exchange "
	// nap bounds how long a wait can overlook that its context has ended.
	nap = 100 * time.Millisecond
)

var origin = time.Now()

// Now is the clock of all deadlines here.
func Now() time.Duration { return time.Since(origin) }

// Peer is a program that has greeted hilctl. Post, Flush and Receive allocate
// nothing, and never wait past their deadline. It serves one goroutine at a time.
type Peer struct {
	ctx   context.Context
	pipes *pipes
	// child is nil if the program is the one that started hilctl.
	child *child
	// unsent is what the pipe has had no room for, and unread what has come and not been returned.
	unsent, unread, inbox []byte
}

func newPeer(ctx context.Context, p *pipes, c *child) *Peer {
	inbox := make([]byte, headerBytes+mostPayload)
	return &Peer{ctx: ctx, pipes: p, child: c, unread: inbox[:0], inbox: inbox}
}

// Post starts to send a frame, which must stay as it is until it has been answered or flushed.
// The one before must have been.
func (p *Peer) Post(frame []byte) error {
	p.unsent = frame
	return p.send()
}

func (p *Peer) send() error {
	n, err := p.pipes.write(p.unsent)
	p.unsent = p.unsent[n:]
	return err
}

// Flush sends the rest of what was posted.
func (p *Peer) Flush(until time.Duration) error {
	for len(p.unsent) > 0 {
		left := until - Now()
		p.pipes.awaitRoom(min(left, nap))
		if err := p.send(); err != nil {
			return err
		}
		if len(p.unsent) > 0 && (left <= 0 || p.ctx.Err() != nil) {
			return ErrLate
		}
	}
	return nil
}

// Receive returns the next message. After ErrLate it may be called again. Even past the deadline it takes what has come.
func (p *Peer) Receive(until time.Duration) (Message, error) {
	if err := p.Flush(until); err != nil {
		return Message{}, err
	}
	for {
		m, size, err := parse(p.unread)
		if size > 0 || err != nil {
			p.unread = p.unread[size:]
			return m, err
		}
		if err := p.fill(until); err != nil {
			return Message{}, err
		}
	}
}

// fill reads at least one more byte.
func (p *Peer) fill(until time.Duration) error {
	if cap(p.unread) < cap(p.inbox) {
		p.unread = p.inbox[:copy(p.inbox, p.unread)]
	}
	for {
		left := until - Now()
		p.pipes.awaitData(min(left, nap))
		n, err := p.pipes.read(p.inbox[len(p.unread):])
		p.unread = p.inbox[:len(p.unread)+n]
		if n > 0 || err != nil {
			return err
		}
		if Now() >= until || p.ctx.Err() != nil {
			return ErrLate
		}
	}
}

// awaitGreeting passes on all that comes before it, since libraries print as they load.
func (p *Peer) awaitGreeting(until time.Duration, chatter io.Writer) error {
	for {
		line, rest, whole := bytes.Cut(p.unread, []byte("\n"))
		before, version, greets := strings.Cut(string(line), greeting)
		switch {
		case whole && greets:
			_, _ = io.WriteString(chatter, before) // only a courtesy
			p.unread = rest
			version = strings.TrimSpace(version)
			if version != strconv.Itoa(Version) {
				return fmt.Errorf("it speaks version %.20q of the exchange, and this hilctl version %d: install the same release of both", version, Version)
			}
			return nil
		case whole || len(line) == len(p.inbox):
			_, _ = fmt.Fprintf(chatter, "%s\n", line)
			p.unread = rest
			if Now() >= until || p.ctx.Err() != nil {
				return ErrLate
			}
		default:
			if err := p.fill(until); err != nil {
				_, _ = chatter.Write(p.unread)
				return err
			}
		}
	}
}

// Close ends a program that hilctl started, and returns how that ended if it failed. The program sees the
// end of its input, and is killed if it outlasts the grace.
func (p *Peer) Close(grace time.Duration) error {
	if p.child == nil {
		return nil
	}
	return p.child.end(p.pipes, grace)
}
