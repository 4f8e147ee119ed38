//go:build unix

package outside

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// child is a program that hilctl started, with all that it has started in turn.
type child struct {
	group  int
	exited chan error
}

func startChild(line string) (*child, *pipes, error) {
	from, stdout, err := pipe(0)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = stdout.Close() }() // the child has its own
	to, stdin, err := pipe(1)
	if err != nil {
		return nil, nil, errors.Join(err, unix.Close(from))
	}
	defer func() { _ = stdin.Close() }()

	cmd := exec.Command("/bin/sh", "-c", line)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, stdout, os.Stderr
	// In a session of its own it does not get the terminal's Ctrl-C, and so sees the run's orderly end.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	p, err := newPipes(from, to)
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, nil, errors.Join(err, unix.Close(from), unix.Close(to))
	}
	c := &child{group: cmd.Process.Pid, exited: make(chan error, 1)}
	go func() { c.exited <- cmd.Wait() }()
	return c, p, nil
}

// pipe returns one end for hilctl, 0 to read and 1 to write, and the other for a child.
func pipe(ownEnd int) (own int, other *os.File, err error) {
	var ends [2]int
	// No other child may inherit an end, or this one would never see its input close.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	if err := unix.Pipe(ends[:]); err != nil {
		return 0, nil, err
	}
	unix.CloseOnExec(ends[0])
	unix.CloseOnExec(ends[1])
	return ends[ownEnd], os.NewFile(uintptr(ends[1-ownEnd]), "pipe"), nil
}

var errKilled = errors.New("a kill")

func (c *child) end(p *pipes, grace time.Duration) (exit error) {
	_ = unix.Close(p.to) // a pipe has nothing left to write
	select {
	case exit = <-c.exited:
		_ = unix.Kill(-c.group, unix.SIGKILL) // mostly none is left
	case <-time.After(grace):
		_ = unix.Kill(-c.group, unix.SIGKILL)
		exit = fmt.Errorf("%w, since it did not end with its input", cmp.Or(<-c.exited, errKilled))
	}
	_ = unix.Close(p.from)
	p.from, p.to = -1, -1
	return exit
}
