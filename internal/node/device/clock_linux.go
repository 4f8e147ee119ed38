package device

import (
	"time"

	"golang.org/x/sys/unix"
)

// origin and kernelOrigin are one moment on Go's clock and on the kernel's. Reading Go's needs no system call.
var origin, kernelOrigin = readBothClocks()

// readBothClocks keeps the closest of several pairs, since the thread may be put aside between two readings.
func readBothClocks() (onGo time.Time, onKernel time.Duration) {
	const tries = 8
	closest := time.Hour
	for range tries {
		var now unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // it cannot fail for this clock
		if apart := time.Since(before); apart < closest {
			closest, onGo, onKernel = apart, before.Add(apart/2), time.Duration(now.Nano())
		}
	}
	return onGo, onKernel
}

// Now returns CLOCK_MONOTONIC, which all the programs of a host share.
func Now() time.Duration { return kernelOrigin + time.Since(origin) }
