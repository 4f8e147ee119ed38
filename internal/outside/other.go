//go:build !unix

package outside

import (
	"errors"
	"time"
)

var errNoPipes = errors.New("agents and outside simulators need Linux or another Unix: on Windows, use WSL")

// Neither can be made here, so their methods are never called.
type (
	pipes struct{}
	child struct{}
)

func ownPipes() (*pipes, error)                 { return nil, errNoPipes }
func startChild(string) (*child, *pipes, error) { return nil, nil, errNoPipes }

func (*pipes) read([]byte) (int, error)        { return 0, errNoPipes }
func (*pipes) write([]byte) (int, error)       { return 0, errNoPipes }
func (*pipes) awaitData(time.Duration)         {}
func (*pipes) awaitRoom(time.Duration)         {}
func (*child) end(*pipes, time.Duration) error { return errNoPipes }
