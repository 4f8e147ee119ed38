package hw

import (
	"sync/atomic"
	"time"
)

// redialInterval leaves most of a second for the handshake of a radio that has come back.
const redialInterval = 100 * time.Millisecond

// redialer is a Port that reopens itself. Opening and closing can block for
// seconds, so a goroutine does both, and the slot path only hands ports to and fro.
type redialer struct {
	port   Port // nil while the goroutine is at work
	broken chan Port
	fresh  atomic.Pointer[Port]
	stop   chan struct{}
	done   chan struct{}
}

// Redial returns a port that calls open again whenever it fails, until it is
// closed. It starts as first, or if that is nil, out of reach.
func Redial(first Port, open func() (Port, error)) Port {
	r := &redialer{port: first, broken: make(chan Port, 1), stop: make(chan struct{}), done: make(chan struct{})}
	if first == nil {
		r.broken <- nil
	}
	go r.mend(open)
	return r
}

func (r *redialer) mend(open func() (Port, error)) {
	defer close(r.done)
	for {
		select {
		case <-r.stop:
			return
		case port := <-r.broken:
			if port != nil {
				_ = port.Close() // it has already failed
			}
		}
		for reopened := false; !reopened; {
			select {
			case <-r.stop:
				return
			case <-time.After(redialInterval):
			}
			port, err := open()
			if reopened = err == nil; reopened {
				r.fresh.Store(&port)
			}
		}
	}
}

func (r *redialer) connected() bool {
	if r.port == nil {
		if fresh := r.fresh.Swap(nil); fresh != nil {
			r.port = *fresh
		}
	}
	return r.port != nil
}

func (r *redialer) check(n int, err error) (int, error) {
	if err != nil {
		r.broken <- r.port // never blocks: there is one port, and it was here
		r.port = nil
	}
	return n, err
}

func (r *redialer) Read(into []byte) (int, error) {
	if !r.connected() {
		return 0, errGone
	}
	return r.check(r.port.Read(into))
}

func (r *redialer) Write(data []byte) (int, error) {
	if !r.connected() {
		return 0, errGone
	}
	return r.check(r.port.Write(data))
}

func (r *redialer) Descriptor() int {
	if !r.connected() {
		return -1
	}
	return r.port.Descriptor()
}

func (r *redialer) Close() error {
	close(r.stop)
	<-r.done
	if len(r.broken) > 0 {
		r.port = <-r.broken
	}
	if !r.connected() {
		return nil
	}
	return r.port.Close()
}
