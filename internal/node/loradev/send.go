package loradev

import (
	"context"
	"time"

	"hilctl/internal/lora"
)

// send plays a burst whose airtime is reserved, and tells the listener and the ledger what reached the air.
func (t *transceiver) send(ctx context.Context, j job) (err error) {
	const rounding = 1e-9
	m, aired := t.Modulation(j.Rate), 0
	// A controller on another host knows nothing of this one's antenna or amplifier.
	if chipDBm, possible := t.Address.ChipDBm(j.Power); possible && j.Power <= t.TopPower+rounding && t.up.Load() {
		aired, err = t.transmit(ctx, j, m, chipDBm)
	}
	airtime := airtimeOf(m, j.burst.frames[:aired])
	if aired > 0 && (aired < len(j.burst.frames) || err != nil) {
		t.Listener.Cut(j.Slot)
	}
	t.Listener.Sent(j.Slot, airtime)
	if airtime < j.burst.airtime {
		t.allowance.refund(j.burst.airtime-airtime, j.End)
	}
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
		sent, err := t.radio.Transmit(frame, j.End-t.ownPace.Handover(len(frame)))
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
