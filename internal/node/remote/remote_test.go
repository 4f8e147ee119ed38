package remote

import (
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/node/device"
	"hilctl/internal/node/station"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

const twoHosts = `version: 1
slot: 10ms
air: {frequency: 915MHz}
nodes:
  - {name: base, ip: 192.0.2.1/24, device: "soapy://driver=uhd"}
  - {name: rover, ip: 192.0.2.2/24, device: "soapy://driver=uhd", host: "127.0.0.1:5700"}
links: [{name: up, from: rover, to: base}, {name: down, from: base, to: rover}]
`

const (
	rover = 1
	slot  = 10 * time.Millisecond
)

var key = []byte("sixteen bytes or more")

func parse(text string) *testbed.Testbed { return testkit.Must(testbed.Parse("t.yaml", []byte(text))) }

// site is a node with a clock of its own, and the wire to it, in the test's time.
type site struct {
	device.Device
	*testing.T
	server  *Server
	station *station.Station
	time    time.Duration
	ahead   func(time.Duration) time.Duration
	delay   func() time.Duration
	sent    chan device.Grant
	// tapped has all that controllers sent.
	tapped   [][]byte
	silences int
}

func newSite(t *testing.T) *site {
	s := &site{T: t, time: time.Minute, sent: make(chan device.Grant, 1), delay: func() time.Duration { return 50 * time.Microsecond }}
	s.ahead = func(time.Duration) time.Duration { return time.Hour }
	s.start()
	return s
}

// start begins hilctl node afresh.
func (s *site) start() {
	t := parse(twoHosts)
	s.station = station.New(t, rover, s.nodeTime, nil)
	s.station.Attach(s)
	s.server = NewServer(t, rover, key, s.station, s.nodeTime, zap.NewNop())
}

func (s *site) nodeTime() time.Duration                     { return s.time + s.ahead(s.time) }
func (s *site) Room(int, time.Duration) (frames, bytes int) { return 1, 100 }
func (s *site) Send(g device.Grant, _ [][]byte)             { s.sent <- g }
func (s *site) Silence()                                    { s.silences++ }
func (s *site) Health() device.Health                       { return device.Health{Up: true} }

// grants is how many the station has accepted and remembers.
func (s *site) grants() int {
	r := station.NewReport(1)
	s.station.Report(0, r)
	return len(r.Bursts)
}

// wire is one controller's port.
type wire struct {
	*site
	answers [][]byte
	cut     bool
}

func (w *wire) Write(datagram []byte) (int, error) {
	w.tapped = append(w.tapped, slices.Clone(datagram))
	if w.time += w.delay(); !w.cut {
		if answer := w.server.handle(datagram, netip.AddrPort{}); answer != nil {
			w.answers = append(w.answers, slices.Clone(answer))
		}
	}
	return len(datagram), nil
}

func (w *wire) Read(into []byte) (size int, _ error) {
	if len(w.answers) > 0 {
		w.time += w.delay()
		size, w.answers = copy(into, w.answers[0]), w.answers[1:]
	}
	return size, nil
}

func (*wire) Descriptor() int { return -1 }
func (*wire) Close() error    { return nil }

type controller struct {
	*Client
	*wire
}

func (s *site) dial(text string, key []byte) controller {
	w := &wire{site: s}
	return controller{newClient(parse(text), rover, key, w, func() time.Duration { return s.time }, func(_ int, most time.Duration) { s.time += most }), w}
}

func (c controller) poll() (reported, restarted bool) {
	c.Ask(0)
	r, restarted := c.Answer(c.time + slot/3)
	return r != nil, restarted
}

// join takes an invitation and then a report.
func (c controller) join() bool {
	c.poll()
	reported, _ := c.poll()
	return reported
}

func (c controller) grant(number int64) device.Grant {
	g := device.Grant{Slot: number, From: rover, Start: c.time + slot, End: c.time + 2*slot}
	c.Tell(&station.Orders{Granted: true, Filler: true, Grant: g})
	return g
}

func TestAGrantStaysInItsSlotHoweverTheClocksStand(t *testing.T) {
	for seed := range testkit.Pick[uint64](3, 20, 200) {
		random, s := rand.New(rand.NewPCG(seed, 1)), newSite(t)
		offset, drift := time.Duration(random.Int64N(1e15)-5e14), (2*random.Float64()-1)*190e-6
		s.ahead = func(at time.Duration) time.Duration { return offset + time.Duration(drift*float64(at)) }
		s.delay = func() time.Duration { return 20*time.Microsecond + time.Duration(random.ExpFloat64()*80e3) }
		c := s.dial(twoHosts, key)
		c.join()
		go s.station.Transmit(t.Context())
		for number := range int64(100) {
			if reported, _ := c.poll(); !reported {
				t.Fatal("no report")
			}
			s.time += time.Duration(random.Int64N(int64(slot)))
			// The wire takes no time here, since the station reads the clock from another goroutine.
			delay := s.delay
			s.delay = func() time.Duration { return 0 }
			want, got := c.grant(number), <-s.sent
			s.delay = delay
			start, end := want.Start+s.ahead(want.Start), want.End+s.ahead(want.End)
			if got.Start < start || got.End > end || number > 20 && got.End-got.Start < slot*97/100 {
				t.Fatalf("seed %d: it may send from %v to %v, of a slot from %v to %v", seed, got.Start, got.End, start, end)
			}
		}
	}
}

func TestNoForgedOrAlteredGrantIsTaken(t *testing.T) {
	s := newSite(t)
	if s.dial(twoHosts, []byte("another key altogether")).join() || s.dial(twoHosts, nil).join() {
		t.Fatal("a controller without the key got a report")
	}
	c := s.dial(twoHosts, key)
	c.join()
	c.cut = true
	c.grant(1)
	genuine := s.tapped[len(s.tapped)-1]
	for bit := range 8 * len(genuine) {
		altered := slices.Clone(genuine)
		altered[bit/8] ^= 1 << (bit % 8)
		s.server.handle(altered, netip.AddrPort{})
		s.server.handle(genuine[:bit/8], netip.AddrPort{})
	}
	if s.grants() != 0 {
		t.Fatal("an altered grant was taken")
	}
	if newSeal(key, "base").open(genuine, newMessage(1)) {
		t.Error("another node with the same key would take it")
	}
	if s.server.handle(genuine, netip.AddrPort{}); s.grants() != 1 {
		t.Error("the genuine one was not")
	}
	c.cut = false
	if c.poll(); c.Rejected != int64(4+16*len(genuine)) {
		t.Errorf("%d are counted as rejected", c.Rejected)
	}
}

func TestNothingRecordedIsTakenAgain(t *testing.T) {
	for name, then := range map[string]func(*site, controller){
		"in the same run": func(_ *site, c controller) { c.cut = false; c.poll() },
		"after the run":   func(s *site, c controller) { c.cut = false; testkit.OK(s, c.Client.Close()) },
		"in the next run": func(s *site, _ controller) { s.time += claimTime; s.dial(twoHosts, key).join(); s.time += claimTime },
		"after a restart": func(s *site, _ controller) { s.start() },
	} {
		s := newSite(t)
		c := s.dial(twoHosts, key)
		c.join()
		// The grant is held back on the way, so that only the session and the count can tell that it is old.
		c.cut = true
		c.grant(1)
		recorded := slices.Clone(s.tapped)
		then(s, c)
		for _, datagram := range recorded {
			s.server.handle(datagram, netip.AddrPort{})
		}
		if s.grants() != 0 || s.server.rejected == 0 {
			t.Errorf("%s: %d grants were taken, and %d rejected", name, s.grants(), s.server.rejected)
		}
	}
}

func TestARecordedReportIsNoAnswer(t *testing.T) {
	s := newSite(t)
	c := s.dial(twoHosts, key)
	c.join()
	c.Ask(0)
	recorded := c.answers[0]
	c.Answer(s.time)
	s.time += claimTime
	next := s.dial(twoHosts, key)
	for _, c := range []controller{c, next, next, next} {
		c.cut = true
		c.Ask(0)
		// A poll that is sent back has a right tag too.
		c.answers = [][]byte{recorded, s.tapped[len(s.tapped)-1]}
		if r, _ := c.Answer(s.time); r != nil {
			t.Error("it was believed")
		}
	}
}

func TestOneControllerAtATime(t *testing.T) {
	s := newSite(t)
	first, second := s.dial(twoHosts, key), s.dial(twoHosts, key)
	first.join()
	_, err := second.Greet(t.Context(), 0)
	testkit.Mentions(t, err, "rover", "another hilctl drives it")
	if s.time += claimTime; !second.join() || first.join() {
		t.Error("a claim outlasts its controller, or the old one took the node back")
	}
	if testkit.OK(t, second.Client.Close()); !first.join() {
		t.Error("a farewell does not free the node")
	}
}

func TestANodeThatAnswersIsGreetedThoughTheTimeIsUp(t *testing.T) {
	c := newSite(t).dial(twoHosts, key)
	if answered, err := c.Greet(t.Context(), 0); !answered || err != nil || c.LateReports > 0 {
		t.Errorf("answered is %v, with %v and %+v", answered, err, c.Figures)
	}
}

func TestAnotherTestbedIsRefused(t *testing.T) {
	for old, changed := range map[string]string{"10ms": "20ms", "915MHz": "868MHz", "192.0.2.1": "192.0.2.3", "links": "powers: [9dBm]\nlinks"} {
		_, err := newSite(t).dial(strings.Replace(twoHosts, old, changed, 1), key).Greet(t.Context(), 0)
		testkit.Mentions(t, err, "another testbed", "copy this file")
	}
	if !newSite(t).dial(strings.Replace(twoHosts, "name: up,", "name: up, min_rate: 1kbps,", 1), key).join() {
		t.Error("a promise is none of the node's business")
	}
}

func TestANodeThatIsAwayCostsNoWaitAndComesBack(t *testing.T) {
	s := newSite(t)
	c := s.dial(twoHosts, key)
	c.join()
	c.cut = true
	for range awayPolls {
		c.poll()
	}
	before := s.time
	if c.poll(); s.time-before > time.Millisecond {
		t.Errorf("a poll took %v", s.time-before)
	}
	c.cut = false
	if reported, restarted := c.poll(); !reported || restarted {
		t.Error("it did not carry on")
	}
	s.start()
	c.poll()
	if reported, restarted := c.poll(); !reported || !restarted {
		t.Error("its restart went unseen")
	}
}

func TestOnlyLoopbackNeedsNoKey(t *testing.T) {
	folder := t.TempDir()
	for _, c := range []struct{ host, keyFile, want string }{
		{"localhost:1", "", ""}, {"[::1]:1", "", ""}, {"192.0.2.7:1", "", "needs a key"}, {"lab-pc:1", "", "needs a key"},
		{"lab-pc:1", testkit.Write(t, folder, "short", "  secret        \n"), "is no key"}, {"lab-pc:1", folder + "/none", "cannot be read"},
		{"lab-pc:1", testkit.Write(t, folder, "good", string(key)+"\r\n"), ""},
	} {
		got, err := ReadKey(&testbed.Node{Host: c.host, KeyFile: c.keyFile})
		if c.want != "" {
			testkit.Mentions(t, err, c.want, "/dev/urandom")
		} else if err != nil || c.keyFile != "" && !slices.Equal(got, key) {
			t.Errorf("%+v: %q, %v", c, got, err)
		}
	}
}

// fill gives every field that a walk could forget a value of its own.
func fill(v reflect.Value, next *int64) {
	switch *next++; v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i), next)
		}
	case reflect.Slice:
		v.SetLen(1)
		fill(v.Index(0), next)
	case reflect.Bool:
		v.SetBool(true)
	default:
		v.Set(reflect.ValueOf(*next).Convert(v.Type()))
	}
}

