package loradev

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"hilctl/internal/lora"
	"hilctl/internal/node/device"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const slot = 2 * time.Second

// bench is a device between a radio and a listener that both write down what they are told.
type bench struct {
	*testing.T
	device.Device
	config  Config
	started time.Time
	logs    *observer.ObservedLogs

	mu   sync.Mutex
	told []string
	// The radio fails to do broken, takes stall before each frame and tuning to tune, and hears waiting.
	broken, serial string
	stall, tuning  time.Duration
	waiting        [][]byte
	modulation     lora.Modulation
}

type radio struct{ *bench }

func (b *bench) now() time.Duration { return time.Hour + time.Since(b.started) }

func (b *bench) note(format string, args ...any) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.broken != "" && strings.HasPrefix(format, b.broken) {
		return errors.New("broken")
	}
	b.told = append(b.told, fmt.Sprintf(format, args...))
	return nil
}

func (b *bench) set(change func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	change()
}

func (r radio) Start() (identity lora.Identity, err error) {
	r.set(func() { identity.Serial = r.serial })
	return identity, r.note("start")
}

func (r radio) Listen() error { return r.note("listen") }
func (r radio) Idle() error   { return r.note("idle") }
func (r radio) Close() error  { return r.note("close") }

func (r radio) Tune(sf, dBm int) error {
	time.Sleep(r.tuning)
	r.modulation = lora.NewModulation(sf, 125e3)
	return r.note("tune sf%d %ddBm", sf, dBm)
}

func (r radio) Transmit(frame []byte, by time.Duration) (bool, error) {
	if time.Sleep(r.stall); r.now()+r.modulation.Airtime(len(frame)) > by {
		return false, nil
	}
	err := r.note("frame at %v", r.now()%slot)
	time.Sleep(r.modulation.Airtime(len(frame)))
	return true, err
}

func (r radio) Receive(until time.Duration, into *lora.Packet) (bool, error) {
	time.Sleep(min(200*time.Millisecond, until-r.now()))
	if len(r.waiting) == 0 {
		time.Sleep(until - r.now())
		return false, nil
	}
	*into, r.waiting = lora.Packet{Payload: r.waiting[0], SNR: -3, RSSI: -115}, r.waiting[1:]
	return true, nil
}

func (b *bench) Heard(f *device.Frame) {
	_ = b.note("heard %d/%d/%d %s", f.From, f.Slot, f.Index, f.Payload)
}
func (b *bench) Listened(_ time.Duration, all bool) { _ = b.note("listened %t", all) }
func (b *bench) Sent(_ int64, aired time.Duration)  { _ = b.note("sent %v", aired) }
func (b *bench) Cut(int64)                          { _ = b.note("cut") }

func onBench(t *testing.T, test func(*bench)) {
	folder := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		b := &bench{T: t, started: time.Now(), serial: "A1"}
		core, logs := observer.New(zap.InfoLevel)
		address := testkit.Must(lora.ParseAddress("rak3172:///dev/null?amplifier=3dB"))
		b.logs, b.config = logs, Config{
			Settings: lora.Settings{
				Address: address, Plan: lora.Plan{Bandwidth: 125e3, Pace: lora.Pace{Exchange: 10 * time.Millisecond}, SFs: []int{12, 7}},
				Law: testkit.Must(lora.EU868.LawOn(lora.Channel{Frequency: 864e6, Bandwidth: 125e3})), TopPower: 14,
			},
			Slot: slot, Listener: b, NewRadio: func(context.Context) lora.Radio { return radio{b} }, Now: b.now, Boot: "one", Ledgers: folder, Log: zap.New(core),
		}
		b.open()
		defer func() { testkit.OK(t, b.Close()) }()
		test(b)
	})
}

func (b *bench) open() {
	b.Device = testkit.Must(Open(b.Context(), b.config))
	b.set(func() { b.told = nil })
}

func (b *bench) used() (used time.Duration) {
	a := &b.Device.(*transceiver).allowance
	a.withLedger(func() { used = a.ledger.Used() })
	return used
}

// grant is for the next slot.
func (b *bench) grant(power phy.DBm) device.Grant {
	next := b.now()/slot + 1
	return device.Grant{Slot: int64(next), From: 1, To: 2, Rate: 1, Power: power, Start: next * slot, End: (next + 1) * slot}
}

