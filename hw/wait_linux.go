package hw

import (
	"time"

	"golang.org/x/sys/unix"
)

func kernelTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // fails only for an unknown clock
	return time.Duration(now.Nano())
}

// sleepInKernel may return early, on a signal.
func sleepInKernel(until time.Duration) {
	at := unix.NsecToTimespec(int64(until))
	_ = unix.ClockNanosleep(unix.CLOCK_MONOTONIC, unix.TIMER_ABSTIME, &at, nil)
}

// watchList waits on several descriptors at once.
type watchList []unix.PollFd

// set watches descriptor in the given place. A negative one is passed over.
func (w watchList) set(place, descriptor int) {
	w[place] = unix.PollFd{Fd: int32(descriptor), Events: unix.POLLIN}
}

func (w watchList) wait(timeout time.Duration) {
	limit := unix.NsecToTimespec(int64(max(timeout, 0)))
	_, _ = unix.Ppoll(w, &limit, nil) // after a signal nothing is ready, and the caller waits again
}

func (w watchList) ready(place int) bool { return w[place].Revents != 0 }
