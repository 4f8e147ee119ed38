package rak3172

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"hilctl/internal/emulate/rakmodule"
	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestRefusals(t *testing.T) {
	prepare := func(lines ...string) func(*bench) {
		return func(b *bench) { testkit.OK(b.t, b.modules[0].Prepare(lines...)) }
	}
	inject := func(fault string) func(*bench) {
		return func(b *bench) { b.modules[0].Inject(fault, time.Hour) }
	}
	for name, c := range map[string]struct {
		cause func(*bench)
		words []string
	}{
		"old firmware":   {func(b *bench) { b.modules[0].UseOldFirmware() }, []string{"RUI_4.0.6", "install RUI3 4.1.1"}},
		"LoRaWAN":        {prepare("AT+NWM=1"), []string{"LoRaWAN mode", "type AT+NWM=0 once"}},
		"FSK":            {prepare("AT+NWM=2"), []string{"FSK mode", "type AT+NWM=0 once"}},
		"factory's word": {prepare("ATR", "AT+NWM=0"), []string{"sync word", "type AT+SYNCWORD=1424 once"}},
		"encryption":     {prepare("AT+ENCRY=1"), []string{"AT+ENCRY=0"}},
		"two at once":    {prepare("AT+CAD=1", "AT+IQINVER=1"), []string{"AT+CAD=0 and AT+IQINVER=0"}},
		"fixed length":   {prepare("AT+FIXLENGTHPAYLOAD=1"), []string{"AT+FIXLENGTHPAYLOAD=0"}},
		"symbol timeout": {prepare("AT+SYMBOLTIMEOUT=20"), []string{"AT+SYMBOLTIMEOUT=0"}},
		"low module":     {func(b *bench) { b.modules[0].UseLowBand() }, []string{"RAK3172(H)"}},
		"high module":    {func(b *bench) { b.channel.Frequency = 433 * phy.MHz }, []string{"RAK3172(L)"}},
		"no such band":   {func(b *bench) { b.channel.Frequency = 2400 * phy.MHz }, []string{"cannot use"}},
		"wrong baud":     {func(b *bench) { b.address.Speed = 9600 }, []string{"/dev/ttyUSB0", "9600 baud", "baud="}},
		"no answer":      {inject(rakmodule.Hang), []string{"nothing answers", "E22"}},
		"always busy":    {inject(rakmodule.Busy), []string{"AT_BUSY_ERROR", "reset it"}},
		"unplugged":      {inject(rakmodule.Unplugged), []string{"plug the radio in"}},
	} {
		t.Run(name, func(t *testing.T) {
			virtually(t, "", 0, func(b *bench) {
				c.cause(b)
				r := b.driver(b.t.Context(), 0)
				_, err := r.Start()
				unavailable(b.t, err, c.words...)
				b.t.Logf("after %v: %v", b.now(), err)
				testkit.OK(b.t, r.Close())
				b.expectSilence()
			})
		})
	}
}

func TestRefusalsOfPlainModules(t *testing.T) {
	for words, module := range map[string]*script{
		"is not AT firmware": {answer: func(s *script, _ []byte) { s.say("$GPGGA,,,\r\n") }},
		"is in LoRaWAN mode": plainModule(map[string]string{"AT+PRECV=0": "AT_MODE_NO_SUPPORT\r\n"}),
		"is in FSK mode":     plainModule(map[string]string{"AT+NWM=?": "2\r\nOK\r\n"}),
		`"x\x1b[2J ERROR"`:   plainModule(map[string]string{"AT+PRECV=0": "x\x1b[2J ERROR\r\n"}),
	} {
		_, err := module.driver(t).Start()
		unavailable(t, err, words)
	}
}

func TestPlainModulesWork(t *testing.T) {
	for _, tuning := range []string{
		"AT_COMMAND_NOT_FOUND\r\n", "AT+P2P: Command not found!!\r\n", "ERROR\n", "", "OK\r\n",
		"AT+P2P=868100000:12:125:0:8:5:1\r\nOK\r\n", "868100000:12:0:0:8:5\r\n\r\nOK\r\n", "AT+P2P=868100000:12:0:0:8:5\r\n",
		"OK\r\nAT+P2P=868100000:12:0:0:8:5\r\n", "AT+P2P=868000000:7:0:0:8:14\r\nOK\r\n", "+P2P: 868.1,12,125\r\nOK\r\n",
	} {
		for _, echoes := range []bool{false, true} {
			t.Run(fmt.Sprintf("%q %v", tuning, echoes), func(t *testing.T) {
				answers := map[string]string{"AT+P2P=?": tuning}
				module := plainModule(answers)
				module.echoes = echoes
				r := module.driver(t)
				if identity := testkit.Must(r.Start()); identity != (lora.Identity{Model: "RAK3172"}) {
					t.Errorf("it is %+v", identity)
				}
				answers["AT+P2P=?"] = strings.NewReplacer(":12:", ":7:", ":8:5", ":8:9").Replace(tuning)
				testkit.OK(t, r.Tune(7, testPower))
				aired := testkit.Must(r.Transmit(payload(9, 0), module.clock+plenty))
				testkit.OK(t, r.Listen())
				module.say("+EVT:RXP2P:-101:-7:c0FFee\r\n")
				var p lora.Packet
				if !aired || !testkit.Must(r.Receive(0, &p)) || string(p.Payload) != "\xc0\xff\xee" || p.RSSI != -101 || p.SNR != -7 {
					t.Errorf("aired is %v, and it received %+v", aired, p)
				}
				testkit.OK(t, errors.Join(r.Idle(), r.Close()))
			})
		}
	}
}