func (b *bench) hasBeenTold(after time.Duration, want ...string) {
	b.Helper()
	time.Sleep(after)
	synctest.Wait()
	b.mu.Lock()
	defer b.mu.Unlock()
	if !slices.Equal(b.told, want) {
		b.Errorf("it has been told %q, not %q", b.told, want)
	}
	b.told = nil
}

// Each of these lasts 399.616 ms at SF7.
var twoFrames = [][]byte{make([]byte, 252), make([]byte, 252)}

func TestABurstStartsAfterTheLeadAtTheChipsOwnPower(t *testing.T) {
	onBench(t, func(b *bench) {
		b.Send(b.grant(14), twoFrames)
		b.hasBeenTold(2*slot, "tune sf7 11dBm", "frame at 50ms", "frame at 449.616ms", "sent 799.232ms")
	})
}

func TestAPowerThatIsUnlawfulOrLackingIsWithheld(t *testing.T) {
	onBench(t, func(b *bench) {
		for _, power := range []phy.DBm{14.01, 7} {
			b.Send(b.grant(power), twoFrames)
			b.hasBeenTold(2*slot, "sent 0s")
		}
	})
}

func TestSilenceStopsEveryFrameThatHasNotStarted(t *testing.T) {
	onBench(t, func(b *bench) {
		b.Send(b.grant(14), twoFrames)
		b.hasBeenTold(slot / 2)
		b.Silence()
		b.hasBeenTold(slot/2, "sent 0s")
		b.Send(b.grant(14), twoFrames)
		b.hasBeenTold(slot+100*time.Millisecond, "tune sf7 11dBm", "frame at 50ms")
		b.Silence()
		b.hasBeenTold(slot, "cut", "sent 399.616ms")
	})
}

func TestALateFrameIsCutAndCountedAndOneInDoubtIsBooked(t *testing.T) {
	onBench(t, func(b *bench) {
		// The second would end within the grant, and too late for the receiver.
		b.stall = 573 * time.Millisecond
		b.Send(b.grant(14), twoFrames)
		if b.hasBeenTold(2*slot, "tune sf7 11dBm", "frame at 623ms", "cut", "sent 399.616ms"); b.Health().LateBursts != 1 {
			t.Errorf("%+v", b.Health())
		}
		b.set(func() { b.stall, b.broken = 0, "frame" })
		b.Send(b.grant(14), twoFrames)
		b.hasBeenTold(2*slot, "tune sf7 11dBm", "cut", "sent 399.616ms", "start")
		b.Send(b.grant(14), twoFrames[:1])
		if b.hasBeenTold(2*slot, "tune sf7 11dBm", "cut", "sent 399.616ms", "start"); b.used() != 3*399616*time.Microsecond {
			t.Errorf("the ledger holds %v", b.used())
		}
	})
}

func TestTheLedgerWithholdsWhatTheHourHasNoRoomForEvenAfterARestart(t *testing.T) {
	onBench(t, func(b *bench) {
		b.spendMostAndRestart()
		b.Send(b.grant(14), twoFrames)
		if b.hasBeenTold(2*slot, "sent 0s"); b.logs.FilterMessageSnippet("has used 3.197s of the 3.6s").Len() != 1 {
			t.Error(b.logs.All())
		}
	})
}

// spendMostAndRestart leaves the ledger room for one of twoFrames.
func (b *bench) spendMostAndRestart() {
	for range 4 {
		b.Send(b.grant(14), twoFrames)
		b.hasBeenTold(2*slot, "tune sf7 11dBm", "frame at 50ms", "frame at 449.616ms", "sent 799.232ms")
	}
	testkit.OK(b, b.Close())
	b.open()
}

func TestARadioOffersWhatItsLedgerHasRoomForAndThenRests(t *testing.T) {
	onBench(t, func(b *bench) {
		b.spendMostAndRestart()
		if frames, bytes := b.Room(1, slot); frames != 1 || bytes != len(twoFrames[0]) || b.Health().Resting {
			t.Errorf("it offers %d frames of %d bytes: %+v", frames, bytes, b.Health())
		}
		b.Send(b.grant(14), twoFrames[:1])
		if b.hasBeenTold(2*slot, "tune sf7 11dBm", "frame at 50ms", "sent 399.616ms"); !b.Health().Resting {
			t.Error("it does not rest")
		}
		if time.Sleep(time.Hour); b.Health().Resting {
			t.Error("it rests for over an hour")
		}
	})
}

