package rak3172

import (
	"bytes"
	"encoding/hex"

	"hilctl/internal/lora"
	"hilctl/phy"
)

// kind is what a line from the module means.
type kind int

const (
	// silence stands for a line that did not come in time.
	silence kind = iota
	// chatter is an echo, the value that a query asked for, or garbage.
	chatter
	// One of these three ends each reply.
	accepted
	busy
	rejected
	// These come at any time.
	frameSent
	frameHeard
	otherEvent
	banner
)

func (k kind) endsReply() bool { return k == accepted || k == busy || k == rejected }

const (
	eventMark, sentEvent, heardEvent = "+EVT:", "+EVT:TXP2P DONE", "+EVT:RXP2P:"
	// keptBytes holds the event of the longest frame.
	keptBytes = 1024
	// A reading beyond these has been garbled.
	lowestReading, highestReading = -200, 127
)

// splitter cuts a stream into lines. Of an overlong one it keeps the end, where a reply that follows garbage would be.
type splitter struct {
	line   [2 * keptBytes]byte
	length int
}

// feed consumes data up to the end of a line. That is nil if data ran out first, and otherwise valid until the next call.
func (s *splitter) feed(data []byte) (line, rest []byte) {
	for i, b := range data {
		if b == '\r' || b == '\n' {
			line, s.length = bytes.TrimFunc(s.line[:s.length], isBlank), 0
			if len(line) > 0 {
				return line, data[i+1:]
			}
			continue
		}
		if s.length == len(s.line) {
			s.length = copy(s.line[:], s.line[keptBytes:])
		}
		s.line[s.length] = b
		s.length++
	}
	return nil, nil
}

func isBlank(r rune) bool { return r <= ' ' || r > '~' }

// classify goes by a line's end, since garbage or the echo of an unfinished command may precede it. It returns the part that counts.
func classify(line []byte) (kind, []byte) {
	if at := bytes.LastIndex(line, []byte(eventMark)); at >= 0 {
		event := line[at:]
		switch {
		case string(event) == sentEvent:
			return frameSent, event
		case hasPrefix(event, heardEvent):
			return frameHeard, event[len(heardEvent):]
		}
		return otherEvent, event
	}
	switch {
	case hasSuffix(line, "OK"):
		return accepted, line
	case hasSuffix(line, "AT_BUSY_ERROR"):
		return busy, line
	case isRejection(line):
		return rejected, line
	case bytes.Contains(line, []byte("Current Work Mode")), hasPrefix(line, "RAKwireless"):
		return banner, line
	}
	return chatter, line
}

func isRejection(line []byte) bool {
	lastWord := line[len(bytes.TrimRight(line, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_")):]
	return bytes.Contains(lastWord, []byte("AT_")) || hasSuffix(line, "ERROR") || bytes.Contains(line, []byte("Command not found"))
}

func hasPrefix(text []byte, prefix string) bool { return bytes.HasPrefix(text, []byte(prefix)) }
func hasSuffix(text []byte, suffix string) bool { return bytes.HasSuffix(text, []byte(suffix)) }

// heardFrame is a frame in room of its own.
type heardFrame struct {
	payload [lora.MaxFrameBytes]byte
	length  int
	rssi    phy.DBm
	snr     phy.DB
}

// parse reads "rssi:snr:hex", and reports whether that was sound.
func (f *heardFrame) parse(text []byte) bool {
	var readings [2]int
	digits, sound := parseNumbers(text, readings[:])
	rssi, snr := readings[0], readings[1]
	if !sound || min(rssi, snr) < lowestReading || max(rssi, snr) > highestReading || len(digits) > hex.EncodedLen(len(f.payload)) {
		return false
	}
	length, err := hex.Decode(f.payload[:], digits)
	f.length, f.rssi, f.snr = length, phy.DBm(rssi), phy.DB(snr)
	return err == nil && length > 0
}

// parseNumbers fills into from the first fields of a list with colons, and returns what follows them.
func parseNumbers(text []byte, into []int) (rest []byte, sound bool) {
	// Nine digits hold any frequency, and fit an int of 32 bits.
	const base, mostDigits = 10, 9
	for i := range into {
		field, after, _ := bytes.Cut(text, []byte(":"))
		digits, negative := bytes.CutPrefix(field, []byte("-"))
		if len(digits) == 0 || len(digits) > mostDigits {
			return nil, false
		}
		number := 0
		for _, digit := range digits {
			if digit < '0' || digit > '9' {
				return nil, false
			}
			number = number*base + int(digit-'0')
		}
		if negative {
			number = -number
		}
		into[i], text = number, after
	}
	return text, true
}
