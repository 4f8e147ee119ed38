//go:build unix && !linux

package outside

import (
	"time"

	"golang.org/x/sys/unix"
)

// poll counts in milliseconds here. It rounds down, and the caller waits again.
func poll(watched []unix.PollFd, timeout time.Duration) {
	_, _ = unix.Poll(watched, int(timeout.Milliseconds())) // the read or write that follows tells what happened
}
