package rak3172

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"hilctl/internal/lora"
)

var lineKinds = map[string]kind{
	"OK":                                    accepted,
	"\xff\x00OK":                            accepted,
	"AT+PSEND=AABBOK":                       accepted,
	strings.Repeat("x", 5*keptBytes) + "OK": accepted,
	"AT_BUSY_ERROR":                         busy,
	"AT_PARAM_ERROR":                        rejected,
	"AT_MODE_NO_SUPPORT":                    rejected,
	"+EVT:TXP2P DONE":                       frameSent,
	"AT+PRE+EVT:RXP2P:-80:5:AB":             frameHeard,
	"+EVT:RXP2P RECEIVE ERROR":              otherEvent,
	"Current Work Mode: LoRa P2P.":          banner,
	"RAKwireless RAK3172-E Example":         banner,
	"AT+VER=RAKwireless_4":                  chatter,
	"P2P_RX_ON already":                     chatter,
}

// split returns the lines of a stream that comes in pieces of a size.
func split(stream []byte, size int) (lines []string) {
	var s splitter
	for piece := range slices.Chunk(stream, size) {
		for line, rest := s.feed(piece); line != nil; line, rest = s.feed(rest) {
			lines = append(lines, string(line))
		}
	}
	return lines
}

func TestKindsOfLine(t *testing.T) {
	for text, want := range lineKinds {
		lines := split([]byte("\r\n"+text+"\r\n"), 7)
		if got, _ := classify([]byte(lines[0])); got != want || len(lines) != 1 {
			t.Errorf("%.40q is %d lines of kind %d, want %d", text, len(lines), got, want)
		}
	}
}

var garbledFrames = []string{"", "-80:5:", "-80:5:ABC", "-80:5:AG", "-80:AB", "-:5:AB", "-800:5:AB", "-80:5.5:AB", "-80:99999999999999999999:AB",
	"-80:5:" + strings.Repeat("AB", lora.MaxFrameBytes+1)}

func TestGarbledFramesAreDropped(t *testing.T) {
	for _, text := range garbledFrames {
		if new(heardFrame).parse([]byte(text)) {
			t.Errorf("%.40q was taken", text)
		}
	}
}

func FuzzLines(f *testing.F) {
	for text := range lineKinds {
		f.Add([]byte(text+"\r\n"), uint8(3))
	}
	for _, text := range garbledFrames {
		f.Add([]byte(heardEvent+text+"\n"), uint8(0))
	}
	f.Fuzz(func(t *testing.T, stream []byte, size uint8) {
		stream = append(slices.Clone(stream), "\r\nOK\r\n"...)
		lines := split(stream, int(size)+1)
		if !slices.Equal(lines, split(stream, len(stream))) || lines[len(lines)-1] != "OK" {
			t.Fatalf("the lines depend on the pieces, or on what came before: %q", lines)
		}
		for _, line := range lines {
			k, text := classify([]byte(line))
			parseTuning(text)
			var frame heardFrame
			if k == frameHeard && frame.parse(text) && !bytes.HasSuffix(bytes.ToLower(text), []byte(":"+hex.EncodeToString(frame.payload[:frame.length]))) {
				t.Errorf("%q gave %x", line, frame.payload[:frame.length])
			}
			if strings.ContainsFunc(clean(line)+ownNumber(line), func(r rune) bool { return r < ' ' || r > '~' }) {
				t.Errorf("%q is not cleaned", line)
			}
		}
	})
}