func TestARadioRestsUntilAFrameOfTheRateThatItWasGrantedFits(t *testing.T) {
	onBench(t, func(b *bench) {
		b.spendMostAndRestart()
		if frames, _ := b.Room(0, slot); frames != 0 || !b.Health().Resting {
			t.Errorf("it offers %d frames at SF12: %+v", frames, b.Health())
		}
		if time.Sleep(time.Hour / 2); !b.Health().Resting {
			t.Error("it asks again before there is room")
		}
		time.Sleep(time.Hour / 2)
		if frames, _ := b.Room(0, slot); frames != 1 || b.Health().Resting {
			t.Errorf("an hour later it offers %d frames: %+v", frames, b.Health())
		}
	})
}

func TestARadioIsSilentWhileItsLedgerCannotBeSaved(t *testing.T) {
	onBench(t, func(b *bench) {
		testkit.OK(t, os.Rename(b.config.Ledgers, b.config.Ledgers+"-away"))
		b.Send(b.grant(14), twoFrames)
		if b.hasBeenTold(2*slot, "sent 0s"); !b.Health().Resting || b.logs.FilterMessageSnippet("cannot keep the duty ledger").Len() != 1 {
			t.Errorf("%+v, %v", b.Health(), b.logs.All())
		}
		testkit.OK(t, os.Rename(b.config.Ledgers+"-away", b.config.Ledgers))
		b.Send(b.grant(14), twoFrames[:1])
		if b.hasBeenTold(2*slot, "tune sf7 11dBm", "frame at 50ms", "sent 399.616ms"); b.Health().Resting {
			t.Error("it still rests")
		}
	})
}

func TestEachRadioHasItsOwnLedger(t *testing.T) {
	onBench(t, func(b *bench) {
		twin := testkit.Must(Open(b.Context(), b.config))
		b.set(func() { b.serial, b.broken = "B2", "idle" })
		time.Sleep(checkInterval + time.Millisecond)
		testkit.OK(t, twin.Close())
		var ledgers []string
		for _, entry := range b.logs.FilterFieldKey("ledger").All() {
			ledgers = append(ledgers, strings.TrimPrefix(entry.ContextMap()["ledger"].(string), b.config.Ledgers))
		}
		testkit.Contains(t, strings.Join(ledgers, " "), "/rak3172-A1-863-865MHz.ledger /rak3172-dev-null-863-865MHz.ledger", "/rak3172-B2-")
	})
}

func framesOf(g device.Grant, payloads ...string) (frames [][]byte) {
	for _, payload := range payloads {
		frames = append(frames, []byte(payload))
	}
	b := new(burst)
	b.fill(g, frames)
	return b.frames
}

func TestAReceiverTunesForItsGrantAndTakesOnlyItsFrames(t *testing.T) {
	onBench(t, func(b *bench) {
		g := b.grant(14)
		earlier, others := g, g
		earlier.Slot, others.To, g.Rate = g.Slot-1, 3, 0
		b.waiting = slices.Concat(framesOf(earlier, "old"), framesOf(others, "theirs"), [][]byte{{1}}, framesOf(g, "one", "two"))
		b.waiting = slices.Insert(b.waiting, 0, append(slices.Clone(b.waiting[3]), 'x'))
		b.Expect(g)
		b.hasBeenTold(2*slot, "tune sf12 5dBm", "listen", "heard -1/0/0 ", "heard -1/0/0 ", "heard -1/0/0 ", "heard -1/0/0 ", "heard 1/1801/0 one", "heard 1/1801/1 two", "idle", "listened true")
	})
}

func TestAReceiverSaysWhenItWasDeaf(t *testing.T) {
	onBench(t, func(b *bench) {
		late := b.grant(14)
		time.Sleep(slot + 51*time.Millisecond)
		b.Expect(late)
		b.hasBeenTold(slot, "tune sf7 5dBm", "listen", "idle", "listened false")
		b.set(func() { b.broken = "idle" })
		b.Expect(b.grant(14))
		b.hasBeenTold(2*slot, "tune sf7 5dBm", "listen", "listened false", "start")
	})
}

