package sx1262

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// grant sends a burst at the pace's own times, and checks that all of it arrives.
func (b *bench) grant(from, to lora.Radio, sf, dBm, length int) {
	const frames = 3
	pace, m := b.wiring.Pace(), lora.NewModulation(sf, b.channel.Bandwidth)
	start := b.now()
	end := start + pace.Length(m, frames, length-lora.HeaderBytes)
	frame := func(i int) []byte { return bytes.Repeat([]byte{byte(i + 1)}, length) }
	var receiver sync.WaitGroup
	defer receiver.Wait()
	receiver.Go(func() {
		if err := errors.Join(to.Idle(), to.Tune(sf, dBm), to.Listen()); err != nil || b.now() > start+pace.Lead() {
			b.Errorf("it listens after %v: %v", b.now()-start, err)
		}
		var p lora.Packet
		for i := range frames + 1 {
			if received, err := to.Receive(end, &p); err != nil || received != (i < frames) || received && !bytes.Equal(p.Payload, frame(i)) {
				b.Errorf("SF%d, frame %d: received is %v, with % x: %v", sf, i, received, p.Payload, err)
			}
		}
	})
	testkit.OK(b, errors.Join(from.Idle(), from.Tune(sf, dBm)))
	time.Sleep(start + pace.Lead() - b.now())
	for i := range frames {
		due := b.now() + pace.Handover(length) + m.Airtime(length) + pace.Exchange
		if aired, err := from.Transmit(frame(i), due); !aired || err != nil || b.now() > due {
			b.Fatalf("SF%d, frame %d: aired is %v, %v after it was due: %v", sf, i, aired, b.now()-due, err)
		}
		books := b.frames()
		if f := books[len(books)-1]; f.Power != phy.DBm(dBm)+phy.DBm(b.wiring.Amplifier) || f.Modulation != m || f.Cut || f.SyncWord != lora.SyncWord {
			b.Errorf("the air has %+v", f)
		}
		testkit.Near(b, "frequency", books[len(books)-1].Frequency, b.channel.Frequency, 1)
	}
}

func TestBurstsCrossAtThePaceWithEveryWiring(t *testing.T) {
	for _, wiring := range wirings {
		for _, bandwidth := range lora.Bandwidths {
			onBench(t, fmt.Sprint(wiring, " ", bandwidth), wiring, func(b *bench) {
				b.channel.Bandwidth = bandwidth
				one, other := b.tuned(0), b.tuned(1)
				b.grant(one, other, 7, -9, lora.HeaderBytes+1)
				b.grant(other, one, 7, 22, lora.MaxFrameBytes)
				b.grant(one, other, 12, 14, 20)
			})
		}
	}
}

func TestEveryBandIsCalibrated(t *testing.T) {
	for _, megahertz := range []phy.Hertz{150, 169.4, 433.175, 440, 868, 870, 915, 960} {
		onBench(t, fmt.Sprint(float64(megahertz)), amplified, func(b *bench) {
			b.channel.Frequency = megahertz * phy.MHz
			b.grant(b.tuned(0), b.tuned(1), 7, 0, 10)
		})
	}
}