func fullMessages() []*message {
	var next int64
	told, reported := newMessage(1), newMessage(1)
	told.kind, reported.kind, reported.now = orders, report, -7
	fill(reflect.ValueOf(&told.orders).Elem(), &next)
	fill(reflect.ValueOf(reported.report).Elem(), &next)
	polled := newMessage(1)
	polled.kind, polled.run, polled.session, polled.count, polled.fingerprint, polled.since = poll, 1<<63+1, 2, 3, 4, 5
	return []*message{polled, told, reported}
}

func TestEveryFieldCrossesTheWireWithoutAllocating(t *testing.T) {
	seal, buffer := newSeal(key, "rover"), make([]byte, mostDatagram)
	for _, m := range fullMessages() {
		got, whole := newMessage(1), false
		if allocations := testkit.Allocations(func() { whole = seal.open(seal.close(m, buffer), got) }); allocations > 0 || !whole || !reflect.DeepEqual(got, m) {
			t.Errorf("%+v became %+v, with %v allocations", m, got, allocations)
		}
	}
}

func TestVersion1StaysAsItIs(t *testing.T) {
	for i, m := range fullMessages() {
		if got := hex.EncodeToString(newSeal(key, "rover").close(m, nil)); got != version1[i] {
			t.Errorf("kind %d is now %s", m.kind, got)
		}
	}
}

