package sx1262

import (
	"fmt"
	"time"

	"hilctl/internal/lora"
)

const (
	// startUp covers the data sheet's 126 us from standby to transmit. The chip's timer starts somewhere in it.
	startUp = 130 * time.Microsecond
	// SetTx has setTxBytes, and the kernel is allowed hostLatency to begin them.
	setTxBytes, hostLatency = 4, 150 * time.Microsecond

	// The chip's timer runs on an RC clock, so where there is room, it gets timerSlack and a share of the frame more.
	timerSlack, timerShare = 2 * time.Millisecond, 16

	// A look at the chip is trusted for less than the 3.5 ms that it takes to reboot, in which it ignores SetTx.
	freshFor, mostLooks = 2 * time.Millisecond, 8

	// The end of a frame is asked for in endPollBytes. Two such transfers may come between a deadline and the cut.
	endPoll, endPollBytes = 500 * time.Microsecond, 4
)

func (r *radio) Transmit(frame []byte, by time.Duration) (aired bool, err error) {
	if r.state != tuned {
		return false, r.fail(errOutOfTurn)
	}
	if len(frame) == 0 || len(frame) > lora.MaxFrameBytes {
		return false, r.fail(fmt.Errorf("a LoRa frame cannot have %d bytes: give 1 to %d", len(frame), lora.MaxFrameBytes))
	}
	airtime := r.modulation.Airtime(len(frame))
	by -= 2 * (endPollBytes*r.perByte + busyRise)
	if _, fits := r.timeout(airtime, by); !fits {
		return false, nil
	}
	r.clearInterrupts(irqAll)
	r.setPacket(r.modulation, len(frame))
	r.writeFrame(frame)
	// The power cannot be read back. Given twice, it survives the loss of either command.
	r.setPower(r.dBm)
	r.verify()
	r.setSwitch(switchTransmit)
	if r.lookAfresh() {
		var timeout time.Duration
		if timeout, aired = r.timeout(airtime, by); aired {
			r.startSending(timeout)
			r.awaitEnd(airtime, min(by, r.now()+startUp+timeout))
		}
	}
	r.setSwitch(switchOff)
	return aired, r.fail(r.err)
}

// timeout returns the one for a SetTx that is given now, and whether that outlasts the frame and still expires by the given time.
func (r *radio) timeout(airtime, by time.Duration) (timeout time.Duration, fits bool) {
	latestStart := r.now() + hostLatency + setTxBytes*r.perByte + startUp
	needed := startUp + rampTime + airtime
	if by < latestStart {
		return 0, false
	}
	timeout = min(by-latestStart, needed+timerSlack+airtime/timerShare).Truncate(timerTick)
	return timeout, timeout >= needed
}

// lookAfresh reports whether the chip is ready, and has just been seen in standby with its settings. A host that keeps stalling cannot tell.
func (r *radio) lookAfresh() bool {
	for range mostLooks {
		began := r.now()
		r.readMode()
		r.awaitReady()
		if r.err == nil && r.now()-began <= freshFor {
			return true
		}
	}
	return false
}

// awaitEnd gives up at the deadline, so that a frame which a stalled host started late is cut there.
func (r *radio) awaitEnd(airtime, deadline time.Duration) {
	r.expected = anyMode
	// BUSY falls when the amplifier has ramped up, and the frame begins.
	r.sleepUntil(min(r.now()+startUp+rampTime, deadline))
	r.awaitReady()
	r.sleepUntil(min(r.now()+airtime, deadline))
	for r.err == nil {
		late := r.now() >= deadline
		flags := r.readInterrupts()
		switch mode := modeOf(r.status); {
		case flags&irqTimeout != 0:
			r.abort(errCutShort)
		case mode == modeStandbyRC:
			r.abort(errRebooted)
		case mode == modeStandbyXOSC && flags&irqSent != 0:
			r.expected = modeStandbyXOSC
			return
		case late:
			r.abort(errNoEnd)
		}
		r.sleepUntil(min(r.now()+endPoll, deadline))
	}
}