func TestARadioThatFailsWhileIdleIsDownUntilItStartsAgain(t *testing.T) {
	onBench(t, func(b *bench) {
		b.set(func() { b.broken = "idle" })
		time.Sleep(checkInterval - time.Millisecond)
		b.hasBeenTold(2*time.Millisecond, "start")
		b.set(func() { b.broken = "start" })
		b.Device.(*transceiver).up.Store(false)
		b.Send(b.grant(14), twoFrames)
		b.Expect(b.grant(14))
		if b.hasBeenTold(time.Minute, "sent 0s", "listened false"); b.Health().Up {
			t.Error("it is up")
		}
		b.set(func() { b.broken = "" })
		if b.hasBeenTold(restartInterval+time.Millisecond, "start"); !b.Health().Up || b.Health().Restarts != 2 {
			t.Errorf("%+v", b.Health())
		}
	})
}

func TestWhatTheSlotPathCallsNeitherWaitsNorAllocates(t *testing.T) {
	d := &transceiver{Config: Config{Now: device.Now}, jobs: make(chan job, depth)}
	if n := testkit.Allocations(func() { d.Expect(device.Grant{}); d.Health(); d.Silence() }); n > 0 {
		t.Errorf("it allocates %v times", n)
	}
	for range depth + 1 {
		d.Expect(device.Grant{})
	}
	if !d.deaf.Load() {
		t.Error("a grant was dropped unnoticed")
	}
}

func TestAStrongFrameIsMeasuredByRSSIOverTheSitesOwnNoise(t *testing.T) {
	g := newGauge(125e3)
	testkit.Near(t, "on a quiet site", g.read(&lora.Packet{SNR: 5.5, RSSI: -59}), 58, 0.1)
	for range 20 {
		testkit.Near(t, "a weak frame", g.read(&lora.Packet{SNR: 0, RSSI: -97}), 0, 0)
	}
	testkit.Near(t, "under noise of -100dBm", g.read(&lora.Packet{SNR: 5.5, RSSI: -59}), 41, 0.1)
	testkit.Near(t, "with an RSSI that cannot be true", g.read(&lora.Packet{SNR: 5, RSSI: -130}), 5, 0)
}

func FuzzReadHeader(f *testing.F) {
	g := device.Grant{Slot: 7, From: 1}
	f.Add(framesOf(g, "ping")[0])
	beyond := []byte{0, 0, device.MaxFrames, 1}
	binary.BigEndian.PutUint16(beyond, tagOf(g, beyond))
	f.Add(beyond)
	f.Fuzz(func(t *testing.T, frame []byte) {
		if place, _, ours := readHeader(g, frame); ours && (place >= device.MaxFrames || len(frame) <= lora.HeaderBytes) {
			t.Errorf("%x is frame %d", frame, place)
		}
	})
}

func TestClosingEndsABurstThatWaitsAndClosesTheRadio(t *testing.T) {
	onBench(t, func(b *bench) {
		b.Send(b.grant(14), twoFrames)
		b.hasBeenTold(slot / 2)
		testkit.OK(t, b.Close())
		b.hasBeenTold(2*slot, "sent 0s", "close")
		if b.open(); b.used() != 0 {
			t.Errorf("the ledger holds %v", b.used())
		}
	})
}

func TestAirtimeCountsFromItsGrantsEndAndAPowerCutLosesAMinuteAtMost(t *testing.T) {
	onBench(t, func(b *bench) {
		g := b.grant(14)
		g.End += 3 * slot
		b.Send(g, twoFrames)
		time.Sleep(30*time.Minute + time.Second)
		path := testkit.Glob(t, filepath.Join(b.config.Ledgers, "*"))[0]
		testkit.Contains(t, string(testkit.Must(os.ReadFile(path))), fmt.Sprintf(`"saved_at_ns":%d`, 90*time.Minute))
		if time.Sleep(g.End + time.Hour - b.now() - 1); b.used() == 0 {
			t.Error("it has expired early")
		}
	})
}

