package outside

import (
	"time"

	"golang.org/x/sys/unix"
)

func poll(watched []unix.PollFd, timeout time.Duration) {
	limit := unix.NsecToTimespec(int64(timeout))
	_, _ = unix.Ppoll(watched, &limit, nil) // the read or write that follows tells what happened
}
