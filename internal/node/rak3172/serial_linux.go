package rak3172

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"hilctl/hw"
	"hilctl/internal/lora"
)

// The places in a serialLine's watch list.
const portPlace, alarmPlace, places = 0, 1, 2

// eventBytes is the size of an eventfd's counter.
const eventBytes = 8

var errStuck = errors.New("the port takes no more bytes")

// serialLine adds waiting to a port of hw.
type serialLine struct {
	port hw.Port
	// alarm becomes readable when the watched context ends.
	alarm   *os.File
	watched context.Context
	unwatch func() bool
	list    [places]unix.PollFd
}

func openSerial(a lora.Address) (Line, error) {
	port, err := hw.Open(hw.Address{Scheme: "serial", Target: a.Port, Speed: int(a.Speed)})
	if err != nil {
		return nil, err
	}
	alarm, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s cannot be watched (%w): raise the limit on open files", a.Port, err), port.Close())
	}
	l := &serialLine{port: port, alarm: os.NewFile(uintptr(alarm), "alarm"), unwatch: func() bool { return false }}
	l.list[portPlace] = unix.PollFd{Fd: int32(port.Descriptor()), Events: unix.POLLIN}
	l.list[alarmPlace] = unix.PollFd{Fd: int32(alarm), Events: unix.POLLIN}
	return l, nil
}

func (l *serialLine) Read(ctx context.Context, into []byte, within time.Duration) (int, error) {
	l.watch(ctx)
	deadline := time.Now().Add(within)
	for ctx.Err() == nil {
		n, err := l.port.Read(into)
		left := time.Until(deadline)
		if n > 0 || err != nil || left <= 0 {
			return n, err
		}
		limit := unix.NsecToTimespec(int64(min(left, longestPoll)))
		_, _ = unix.Ppoll(l.list[:], &limit, nil) // after a signal, the loop waits again
		if l.list[alarmPlace].Revents != 0 {
			var count [eventBytes]byte
			_, _ = unix.Read(int(l.list[alarmPlace].Fd), count[:]) // this only clears it
		}
	}
	return 0, ctx.Err()
}

// longestPoll keeps a wait within the seconds that a 32-bit kernel counts.
const longestPoll = time.Hour

// watch allocates only when the context is another than the last.
func (l *serialLine) watch(ctx context.Context) {
	if ctx == l.watched {
		return
	}
	l.unwatch()
	l.watched = ctx
	l.unwatch = context.AfterFunc(ctx, func() {
		_, _ = l.alarm.Write(binary.NativeEndian.AppendUint64(nil, 1)) // it fails only once nobody waits
	})
}

func (l *serialLine) Write(data []byte) error {
	n, err := l.port.Write(data)
	if err == nil && n < len(data) {
		return errStuck
	}
	return err
}

func (l *serialLine) Close() error {
	l.unwatch()
	return errors.Join(l.alarm.Close(), l.port.Close())
}