func TestARadioStartsSilentWithADamagedLedgerAndNotAtAllWithoutOne(t *testing.T) {
	onBench(t, func(b *bench) {
		testkit.OK(t, b.Close())
		testkit.OK(t, os.Truncate(testkit.Glob(t, filepath.Join(b.config.Ledgers, "*"))[0], 0))
		unwritable := b.config
		unwritable.Ledgers = os.DevNull
		_, err := Open(b.Context(), unwritable)
		testkit.Mentions(t, err, "cannot keep the duty ledger")
		if b.open(); !b.Health().Resting || b.logs.FilterMessageSnippet("is damaged").Len() != 1 {
			t.Errorf("%+v, %v", b.Health(), b.logs.All())
		}
	})
}

func TestARadioThatReturnsKeepsItsLedgerEvenIfItsNumberIsUnread(t *testing.T) {
	onBench(t, func(b *bench) {
		for _, serial := range []string{"A1", ""} {
			b.set(func() { b.serial, b.broken = serial, "idle" })
			time.Sleep(checkInterval + time.Millisecond)
		}
		if opened := b.logs.FilterFieldKey("ledger").Len(); opened != 1 || b.Health().Restarts != 2 {
			t.Errorf("%d ledgers were opened: %+v", opened, b.Health())
		}
	})
}

func TestARadioWithNoNumberIsKnownHoweverItsAddressIsSpelled(t *testing.T) {
	folder := testkit.Must(filepath.EvalSymlinks(t.TempDir()))
	defer func(usual string) { lastingPorts = usual }(lastingPorts)
	lastingPorts = filepath.Join(folder, "by-id")
	port, alias := testkit.Write(t, folder, "ttyUSB3", ""), filepath.Join(folder, "alias")
	testkit.OK(t, errors.Join(os.Symlink(port, alias), os.Mkdir(lastingPorts, 0o755)))
	place := func(address string) string { return placeOf(testkit.Must(lora.ParseAddress(address))) }
	if got := place("rak3172://" + alias); got != port {
		t.Error(got)
	}
	testkit.OK(t, os.Symlink(port, filepath.Join(lastingPorts, "usb-RAK")))
	if got := place("rak3172://" + alias); got != "usb-RAK" {
		t.Error(got)
	}
	if a, b := place("sx1262://SPI0.0?busy=20&reset=18"), place("sx1262:///dev/spidev0.0?busy=GPIO20&reset=18"); a != b {
		t.Error(a, b)
	}
}

func TestASlowRadioIsToldItsGuardAndLeavesItselfTheTime(t *testing.T) {
	onBench(t, func(b *bench) {
		frames, bytes := b.Room(1, slot)
		testkit.OK(t, b.Close())
		b.tuning = 160 * time.Millisecond
		b.open()
		if fewer, shorter := b.Room(1, slot); fewer*shorter >= frames*bytes || b.logs.FilterMessageSnippet("guard: 41ms").Len() != 1 {
			t.Errorf("it offers %d frames of %d bytes, and says %v", fewer, shorter, b.logs.All())
		}
		// This frame would end 30 ms before the grant does.
		b.tuning, b.stall = 0, 1520*time.Millisecond
		b.Send(b.grant(14), twoFrames[:1])
		b.hasBeenTold(2*slot, "tune sf7 11dBm", "sent 0s")
	})
}

func TestADroppedGrantToListenIsNoLossOnTheAir(t *testing.T) {
	onBench(t, func(b *bench) {
		b.Device.(*transceiver).deaf.Store(true)
		for _, whole := range []string{"listened false", "listened true"} {
			b.Expect(b.grant(14))
			b.hasBeenTold(2*slot, "tune sf7 5dBm", "listen", "idle", whole)
		}
	})
}

func TestStrangersCannotKeepAReceiverPastItsGrant(t *testing.T) {
	onBench(t, func(b *bench) {
		b.waiting = slices.Repeat([][]byte{{1}}, 1000)
		late := b.grant(14)
		time.Sleep(2*slot + 1)
		b.Expect(late)
		if synctest.Wait(); len(b.waiting) < 900 {
			t.Errorf("it has read %d", 1000-len(b.waiting))
		}
	})
}