var version1 = []string{
	"0102fdffffffffffffffff010406080ac51db60a3199557c2a72248f40689383",
	"01040000000202080a0c0e12141880808080808080a08001021e202202b333a2752c3441dd86de4c967a5b26e8",
	"010a0000000d0002022e303234363a3c3e4042444602024e7656585a5c5e606266686a6c6e7072740202027c800182018401808080808080e0d08001920ad1d595bb4ef3efc75c59ca9e4b4e",
}

func FuzzMessage(f *testing.F) {
	for _, m := range fullMessages() {
		f.Add(m.append(nil))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, again := newMessage(1), newMessage(1)
		if !m.parse(data) {
			return
		}
		if !again.parse(m.append(nil)) || !reflect.DeepEqual(m, again) {
			t.Errorf("%+v became %+v", m, again)
		}
		// Whatever a controller with the key says, the station stands it.
		newSite(t).station.Obey(&m.orders)
	})
}

func TestBothHostsMustHaveTheSameRegion(t *testing.T) {
	const file = `version: 1
slot: 500ms
air: {frequency: 868.1MHz, region: eu868}
nodes:
  - {name: a, ip: 192.0.2.1/24, netns: a, device: "rak3172:///dev/ttyUSB0"}
  - {name: b, ip: 192.0.2.2/24, netns: b, device: "rak3172:///dev/ttyUSB1"}
links: [{name: up, from: b, to: a}]
`
	of := func(text string) uint64 { return fingerprint(testkit.Must(testbed.Parse("t.yaml", []byte(text)))) }
	if of(file) == of(strings.Replace(file, ", region: eu868", "", 1)) {
		t.Error("a node with no ledger would serve a controller that counts on one")
	}
}
