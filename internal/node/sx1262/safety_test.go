package sx1262

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

var pingAirtime = lora.NewModulation(7, eu868.Bandwidth).Airtime(len(ping))

func TestAFrameIsSentWholeInTimeOrNotAtAll(t *testing.T) {
	for _, wiring := range wirings {
		onBench(t, wiring, wiring, func(b *bench) {
			r := b.tuned(0)
			var setTxEnded, timeout time.Duration
			b.tap = func(bus spi.Conn, mosi, miso []byte) error {
				err := bus.Tx(mosi, miso)
				if opcode(mosi[0]) == opSetTx {
					setTxEnded, timeout = b.now(), time.Duration(int(mosi[1])<<16|int(mosi[2])<<8|int(mosi[3]))*timerTick
				}
				return err
			}
			for room := -time.Millisecond; room < 8*time.Millisecond; room += 70 * time.Microsecond {
				by, before := b.now()+pingAirtime+room, len(b.frames())
				aired := testkit.Must(r.Transmit(ping, by))
				time.Sleep(time.Second)
				sent := b.frames()[before:]
				if aired != (len(sent) == 1) || aired && (sent[0].Cut || sent[0].End > by || setTxEnded+126*time.Microsecond+timeout > by) {
					b.Fatalf("by %v: aired is %v with a timeout of %v, and the air has %+v", by, aired, timeout, sent)
				}
			}
			if len(b.frames()) == 0 {
				b.Error("nothing was sent")
			}
		})
	}
}

func TestAStalledHost(t *testing.T) {
	const room, stall = 5 * time.Millisecond, 10 * time.Millisecond
	for _, op := range []opcode{opWriteBuffer, opGetStatus} {
		onBench(t, "sends nothing late", amplified, func(b *bench) {
			r := b.tuned(0)
			b.before(op, func([]byte) { time.Sleep(stall) })
			if testkit.Must(r.Transmit(ping, b.now()+pingAirtime+room)) {
				b.Error("aired")
			}
			b.wantSilence()
		})
	}
	onBench(t, "cuts a frame that it started late", amplified, func(b *bench) {
		r := b.tuned(0)
		b.before(opSetTx, func([]byte) { time.Sleep(stall) })
		by := b.now() + pingAirtime + room
		if aired, err := r.Transmit(ping, by); !aired || err == nil {
			b.Errorf("aired is %v, and the error %v", aired, err)
		}
		b.wantCut(by)
	})
}

func TestLostSettingsAreNeverSentWith(t *testing.T) {
	const corruptBit = 0x10
	for name, spoil := range map[string]func(b *bench, r lora.Radio){
		"a reboot after Tune": func(b *bench, _ lora.Radio) {
			b.chips[0].Inject("brown-out", 0)
			time.Sleep(time.Second)
		},
		"a reboot after the last look": func(b *bench, _ lora.Radio) {
			b.after(opGetStatus, func([]byte) { b.chips[0].Inject("brown-out", 0) })
		},
		"a wrong frequency": func(_ *bench, r lora.Radio) { r.(*radio).setFrequency(869 * phy.MHz) },
		"a wrong sync word": func(_ *bench, r lora.Radio) { r.(*radio).writeWord(registerSyncWord, lora.SyncWord^corruptBit) },
		"a stuck bus":       func(b *bench, _ lora.Radio) { b.chips[0].Inject("bus stuck high", time.Second) },
		"a stuck busy pin":  func(b *bench, _ lora.Radio) { b.chips[0].Inject("busy stuck high", time.Hour) },
		"a PLL that does not lock": func(b *bench, _ lora.Radio) {
			b.after(opGetDeviceErrors, func(miso []byte) { miso[3] = 1 << 6 })
		},
	} {
		onBench(t, name, amplified, func(b *bench) {
			r := b.tuned(0)
			spoil(b, r)
			began := b.now()
			if aired, err := r.Transmit(ping, began+time.Second); aired || !errors.Is(err, lora.ErrUnavailable) || b.now()-began > 2*busyPatience {
				b.Errorf("after %v aired is %v, and the error %v", b.now()-began, aired, err)
			}
			b.wantSilence()
		})
	}
	onBench(t, "a corrupt power", plain, func(b *bench) {
		r := b.tuned(0)
		b.before(opSetTxParams, func(mosi []byte) { mosi[1] ^= corruptBit })
		testkit.OK(b, r.Tune(7, 0))
		b.send(r, ping)
		testkit.Near(b, "power", b.frames()[0].Power, 0, 0)
	})
	onBench(t, "a reboot while it is set up", plain, func(b *bench) {
		b.after(opSetRegulator, func([]byte) { b.chips[0].Inject("brown-out", 0) })
		_, err := b.driver(0, b.wiring).Start()
		testkit.Mentions(b, err, "rebooted")
	})
}

