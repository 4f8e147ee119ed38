//go:build !linux

package air

import (
	"errors"
	"time"
)

type socket struct{ path string }

// CheckUnused finds no air, since only Linux has one.
func CheckUnused(string) error { return nil }

func listen(string) (*socket, error) {
	return nil, errors.New("it needs Linux: on this system use hilctl sim")
}
func (*socket) accept() port { return nil }
func (*socket) close() error { return nil }
func sleep(time.Duration)    {}
