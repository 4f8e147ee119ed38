//go:build !linux

package air

import (
	"errors"
	"time"
)

type socket struct{ path string }

func listen() (*socket, error) {
	return nil, errors.New("it needs Linux: on this system use hilctl sim")
}
func (*socket) accept() port { return nil }
func (*socket) close() error { return nil }
func sleep(time.Duration)    {}