func TestReceive(t *testing.T) {
	listening := func(b *bench) (receiver, sender lora.Radio) {
		receiver, sender = b.tuned(0), b.tuned(1)
		testkit.OK(b, receiver.Listen())
		return receiver, sender
	}
	var p lora.Packet
	for _, wiring := range []string{plain, waveshare} {
		onBench(t, "returns a waiting frame and its quality", wiring, func(b *bench) {
			b.snr = -3
			receiver, sender := listening(b)
			b.send(sender, ping)
			if !testkit.Must(receiver.Receive(0, &p)) || testkit.Must(receiver.Receive(0, new(lora.Packet))) {
				b.Fatal("the frame should come once")
			}
			testkit.Near(b, "SNR", p.SNR, -3, 1.5)
			testkit.Near(b, "RSSI", p.RSSI, lora.NoiseFloor(eu868.Bandwidth)+2, 1.5)
		})
		onBench(t, "notices a reboot", wiring, func(b *bench) {
			receiver, _ := listening(b)
			b.chips[0].Inject("brown-out", 0)
			_, err := receiver.Receive(b.now()+time.Second, &p)
			testkit.Mentions(b, err, "rebooted")
		})
	}
	onBench(t, "returns no damaged frame", plain, func(b *bench) {
		b.snr = lora.Floor(7) - 1
		receiver, sender := listening(b)
		for i := range 40 {
			b.send(sender, ping)
			if received := testkit.Must(receiver.Receive(0, &p)); received != (b.frames()[i].Heard == 1) {
				b.Fatalf("received is %v, for %+v", received, b.frames()[i])
			}
		}
	})
	for _, op := range []opcode{opGetIRQ, opGetRxBuffer} {
		onBench(t, "returns no frame that another overtakes", plain, func(b *bench) {
			receiver, sender := listening(b)
			b.send(sender, ping)
			b.snr = lora.Floor(7) - 2
			b.after(op, func([]byte) {
				for range 10 {
					b.send(sender, []byte("pong"))
				}
			})
			if testkit.Must(receiver.Receive(0, &p)) {
				b.Errorf("it returned %q", p.Payload)
			}
		})
	}
	onBench(t, "returns nothing from a bus that fails", plain, func(b *bench) {
		receiver, sender := listening(b)
		b.send(sender, ping)
		b.before(opReadBuffer, func([]byte) { b.chips[0].Inject("bus stuck low", time.Microsecond) })
		if received, err := receiver.Receive(0, &p); received || err == nil {
			b.Errorf("received is %v, and the error %v", received, err)
		}
	})
	for _, lie := range [][]byte{{0, 0}, {255, 255}} {
		onBench(t, "survives a lying length and offset", plain, func(b *bench) {
			receiver, sender := listening(b)
			b.send(sender, ping)
			b.after(opGetRxBuffer, func(miso []byte) { copy(miso[2:], lie) })
			if received := testkit.Must(receiver.Receive(0, &p)); received != (lie[0] > 0) {
				b.Errorf("received is %v", received)
			}
		})
	}
}

func TestTheBusIsSpared(t *testing.T) {
	for wiring, mostPolls := range map[string]int{plain: 51, waveshare: 1} {
		onBench(t, wiring, wiring, func(b *bench) {
			r, transfers := b.start(b.driver(0, b.wiring), 12, 0), 0
			b.tap = func(bus spi.Conn, mosi, miso []byte) error {
				transfers++
				return bus.Tx(mosi, miso)
			}
			b.send(r, make([]byte, lora.MaxFrameBytes))
			if transfers > 15 {
				b.Errorf("a frame took %d transfers", transfers)
			}
			testkit.OK(b, r.Listen())
			transfers = 0
			testkit.Must(r.Receive(b.now()+time.Second, new(lora.Packet)))
			if transfers > mostPolls {
				b.Errorf("a second of listening took %d transfers", transfers)
			}
		})
	}
}

// replayBus repeats a chip's answers without allocating, which the emulator does.
type replayBus struct {
	spi.Conn
	answers [][]byte
	turn    int
}

func (r *replayBus) Tx(_, miso []byte) error {
	copy(miso, r.answers[r.turn%len(r.answers)])
	r.turn++
	return nil
}

func TestFramesAllocateNothing(t *testing.T) {
	onBench(t, "plain", plain, func(b *bench) {
		r, peer, replay := b.tuned(0), b.tuned(1), new(replayBus)
		var p lora.Packet
		round := func(peerSends func()) {
			aired, _ := r.Transmit(ping, b.now()+time.Second)
			_ = r.Listen()
			peerSends()
			received, _ := r.Receive(b.now()+time.Second, &p)
			if !aired || !received || r.Idle() != nil || r.Tune(7, 0) != nil {
				b.Fatal("the round failed")
			}
		}
		b.tap = func(bus spi.Conn, mosi, miso []byte) error {
			defer func() { replay.answers = append(replay.answers, bytes.Clone(miso)) }()
			return bus.Tx(mosi, miso)
		}
		round(func() { b.send(peer, ping) })
		r.(*radio).board.Conn, r.(*radio).busy = replay, gpio.INVALID
		if count := testkit.Allocations(func() { round(func() {}) }); count != 0 {
			b.Errorf("%v allocations", count)
		}
	})
}

