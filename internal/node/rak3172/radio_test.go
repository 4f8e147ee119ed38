package rak3172

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"hilctl/internal/emulate/rakmodule"
	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestTranscript(t *testing.T) {
	virtually(t, "", 0, func(b *bench) {
		var written strings.Builder
		b.wrap = func(line Line) Line {
			return &tap{Line: line, beforeWrite: func(data string) { written.WriteString(data) }}
		}
		expect := func(err error, lines ...string) {
			t.Helper()
			testkit.OK(b.t, err)
			if want := strings.Join(lines, "\r\n") + "\r\n"; written.String() != want {
				b.t.Errorf("it wrote\n%q, want\n%q", &written, want)
			}
			written.Reset()
		}
		r := b.driver(b.t.Context(), 0)
		identity, err := r.Start()
		start := []string{"!:!:!:!:!:!:!:!", "AT", "AT+PRECV=?", "AT+PRECV=0"}
		for _, name := range strings.Fields("NWM ENCRY CAD SYNCWORD IQINVER FIXLENGTHPAYLOAD SYMBOLTIMEOUT VER UID P2P") {
			start = append(start, "AT+"+name+"=?", "AT+"+name+"=?")
		}
		expect(err, append(start, "AT+P2P=868100000:12:125:0:8:5:1", "AT+P2P=?")...)
		if want := (lora.Identity{Model: "RAK3172", Firmware: "RUI_4.1.1_RAK3172-E", Serial: "uid0-0"}); identity != want {
			b.t.Errorf("it is %+v, want %+v", identity, want)
		}
		b.t.Logf("Start took %v", b.now())
		expect(r.Tune(7, 14), "AT+P2P=868100000:7:125:0:8:14:1")
		_, err = r.Transmit([]byte{0x00, 0xab, 0x1f}, b.now()+plenty)
		expect(err, "AT+P2P=868100000:7:125:0:8:14:1", "AT+PSEND=00AB1F")
		expect(r.Listen(), "AT+PRECV=65533")
		expect(r.Idle(), "AT+PRECV=0", "AT+P2P=?")
		expect(r.Close(), "!:!:!:!:!:!:!:!", "AT+PRECV=0")
	})
}

// burst runs a grant as tightly as the pace allows, and checks each of the pace's promises.
func (b *bench) burst(sender, receiver lora.Radio, sf, length int) {
	const count = 3
	t, pace, start, before := b.t, b.address.Pace(), b.now(), len(b.books())
	airtime := lora.NewModulation(sf, b.channel.Bandwidth).Airtime(length)
	each := pace.Handover(length) + airtime + pace.Exchange
	var both sync.WaitGroup
	defer both.Wait()
	both.Go(func() {
		if err := errors.Join(receiver.Idle(), receiver.Tune(sf, testPower), receiver.Listen()); err != nil || b.now() > start+pace.Lead() {
			t.Errorf("listening began after %v, with the error %v", b.now()-start, err)
			return
		}
		var p lora.Packet
		for i := range count {
			received, err := receiver.Receive(start+pace.Lead()+count*each+pace.Handover(length), &p)
			if !received || err != nil || !bytes.Equal(p.Payload, payload(length, i)) {
				t.Errorf("SF%d, frame %d of %d bytes: received is %v, with %x and the error %v", sf, i, length, received, p.Payload, err)
				return
			}
			if late := b.now() - b.books()[before+i].End; late > pace.Handover(length) {
				t.Errorf("a frame of %d bytes was returned %v after its end", length, late)
			}
			if above := p.RSSI - lora.NoiseFloor(b.channel.Bandwidth); p.SNR < 3 || p.SNR > 6 || above < testPower-3 || above > testPower+6 {
				t.Errorf("the readings are %v and %v", p.SNR, p.RSSI)
			}
		}
	})
	testkit.OK(t, errors.Join(sender.Idle(), sender.Tune(sf, testPower)))
	b.sleepUntil(start + pace.Lead())
	for i := range count {
		by := b.now() + each
		aired, err := sender.Transmit(payload(length, i), by)
		if !aired || err != nil || b.now() > by {
			t.Fatalf("SF%d, %d bytes: aired is %v, %v before its time, with the error %v", sf, length, aired, by-b.now(), err)
		}
		b.checkSettings(b.books()[before+i], sf)
	}
}

