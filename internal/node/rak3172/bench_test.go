package rak3172

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"hilctl/internal/emulate/loraair"
	"hilctl/internal/emulate/rakmodule"
	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const (
	testPower = 9
	plenty    = time.Minute
)

var testChannel = lora.Channel{Frequency: 868100 * phy.KHz, Bandwidth: 125 * phy.KHz}

// bench is two emulated modules within earshot.
type bench struct {
	t       *testing.T
	began   time.Time
	air     *loraair.Air
	address lora.Address
	channel lora.Channel
	modules [2]*rakmodule.Module
	frames  []loraair.Frame
	// wrap, if set, stands between a new driver and its line.
	wrap func(Line) Line
}

func newBench(t *testing.T, options string, seed int) *bench {
	b := &bench{t: t, began: time.Now(), address: testkit.Must(lora.ParseAddress("rak3172:///dev/ttyUSB0" + options)), channel: testChannel}
	b.air = loraair.New(loraair.Config{
		Nodes: []string{"a", "b"}, Now: b.now, Seed: uint64(seed),
		SNR:         func(int, int, time.Duration) phy.DB { return 0 },
		OnFrame:     func(f loraair.Frame) { b.frames = append(b.frames, f) },
		OnViolation: func(text string) { t.Errorf("seed %d: %s", seed, text) },
	})
	for node := range b.modules {
		b.modules[node] = rakmodule.New(b.air.Antenna(node), b.address, fmt.Sprintf("uid%d-%d", node, seed))
	}
	t.Cleanup(b.air.Close)
	return b
}

func virtually(t *testing.T, options string, seed int, test func(*bench)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(newBench(t, options, seed)) })
}

func (b *bench) now() time.Duration { return time.Since(b.began) }

func (b *bench) sleepUntil(at time.Duration) { time.Sleep(at - b.now()) }

// books returns the frames that have ended.
func (b *bench) books() []loraair.Frame {
	b.air.Lock()
	defer b.air.Unlock()
	return b.frames
}

func (b *bench) driver(ctx context.Context, node int) lora.Radio {
	return New(ctx, b.address, b.channel, b.now, func(a lora.Address) (Line, error) {
		line, err := b.modules[node].Connect(a)
		if err != nil {
			return nil, err
		}
		if b.wrap != nil {
			return b.wrap(line), nil
		}
		return line, nil
	})
}

func (b *bench) tuned(node, sf int) lora.Radio {
	b.t.Helper()
	return startAndTune(b.t, b.driver(b.t.Context(), node), sf)
}

func startAndTune(t *testing.T, r lora.Radio, sf int) lora.Radio {
	t.Helper()
	_, err := r.Start()
	testkit.OK(t, err)
	testkit.OK(t, r.Tune(sf, testPower))
	return r
}

func (b *bench) send(r lora.Radio, frame []byte) {
	b.t.Helper()
	if aired, err := r.Transmit(frame, b.now()+plenty); !aired || err != nil {
		b.t.Fatalf("aired is %v, with the error %v", aired, err)
	}
}

func (b *bench) expectSilence() {
	b.t.Helper()
	time.Sleep(plenty)
	if frames := b.books(); len(frames) > 0 {
		b.t.Fatalf("these were sent: %+v", frames)
	}
}

func (b *bench) checkSettings(f loraair.Frame, sf int) {
	b.t.Helper()
	want := loraair.Tuning{Frequency: b.channel.Frequency, Modulation: lora.NewModulation(sf, b.channel.Bandwidth), SyncWord: lora.SyncWord}
	if f.Tuning != want || f.Power != testPower+phy.DBm(b.address.Amplifier) {
		b.t.Fatalf("a frame has other settings than its driver's: %+v", f)
	}
}

func payload(length, mark int) []byte {
	frame := make([]byte, length)
	for i := range frame {
		frame[i] = byte(i*37 + mark)
	}
	return frame
}

func unavailable(t *testing.T, err error, words ...string) {
	t.Helper()
	testkit.Mentions(t, err, words...)
	if !errors.Is(err, lora.ErrUnavailable) {
		t.Errorf("%q does not wrap ErrUnavailable", err)
	}
}

// tap lets a test see and change what crosses a line.
type tap struct {
	Line
	beforeWrite func(data string)
	afterRead   func(data []byte)
}

func (l *tap) Write(data []byte) error {
	if l.beforeWrite != nil {
		l.beforeWrite(string(data))
	}
	return l.Line.Write(data)
}

func (l *tap) Read(ctx context.Context, into []byte, within time.Duration) (int, error) {
	n, err := l.Line.Read(ctx, into, within)
	if l.afterRead != nil && n > 0 {
		l.afterRead(into[:n])
	}
	return n, err
}

// hideBanners makes reboots silent, as noise can.
func hideBanners(line Line) Line {
	return &tap{Line: line, afterRead: func(data []byte) {
		if bytes.Contains(data, []byte("RAKwireless")) || bytes.Contains(data, []byte("Work Mode")) {
			copy(data, strings.Repeat("\n", len(data)))
		}
	}}
}

// script is a module that answers at once, on a clock of its own. It allocates nothing once its buffers have grown.
type script struct {
	answer       func(s *script, line []byte)
	echoes       bool
	clock        time.Duration
	line, output []byte
	// due is said once the clock has reached dueAt.
	due   string
	dueAt time.Duration
}

func (s *script) say(text string) { s.output = append(s.output, text...) }

func (s *script) Write(data []byte) error {
	if s.echoes {
		s.output = append(s.output, data...)
	}
	for _, b := range data {
		if b != '\r' && b != '\n' {
			s.line = append(s.line, b)
		} else if len(s.line) > 0 {
			s.answer(s, s.line)
			s.line = s.line[:0]
		}
	}
	return nil
}

func (s *script) Read(_ context.Context, into []byte, within time.Duration) (int, error) {
	if len(s.output) == 0 {
		if s.due != "" && s.dueAt <= s.clock+within {
			s.say(s.due)
			within, s.due = max(0, s.dueAt-s.clock), ""
		}
		s.clock += within
	}
	n := copy(into, s.output)
	s.output = s.output[:copy(s.output, s.output[n:])]
	return n, nil
}

func (s *script) Close() error { return nil }

func (s *script) driver(t *testing.T) lora.Radio {
	a := testkit.Must(lora.ParseAddress("rak3172:///dev/ttyUSB0"))
	return New(t.Context(), a, testChannel, func() time.Duration { return s.clock }, func(lora.Address) (Line, error) { return s, nil })
}

// plainModule knows the commands that send and listen at SF7, and whatever else it is given answers for.
func plainModule(answers map[string]string) *script {
	return &script{answer: func(s *script, line []byte) {
		answer, given := answers[string(line)]
		switch {
		case given:
			s.say(answer)
		case bytes.ContainsAny(line, "?!"):
			s.say("AT_ERROR\r\n")
		case hasPrefix(line, "AT+PSEND="):
			s.say("OK\r\n")
			s.due, s.dueAt = "+EVT:TXP2P DONE\r\n", s.clock+lora.NewModulation(7, testChannel.Bandwidth).Airtime((len(line)-len("AT+PSEND="))/2)
		case hasPrefix(line, "AT+PRECV="), hasPrefix(line, "AT+P2P=") && hasSuffix(line, ":1"):
			s.say("OK\r\n")
		default:
			s.say("AT_ERROR\r\n")
		}
	}}
}