func TestALostEndIsAnErrorInTime(t *testing.T) {
	onBench(t, "plain", plain, func(b *bench) {
		r := b.tuned(0)
		b.send(r, ping)
		began := b.now()
		b.chips[0].Inject("lost txdone", time.Hour)
		aired, err := r.Transmit(ping, began+time.Minute)
		testkit.Mentions(b, err, "end of a frame")
		if !aired || b.now()-began > 2*pingAirtime {
			b.Errorf("after %v aired is %v", b.now()-began, aired)
		}
	})
}

func TestTheSwitchWaitsForTheChipAndNotItsInterrupt(t *testing.T) {
	onBench(t, "a false TxDone", amplified, func(b *bench) {
		r := b.tuned(0)
		b.before(opSetPacket, func(mosi []byte) {
			mosi[4] = lora.MaxFrameBytes
			b.after(opGetIRQ, func(miso []byte) { miso[3] |= byte(irqSent) })
		})
		if _, err := r.Transmit(ping, b.now()+time.Second); err == nil {
			b.Error("the frame is taken to have ended")
		}
	})
}

func TestIdleNoticesAReboot(t *testing.T) {
	onBench(t, "plain", plain, func(b *bench) {
		r := b.tuned(0)
		b.chips[0].Inject("brown-out", 0)
		testkit.Mentions(b, r.Idle(), "rebooted")
	})
}

func TestTheEndOfTheContextCutsAFrame(t *testing.T) {
	onBench(t, "amplified", amplified, func(b *bench) {
		r := b.tuned(0)
		end := b.now() + pingAirtime/2
		time.AfterFunc(pingAirtime/2, b.cancel)
		if aired, err := r.Transmit(ping, time.Hour); !aired || !errors.Is(err, context.Canceled) || b.now() != end {
			b.Errorf("at %v aired is %v, and the error %v", b.now(), aired, err)
		}
		b.wantCut(end)
		if r.(*radio).txEnable.Read() == gpio.High {
			b.Error("the switch is still in transmit")
		}
	})
}

// The emulator fails the test if a rule of the chip's is broken, as by a reset that is too short.
func TestAHostMayEndAtAnyMoment(t *testing.T) {
	testkit.Long(t)
	// The step is under the shortest reset.
	const step = 70 * time.Microsecond
	for _, wiring := range wirings[:testkit.Pick(0, 1, 3)] {
		for name, end := range map[string]func(*bench){
			"stopped": func(b *bench) { b.cancel() },
			"killed":  func(b *bench) { b.chips[0].Abandon() },
		} {
			onBench(t, name+" with "+wiring, wiring, func(b *bench) {
				for at, interrupted := time.Duration(0), true; interrupted && !b.Failed(); at += step {
					b.ctx, b.cancel = context.WithCancel(b.Context())
					r := b.tuned(0)
					ending := time.AfterFunc(at, func() { end(b) })
					_, err := r.Start()
					if err == nil && errors.Join(r.Tune(7, 0), r.Listen(), r.Idle()) == nil {
						_, _ = r.Transmit(ping, b.now()+time.Second)
					}
					interrupted = !ending.Stop()
					synctest.Wait()
					_ = r.Close() // it fails if the host was killed
					b.cancel()
				}
			})
		}
	}
}