func TestFramesCrossAtThePace(t *testing.T) {
	for seed, c := range []struct {
		options   string
		bandwidth phy.Hertz
		prepare   []string
	}{
		{"", 125 * phy.KHz, nil},
		{"?amplifier=2dB", 250 * phy.KHz, nil},
		{"?baud=921600", 500 * phy.KHz, nil},
		{"?baud=9600", 125 * phy.KHz, nil},
		{"", 500 * phy.KHz, []string{"ATE"}},
		{"?baud=4800", 500 * phy.KHz, []string{"ATE"}},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			virtually(t, c.options, seed, func(b *bench) {
				b.channel.Bandwidth = c.bandwidth
				testkit.OK(b.t, errors.Join(b.modules[0].Prepare(c.prepare...), b.modules[1].Prepare(c.prepare...)))
				one, other := b.tuned(0, 7), b.tuned(1, 7)
				for sf := lora.FastestSF; sf <= lora.SturdiestSF; sf++ {
					for _, length := range []int{1, 43, lora.MaxFrameBytes} {
						b.burst(one, other, sf, length)
						one, other = other, one
					}
				}
			})
		})
	}
}

func TestWaitingFramesOutliveTheDeadlineAndIdleButNotListen(t *testing.T) {
	virtually(t, "", 0, func(b *bench) {
		sender, receiver := b.tuned(0, 7), b.tuned(1, 7)
		testkit.OK(b.t, receiver.Listen())
		for i := range 3 {
			b.send(sender, payload(20, i))
		}
		time.Sleep(time.Second)
		var p lora.Packet
		expect := func(mark int) {
			if !testkit.Must(receiver.Receive(0, &p)) || !bytes.Equal(p.Payload, payload(20, mark)) {
				b.t.Fatalf("frame %d is %x", mark, p.Payload)
			}
		}
		expect(0)
		testkit.OK(b.t, receiver.Idle())
		expect(1)
		testkit.OK(b.t, receiver.Listen())
		until := b.now() + time.Hour
		if testkit.Must(receiver.Receive(until, &p)) || b.now() != until {
			b.t.Errorf("it returned %x, %v early", p.Payload, until-b.now())
		}
	})
}

func TestFaultsThatItRidesOut(t *testing.T) {
	for fault, lasts := range map[string]time.Duration{rakmodule.Busy: 50 * time.Millisecond, rakmodule.LostDone: plenty, rakmodule.StrayEvents: plenty} {
		virtually(t, "", 0, func(b *bench) {
			r := b.driver(b.t.Context(), 0)
			steps := []func(){func() { startAndTune(b.t, r, 7) }, func() { testkit.OK(b.t, r.Listen()) }, func() { testkit.OK(b.t, r.Idle()) }}
			const frames = 20
			for range frames {
				steps = append(steps, func() { b.send(r, payload(10, 0)) }, func() { testkit.OK(b.t, r.Idle()) })
			}
			for _, step := range steps {
				b.modules[0].Inject(fault, lasts)
				step()
			}
			for _, f := range b.books() {
				if f.Cut || len(b.books()) != frames {
					b.t.Fatalf("%s: %d frames were sent, with %+v", fault, len(b.books()), f)
				}
			}
		})
	}
}

func TestIdleNoticesAReboot(t *testing.T) {
	for _, wrap := range []func(Line) Line{nil, hideBanners} {
		virtually(t, "", 0, func(b *bench) {
			b.wrap = wrap
			r := b.tuned(0, 7)
			b.modules[0].Inject(rakmodule.Reboot, 0)
			time.Sleep(time.Second)
			unavailable(b.t, r.Idle(), "rebooted", "power supply")
		})
	}
}

func TestReceiveNoticesAReboot(t *testing.T) {
	virtually(t, "", 0, func(b *bench) {
		r := b.tuned(0, 7)
		testkit.OK(b.t, r.Listen())
		b.modules[0].Inject(rakmodule.Reboot, 0)
		_, err := r.Receive(b.now()+plenty, new(lora.Packet))
		unavailable(b.t, err, "rebooted")
	})
}

