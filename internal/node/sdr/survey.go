package sdr

import (
	"context"

	"go.uber.org/zap"

	"hilctl/internal/modem"
	"hilctl/internal/node/sdr/exchange"
	"hilctl/phy"
)

// List returns the SDRs that are plugged into this machine. It does not search the network.
func List(ctx context.Context) (exchange.Listing, error) {
	return inquire[exchange.Listing](ctx, exchange.KindList, nil)
}

// Describe opens an SDR and listens for a moment. It does not transmit.
func Describe(ctx context.Context, args string, sampleRate phy.Hertz) (exchange.Description, error) {
	return inquire[exchange.Description](ctx, exchange.KindDescribe, modem.Settings{Args: args, SampleRate: sampleRate})
}

func inquire[Answer any](ctx context.Context, kind exchange.Kind, request any) (answer Answer, err error) {
	c, err := ask(ctx, zap.NewNop(), kind, request, &answer)
	if err == nil {
		c.finish()
	}
	return answer, err
}
