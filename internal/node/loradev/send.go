package loradev

import (
	"context"
	"time"

	"hilctl/internal/lora"
)

// send plays a burst, and tells the listener and the ledger what reached the air.
func (t *transceiver) send(ctx context.Context, j job) error {
	const rounding = 1e-9
	m := t.Modulation(j.Rate)
	planned := airtimeOf(m, j.burst.frames)
	// The controller may be on another host, with another file.
	chipDBm, possible := t.Address.ChipDBm(j.Power)
	if !possible || j.Power > t.TopPower+rounding || !t.up.Load() || !t.allowance.reserve(planned, j.End) {
		t.Listener.Sent(j.Slot, 0)
		return nil
	}
	aired, err := t.transmit(ctx, j, m, chipDBm)
	airtime := airtimeOf(m, j.burst.frames[:aired])
	t.allowance.refund(planned-airtime, j.End)
	if aired < len(j.burst.frames) || err != nil {
		t.Listener.Cut(j.Slot)
	}
	t.Listener.Sent(j.Slot, airtime)
	return err
}

func airtimeOf(m lora.Modulation, frames [][]byte) (sum time.Duration) {
	for _, frame := range frames {
		sum += m.Airtime(len(frame))
	}
	return sum
}

// transmit returns how many frames may have been on the air.
func (t *transceiver) transmit(ctx context.Context, j job, m lora.Modulation, chipDBm int) (aired int, err error) {
	// Settings are made late, so that the radio has little time to lose them.
	if !t.waitUnlessRecalled(ctx, j, j.Start-t.Pace.Lead()) {
		return 0, nil
	}
	if err := t.radio.Tune(m.SF, chipDBm); err != nil {
		return 0, err
	}
	for _, frame := range j.burst.frames {
		if !t.waitUnlessRecalled(ctx, j, j.Start+t.Pace.Lead()) {
			break
		}
		// The receiver needs the end of the grant to fetch the frame.
		sent, err := t.radio.Transmit(frame, j.End-t.Pace.Handover(len(frame)))
		if sent {
			aired++
		}
		if err != nil {
			return aired, err
		}
		if !sent {
			t.late.Add(1)
			break
		}
	}
	return aired, nil
}

// waitUnlessRecalled reports whether the time has come.
func (t *transceiver) waitUnlessRecalled(ctx context.Context, j job, until time.Duration) bool {
	for ctx.Err() == nil && t.recalls.Load() == j.recalls {
		if t.Now() >= until {
			return true
		}
		t.sleepUntil(ctx, until, t.recalled)
	}
	return false
}
