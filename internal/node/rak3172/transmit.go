package rak3172

import (
	"fmt"
	"time"

	"hilctl/internal/lora"
)

// A frame is sent in two steps. The first writes the settings, and right behind them AT+PSEND without its line end.
// The second writes that line end, if the settings were accepted and there is still time.
//
// So no reboot can make the module send with the settings in its flash, even one whose banner is lost. One before the
// settings are accepted is undone by them, and one after that wipes the start of AT+PSEND.

const (
	sendCommand = "AT+PSEND="
	hexDigits   = "0123456789ABCDEF"
	// The firmware takes its input in batches of up to batchBytes, so an echo ends that much later than the command.
	batchBytes = 128
)

var releaseFrame = []byte(lineEnd)

// outcome is how one try at sending ended.
type outcome int

const (
	withheld outcome = iota
	// deferred is withheld because the module was busy.
	deferred
	released
)

func (r *radio) Transmit(frame []byte, by time.Duration) (aired bool, err error) {
	if r.state != tuned {
		return false, r.settle(unknown, errOutOfOrder)
	}
	if len(frame) == 0 || len(frame) > lora.MaxFrameBytes {
		return false, r.settle(unknown, fmt.Errorf("a frame of %d bytes cannot be sent: give 1 to %d", len(frame), lora.MaxFrameBytes))
	}
	r.staged = append(append(r.staged[:0], r.tuning.command...), sendCommand...)
	for _, b := range frame {
		r.staged = append(r.staged, hexDigits[b>>4], hexDigits[b&0xf])
	}
	airtime, retry := r.tuning.modulation.Airtime(len(frame)), r.newRetry(busyPatience)
	for {
		result, err := r.stage(by - airtime)
		if result == released {
			result, err = r.release(airtime)
		}
		if result == deferred && err == nil {
			err = retry.pause()
		}
		if err != nil {
			_ = r.spoil() // Start and Close do so again
		}
		if result != deferred || err != nil {
			return result == released, r.settle(tuned, err)
		}
	}
}

// startsBy reports whether the staged frame would be on the air in time, with so many of its bytes still to write.
func (r *radio) startsBy(latest time.Duration, unwritten int) bool {
	taken := r.writtenBy
	if unwritten > 0 {
		taken = max(taken, r.now()) + time.Duration(unwritten)*r.byteTime
	}
	if r.echoes {
		taken += time.Duration(min(len(r.staged), batchBytes)) * r.byteTime
	}
	// The firmware acts on the first byte of a line end.
	return max(taken, r.now())+r.byteTime+r.pace.Exchange <= latest
}

// stage takes the first step, and returns released if the second is to follow at once.
func (r *radio) stage(latestStart time.Duration) (outcome, error) {
	if err := r.catchUp(); err != nil || !r.startsBy(latestStart, len(r.staged)) {
		return withheld, err
	}
	k, err := r.exchange(r.staged)
	if err == nil && k != accepted && k != busy {
		err = r.refusal()
	}
	if err == nil {
		err = r.catchUp()
	}
	if err != nil {
		return withheld, err
	}
	if k == accepted && r.startsBy(latestStart, 0) {
		return released, nil
	}
	if err := r.withdraw(); err != nil || k == accepted {
		return withheld, err
	}
	return deferred, nil
}

func (r *radio) withdraw() error {
	if err := r.spoil(); err != nil {
		return err
	}
	k, err := r.reply()
	if err == nil && k != rejected && k != busy {
		return r.refusal()
	}
	return err
}

// release takes the second step, and waits for the frame to end.
func (r *radio) release(airtime time.Duration) (outcome, error) {
	earliestEnd := r.now() + airtime
	err := r.write(releaseFrame)
	r.silentBy = r.writtenBy + replyTimeout + airtime
	if err != nil {
		return released, err
	}
	k, err := r.reply()
	switch {
	case err != nil:
		return released, err
	case k == busy:
		return deferred, nil
	case k != accepted:
		return released, r.refusal()
	}
	// The firmware answers once the frame has begun.
	latestEnd := r.now() + airtime
	for {
		k, _, err := r.next(latestEnd + r.pace.Exchange)
		switch {
		case err != nil, k == frameSent && r.now() >= earliestEnd:
			return released, err
		case k == silence:
			return released, r.standBy()
		}
	}
}