func TestMisuseIsAnError(t *testing.T) {
	transmit := func(r lora.Radio, frame []byte) error {
		_, err := r.Transmit(frame, time.Hour)
		return err
	}
	for name, misuse := range map[string]func(r lora.Radio) error{
		"SF13":                  func(r lora.Radio) error { return r.Tune(13, 0) },
		"23dBm":                 func(r lora.Radio) error { return r.Tune(7, 23) },
		"an empty frame":        func(r lora.Radio) error { return transmit(r, nil) },
		"a long frame":          func(r lora.Radio) error { return transmit(r, make([]byte, 256)) },
		"sending as it listens": func(r lora.Radio) error { return errors.Join(r.Listen(), transmit(r, ping)) },
		"sending after Close":   func(r lora.Radio) error { return errors.Join(r.Close(), transmit(r, ping)) },
		"sending untuned": func(r lora.Radio) error {
			testkit.Must(r.Start())
			return transmit(r, ping)
		},
	} {
		onBench(t, name, plain, func(b *bench) {
			if misuse(b.tuned(0)) == nil {
				b.Error("no error")
			}
			b.wantSilence()
		})
	}
}

func TestTheSwitchIsOffWhenIdleAndClosed(t *testing.T) {
	onBench(t, "pins", amplified, func(b *bench) {
		wantOff := func(when string, r lora.Radio) {
			if w := r.(*radio); w.txEnable.Read() == gpio.High || w.rxEnable.Read() == gpio.High {
				b.Errorf("the switch is on %s", when)
			}
		}
		r := b.tuned(0)
		b.send(r, ping)
		wantOff("after a frame", r)
		testkit.OK(b, errors.Join(r.Listen(), r.Idle()))
		wantOff("after listening", r)
		testkit.OK(b, r.Listen())
		b.chips[0].Abandon()
		r = b.tuned(0)
		wantOff("after a killed host", r)
		testkit.OK(b, r.Listen())
		b.cancel()
		testkit.OK(b, r.Close())
		board := testkit.Must(b.chips[0].Connect(b.wiring))
		if board.Pin(b.wiring.RxEnable).Read() == gpio.High || board.Pin(b.wiring.Reset).Read() == gpio.High {
			b.Error("after Close, the switch is on or the chip is out of reset")
		}
	})
}

func TestAFrameCrossesBetweenSockets(t *testing.T) {
	b := newBench(t, waveshare)
	var radios [2]lora.Radio
	var servers sync.WaitGroup
	defer servers.Wait()
	defer b.cancel()
	a := b.wiring
	for node, chip := range b.chips {
		a.Port = filepath.Join(t.TempDir(), "chip")
		listener := testkit.Must(net.Listen("unix", a.Port))
		servers.Go(func() { _ = chip.Serve(b.ctx, listener) })
		radios[node] = b.start(New(context.Background(), a, eu868, b.now, nil), 7, 0)
		defer func() { _ = radios[node].Close() }()
	}
	_, err := New(b.ctx, a, eu868, b.now, nil).Start()
	testkit.Mentions(t, err, a.Port, "in use")

	testkit.OK(t, radios[1].Listen())
	// A busy machine may stall the emulator until the chip's timeout cuts the frame.
	for tries := 1; ; tries++ {
		aired, err := radios[0].Transmit(ping, b.now()+time.Second)
		if aired && err == nil {
			break
		} else if tries == 10 {
			t.Fatalf("aired is %v, and the error %v", aired, err)
		}
		b.start(radios[0], 7, 0)
	}
	var p lora.Packet
	if !testkit.Must(radios[1].Receive(b.now()+time.Second, &p)) || !bytes.Equal(p.Payload, ping) {
		t.Errorf("it received %q", p.Payload)
	}
	b.start(radios[0], 7, 0)
}
