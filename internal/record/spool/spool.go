// Package spool carries values from the slot path to a goroutine that may block.
package spool

import (
	"sync/atomic"
	"time"
)

// drainInterval is how often the consumer looks. Waking it for each value
// would cost the slot path a system call.
const drainInterval = 20 * time.Millisecond

// Spool is a bounded queue with one producer. When it is full, values are
// dropped and counted: the producer never waits.
type Spool[T any] struct {
	ring          []T
	written, read atomic.Uint64
	dropped       atomic.Int64
	stop, done    chan struct{}
}

// New starts a goroutine that passes each value to consume, and calls idle,
// unless that is nil, whenever it has caught up.
func New[T any](capacity int, consume func(T), idle func()) *Spool[T] {
	s := &Spool[T]{ring: make([]T, capacity), stop: make(chan struct{}), done: make(chan struct{})}
	go s.drain(consume, idle)
	return s
}

// Put queues a value or drops it, without blocking or allocating.
func (s *Spool[T]) Put(value T) {
	written := s.written.Load()
	if written-s.read.Load() == uint64(len(s.ring)) {
		s.dropped.Add(1)
		return
	}
	s.ring[written%uint64(len(s.ring))] = value
	s.written.Store(written + 1)
}

func (s *Spool[T]) drain(consume func(T), idle func()) {
	defer close(s.done)
	ticker := time.NewTicker(drainInterval)
	defer ticker.Stop()
	for last := false; !last; {
		select {
		case <-ticker.C:
		case <-s.stop:
			last = true
		}
		for read := s.read.Load(); read < s.written.Load(); read++ {
			consume(s.ring[read%uint64(len(s.ring))])
			s.read.Store(read + 1)
		}
		if idle != nil {
			idle()
		}
	}
}

// Dropped returns how many values found no room. Any goroutine may call it.
func (s *Spool[T]) Dropped() int64 { return s.dropped.Load() }

// Close waits until all that was queued is consumed. It never fails.
func (s *Spool[T]) Close() error {
	close(s.stop)
	<-s.done
	return nil
}
