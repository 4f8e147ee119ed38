package sx1262

import (
	"errors"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"

	"hilctl/internal/emulate/sx1262chip"
	"hilctl/internal/lora"
	"hilctl/internal/testkit"
)

func TestStartTellsTroublesApart(t *testing.T) {
	for _, c := range []struct{ name, board, named, fault, want string }{
		{"no such pin", plain, "busy=20&reset=99", "", "reset=GPIO99: this user sees no such pin"},
		{"a busy pin that is high", plain, "busy=2&reset=18", "", "stuck high: check busy=GPIO2."},
		{"a chip that hangs", plain, plain, "busy stuck high", "stuck high"},
		{"a busy pin that is low", plain, "busy=19&reset=18", "", "never moves: correct busy=GPIO19"},
		{"busy and irq swapped", plain + "&irq=16&tcxo=1.8V", "busy=16&reset=18&irq=20", "", "never moves"},
		{"a wrong reset pin", plain, "busy=20&reset=17", "", "survive a reset: correct reset=GPIO17"},
		{"a wrong reset pin, with cs", waveshare, "busy=20&reset=17&cs=21", "", "correct reset=GPIO17"},
		{"a wrong cs pin", waveshare, plain + "&cs=22", "", "correct cs=GPIO22"},
		{"no cs pin", waveshare, plain, "", "add cs="},
		{"an irq pin that is low", plain + "&irq=16", plain + "&irq=15", "", "correct irq=GPIO15"},
		{"an irq pin that is high", plain + "&irq=16", plain + "&irq=3", "", "correct irq=GPIO3"},
		{"a TCXO that is not named", plain + "&tcxo=1.8V", plain, "", "add its voltage"},
		{"a TCXO that needs more", plain + "&tcxo=3.3V", plain + "&tcxo=1.6V", "", "correct tcxo=1.6V"},
		{"a crystal", plain, plain + "&tcxo=1.8V", "", "remove it if the board has a crystal"},
		{"a dead crystal", plain, plain, "dead oscillator", "crystal is dead"},
		{"a bus stuck low", plain, plain, "bus stuck low", "MISO reads 00"},
		{"a bus stuck high", waveshare, waveshare, "bus stuck high", "MISO reads FF"},
		{"a stuck MOSI", plain, plain, "mosi stuck", "check MOSI"},
		{"no board", plain, plain, "unplugged", "No board at all looks the same"},
	} {
		onBench(t, c.name, c.board, func(b *bench) {
			if c.fault != "" {
				b.chips[0].Inject(c.fault, time.Minute)
			}
			_, err := b.driver(0, address(c.named)).Start()
			testkit.Mentions(b, err, c.want)
			if !errors.Is(err, lora.ErrUnavailable) || b.now() > 200*time.Millisecond {
				b.Errorf("after %v: %v", b.now(), err)
			}
			b.wantSilence()
			b.send(b.tuned(0), ping)
		})
	}
	onBench(t, "the UART HAT", waveshare, func(b *bench) {
		b.chips[0] = sx1262chip.NewUARTHat(b.air.Antenna(0))
		_, err := b.driver(0, b.wiring).Start()
		testkit.Mentions(b, err, "SX1262 LoRa HAT", "UART")
	})
	onBench(t, "a channel that the chip lacks", plain, func(b *bench) {
		b.channel.Bandwidth++
		_, err := b.driver(0, b.wiring).Start()
		testkit.Mentions(b, err, "cannot use")
	})
}

func TestStartNamesTheChip(t *testing.T) {
	onBench(t, "plain", plain, func(b *bench) {
		if got := testkit.Must(b.driver(0, b.wiring).Start()); got != (lora.Identity{Model: "SX1262", Firmware: "SX1261 V2D 2D02"}) {
			b.Errorf("it is %+v", got)
		}
	})
}

// watchedPin notes the levels that it is driven to.
type watchedPin struct {
	gpio.PinIO
	levels *[]gpio.Level
}

func (p watchedPin) Out(level gpio.Level) error {
	*p.levels = append(*p.levels, level)
	return p.PinIO.Out(level)
}

func TestAWrongResetPinGetsOnePulseAndNoOtherPinIsDriven(t *testing.T) {
	onBench(t, "amplified", amplified, func(b *bench) {
		a := b.wiring
		a.Reset = "GPIO3"
		var levels []gpio.Level
		r := New(b.ctx, a, eu868, b.now, func(a lora.Address) (*Board, error) {
			board := testkit.Must(b.chips[0].Connect(a))
			pin := board.Pin
			board.Pin = func(name string) gpio.PinIO { return watchedPin{pin(name), &levels} }
			return board, nil
		})
		_, err := r.Start()
		testkit.Mentions(b, errors.Join(err, r.Close()), "correct reset=")
		if len(levels) != 1 || levels[0] != gpio.Low || testkit.Must(b.chips[0].Connect(a)).Pin(a.Reset).Read() != gpio.High {
			b.Errorf("pins were driven %v, or reset is still held", levels)
		}
	})
}
