package rak3172

import (
	"context"
	"errors"
	"math/rand/v2"
	"sort"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"hilctl/internal/emulate/rakmodule"
	"hilctl/internal/lora"
	"hilctl/internal/testkit"
)

// permit is a call of Transmit.
type permit struct {
	from, by time.Duration
	sf       int
	aired    bool
}

func (b *bench) try(r lora.Radio, sf, length int, slack time.Duration) (permit, error) {
	p := permit{from: b.now(), sf: sf}
	p.by = p.from + b.address.Pace().Handover(length) + lora.NewModulation(sf, b.channel.Bandwidth).Airtime(length) + slack
	aired, err := r.Transmit(payload(length, 0), p.by)
	p.aired = aired
	return p, err
}

// audit checks that each frame had a permit of its own, which it kept to and which owned up to it.
func (b *bench) audit(permits []permit) {
	b.t.Helper()
	time.Sleep(plenty)
	for _, f := range b.books() {
		i := sort.Search(len(permits), func(i int) bool { return permits[i].from > f.Start }) - 1
		if i < 0 || !permits[i].aired || f.End > permits[i].by {
			b.t.Fatalf("nothing allowed %+v", f)
		}
		b.checkSettings(f, permits[i].sf)
		permits = permits[i+1:]
	}
}

func TestAFrameIsSentOnlyIfItEndsInTime(t *testing.T) {
	for _, prepare := range [][]string{nil, {"ATE"}} {
		for _, length := range []int{1, lora.MaxFrameBytes} {
			virtually(t, "", 0, func(b *bench) {
				testkit.OK(b.t, b.modules[0].Prepare(prepare...))
				r, exchange := b.tuned(0, 7), b.address.Pace().Exchange
				var permits []permit
				for slack := -2 * exchange; slack <= exchange; slack += 500 * time.Microsecond {
					p := testkit.Must(b.try(r, 7, length, slack))
					if slack < 0 && (p.aired || b.now() > p.from) || slack == exchange && !p.aired {
						b.t.Errorf("with %v to spare, aired is %v after %v", slack, p.aired, b.now()-p.from)
					}
					permits = append(permits, p)
				}
				b.audit(permits)
			})
		}
	}
}

func TestAStalledHostWithdrawsItsFrame(t *testing.T) {
	virtually(t, "", 0, func(b *bench) {
		var line Line
		b.wrap = func(l Line) Line {
			line = l
			return &tap{Line: l, beforeWrite: func(data string) {
				if strings.Contains(data, "PSEND") {
					time.Sleep(time.Second)
				}
			}}
		}
		r := b.tuned(0, 7)
		if testkit.Must(b.try(r, 7, 10, 900*time.Millisecond)).aired {
			b.t.Error("it was aired")
		}
		testkit.OK(b.t, line.Write([]byte("\r\n")))
		b.expectSilence()
	})
}

func TestAFailureLeavesNoFrameInTheModule(t *testing.T) {
	virtually(t, "", 0, func(b *bench) {
		line := &tap{}
		b.wrap = func(l Line) Line {
			line.Line = l
			return line
		}
		r := b.tuned(0, 7)
		line.afterRead = func(data []byte) { clear(data) }
		p, err := b.try(r, 7, 10, plenty)
		unavailable(b.t, err, "stopped answering")
		if p.aired {
			b.t.Error("it was aired")
		}
		testkit.OK(b.t, line.Write([]byte("\r\n")))
		b.expectSilence()
	})
}

func TestBusyErrorsEndWithTheTimeOrThePatience(t *testing.T) {
	virtually(t, "", 0, func(b *bench) {
		r := b.tuned(0, 7)
		b.modules[0].Inject(rakmodule.Busy, time.Second)
		if p := testkit.Must(b.try(r, 7, 10, 40*time.Millisecond)); p.aired || b.now() > p.by {
			b.t.Errorf("at %v it gave %+v", b.now(), p)
		}
		p, err := b.try(r, 7, 10, plenty)
		unavailable(b.t, err, "AT_BUSY_ERROR")
		if p.aired {
			b.t.Error("it was aired")
		}
		b.expectSilence()
	})
}

