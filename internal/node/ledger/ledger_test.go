package ledger

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"hilctl/internal/lora"
	"hilctl/internal/outfile"
	"hilctl/internal/testkit"
)

const allowance = 36 * time.Second

// host has a true time, and a clock that starts again with each boot.
type host struct {
	*testing.T
	path           string
	time, bootedAt time.Duration
}

func newHost(t *testing.T) *host {
	return &host{T: t, path: filepath.Join(t.TempDir(), "new", "radio"+suffix), time: time.Minute}
}

func (h *host) config() Config {
	return Config{Path: h.path, Allowance: allowance, Boot: fmt.Sprint(h.bootedAt), Now: func() time.Duration { return h.time - h.bootedAt }}
}

func (h *host) open() *Ledger { return testkit.Must(Open(h.config())) }

// kill frees the file as a death would, with no last save.
func kill(l *Ledger) { _ = l.file.Close() }

func TestNoHourIsOverItsAllowanceThroughCrashesAndReboots(t *testing.T) {
	for seed := range uint64(testkit.Pick(1, 3, 20)) {
		h, random := newHost(t), rand.New(rand.NewPCG(seed, 1))
		l, total := h.open(), time.Duration(0)
		var sent [][2]time.Duration
		const hours = 6
		for h.time < hours*time.Hour {
			// Some bursts are short enough to go on the lease.
			airtime := time.Duration(random.Float64() * random.Float64() * float64(time.Duration(1+seed%3)*time.Second))
			if room := l.RoomFrom(airtime); room > l.Now() {
				if testkit.Must(l.Reserve(airtime, l.Now()+airtime)) {
					t.Fatal("it sends before it has room")
				}
				h.time += room - l.Now()
			}
			if !testkit.Must(l.Reserve(airtime, l.Now()+airtime)) {
				t.Fatal("it has no room when it said that it would")
			}
			if random.IntN(5) == 0 {
				l.Refund(airtime/2, l.Now()+airtime)
				airtime -= airtime / 2
			}
			sent, total, h.time = append(sent, [2]time.Duration{h.time, h.time + airtime}), total+airtime, h.time+airtime
			switch random.IntN(150) {
			case 0:
				h.bootedAt, h.time = h.time, h.time+20*time.Second
				fallthrough
			case 1, 2:
				kill(l)
				l = h.open()
			case 3:
				testkit.OK(t, l.Close())
				l = h.open()
			}
		}
		kill(l)
		for _, first := range sent {
			var inHour time.Duration
			for _, s := range sent {
				inHour += max(0, min(s[1], first[0]+time.Hour)-max(s[0], first[0]))
			}
			if inHour > allowance {
				t.Fatalf("seed %d: the hour from %v holds %v", seed, first[0], inHour)
			}
		}
		if total < hours*allowance*9/10 {
			t.Errorf("seed %d: it used only %v", seed, total)
		}
	}
}

func TestACrashCostsOnlyTheLeaseAndAnOrderlyEndNothing(t *testing.T) {
	h := newHost(t)
	l := h.open()
	testkit.Must(l.Reserve(time.Second, l.Now()+time.Second))
	testkit.Must(l.Reserve(100*time.Millisecond, l.Now()+time.Second))
	if _, err := Open(h.config()); !errors.Is(err, outfile.ErrInUse) {
		t.Errorf("a second process gets %v", err)
	}
	testkit.OK(t, l.Close())
	if l = h.open(); l.Used() != 1100*time.Millisecond {
		t.Errorf("after an orderly end it has used %v", l.Used())
	}
	testkit.Must(l.Reserve(time.Second, l.Now()+time.Second))
	kill(l)
	if l = h.open(); l.Used() != 2100*time.Millisecond+allowance/leaseShare {
		t.Errorf("after a crash it has used %v", l.Used())
	}
	kill(l)
	// However long it was off, only the time since the boot is known to have passed.
	h.bootedAt, h.time = 10*time.Hour, 10*time.Hour+59*time.Minute
	if l = h.open(); l.Used() == 0 {
		t.Error("a reboot has cleared it")
	}
	if h.time += 2 * time.Minute; l.Used() != 0 {
		t.Errorf("an hour after the boot it has used %v", l.Used())
	}
	kill(l)
}

func TestNothingIsReservedThatTheDiskDoesNotHold(t *testing.T) {
	h := newHost(t)
	l := h.open()
	defer kill(l)
	testkit.OK(t, os.Rename(filepath.Dir(h.path), filepath.Dir(h.path)+"-gone"))
	reserved, err := l.Reserve(time.Second, l.Now()+time.Second)
	if testkit.Mentions(t, err, h.path, "XDG_STATE_HOME"); reserved || l.Used() != 0 {
		t.Errorf("reserved is %v, and it has used %v", reserved, l.Used())
	}
}

// version1 must open in every later release.
const version1 = `{"format":"hilctl duty ledger","version":1,"boot":"0s","saved_at_ns":50000000000,"spent_ns":[[12000000000,1500000000],[52000000000,250000000]],"lease_ns":281250000}`

