package outside

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"
)

// StartPatience is how long a program may take to greet, and again to get ready. Loading a model on a Pi takes most of it.
const StartPatience = 2 * time.Minute

// lastWords is the grace of a program that has failed to start, and may still be saying why.
const lastWords = time.Second

// Command says how to reach a program. It must come from the command line alone,
// so that opening a testbed or a record never runs anything.
type Command struct {
	text string
	// parent stays open from one run to the next.
	parent *Peer
}

// NewCommand takes a line for the shell, or "-" for the program at hilctl's own standard input and output.
func NewCommand(text string) (*Command, error) {
	if strings.TrimSpace(text) == "" {
		return nil, errors.New("give the command that starts it, in quotes")
	}
	return &Command{text: text}, nil
}

// IsParent reports whether the program is the one that started hilctl. It may be called on nil.
func (c *Command) IsParent() bool { return c != nil && c.text == "-" }

func (c *Command) String() string { return c.text }

// Open starts the program, and waits for its greeting. All of the peer's waits end with the context.
func (c *Command) Open(ctx context.Context) (*Peer, error) {
	if c.parent != nil {
		c.parent.ctx = ctx
		return c.parent, nil
	}
	p, err := c.connect(ctx)
	if err != nil {
		return nil, err
	}
	if err := p.awaitGreeting(Now()+StartPatience, os.Stderr); err != nil {
		return nil, p.Abandon(err, `its greeting, the line "hilctl exchange 1"`)
	}
	if c.IsParent() {
		c.parent = p
	}
	return p, nil
}

func (c *Command) connect(ctx context.Context) (*Peer, error) {
	if c.IsParent() {
		own, err := ownPipes()
		return newPeer(ctx, own, nil), err
	}
	started, pipes, err := startChild(c.text)
	return newPeer(ctx, pipes, started), err
}

// Start is Open, and then sends a Setup and waits until the program is ready.
func (c *Command) Start(ctx context.Context, setup []byte) (*Peer, error) {
	p, err := c.Open(ctx)
	if err != nil {
		return nil, err
	}
	var m Message
	err = p.Post(setup)
	if err == nil {
		m, err = p.Receive(Now() + StartPatience)
	}
	if err == nil && m.Kind != Ready {
		err = ErrGarbled
	}
	if err != nil {
		return nil, p.Abandon(err, "it was ready")
	}
	return p, nil
}

// Abandon closes a peer that failed with err before what was awaited, and says so in words.
func (p *Peer) Abandon(err error, awaited string) error {
	if !errors.Is(err, ErrGone) {
		_ = p.Close(0) // err says more than that it was killed
		if errors.Is(err, ErrLate) {
			return errors.Join(fmt.Errorf("hilctl gave up waiting before %s", awaited), p.ctx.Err())
		}
		return err
	}
	if exit := p.Close(lastWords); exit != nil {
		return fmt.Errorf("it ended with %w before %s: see what it printed", exit, awaited)
	}
	return fmt.Errorf("it ended before %s", awaited)
}

// Deliver sends the command's result to the program that started hilctl.
func (c *Command) Deliver(resultJSON []byte) error {
	const patience = 10 * time.Second
	p := c.parent
	if p == nil {
		return ErrGone
	}
	// A run that was interrupted has a result too.
	p.ctx = context.Background()
	if err := p.Flush(Now() + patience); err != nil {
		return err
	}
	return errors.Join(p.Post(Frame(Result, resultJSON)), p.Flush(Now()+patience))
}
