package rakmodule

import (
	"slices"
	"time"

	"hilctl/internal/emulate/loraair"
)

const (
	factoryBaud = 115200
	// A byte has a start and a stop bit.
	bitsPerByte = 10
	// The firmware sees its input only when the line falls idle, or a DMA buffer of batchBytes is full.
	batchBytes = 128
	// wireBacklog is the most that may wait for the line, as in a serial driver.
	wireBacklog = 4096
)

// wire is one direction of the serial line.
type wire struct {
	air      *loraair.Air
	byteTime time.Duration
	// deliver gets each batch at its end, with the time at which it began.
	deliver func(data []byte, began time.Duration)
	queue   []batch
	freeAt  time.Duration
	cancel  func()
}

type batch struct {
	data  []byte
	began time.Duration
}

func newWire(air *loraair.Air, baud int64, deliver func([]byte, time.Duration)) wire {
	return wire{air: air, byteTime: bitsPerByte * time.Second / time.Duration(baud), deliver: deliver}
}

// backlog returns how long the wire needs for what it has been given.
func (w *wire) backlog() time.Duration { return max(0, w.freeAt-w.air.Now()) }

// send queues data, and reports whether there was room.
func (w *wire) send(data []byte) bool {
	if int(w.backlog()/w.byteTime)+len(data) > wireBacklog {
		return false
	}
	w.freeAt = max(w.freeAt, w.air.Now())
	for part := range slices.Chunk(slices.Clone(data), batchBytes) {
		w.queue = append(w.queue, batch{part, w.freeAt})
		w.freeAt += time.Duration(len(part)) * w.byteTime
	}
	w.schedule()
	return true
}

// schedule keeps a single timer, since several could fire out of order.
func (w *wire) schedule() {
	if w.cancel != nil || len(w.queue) == 0 {
		return
	}
	head := w.queue[0]
	w.cancel = w.air.After(head.began+time.Duration(len(head.data))*w.byteTime-w.air.Now(), func() {
		w.queue, w.cancel = w.queue[1:], nil
		w.deliver(head.data, head.began)
		w.schedule()
	})
}

// cut delivers the bytes that have crossed by now, and drops the rest.
func (w *wire) cut() {
	if w.cancel == nil {
		return
	}
	w.cancel()
	queue, now := w.queue, w.air.Now()
	w.queue, w.cancel, w.freeAt = nil, nil, now
	for _, b := range queue {
		if crossed := int(min((now-b.began)/w.byteTime, time.Duration(len(b.data)))); crossed > 0 {
			w.deliver(b.data[:crossed], b.began)
		}
	}
}
