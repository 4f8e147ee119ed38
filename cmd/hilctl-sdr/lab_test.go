//go:build sdr

package main

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"hilctl/internal/emulate/air"
	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const (
	frequency = 915 * phy.MHz
	topPower  = phy.DBm(10)
	ms        = time.Millisecond
)

// TestMain puts this program on the path as hilctl-sdr, under which name it is the modem.
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == "hilctl-sdr" {
		main()
		return
	}
	folder := testkit.Must(os.MkdirTemp("", "modem"))
	defer func() { _ = os.RemoveAll(folder) }()
	if os.Symlink(testkit.Must(os.Executable()), filepath.Join(folder, "hilctl-sdr")) != nil || os.Setenv("PATH", folder+":"+os.Getenv("PATH")) != nil {
		panic("the modem cannot be put on the path")
	}
	m.Run()
}

type heard struct {
	device.Frame
	// at is when it came, and through the latest Listened before it.
	at, through time.Duration
}

type sent struct{ airtime, at time.Duration }

// notes is a device.Listener that keeps all that it is told.
type notes struct {
	sync.Mutex
	heard   []heard
	sent    map[int64][]sent
	through time.Duration
	// lags are those of Listened behind the present, and broken counts the calls that were not whole.
	lags   []time.Duration
	broken int
}

func (n *notes) Heard(f *device.Frame) {
	n.Lock()
	defer n.Unlock()
	kept := *f
	kept.Payload = bytes.Clone(f.Payload)
	n.heard = append(n.heard, heard{kept, device.Now(), n.through})
}

func (n *notes) Listened(through time.Duration, whole bool) {
	n.Lock()
	defer n.Unlock()
	n.through, n.lags = through, append(n.lags, device.Now()-through)
	if !whole {
		n.broken++
	}
}

func (n *notes) Sent(slot int64, airtime time.Duration) {
	n.Lock()
	defer n.Unlock()
	n.sent[slot] = append(n.sent[slot], sent{airtime, device.Now()})
}

func (n *notes) now(holds func() bool) bool {
	n.Lock()
	defer n.Unlock()
	return holds()
}

// lab is two nodes on a virtual air, of which node 0 sends to node 1.
type lab struct {
	testing.TB
	air        *air.Air
	like       string
	sampleRate phy.Hertz
	notes      [2]notes
	logs       *observer.ObservedLogs
	log        *zap.Logger
	grants     []device.Grant
	frames     map[int64][][]byte
	mutex      sync.Mutex
	bursts     []air.Burst
}

func newLab(t testing.TB, like string, sampleRate phy.Hertz) *lab {
	core, logs := observer.New(zap.InfoLevel)
	l := &lab{TB: t, like: like, sampleRate: sampleRate, logs: logs, log: zap.New(core), frames: map[int64][][]byte{}}
	l.notes[0].sent, l.notes[1].sent = map[int64][]sent{}, map[int64][]sent{}
	l.air = testkit.Must(air.Start(air.Config{
		Slot: 10 * ms, Seed: 1, SampleRate: sampleRate, Frequency: frequency,
		Nodes: []air.Node{{Name: "a", Like: like, TopPower: topPower}, {Name: "b", Like: like, TopPower: topPower}},
		Paths: []air.Path{{From: 0, To: 1, SNR: func() phy.DB { return 28 }}},
		OnBurst: func(b air.Burst) {
			l.mutex.Lock()
			defer l.mutex.Unlock()
			l.bursts = append(l.bursts, b)
		},
	}))
	t.Cleanup(func() { _ = l.air.Close() })
	return l
}

func (l *lab) settings(node int) modem.Settings {
	args := l.air.Args(node)
	profile := modem.ProfileOf(args)
	return modem.Settings{
		Args: args, Node: node, Frequency: frequency, SampleRate: l.sampleRate, Sends: node == 0, Receives: node == 1,
		TopPower: topPower, Timed: profile.Timed, Guard: profile.Guard(l.sampleRate), Schemes: []int{0, 1, 3},
	}
}

