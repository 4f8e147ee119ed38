// Package remote reaches a node on another host, over UDP on the lab's wired network. docs/nodes.md has the exchange.
package remote

import (
	"encoding/binary"
	"math"

	"hilctl/internal/node/station"
	"hilctl/phy"
)

// version is that of the exchange. It is the first byte of every datagram.
const version = 1

// mostDatagram holds a report of a node with a link to every other.
const mostDatagram = 16 << 10

type kind uint8

const (
	// From the controller.
	poll kind = iota + 1
	orders
	silence
	farewell
	// From the node. It answers a poll that is of no session with one of the last three.
	report
	invitation
	taken
	otherTestbed
)

type message struct {
	kind kind
	// run names the controller, and session is what the node drew for it. count rises with each of the
	// controller's messages, and an answer repeats it.
	run, session, count uint64

	// A poll has these.
	fingerprint uint64
	since       int64

	orders station.Orders

	// A report has these. now is the node's clock, which the times in orders are on too.
	now, rejected int64
	report        *station.Report
}

func newMessage(links int) *message {
	return &message{orders: station.Orders{Verdicts: make([]station.Verdict, 0, station.Remembered)}, report: station.NewReport(links)}
}

// codec writes or reads a message by the same walk over its fields, so that the two cannot differ.
type codec struct {
	data            []byte
	reading, failed bool
}

func (m *message) append(data []byte) []byte {
	c := codec{data: append(data, version)}
	m.walk(&c)
	return c.data
}

// parse reports whether data is one whole message.
func (m *message) parse(data []byte) bool {
	if len(data) == 0 || data[0] != version {
		return false
	}
	c := codec{data: data[1:], reading: true}
	m.walk(&c)
	return !c.failed && len(c.data) == 0
}

func (m *message) walk(c *codec) {
	number(c, &m.kind)
	number(c, &m.run, &m.session, &m.count)
	switch m.kind {
	case poll:
		number(c, &m.fingerprint)
		number(c, &m.since)
	case orders:
		walkOrders(c, &m.orders)
	case report:
		number(c, &m.now, &m.rejected)
		walkReport(c, m.report)
	case silence, farewell, invitation, taken, otherTestbed:
	default:
		c.failed = true
	}
}

func walkOrders(c *codec, o *station.Orders) {
	g := &o.Grant
	c.flags(&o.Granted, &o.Filler)
	number(c, &g.Slot)
	number(c, &g.From, &g.To, &g.Rate)
	number(c, &g.Start, &g.End, &o.MaxDelay)
	decibels(c, &g.Power)
	for i := range length(c, &o.Verdicts) {
		v := &o.Verdicts[i]
		number(c, &v.Slot)
		number(c, &v.To)
		number(c, &v.Arrived)
		c.flags(&v.Tried)
	}
}

func walkReport(c *codec, r *station.Report) {
	h, n := &r.Health, &r.Counts
	c.flags(&h.Up, &h.Resting)
	number(c, &h.Restarts, &h.LateBursts, &h.Underflows, &h.Overflows, &h.ClippedFrames)
	number(c, &n.Unroutable, &n.InterfaceDrops, &n.StrayFrames, &n.MalformedFrames, &n.Duplicates, &n.Incomplete, &n.RefusedGrants)
	// Both ends know how many there are.
	for i := range r.Queues {
		q := &r.Queues[i]
		c.flags(&q.OnlyAcks, &q.Streaming)
		number(c, &q.Bytes)
		number(c, &q.Judged, &q.OfferedPackets, &q.OfferedBytes, &q.DeliveredPackets, &q.DeliveredBytes, &q.DroppedBytes, &q.RetriedBytes, &q.LateBytes)
		number(c, &q.Drops.Full, &q.Drops.CoDel, &q.Drops.Expired, &q.Drops.Retries, &q.Drops.Malformed)
		number(c, &q.MeanDelay, &q.P99Delay, &q.MaxDelay)
		c.failed = c.failed || q.Bytes < 0
	}
	for i := range length(c, &r.Bursts) {
		b := &r.Bursts[i]
		c.flags(&b.Final, &b.Failed)
		number(c, &b.Slot)
		number(c, &b.Frames)
		number(c, &b.Bytes)
		number(c, &b.Airtime)
		decibels(c, &b.SNR)
		c.failed = c.failed || b.Bytes < 0 || b.Airtime < 0
	}
}

// number takes each value as a signed varint.
func number[T ~uint8 | ~int | ~int64 | ~uint64](c *codec, values ...*T) {
	for _, value := range values {
		if !c.reading {
			c.data = binary.AppendVarint(c.data, int64(*value))
			continue
		}
		read, size := binary.Varint(c.data)
		*value, c.data = T(read), c.data[max(size, 0):]
		c.failed = c.failed || size <= 0 || int64(*value) != read
	}
}

func (c *codec) flags(flags ...*bool) {
	for _, flag := range flags {
		var bit uint8
		if *flag {
			bit = 1
		}
		number(c, &bit)
		*flag, c.failed = bit == 1, c.failed || bit > 1
	}
}

// decibels keeps every bit, since a node compares a grant's power with its own table.
func decibels[T phy.DB | phy.DBm](c *codec, value *T) {
	bits := math.Float64bits(float64(*value))
	number(c, &bits)
	*value = T(math.Float64frombits(bits))
	c.failed = c.failed || !(math.Abs(float64(*value)) <= -float64(phy.NoSignal))
}

// length takes that of a list, which never grows past the room that it has.
func length[T any](c *codec, list *[]T) int {
	count := len(*list)
	if number(c, &count); count < 0 || count > cap(*list) {
		c.failed, count = true, 0
	}
	*list = (*list)[:count]
	return count
}