func TestVersion1OpensAndADamagedFileFillsTheHour(t *testing.T) {
	h := newHost(t)
	kill(h.open())
	for text, want := range map[string]time.Duration{
		version1: 2031250 * time.Microsecond, "": allowance, version1[:80]: allowance, "\x00\x00": allowance, "{}": allowance,
		`{"format":"hilctl duty ledger","version":1,"spent_ns":[[0,-5]]}`: allowance,
	} {
		testkit.OK(t, os.WriteFile(h.path, []byte(text), 0o644))
		l, err := Open(h.config())
		if _, damaged := errors.AsType[*Damaged](err); l == nil || l.Used() != want || damaged != (want == allowance) {
			t.Fatalf("%q: %v", text, err)
		}
		kill(l)
	}
	newer := `{"format":"hilctl duty ledger","version":2,"spent_ns":{}}`
	testkit.OK(t, os.WriteFile(h.path, []byte(newer), 0o644))
	l, err := Open(h.config())
	if testkit.Mentions(t, err, "upgrade"); l != nil || string(testkit.Must(os.ReadFile(h.path))) != newer {
		t.Error("a newer ledger was used or replaced")
	}
}

func TestOnlyLedgersThatHoldNothingAreCleared(t *testing.T) {
	h := newHost(t)
	folder := filepath.Dir(h.path)
	open := func(name string, airtime time.Duration) *Ledger {
		h.path = filepath.Join(folder, name+suffix)
		l := h.open()
		testkit.Must(l.Reserve(airtime, l.Now()))
		return l
	}
	kill(open("crashed", time.Second))
	testkit.OK(t, open("old", time.Second).Close())
	defer kill(open("held", 0))
	h.time += 30 * time.Minute
	testkit.OK(t, open("recent", time.Second).Close())
	testkit.Write(t, folder, "other"+suffix, "notes")
	h.time += 31 * time.Minute
	kill(open("own", 0))
	if left := testkit.Glob(t, filepath.Join(folder, "*")); len(left) != 4 || filepath.Base(left[1]) != "other"+suffix {
		t.Errorf("these are left: %v", left)
	}
}

func TestAFileIsNamedForItsRadioAndSubBand(t *testing.T) {
	law := testkit.Must(lora.EU868.LawOn(lora.Channel{Frequency: 868.1e6, Bandwidth: 125e3}))
	if got := Name("rak3172-/../dev/tty USB0", law); got != "rak3172-..-dev-tty-USB0-868-868.6MHz.ledger" {
		t.Error(got)
	}
	for _, c := range [][4]string{{"/x", "/s", "/h", "/x/hilctl"}, {"", "/s", "/h", "/s"}, {"relative", "", "/h", "/h/.local/state/hilctl"}} {
		t.Setenv("XDG_STATE_HOME", c[0])
		t.Setenv("STATE_DIRECTORY", c[1])
		if t.Setenv("HOME", c[2]); testkit.Must(Folder()) != c[3] {
			t.Errorf("%v gives %s", c, testkit.Must(Folder()))
		}
	}
}

func FuzzRestore(f *testing.F) {
	f.Add([]byte(version1))
	f.Fuzz(func(t *testing.T, data []byte) {
		now := time.Hour
		l := Ledger{Config: Config{Allowance: allowance, Boot: "0s", Now: func() time.Duration { return now }}}
		if l.restore(data) != nil {
			return
		}
		used := l.Used()
		if now += 2 * time.Hour; used < 0 || l.Used() != 0 {
			t.Errorf("it has used %v, and two hours later %v", used, l.Used())
		}
	})
}

func TestEveryBurstIsOnTheDiskOrUnderItsLeaseUntilAnHourAfterItsEnd(t *testing.T) {
	h, sent := newHost(t), time.Duration(0)
	l := h.open()
	defer kill(l)
	afterCrash := func(wait time.Duration) time.Duration {
		heir, crashedAt := Ledger{Config: h.config()}, h.time
		testkit.OK(t, heir.load(h.path))
		h.time += wait
		defer func() { h.time = crashedAt }()
		return heir.Used()
	}
	// A burst may still be on the air some seconds after the crash.
	const burst, ahead = 100 * time.Millisecond, 5*time.Second + 1
	for range 12 {
		testkit.Must(l.Reserve(burst, l.Now()+ahead))
		if sent += burst; afterCrash(0) < sent || afterCrash(time.Hour+ahead-1) < sent {
			t.Fatalf("of %v, a crash leaves %v, and just under an hour later %v", sent, afterCrash(0), afterCrash(time.Hour+ahead-1))
		}
	}
	testkit.Must(l.Reserve(allowance-sent, l.Now()+3*time.Minute))
	if afterCrash(0) != allowance {
		t.Errorf("a full ledger has %v after a crash", afterCrash(0))
	}
}

func TestAFailedSaveEndsTheLease(t *testing.T) {
	h := newHost(t)
	l := h.open()
	defer kill(l)
	testkit.Must(l.Reserve(time.Second, l.Now()))
	testkit.OK(t, os.Rename(filepath.Dir(h.path), filepath.Dir(h.path)+"-gone"))
	for _, airtime := range []time.Duration{time.Second, time.Millisecond} {
		if reserved, _ := l.Reserve(airtime, l.Now()); reserved {
			t.Errorf("%v is reserved", airtime)
		}
	}
}

func TestNoTimePassesBetweenProcessesOnAHostThatDoesNotNameItsBoot(t *testing.T) {
	l := Ledger{Config: Config{Allowance: allowance, Now: func() time.Duration { return time.Minute }}}
	testkit.OK(t, l.restore([]byte(`{"format":"hilctl duty ledger","version":1,"saved_at_ns":30000000000,"spent_ns":[[-3556000000000,5]]}`)))
	if l.Used() == 0 {
		t.Error("an entry has expired that had 14 s to go when it was saved")
	}
}

func TestALedgerThatIsHeldForAMomentIsWaitedFor(t *testing.T) {
	h := newHost(t)
	first := h.open()
	time.AfterFunc(lockPause/2, func() { kill(first) })
	kill(h.open())
}
