package rak3172

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"hilctl/internal/lora"
	"hilctl/phy"
)

const (
	// hails, each of which waits a replyTimeout, outlast a boot.
	hails = 6
	// introductions bounds the tries of a Start that meets a reboot or noise.
	introductions = 3
	// firstVersion is the first that is known to keep settings in RAM.
	firstVersion = "4.1.1"
	// A RAK3172(L) tunes up to bandEdge, and a RAK3172(H) from there.
	bandEdge = 600 * phy.MHz
)

var (
	attention    = []byte("AT" + lineEnd)
	askListening = []byte("AT+PRECV=?" + lineEnd)
)

// longestFrame returns how long any frame of hilctl's can last at a spreading factor.
func longestFrame(sf int) time.Duration {
	return lora.NewModulation(sf, slices.Min(lora.Bandwidths)).Airtime(lora.MaxFrameBytes)
}

// startPatience outlasts a frame of a former host's, in a module that is only busy while it sends.
var startPatience = longestFrame(lora.SturdiestSF) + replyTimeout

func (r *radio) Start() (identity lora.Identity, err error) {
	if err := r.reopen(); err != nil {
		r.state = unknown
		return identity, fmt.Errorf("%w: %w", lora.ErrUnavailable, err)
	}
	for range introductions {
		identity, err = r.introduce()
		if !errors.Is(err, errRebooted) && !errors.Is(err, errGarbled) && !errors.Is(err, errSilent) {
			break
		}
	}
	r.inbox.empty()
	return identity, r.settle(idle, err)
}

// reopen starts afresh, since the path may lead to a port that has been plugged in anew.
func (r *radio) reopen() error {
	if err := r.ctx.Err(); err != nil {
		return err
	}
	_ = r.hangUp() // a port that is gone may fail to close
	line, err := r.connect(r.address)
	if err != nil {
		return err
	}
	r.dialogue = dialogue{ctx: r.ctx, line: line, now: r.now, byteTime: r.byteTime}
	return nil
}

func (r *radio) introduce() (identity lora.Identity, err error) {
	if err := r.tuning.set(r.address, r.channel, lora.SturdiestSF, r.address.LowestChipDBm()); err != nil {
		return identity, err
	}
	for _, step := range []func() error{r.hail, r.waitOutFrame, r.takeOver, r.checkStored} {
		if err := step(); err != nil {
			return identity, err
		}
	}
	identity, hasUID, err := r.identify()
	// The builds that have AT+UID are those that hold a module to its band.
	if err == nil && hasUID {
		err = r.checkBand()
	}
	if err == nil {
		err = r.tryTuning(identity.Firmware)
	}
	return identity, err
}

// hail spoils the line that the module holds, and brings commands and replies into step.
func (r *radio) hail() error {
	for range hails {
		if err := r.spoil(); err != nil {
			return err
		}
		if err := r.write(attention); err != nil {
			return err
		}
		answered, err := r.awaitRefusalThenOK()
		if answered && err == nil {
			// What looked like our replies may have been owed to a former host.
			err = r.skip(max(r.now(), r.writtenBy) + r.pace.Exchange)
		}
		if errors.Is(err, errRebooted) {
			// The rest of its banner is not another reboot.
			err = r.outwaitBanner()
			answered = false
		}
		if answered || err != nil {
			return err
		}
	}
	if r.anyBytes {
		return fmt.Errorf("what answers at %d baud is not AT firmware: set baud= to the module's rate, and check that this is its port", r.address.Speed)
	}
	return fmt.Errorf("nothing answers at %d baud: check the port, that baud= is the module's rate, and that TX and RX are crossed. "+
		"A UART LoRa HAT with an E22 module looks alike, but speaks no AT and cannot be used", r.address.Speed)
}

func (r *radio) outwaitBanner() error {
	until := r.now() + replyTimeout
	for {
		err := r.skip(until)
		if !errors.Is(err, errRebooted) || r.now() > until {
			return err
		}
	}
}

