package hw

import (
	"runtime"
	"time"
)

// Realtime asks the kernel to favour the slot loop. The zero value asks nothing that needs privilege.
type Realtime struct {
	// Priority is that of SCHED_FIFO, from 1 to 99, or 0 for the usual scheduling.
	Priority int
	// Pin keeps the loop on CPU, or if that is negative, on the last one that the process may use.
	Pin bool
	CPU int
	// LockMemory keeps the process's pages from being swapped out.
	LockMemory bool
	// Spin is how long before each slot the loop stops sleeping and watches the clock.
	Spin time.Duration
}

// Run calls loop on a thread of its own with these settings, and waits for it.
// Each that cannot be had is passed to warn, with the cure, and left out.
func (r Realtime) Run(clock *Clock, warn func(error), loop func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		// The thread is never unlocked, so it ends here and its settings with it.
		runtime.LockOSThread()
		clock.spin = r.Spin
		defer r.apply(warn)()
		loop()
	}()
	<-done
}