func TestAFrameIsReleasedOnlyBehindAcceptedSettings(t *testing.T) {
	for _, reply := range []string{"AT_BUSY_ERROR\r\n", "AT_ERROR\r\n", "", "OK\r\nCurrent Work Mode: LoRa P2P.\r\n"} {
		answers := map[string]string{}
		module := plainModule(answers)
		r := startAndTune(t, module.driver(t), 7)
		answers["AT+P2P=868100000:7:125:0:8:9:1"] = reply
		aired, err := r.Transmit(payload(1, 0), module.clock+plenty)
		if aired || err == nil || module.due != "" {
			t.Errorf("after %q aired is %v, with the error %v", reply, aired, err)
		}
	}
}

func TestAiredIsTrueWhenInDoubt(t *testing.T) {
	for reply, want := range map[string]bool{"AT_BUSY_ERROR\r\n": false, "AT_BUY_ERROR\r\n": true, "": true, "Current Work Mode: LoRa P2P.\r\n": true} {
		module := plainModule(map[string]string{"AT+PSEND=00": reply})
		aired, err := startAndTune(t, module.driver(t), 7).Transmit(payload(1, 0), module.clock+plenty)
		if aired != want || err == nil {
			t.Errorf("after %q aired is %v, with the error %v", reply, aired, err)
		}
	}
}

func TestAnEarlyEventDoesNotEndAFrame(t *testing.T) {
	module := plainModule(map[string]string{"AT+PSEND=00": "OK\r\n+EVT:TXP2P DONE\r\n"})
	r := startAndTune(t, module.driver(t), 7)
	end := module.clock + lora.NewModulation(7, testChannel.Bandwidth).Airtime(1)
	if !testkit.Must(r.Transmit(payload(1, 0), end+plenty)) || module.clock < end {
		t.Errorf("it returned %v early", end-module.clock)
	}
}

func TestARebootAtEveryMomentOfABurst(t *testing.T) {
	const span = 110 * time.Millisecond
	step := testkit.Pick(2*time.Millisecond, 700*time.Microsecond, 20*time.Microsecond)
	for _, wrap := range []func(Line) Line{nil, hideBanners} {
		for at := time.Duration(0); at < span; at += step {
			virtually(t, "", int(at), func(b *bench) {
				b.wrap = wrap
				r := b.tuned(0, 7)
				time.AfterFunc(at, func() { b.modules[0].Inject(rakmodule.Reboot, 0) })
				var permits []permit
				// The pause lets a whole boot pass between two frames.
				for _, pause := range []time.Duration{0, 0, time.Second} {
					time.Sleep(pause)
					p, err := b.try(r, 7, 4, time.Second)
					if permits = append(permits, p); err != nil {
						break
					}
				}
				b.audit(permits)
				b.send(startAndTune(b.t, r, 7), payload(4, 0))
			})
		}
	}
}

// A module that wakes just after the settings have gone by holds a whole AT+PSEND, and its flash settings.
func TestAModuleThatWakesAmidTheCommandsSendsNothing(t *testing.T) {
	var boot time.Duration
	virtually(t, "", 0, func(b *bench) {
		r := b.tuned(0, 7)
		start := b.now()
		b.modules[0].Inject(rakmodule.Reboot, 0)
		_, err := r.Receive(start+plenty, new(lora.Packet))
		unavailable(b.t, err, "rebooted")
		boot = b.now() - start
	})
	for early := time.Duration(0); early < 14*time.Millisecond; early += 80 * time.Microsecond {
		virtually(t, "", 0, func(b *bench) {
			b.wrap = hideBanners
			r := b.tuned(0, 7)
			b.modules[0].Inject(rakmodule.Reboot, 0)
			time.Sleep(boot - early)
			p, _ := b.try(r, 7, 4, time.Second)
			b.audit([]permit{p})
		})
	}
}

