package rak3172

import (
	"context"
	"time"

	"hilctl/internal/lora"
)

// Line is a serial connection to a module. An error from it means that it must be opened again.
type Line interface {
	// Read waits up to the given time for bytes, or until the context ends. It returns 0 if none came.
	Read(ctx context.Context, into []byte, within time.Duration) (int, error)
	// Write queues all of data, or fails. It never waits, since a command that leaves late could send late.
	Write(data []byte) error
	Close() error
}

// Connect opens the line to the module at an address.
type Connect func(lora.Address) (Line, error)
