//go:build !linux

package rakmodule

import (
	"context"
	"errors"
)

// ServePTY needs Linux.
func (m *Module) ServePTY(context.Context) (path string, wait func() error, err error) {
	return "", nil, errors.New("an emulated RAK3172 on a pseudo-terminal needs Linux: on this system use hilctl sim")
}
