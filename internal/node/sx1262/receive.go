package sx1262

import (
	"time"

	"periph.io/x/conn/v3/gpio"

	"hilctl/internal/lora"
)

// The next frame's preamble and header take 20 symbols, and only then does it write to the buffer.
const pollSymbols, longestPoll = 8, 20 * time.Millisecond

func (r *radio) Listen() error {
	if r.state != tuned {
		return r.fail(errOutOfTurn)
	}
	r.setPacket(r.modulation, lora.MaxFrameBytes)
	r.clearInterrupts(irqAll)
	r.setSwitch(switchReceive)
	r.startReceiving(untilStandby)
	r.state, r.expected = listening, modeSynthesis|modeReceive
	r.readMode()
	return r.fail(r.err)
}

func (r *radio) Receive(until time.Duration, into *lora.Packet) (received bool, err error) {
	if r.state != listening {
		return false, r.fail(errOutOfTurn)
	}
	period := min(pollSymbols*r.modulation.Symbol(), longestPoll)
	for r.err == nil {
		now := r.now()
		// The irq pin spares the bus, but the last look asks the chip itself, which shows that it still listens.
		last := now >= until
		if (last || r.irq == nil || r.irq.Read() == gpio.High) && r.collect(into) {
			return true, nil
		}
		if last {
			break
		}
		r.sleepUntil(min(now+period, until))
	}
	return false, r.fail(r.err)
}

// collect reads the frame that is waiting, and reports whether there was a sound one.
func (r *radio) collect(into *lora.Packet) bool {
	flags := r.readInterrupts() & irqAll
	if flags == 0 {
		return false
	}
	// Only these are cleared, so that the error of a frame which ends meanwhile stays.
	r.clearInterrupts(flags)
	if flags != irqReceived {
		return false
	}
	bytes, offset := r.locateFrame()
	into.Payload = append(into.Payload[:0], r.readFrame(bytes, offset)...)
	into.RSSI, into.SNR = r.readQuality()
	overtaken := r.readInterrupts()&(irqReceived|irqCRCError) != 0
	return r.err == nil && bytes > 0 && !overtaken
}
