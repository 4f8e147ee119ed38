package rak3172

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	lineEnd = "\r\n"
	// spoiler ends a line so that whatever the module holds of it is refused. A bare line end would send half a
	// frame. The colons give AT+P2P too many fields, since old firmware stores those of six up to the first bad one.
	spoiler = "!:!:!:!:!:!:!:!" + lineEnd

	// replyTimeout is far beyond any reply, so that a busy host does not take a sound module for dead.
	replyTimeout = 300 * time.Millisecond
	// The pauses between the tries of a command that meets AT_BUSY_ERROR double from the first to the longest.
	firstPause, longestPause = 2 * time.Millisecond, 100 * time.Millisecond
	// mostOverdueBytes bounds what is read after a deadline, so that endless garbage holds nobody. It is over a whole burst.
	mostOverdueBytes = 64 << 10
	readBytes        = 1024
)

var spoilLine = []byte(spoiler)

var (
	errSilent   = errors.New("the module has stopped answering")
	errRebooted = errors.New("the module has rebooted: if that recurs, check its power supply and its reset pin")
	errGarbled  = errors.New("the module's answers are garbled: check the serial wires and their ground, and that no other program reads the port")
)

// dialogue is the exchange of commands, replies and events on an open line. One command is under way at a time.
type dialogue struct {
	ctx      context.Context
	line     Line
	now      func() time.Duration
	byteTime time.Duration

	// writtenBy is when all that was written will have reached the module.
	writtenBy time.Duration
	// command is the first line of the last write, and echoes is set once such a line has come back.
	command []byte
	echoes  bool
	// value is what the last reply had before its end, which is in verdict.
	value, verdict []byte

	room         [readBytes]byte
	unparsed     []byte
	lines        splitter
	overdueBytes int
	// anyBytes says that something has come, however senseless.
	anyBytes bool
	inbox    inbox
}

func (d *dialogue) lineFailure(err error) error {
	if d.ctx.Err() != nil {
		return d.ctx.Err()
	}
	return fmt.Errorf("%w: plug the radio back in", err)
}

func (d *dialogue) write(data []byte) error {
	if err := d.line.Write(data); err != nil {
		return d.lineFailure(err)
	}
	d.wrote(len(data))
	if command, _, _ := bytes.Cut(data, []byte(lineEnd)); len(command) > 0 {
		d.command = append(d.command[:0], command...)
	}
	return nil
}

func (d *dialogue) wrote(count int) {
	d.writtenBy = max(d.writtenBy, d.now()) + time.Duration(count)*d.byteTime
}

// spoil makes the module refuse the line that it holds.
func (d *dialogue) spoil() error {
	if err := d.line.Write(spoilLine); err != nil {
		return d.lineFailure(err)
	}
	d.wrote(len(spoilLine))
	return nil
}

// next waits for a line until the given time, and after that still returns those that have come. It puts frames in the inbox.
func (d *dialogue) next(until time.Duration) (kind, []byte, error) {
	for {
		line, rest := d.lines.feed(d.unparsed)
		d.unparsed = rest
		if line != nil {
			return d.note(classify(line))
		}
		more, err := d.read(until)
		if !more {
			return silence, nil, err
		}
	}
}

func (d *dialogue) note(k kind, text []byte) (kind, []byte, error) {
	switch k {
	case banner:
		return k, nil, errRebooted
	case frameHeard:
		d.inbox.put(text)
	}
	return k, text, nil
}

func (d *dialogue) read(until time.Duration) (more bool, err error) {
	now := d.now()
	wait := max(until, now) - now
	if wait == 0 && d.overdueBytes > mostOverdueBytes {
		d.overdueBytes = 0
		return false, nil
	}
	n, err := d.line.Read(d.ctx, d.room[:], wait)
	if err != nil || d.ctx.Err() != nil {
		return false, d.lineFailure(err)
	}
	d.unparsed, d.anyBytes = d.room[:n], d.anyBytes || n > 0
	d.overdueBytes += n
	if wait > 0 || n == 0 {
		d.overdueBytes = 0
	}
	return n > 0, nil
}

// skip reads past everything until the given time.
func (d *dialogue) skip(until time.Duration) error {
	for {
		if k, _, err := d.next(until); k == silence || err != nil {
			return err
		}
	}
}

// catchUp reads what has come, so that a reboot shows and nothing old is taken for a reply.
func (d *dialogue) catchUp() error { return d.skip(d.now()) }

// reply waits for the end of one, and returns silence if that does not come.
func (d *dialogue) reply() (kind, error) {
	d.value, d.verdict = d.value[:0], d.verdict[:0]
	deadline, named := d.writtenBy+replyTimeout, false
	for {
		k, text, err := d.next(deadline)
		switch {
		case err != nil || k == silence:
			return silence, err
		case k.endsReply():
			d.verdict = append(d.verdict, text...)
			return k, nil
		case k != chatter:
		case bytes.Equal(text, d.command):
			d.echoes = true
		case !named:
			// Some firmware puts the command's name before a value, and some does not.
			text, named = bytes.CutPrefix(text, bytes.TrimSuffix(d.command, []byte("?")))
			d.value = append(d.value[:0], text...)
		}
	}
}

// exchange writes a command with its line end, and waits for the reply.
func (d *dialogue) exchange(command []byte) (kind, error) {
	if err := d.catchUp(); err != nil {
		return silence, err
	}
	if err := d.write(command); err != nil {
		return silence, err
	}
	return d.reply()
}

// insist repeats an exchange while the module is busy, for so long at most.
func (d *dialogue) insist(command []byte, patience time.Duration) (kind, error) {
	retry := d.newRetry(patience)
	for {
		k, err := d.exchange(command)
		if k != busy {
			return k, err
		}
		if err := retry.pause(); err != nil {
			return silence, err
		}
	}
}

// require has the module accept a command.
func (d *dialogue) require(command []byte, patience time.Duration) error {
	k, err := d.insist(command, patience)
	if err != nil || k == accepted {
		return err
	}
	return d.refusal()
}

// refusal explains a last reply that was not the expected one.
func (d *dialogue) refusal() error {
	if len(d.verdict) == 0 {
		return fmt.Errorf("%w, at %s: check its wires and its power supply, or reset it", errSilent, d.command)
	}
	return fmt.Errorf("the module answered %+.40q after %s: reset it, and check that it has RAK's own AT firmware", d.verdict, d.command)
}

// retry paces the tries of a command.
type retry struct {
	dialogue     *dialogue
	wait, giveUp time.Duration
}

func (d *dialogue) newRetry(patience time.Duration) retry {
	return retry{d, firstPause, d.now() + patience}
}

// pause waits for the next try, and fails if there is to be none.
func (r *retry) pause() error {
	d := r.dialogue
	if d.now() >= r.giveUp {
		return fmt.Errorf("the module keeps answering AT_BUSY_ERROR to %s: reset it, and check that nothing uses its other UART", d.command)
	}
	until := min(d.now()+r.wait, r.giveUp)
	r.wait = min(2*r.wait, longestPause)
	return d.skip(until)
}