func TestAKilledHostLeavesTheChipSilent(t *testing.T) {
	onBench(t, "by the chip's timeout", amplified, func(b *bench) {
		r := b.tuned(0)
		b.before(opSetPacket, func(mosi []byte) {
			mosi[4] = lora.MaxFrameBytes
			b.after(opSetTx, func([]byte) { b.chips[0].Abandon() })
		})
		by := b.now() + pingAirtime + b.wiring.Pace().Exchange
		_, _ = r.Transmit(ping, by)
		b.wantCut(by)
		b.send(b.tuned(0), ping)
	})
	onBench(t, "with SetTx waiting for chip select", waveshare, func(b *bench) {
		r := b.tuned(0)
		b.after(opSetTx, func([]byte) { b.chips[0].Abandon() })
		_, _ = r.Transmit(ping, b.now()+time.Second)
		time.Sleep(time.Minute)
		b.tuned(0)
		b.wantSilence()
	})
}

func TestSeededFaultsNeverBreakAGrant(t *testing.T) {
	const stormLasts = time.Second
	for seed := range testkit.Pick(30, 100, 5000) {
		onBench(t, fmt.Sprint("seed ", seed), wirings[seed%len(wirings)], func(b *bench) {
			random, chip := rand.New(rand.NewPCG(uint64(seed), 0)), b.chips[0]
			inject := func(random *rand.Rand) {
				faults := chip.Faults()
				chip.Inject(faults[random.IntN(len(faults))], time.Microsecond<<random.IntN(17))
			}
			// Faults come at any time, and also amid commands, which fill little of it.
			for i := range 6 {
				time.AfterFunc(time.Duration(random.Int64N(int64(stormLasts))), func() { inject(rand.New(rand.NewPCG(uint64(seed), uint64(i+1)))) })
			}
			b.tap = func(bus spi.Conn, mosi, miso []byte) error {
				if random.IntN(60) == 0 {
					inject(random)
				}
				return bus.Tx(mosi, miso)
			}
			r := b.driver(0, b.wiring)
			for b.now() < stormLasts {
				_, err := r.Start()
				for err == nil && b.now() < stormLasts {
					err = b.drawGrant(r, random)
				}
				if err != nil && !errors.Is(err, lora.ErrUnavailable) {
					b.Errorf("%v does not wrap ErrUnavailable", err)
				}
			}
			b.tap = nil
			booked := len(b.frames())
			time.Sleep(time.Minute)
			if late := b.frames()[booked:]; len(late) > 0 {
				b.Errorf("the air has %+v", late)
			}
			b.grant(b.start(r, 7, 0), b.tuned(1), 7, 0, len(ping))
		})
	}
}

// drawGrant listens, sends, and holds what was sent against the grant.
func (b *bench) drawGrant(r lora.Radio, random *rand.Rand) error {
	sf, dBm := 7+random.IntN(2), lowestDBm+random.IntN(highestDBm-lowestDBm+1)
	if err := errors.Join(r.Tune(sf, dBm), r.Listen(), r.Idle()); err != nil {
		return err
	}
	frame, booked := make([]byte, 1+random.IntN(16)), len(b.frames())
	by := b.now() + lora.NewModulation(sf, b.channel.Bandwidth).Airtime(len(frame)) + time.Duration(random.IntN(10000))*time.Microsecond
	aired, err := r.Transmit(frame, by)
	time.Sleep(by + time.Millisecond - b.now())
	for _, f := range b.frames()[booked:] {
		if !aired || f.End > by || f.Power > phy.DBm(dBm)+phy.DBm(b.wiring.Amplifier) {
			b.Errorf("at %ddBm and by %v, aired is %v and the air has %+v", dBm, by, aired, f)
		}
		testkit.Near(b, "frequency", f.Frequency, b.channel.Frequency, 1)
	}
	return err
}
