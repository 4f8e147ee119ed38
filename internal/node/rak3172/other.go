//go:build !linux

package rak3172

import (
	"errors"

	"hilctl/internal/lora"
)

func openSerial(lora.Address) (Line, error) {
	return nil, errors.New("a RAK3172 needs Linux: on this system use hilctl sim")
}
