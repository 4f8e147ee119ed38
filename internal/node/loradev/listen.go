package loradev

import (
	"context"

	"hilctl/internal/lora"
	"hilctl/internal/node/device"
)

// listen plays the receiver's part in a grant.
func (t *transceiver) listen(ctx context.Context, g device.Grant) error {
	whole, err := t.receive(ctx, g)
	t.Listener.Listened(g.End, !t.deaf.Swap(false) && whole)
	return err
}

// receive reports whether the radio listened for all of the burst.
func (t *transceiver) receive(ctx context.Context, g device.Grant) (whole bool, err error) {
	if !t.up.Load() {
		return false, nil
	}
	t.sleepUntil(ctx, g.Start-t.Pace.Lead(), nil)
	if err := t.radio.Tune(t.SFs[g.Rate], t.Address.LowestChipDBm()); err != nil {
		return false, err
	}
	if err := t.radio.Listen(); err != nil {
		return false, err
	}
	inTime := t.Now() <= g.Start+t.Pace.Lead()
	// Other networks' frames must not keep it past the grant for ever.
	for late, last := 0, false; !last && late <= lora.MaxFrames; {
		received, err := t.radio.Receive(g.End, &t.packet)
		if err != nil {
			return false, err
		}
		if !received {
			break
		}
		if last = t.pass(g); t.Now() > g.End {
			late++
		}
	}
	// Only now does a reboot show that made it deaf.
	err = t.radio.Idle()
	return inTime && err == nil, err
}

// pass hands on the packet, and reports whether it ends the burst.
func (t *transceiver) pass(g device.Grant) bool {
	place, last, ours := readHeader(g, t.packet.Payload)
	switch {
	case ours:
		t.frame = device.Frame{From: g.From, Slot: uint16(g.Slot), Index: place, SNR: t.gauge.read(&t.packet), Payload: t.packet.Payload[lora.HeaderBytes:]}
	case t.Now() < g.Start:
		return false // the end of another link's grant
	default:
		t.frame = device.Frame{From: device.Stranger}
	}
	t.Listener.Heard(&t.frame)
	return ours && last
}
