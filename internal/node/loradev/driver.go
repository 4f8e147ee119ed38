package loradev

import (
	"context"

	"hilctl/internal/lora"
	"hilctl/internal/node/device"
	"hilctl/internal/node/rak3172"
	"hilctl/internal/node/sx1262"
)

// Driver returns that of the radio at an address, on the host's clock.
func Driver(ctx context.Context, a lora.Address, c lora.Channel) lora.Radio {
	if a.Kind == lora.SX1262 {
		return sx1262.New(ctx, a, c, device.Now, nil)
	}
	return rak3172.New(ctx, a, c, device.Now, nil)
}
