//go:build linux

package hw_test

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"periph.io/x/conn/v3/spi"

	"hilctl/control"
	"hilctl/hw"
	"hilctl/internal/emulate"
	"hilctl/internal/testkit"
)

// slave is the C library behind a shift register. It answers only when clocked, lag transfers late.
type slave struct {
	spi.Conn
	bus     *sync.Mutex
	radio   testkit.Radio
	started time.Time
	lag     int
	pending [][]byte
	out     []byte
	// stuck, if set, is all that MISO carries.
	stuck []byte
}

func (s *slave) Tx(mosi, miso []byte) error {
	s.bus.Lock()
	defer s.bus.Unlock()
	if clear(miso); len(s.pending) > s.lag {
		s.out, s.pending = append(s.out, s.pending[0]...), s.pending[1:]
	}
	s.out = s.out[copy(miso, s.out):]
	copy(miso, bytes.Repeat(s.stuck, len(miso)))
	reply, _ := s.radio.Step(uint32(time.Since(s.started).Microseconds()), mosi)
	s.pending = append(s.pending, reply)
	return nil
}

func TestSPIRadiosShareABusAndMixWithSerialAndUDP(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	text := strings.Replace(testkit.Testbed, "10ms", "40ms", 1)
	serial, udp := serve(t, text, emulate.Options{}), serve(t, text, emulate.Options{UDPHost: "127.0.0.1"})
	radios := []hw.Radio{{Address: *serial.Radios[0], Links: []int{0}}, {Address: *udp.Radios[1], Links: []int{1}}}
	ports, bus := open(radios), new(sync.Mutex)
	p := testkit.Problem(7)
	p.Slot, p.Rates, p.Powers = serial.Problem.Slot, serial.Problem.Rates, serial.Problem.Powers
	for i, links := range [][]int{{2, 3}, {4}, {5}, {6}} {
		s := &slave{bus: bus, radio: testkit.CRadio(t), started: time.Now(), lag: 3 * i, stuck: [][]byte{nil, nil, {0x00}, {0xFF}}[i]}
		radios = append(radios, hw.Radio{Address: hw.Address{Scheme: "spi", Target: "SPI0." + string(rune('0'+i))}, Links: links})
		ports = append(ports, testkit.Must(hw.NewSPIPort(s, io.NopCloser(nil))))
	}
	loop, bank := newLoop(t, p, radios, ports, 0)
	const sound = 5
	early := stepUntil(t, loop, func(s control.Summary) bool { return s.Slots >= 100 })
	lost := early.Timing.MissedSlots
	// The first four radios answer.
	for _, status := range bank.AppendStatus(nil)[:4] {
		lost = max(lost, early.Timing.MissedSlots+status.MissedReports)
	}
	s := stepUntil(t, loop, func(s control.Summary) bool {
		return !slices.ContainsFunc(s.Links[:sound], func(u control.Usage) bool { return u.Rate == 0 })
	})
	if slices.ContainsFunc(s.Links[sound:], func(u control.Usage) bool { return u.Duty > 0 }) {
		t.Errorf("a stuck radio has grants: %+v\n%+v", s.Links, bank.AppendStatus(nil))
	}
	if slices.ContainsFunc(early.Links[:sound], func(u control.Usage) bool { return u.Duty < 0.05 }) {
		testkit.FellShort(t, float64(lost)/float64(early.Slots), "a link has under 5%% of the slots: %+v\n%+v", early.Links, bank.AppendStatus(nil))
	}
}