func TestMisuseSendsNothing(t *testing.T) {
	transmit := func(r lora.Radio, length int) error {
		_, err := r.Transmit(payload(length, 0), time.Hour)
		return err
	}
	for _, misuse := range []func(lora.Radio) error{
		func(r lora.Radio) error { return r.Tune(7, 23) },
		func(r lora.Radio) error { return transmit(r, 0) },
		func(r lora.Radio) error { return transmit(r, lora.MaxFrameBytes+1) },
		func(r lora.Radio) error { return errors.Join(r.Listen(), transmit(r, 1)) },
		func(r lora.Radio) error { return errors.Join(r.Close(), r.Close(), r.Idle()) },
	} {
		virtually(t, "", 0, func(b *bench) {
			r := b.tuned(0, 7)
			unavailable(b.t, misuse(r))
			unavailable(b.t, transmit(r, 1), "start it again")
			b.expectSilence()
		})
	}
}

func TestSettingsOutOfRangeNeverReachTheModule(t *testing.T) {
	for _, c := range []struct{ sf, dBm int }{{7, 23}, {7, 4}, {13, 14}, {6, 14}} {
		unavailable(t, startAndTune(t, plainModule(nil).driver(t), 7).Tune(c.sf, c.dBm), "cannot use")
	}
}

func TestTheContextEndsAWaitAndCloseStillSilences(t *testing.T) {
	virtually(t, "", 0, func(b *bench) {
		ctx, cancel := context.WithCancel(b.t.Context())
		r := startAndTune(b.t, b.driver(ctx, 0), 12)
		end := b.now() + time.Second
		time.AfterFunc(time.Second, cancel)
		aired, err := r.Transmit(payload(100, 0), b.now()+plenty)
		if !aired || !errors.Is(err, context.Canceled) || b.now() != end {
			b.t.Errorf("aired is %v, %v late, with the error %v", aired, b.now()-end, err)
		}
		testkit.OK(b.t, r.Close())
		if frames := b.books(); len(frames) != 1 || !frames[0].Cut {
			b.t.Errorf("the books have %+v", frames)
		}
	})
}

func TestEndlessGarbageHoldsNobody(t *testing.T) {
	module := plainModule(nil)
	flooding := false
	line := &tap{Line: module, afterRead: func([]byte) {
		if flooding {
			module.say("garbage\r\n")
			module.clock += time.Microsecond
		}
	}}
	a := testkit.Must(lora.ParseAddress("rak3172:///dev/ttyUSB0"))
	r := startAndTune(t, New(t.Context(), a, testChannel, func() time.Duration { return module.clock }, func(lora.Address) (Line, error) { return line, nil }), 7)
	flooding = true
	module.say("\n")
	if testkit.Must(r.Receive(module.clock+time.Millisecond, new(lora.Packet))) {
		t.Error("garbage was taken for a frame")
	}
}

func TestAGrantAllocatesNothing(t *testing.T) {
	module := plainModule(map[string]string{"AT+P2P=?": "AT+P2P=868100000:12:0:0:8:5\r\nOK\r\n"})
	r := startAndTune(t, module.driver(t), 7)
	frame, event := payload(lora.MaxFrameBytes, 0), fmt.Sprintf("+EVT:RXP2P:-80:5:%X\r\n", payload(lora.MaxFrameBytes, 1))
	var p lora.Packet
	allocations := testkit.Allocations(func() {
		testkit.OK(t, r.Tune(7, testPower))
		aired := testkit.Must(r.Transmit(frame, module.clock+plenty))
		testkit.OK(t, r.Tune(12, 5))
		testkit.OK(t, r.Listen())
		module.say(event)
		if !aired || !testkit.Must(r.Receive(module.clock+time.Second, &p)) || testkit.Must(r.Receive(module.clock+time.Second, &p)) {
			t.Error("a frame was lost, or made up")
		}
		testkit.OK(t, r.Idle())
	})
	if allocations > 0 {
		t.Errorf("a grant makes %v allocations", allocations)
	}
}
