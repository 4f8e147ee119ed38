package sx1262

import (
	"io/fs"
	"os"

	"hilctl/internal/emulate/sx1262chip"
	"hilctl/internal/lora"
)

// Board is the bus and the pins of a real or an emulated board.
type Board = sx1262chip.Board

// Connect opens the board at an address, for this host alone.
type Connect func(lora.Address) (*Board, error)

func open(a lora.Address) (*Board, error) {
	if info, err := os.Stat(a.Port); err == nil && info.Mode().Type() == fs.ModeSocket {
		return sx1262chip.Dial(a.Port)
	}
	return openHardware(a)
}
