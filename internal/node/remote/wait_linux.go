package remote

import (
	"time"

	"golang.org/x/sys/unix"
)

// waitToRead sleeps in the kernel, as Go's own timers wake up to a millisecond late.
func waitToRead(descriptor int, most time.Duration) {
	watched, limit := [1]unix.PollFd{{Fd: int32(descriptor), Events: unix.POLLIN}}, unix.NsecToTimespec(int64(most))
	_, _ = unix.Ppoll(watched[:], &limit, nil) // after a signal the caller waits again
}