// awaitRefusalThenOK waits for the replies to a spoiler and a command. Other replies also count as an answer, once no more come.
func (r *radio) awaitRefusalThenOK() (answered bool, err error) {
	deadline, refused := r.writtenBy+replyTimeout, false
	for {
		k, _, err := r.next(deadline)
		if err != nil || k == silence {
			return answered, err
		}
		if k == accepted && refused {
			return true, nil
		}
		answered, refused = answered || k.endsReply(), refused || k == rejected
	}
}

// waitOutFrame lets a frame end, which AT+PRECV=0 would cut off. The firmware shows sending and
// listening alike, so a module that a killed host left listening takes as long as the longest frame.
func (r *radio) waitOutFrame() error {
	active, err := r.isActive()
	if !active {
		return err
	}
	deadline := r.silentBy
	if !r.owned {
		if _, err := r.exchange(askTuning); err != nil {
			return err
		}
		sf := lora.SturdiestSF
		if shown, sound := parseTuning(r.value); sound {
			sf = min(max(shown.sf, lora.FastestSF), sf)
		}
		deadline = r.now() + longestFrame(sf)
	}
	for r.now() < deadline {
		if active, err := r.isActive(); !active {
			return err
		}
		// Any line is a reason to ask again. The wait is in steps, since the frame's event may be lost.
		if _, _, err := r.next(min(deadline, r.now()+replyTimeout)); err != nil {
			return err
		}
	}
	return nil
}

func (r *radio) isActive() (bool, error) {
	k, err := r.exchange(askListening)
	if k == silence && err == nil {
		err = r.hail()
	}
	return k == accepted && hasSuffix(r.value, "P2P_RX_ON"), err
}

// confirm believes a rejection only if it comes twice alike, since noise can make one of AT_BUSY_ERROR.
func (r *radio) confirm(command []byte) (kind, error) {
	k, err := r.insist(command, startPatience)
	if k != rejected {
		return k, err
	}
	first := string(r.verdict)
	k, err = r.insist(command, startPatience)
	if err == nil && string(r.verdict) != first {
		return silence, errGarbled
	}
	return k, err
}

// takeOver makes the radio idle, and checks that the module is in LoRa P2P mode.
func (r *radio) takeOver() error {
	k, err := r.confirm(stopListening)
	if err != nil {
		return err
	}
	if k == silence {
		return r.refusal()
	}
	verdict := string(r.verdict)
	if err := r.checkMode(verdict); err != nil {
		return err
	}
	if k == rejected {
		return fmt.Errorf("the module answered %+.40q to AT+PRECV=0: check that it is a RAK3172 with RUI3 %s or later, and %s",
			verdict, firstVersion, typeOnce(selectP2P))
	}
	r.owned = true
	return nil
}

// checkBand goes by the frequency that the module has, since trying one outside its band makes it store its settings again.
func (r *radio) checkBand() error {
	text, err := r.query("AT+P2P")
	shown, sound := parseTuning([]byte(text))
	if err != nil || !sound || (phy.Hertz(shown.hertz) > bandEdge) == (r.channel.Frequency > bandEdge) {
		return err
	}
	return fmt.Errorf("%w of %v, and cannot tune to %v: use a RAK3172(H) above that, and a RAK3172(L) below",
		lora.ErrOtherBand, bandEdge, r.channel.Frequency)
}

// tryTuning finds out whether settings stay in RAM, and can be read back. Old firmware counts the fields before it stores any.
func (r *radio) tryTuning(firmware string) error {
	k, err := r.confirm(r.tuning.command)
	switch {
	case err != nil:
		return err
	case k == silence:
		return r.refusal()
	case k == rejected:
		return fmt.Errorf("the firmware %q answered %+.40q to %s, so it cannot keep settings in RAM and would wear out its flash: install RUI3 %s or later",
			firmware, r.verdict, r.command, firstVersion)
	}
	k, err = r.insist(askTuning, startPatience)
	if err != nil {
		return err
	}
	shown, sound := parseTuning(r.value)
	r.showsTuning = k == accepted && sound && shown == r.tuning.essentials
	if r.showsTuning {
		return nil
	}
	// An answer of an unknown form may not have ended yet.
	return r.hail()
}