// The next host must take the module over, though it was left listening or still owes replies.
func TestAHostMayEndAtAnyMoment(t *testing.T) {
	step := testkit.Pick[time.Duration](9100, 2300, 370) * time.Microsecond
	for name, end := range map[string]func(b *bench, stop func()){
		"stopped": func(_ *bench, stop func()) { stop() },
		"killed":  func(b *bench, _ func()) { b.modules[0].Abandon() },
	} {
		for at, interrupted := time.Duration(0), true; interrupted && !t.Failed(); at += step {
			virtually(t, "", 0, func(b *bench) {
				ctx, stop := context.WithCancel(b.t.Context())
				defer stop()
				r, ending := b.driver(ctx, 0), time.AfterFunc(at, func() { end(b, stop) })
				_, err := r.Start()
				if err == nil && errors.Join(r.Tune(7, testPower), r.Listen(), r.Idle()) == nil {
					_, _ = r.Transmit(payload(4, 0), b.now()+plenty)
				}
				interrupted = !ending.Stop()
				synctest.Wait()
				_ = r.Close() // it fails if the host was killed
				b.send(b.tuned(0, 7), payload(4, 1))
				for _, f := range b.books() {
					b.checkSettings(f, 7)
				}
				if len(b.books()) > 2 || b.t.Failed() {
					b.t.Errorf("%s at %v: the books have %+v", name, at, b.books())
				}
			})
		}
	}
}

func TestSeededFaults(t *testing.T) {
	const stormy, faults, longestFault = 20 * time.Second, 16, 1500 * time.Millisecond
	var sent, failures int
	for seed := range testkit.Pick(10, 50, 3000) {
		virtually(t, "", seed, func(b *bench) {
			defer func() {
				if b.t.Failed() {
					b.t.Logf("the seed was %d", seed)
				}
			}()
			random, module := rand.New(rand.NewPCG(uint64(seed), 0)), b.modules[0]
			upTo := func(most time.Duration) time.Duration { return time.Duration(random.Int64N(int64(most))) }
			if seed%3 == 0 {
				testkit.OK(b.t, module.Prepare("ATE"))
			}
			for range faults {
				fault, lasts := module.Faults()[random.IntN(len(module.Faults()))], upTo(longestFault)
				time.AfterFunc(upTo(stormy), func() { module.Inject(fault, lasts) })
			}
			time.AfterFunc(upTo(stormy), module.Abandon)
			var permits []permit
			grant := func(r lora.Radio) error {
				sf := lora.FastestSF + random.IntN(3)
				err := r.Tune(sf, testPower)
				if err == nil && random.IntN(4) == 0 {
					if err = r.Listen(); err == nil {
						_, err = r.Receive(b.now()+upTo(time.Second), new(lora.Packet))
					}
				} else if err == nil {
					var p permit
					p, err = b.try(r, sf, 1+random.IntN(lora.MaxFrameBytes), upTo(60*time.Millisecond))
					permits = append(permits, p)
				}
				if err != nil {
					return err
				}
				return r.Idle()
			}
			r := b.driver(b.t.Context(), 0)
			for b.now() < stormy+longestFault {
				identity, err := r.Start()
				if err == nil && identity.Serial != "uid0-"+strconv.Itoa(seed) {
					b.t.Errorf("it is %+v", identity)
				}
				for err == nil && b.now() < stormy+longestFault {
					time.Sleep(upTo(200 * time.Millisecond))
					err = grant(r)
				}
				if err != nil {
					failures++
					unavailable(b.t, err)
					time.Sleep(upTo(200 * time.Millisecond))
				}
			}
			b.audit(permits)
			sent += len(b.books())
			b.send(startAndTune(b.t, r, 7), payload(4, 0))
		})
	}
	t.Logf("%d frames were sent, and %d calls failed", sent, failures)
	if sent == 0 || failures == 0 {
		t.Error("that shows nothing")
	}
}
