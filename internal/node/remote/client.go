package remote

import (
	"context"
	"fmt"
	"time"

	"hilctl/hw"
	"hilctl/internal/node/station"
	"hilctl/internal/testbed"
)

const (
	// After awayPolls with no sign of life, the loop no longer waits for a node, and only looks for its answers.
	awayPolls = 4
	// mostReads bounds what one look takes from the socket, so that a flood cannot hold up a slot.
	mostReads = 16
	// What nothing confirms is sent so many times.
	repeats       = 3
	knockInterval = 20 * time.Millisecond
)

// Client is a node on another host, as a hub.Peer.
type Client struct {
	node   *testbed.Node
	number int
	port   hw.Port
	now    func() time.Duration
	// wait returns when the descriptor is readable, or after the time.
	wait        func(descriptor int, most time.Duration)
	seal        *seal
	in, out     *message
	buffer      []byte
	clock       clockOffset
	fingerprint uint64

	// polled is the count of the latest poll, and answered that of the latest answer.
	polled, answered uint64
	polledAt         time.Duration
	unanswered       int
	// reporting is the session of the last report.
	reporting uint64
	refusal   kind
	Figures
}

// Figures tells how the wire to a node does.
type Figures struct {
	// Rejected counts the messages that either end did not believe, and LateReports those that came after their slot.
	Rejected, LateReports int64
	// ClockDoubt is how much shorter than the slot its grants are.
	ClockDoubt time.Duration
	// What the node has rejected is a part of Rejected.
	rejectedThere int64
}

// Dial sends nothing yet.
func Dial(t *testbed.Testbed, number int, now func() time.Duration) (*Client, error) {
	n := &t.Nodes[number]
	key, err := ReadKey(n)
	if err != nil {
		return nil, err
	}
	address, err := hw.ParseAddress("udp://" + n.Host)
	if err != nil {
		return nil, fmt.Errorf("node %q: %w", n.Name, err)
	}
	open := func() (hw.Port, error) { return hw.Open(address) }
	port, err := open()
	if err != nil {
		return nil, fmt.Errorf("node %q: %w", n.Name, err)
	}
	return newClient(t, number, key, hw.Redial(port, open), now, waitToRead), nil
}

func newClient(t *testbed.Testbed, number int, key []byte, port hw.Port, now func() time.Duration, wait func(int, time.Duration)) *Client {
	links := len(station.Peers(t, number))
	c := &Client{
		node: &t.Nodes[number], number: number, port: port, now: now, wait: wait, seal: newSeal(key, t.Nodes[number].Name),
		in: newMessage(links), out: newMessage(links), buffer: make([]byte, mostDatagram), fingerprint: fingerprint(t),
	}
	c.out.run = unguessable()
	return c
}

// Greet polls until the node reports, and returns whether it did. It is an error only if the node refuses this controller.
func (c *Client) Greet(ctx context.Context, until time.Duration) (answered bool, err error) {
	// A few round trips narrow the doubt about its clock before the first grant.
	const roundTrips = 8
	reports := 0
	// A node that answers gets its round trips even if another has used up the time.
	mayPoll := func() bool {
		return c.now() < until || c.answered == c.polled && c.refusal != taken && c.polled <= roundTrips
	}
	for reports < roundTrips && ctx.Err() == nil && c.refusal != otherTestbed && mayPoll() {
		c.Ask(0)
		c.unanswered = 1 // this one alone, so that it is waited for
		next := c.now() + knockInterval
		if r, _ := c.Answer(next); r != nil {
			reports++
		} else if c.refusal != invitation {
			time.Sleep(next - c.now())
		}
	}
	switch c.refusal {
	case otherTestbed:
		err = fmt.Errorf("node %q at %s has another testbed: its slot, air, highest power, rates, nodes and links' ends must be these, so copy this file there and start hilctl node again", c.node.Name, c.node.Host)
	case taken:
		err = fmt.Errorf("node %q at %s %w: another hilctl drives it, so stop that one first", c.node.Name, c.node.Host, hw.ErrBusy)
	}
	return reports > 0, err
}

func (c *Client) send(k kind) {
	c.out.kind = k
	c.out.count++
	_, _ = c.port.Write(c.seal.close(c.out, c.buffer)) // what is lost shows as a missed report, or a withheld grant
}

// Ask implements hub.Peer.
func (c *Client) Ask(since int64) {
	if c.read() {
		c.LateReports++
	}
	c.out.fingerprint, c.out.since, c.polledAt = c.fingerprint, since, c.now()
	c.send(poll)
	c.polled = c.out.count
	c.unanswered++
}

// Answer implements hub.Peer.
func (c *Client) Answer(deadline time.Duration) (r *station.Report, restarted bool) {
	for !c.read() {
		left := deadline - c.now()
		if left <= 0 || c.unanswered > awayPolls || c.answered == c.polled {
			return nil, false
		}
		c.wait(c.port.Descriptor(), left)
	}
	if restarted = c.reporting != c.out.session; restarted {
		c.reporting, c.clock = c.out.session, clockOffset{}
	}
	c.clock.observe(time.Duration(c.in.now), c.polledAt, c.now())
	return c.in.report, restarted
}

// read takes what has arrived, and stops at the report for the latest poll.
func (c *Client) read() (reported bool) {
	for range mostReads {
		size, err := c.port.Read(c.buffer)
		if size == 0 || err != nil {
			break
		}
		m := c.in
		if !c.seal.open(c.buffer[:size], m) || m.kind < report || m.run != c.out.run || m.count > c.polled {
			c.Rejected++
			continue
		}
		if m.count > c.answered && c.take(m) {
			return true
		}
	}
	return false
}

func (c *Client) take(m *message) (reported bool) {
	awaited := m.count == c.polled && c.unanswered > 0
	c.answered, c.unanswered, c.refusal = m.count, 0, m.kind
	switch {
	case m.kind == invitation:
		c.out.session = m.session
	case m.kind != report:
	case awaited && m.session == c.out.session:
		c.Rejected, c.rejectedThere = c.Rejected+max(m.rejected-c.rejectedThere, 0), m.rejected
		return true
	default:
		c.LateReports++
	}
	return false
}

// Tell implements hub.Peer.
func (c *Client) Tell(o *station.Orders) {
	if c.reporting != c.out.session || c.reporting == 0 {
		return
	}
	c.out.orders = *o
	g := &c.out.orders.Grant
	low, high := c.clock.bracket(c.now() + 2*(g.End-g.Start))
	// However the clocks stand, a sender keeps within the grant, and a receiver listens until it is surely over.
	if g.Start += high; g.From == c.number {
		g.End += low
	} else {
		g.End += high
	}
	c.ClockDoubt = high - low
	c.send(orders)
}

// Silence implements hub.Peer.
func (c *Client) Silence() {
	for range repeats {
		c.send(silence)
	}
}

// Close frees the node for another controller.
func (c *Client) Close() error {
	for range repeats {
		c.send(farewell)
	}
	return c.port.Close()
}
