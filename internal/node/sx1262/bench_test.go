package sx1262

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/spi"

	"hilctl/internal/emulate/loraair"
	"hilctl/internal/emulate/sx1262chip"
	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const (
	plain     = "busy=20&reset=18"
	waveshare = "busy=20&reset=18&cs=21&irq=16&switch=dio2&rxen=6"
	amplified = "busy=20&reset=18&txen=13&rxen=12&tcxo=1.8V&amplifier=8dB&irq=16"
)

var (
	wirings = []string{plain, waveshare, amplified,
		plain + "&txen=13", plain + "&rxen=12&regulator=ldo&speed=16MHz", plain + "&cs=21&irq=16&tcxo=3.3V&speed=100kHz"}
	eu868 = lora.Channel{Frequency: 868.1 * phy.MHz, Bandwidth: 125 * phy.KHz}
	ping  = []byte("ping")
)

func address(wiring string) lora.Address {
	return testkit.Must(lora.ParseAddress("sx1262://SPI0.0?" + wiring))
}

// bench is two boards on an air, on which any violation fails the test.
type bench struct {
	*testing.T
	air     *loraair.Air
	chips   [2]*sx1262chip.Chip
	wiring  lora.Address
	channel lora.Channel
	ctx     context.Context
	cancel  context.CancelFunc
	began   time.Time
	// The air's lock guards these. snr is that of a frame at 0dBm.
	snr   phy.DB
	books []loraair.Frame
	// tap, if set, stands in for each transfer of the first board.
	tap func(bus spi.Conn, mosi, miso []byte) error
}

func newBench(t *testing.T, wiring string) *bench {
	b := &bench{T: t, wiring: address(wiring), channel: eu868, began: time.Now(), snr: 10}
	b.ctx, b.cancel = context.WithCancel(t.Context())
	b.air = loraair.New(loraair.Config{
		Nodes: []string{"a", "b"}, Now: b.now,
		SNR:         func(_, _ int, _ time.Duration) phy.DB { return b.snr },
		OnFrame:     func(f loraair.Frame) { b.books = append(b.books, f) },
		OnViolation: func(text string) { t.Error(text) },
	})
	t.Cleanup(b.air.Close)
	for node := range b.chips {
		b.chips[node] = sx1262chip.New(b.air.Antenna(node), b.wiring)
	}
	return b
}

// onBench runs a subtest in virtual time.
func onBench(t *testing.T, name, wiring string, test func(b *bench)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { test(newBench(t, wiring)) })
	})
}

func (b *bench) now() time.Duration { return time.Since(b.began) }

func (b *bench) frames() []loraair.Frame {
	b.air.Lock()
	defer b.air.Unlock()
	return b.books
}

type tappedBus struct {
	spi.Conn
	bench *bench
}

func (t tappedBus) Tx(mosi, miso []byte) error {
	if t.bench.tap == nil {
		return t.Conn.Tx(mosi, miso)
	}
	return t.bench.tap(t.Conn, mosi, miso)
}

// before does something ahead of the first board's next command of a kind.
func (b *bench) before(op opcode, do func(mosi []byte)) {
	b.tap = func(bus spi.Conn, mosi, miso []byte) error {
		if opcode(mosi[0]) == op {
			b.tap = nil
			do(mosi)
		}
		return bus.Tx(mosi, miso)
	}
}

// after is like before, but follows the command.
func (b *bench) after(op opcode, do func(miso []byte)) {
	b.tap = func(bus spi.Conn, mosi, miso []byte) error {
		err := bus.Tx(mosi, miso)
		if opcode(mosi[0]) == op {
			b.tap = nil
			do(miso)
		}
		return err
	}
}

func (b *bench) driver(node int, a lora.Address) lora.Radio {
	return New(b.ctx, a, b.channel, b.now, func(a lora.Address) (*Board, error) {
		board, err := b.chips[node].Connect(a)
		if err == nil && node == 0 {
			board.Conn = tappedBus{board.Conn, b}
		}
		return board, err
	})
}

func (b *bench) start(r lora.Radio, sf, dBm int) lora.Radio {
	b.Helper()
	_, err := r.Start()
	testkit.OK(b, err)
	testkit.OK(b, r.Tune(sf, dBm))
	return r
}

func (b *bench) tuned(node int) lora.Radio {
	b.Helper()
	return b.start(b.driver(node, b.wiring), 7, 0)
}

func (b *bench) send(r lora.Radio, frame []byte) {
	b.Helper()
	if aired, err := r.Transmit(frame, b.now()+time.Minute); !aired || err != nil {
		b.Fatalf("aired is %v, and the error %v", aired, err)
	}
}

func (b *bench) wantSilence() {
	b.Helper()
	time.Sleep(time.Minute)
	if frames := b.frames(); len(frames) > 0 {
		b.Errorf("the air has %+v", frames)
	}
}

// wantCut checks that the only frame was cut by the given time.
func (b *bench) wantCut(by time.Duration) {
	b.Helper()
	time.Sleep(time.Minute)
	if frames := b.frames(); len(frames) != 1 || !frames[0].Cut || frames[0].End > by {
		b.Errorf("the air has %+v, and should have one frame that is cut by %v", frames, by)
	}
}