func (l *lab) open(s modem.Settings) device.Device {
	d, err := sdr.Open(l.Context(), s, &l.notes[s.Node], l.log)
	testkit.OK(l, err)
	l.Cleanup(func() { _ = d.Close() })
	return d
}

// grant returns the next slot's, from node 0 to node 1.
func (l *lab) grant(start, length time.Duration) device.Grant {
	return device.Grant{Slot: int64(len(l.frames)), To: 1, Rate: 1, Power: topPower, Start: start, End: start + length}
}

// fill returns frames that fill a grant.
func (l *lab) fill(d device.Device, g device.Grant) [][]byte {
	count, size := d.Room(g.Rate, g.End-g.Start)
	frames := make([][]byte, count)
	for i := range frames {
		frames[i] = make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{byte(g.Slot), byte(g.Slot >> 8), byte(i)}).Read(frames[i])
	}
	l.frames[g.Slot] = frames
	return frames
}

// send fills a grant that the modem may use.
func (l *lab) send(d device.Device, g device.Grant) {
	l.grants = append(l.grants, g)
	d.Send(g, l.fill(d, g))
}

// play grants slots back to back, each nine tenths of a slot ahead, at two powers.
func (l *lab) play(d device.Device, slots int, slot time.Duration) {
	start := device.Now() + slot
	for i := range slots {
		g := l.grant(start+time.Duration(i)*slot, slot)
		g.Power -= phy.DBm(i % 2 * 6)
		time.Sleep(g.Start - slot*9/10 - ms/2 - device.Now())
		l.send(d, g)
	}
}

func (l *lab) await(what string, holds func() bool) {
	l.Helper()
	for deadline := time.Now().Add(10 * time.Second); !holds(); time.Sleep(2 * ms) {
		if time.Now().After(deadline) {
			l.Fatalf("waited in vain for %s. The log has %v", what, l.logs.All())
		}
	}
}

// airtime waits for a slot's Sent.
func (l *lab) airtime(slot int64) time.Duration {
	l.Helper()
	n := &l.notes[0]
	l.await("a Sent", func() bool { return n.now(func() bool { return len(n.sent[slot]) > 0 }) })
	n.Lock()
	defer n.Unlock()
	return n.sent[slot][0].airtime
}

// judge closes the air once every grant is over, and holds its books to the grants. It returns the bursts by slot.
func (l *lab) judge() map[int64]air.Burst {
	l.Helper()
	for _, g := range l.grants {
		time.Sleep(g.End + 5*ms - device.Now())
	}
	testkit.OK(l, l.air.Close())
	bySlot := map[int64]air.Burst{}
	for _, b := range l.bursts {
		if b.Fate == air.Late {
			continue
		}
		i := slices.IndexFunc(l.grants, func(g device.Grant) bool { return g.Start <= b.Start && b.End <= g.End })
		if i < 0 || b.Node != 0 || b.Fate != air.Sent && b.Fate != air.Underflow {
			l.Fatalf("the air had a burst that no grant allows: %+v", b)
		}
		g := l.grants[i]
		if b.Frequency != frequency || b.Power > g.Power+0.3 || b.Clipped > b.Samples/1000 {
			l.Errorf("the air had %+v for the grant %+v", b, g)
		}
		bySlot[g.Slot] = b
	}
	return bySlot
}

// modemOf returns the process id of a program's only modem.
func modemOf(t testing.TB, parent int) int {
	var found []string
	for _, path := range testkit.Glob(t, "/proc/[0-9]*/stat") {
		stat, _ := os.ReadFile(path)
		if fields := strings.Fields(string(stat)); len(fields) > 3 && fields[1] == "(hilctl-sdr)" && fields[3] == strconv.Itoa(parent) {
			found = append(found, fields[0])
		}
	}
	if len(found) != 1 {
		t.Fatalf("the modems of process %d are %v", parent, found)
	}
	return testkit.Must(strconv.Atoi(found[0]))
}

func quantile(times []time.Duration, q float64) time.Duration {
	if len(times) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(times))[int(q*float64(len(times)-1))].Round(10 * time.Microsecond)
}