func TestIdentity(t *testing.T) {
	for _, c := range []struct{ uid, number, want string }{
		{"002a0041313650", "77", "002a0041313650"},
		{"000000000000", "AC1F09", "AC1F09"},
		{"ffffFFFF", "\x00\x00\x00", ""},
		{"../../etc", "1234567890ABCDEFGH", ""},
		{strings.Repeat("7a", 100), "0", ""},
	} {
		identity := testkit.Must(plainModule(map[string]string{
			"AT+VER=?": "AT+VER=v\x1b[2J\xff1\r\nOK\r\n", "AT+UID=?": "AT+UID=" + c.uid + "\r\nOK\r\n", "AT+SN=?": "AT+SN=" + c.number + "\r\nOK\r\n",
		}).driver(t).Start())
		if identity.Serial != c.want || identity.Firmware != "v?[2J?1" {
			t.Errorf("%q and %q give %+v", c.uid, c.number, identity)
		}
	}
}

func TestAGarbledSerialNumberIsAskedForAgain(t *testing.T) {
	virtually(t, "", 0, func(b *bench) {
		garbled := false
		b.wrap = func(line Line) Line {
			return &tap{Line: line, afterRead: func(data []byte) {
				if at := bytes.Index(data, []byte("uid0")); at >= 0 && !garbled {
					data[at], garbled = 'x', true
				}
			}}
		}
		if identity := testkit.Must(b.driver(b.t.Context(), 0).Start()); identity.Serial != "uid0-0" || !garbled {
			b.t.Errorf("it is %+v", identity)
		}
	})
}

func TestAGarbledBusyErrorIsNoRejection(t *testing.T) {
	for _, command := range []string{"AT+PRECV=0", "AT+UID=?", "AT+P2P=868100000:12:125:0:8:5:1"} {
		module := plainModule(map[string]string{"AT+UID=?": "AT+UID=2a\r\nOK\r\n"})
		answer, garbled := module.answer, []string{"AT_BUY_ERROR\r\n", "AT_B#SY_ERROR\r\n"}
		module.answer = func(s *script, line []byte) {
			if string(line) != command || len(garbled) == 0 {
				answer(s, line)
				return
			}
			s.say(garbled[0])
			garbled = garbled[1:]
		}
		identity, err := module.driver(t).Start()
		if err != nil || identity.Serial != "2a" {
			t.Errorf("%s: it is %+v, with the error %v", command, identity, err)
		}
	}
}

func TestWhatAKilledHostLeftHalfWrittenIsSpoilt(t *testing.T) {
	for _, whole := range []string{"AT+PSEND=AABB", "AT+P2P=868100000:7:125:0:8:14:1"} {
		for length := range len(whole) + 1 {
			for _, old := range []bool{false, true} {
				virtually(t, "", 0, func(b *bench) {
					if old {
						b.modules[0].UseOldFirmware()
					}
					testkit.OK(b.t, testkit.Must(b.modules[0].Connect(b.address)).Write([]byte(whole[:length])))
					b.modules[0].Abandon()
					if _, err := b.driver(b.t.Context(), 0).Start(); (err != nil) != old {
						b.t.Errorf("after %q the error is %v", whole[:length], err)
					}
					b.expectSilence()
				})
			}
		}
	}
}

func TestAKilledHostsFrameIsWaitedOut(t *testing.T) {
	for _, c := range []struct {
		fault      string
		sameDriver bool
	}{{}, {fault: rakmodule.LostDone}, {fault: rakmodule.StrayEvents}, {sameDriver: true}} {
		virtually(t, "", 0, func(b *bench) {
			killed, next := b.tuned(0, 12), b.driver(b.t.Context(), 0)
			if c.sameDriver {
				next = killed
			}
			b.modules[0].Inject(c.fault, plenty)
			time.AfterFunc(time.Second, b.modules[0].Abandon)
			if aired, err := killed.Transmit(payload(200, 0), b.now()+plenty); !aired || err == nil {
				b.t.Fatalf("aired is %v, with the error %v", aired, err)
			}
			startAndTune(b.t, next, 7)
			if frames := b.books(); len(frames) != 1 || frames[0].Cut || b.now() > frames[0].End+time.Second {
				b.t.Errorf("%+v: at %v the books have %+v", c, b.now(), frames)
			}
		})
	}
}

func TestAModuleThatWasLeftListeningIsTakenOver(t *testing.T) {
	virtually(t, "", 0, func(b *bench) {
		r := b.tuned(0, 9)
		for _, c := range []struct {
			next    lora.Radio
			longest time.Duration
		}{{r, 0}, {b.driver(b.t.Context(), 0), longestFrame(9)}} {
			testkit.OK(b.t, r.Listen())
			b.modules[0].Abandon()
			start := b.now()
			startAndTune(b.t, c.next, 9)
			if took := b.now() - start; took > c.longest+200*time.Millisecond {
				b.t.Errorf("Start took %v", took)
			}
		}
	})
}

func TestStartOutlastsARebootAtAnyMoment(t *testing.T) {
	for step := range 50 {
		virtually(t, "", step, func(b *bench) {
			time.AfterFunc(time.Duration(step)*2300*time.Microsecond, func() { b.modules[0].Inject(rakmodule.Reboot, 0) })
			identity, err := b.driver(b.t.Context(), 0).Start()
			if err != nil || identity.Serial != fmt.Sprint("uid0-", step) {
				b.t.Errorf("step %d: it is %+v, with the error %v", step, identity, err)
			}
		})
	}
}
