//go:build !linux

package sx1262

import (
	"fmt"

	"hilctl/internal/lora"
)

func openHardware(a lora.Address) (*Board, error) {
	return nil, fmt.Errorf("%s is no emulated chip's socket, and a real SX1262 needs Linux: run hilctl on the machine that has the board", a.Port)
}
