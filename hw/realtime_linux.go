package hw

import (
	"fmt"

	"golang.org/x/sys/unix"
)

func (r Realtime) apply(warn func(error)) (undo func()) {
	// By default the kernel may wake a sleeper 50 µs late, to batch timers.
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0)
	if r.Priority > 0 {
		attributes := unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(r.Priority), Flags: unix.SCHED_FLAG_RESET_ON_FORK}
		if err := unix.SchedSetAttr(0, &attributes, 0); err != nil {
			warn(fmt.Errorf("running without SCHED_FIFO (%w): raise the limit with ulimit -r %d, or LimitRTPRIO in a systemd unit", err, r.Priority))
		}
	}
	if r.Pin {
		if err := pin(r.CPU); err != nil {
			warn(fmt.Errorf("running on any CPU, since CPU %d cannot be had (%w): name one that taskset -cp $$ lists", r.CPU, err))
		}
	}
	if r.LockMemory {
		// Locking on fault leaves out the address space that Go reserves and never uses.
		err := unix.Mlockall(unix.MCL_CURRENT | unix.MCL_FUTURE | unix.MCL_ONFAULT)
		if err == nil {
			return func() { _ = unix.Munlockall() }
		}
		warn(fmt.Errorf("running without locked memory (%w): raise the limit with ulimit -l unlimited, or LimitMEMLOCK in a systemd unit", err))
	}
	return func() {}
}

func pin(cpu int) error {
	var set unix.CPUSet
	if cpu < 0 {
		if err := unix.SchedGetaffinity(0, &set); err != nil {
			return err
		}
		for left := set.Count(); left > 0; {
			if cpu++; set.IsSet(cpu) {
				left--
			}
		}
	}
	set.Zero()
	set.Set(cpu)
	return unix.SchedSetaffinity(0, &set)
}
