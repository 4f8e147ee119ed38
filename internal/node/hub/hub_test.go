package hub

import (
	"testing"
	"time"

	"hilctl/control"
	"hilctl/internal/node/device"
	"hilctl/internal/node/station"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const oneLink = `version: 1
slot: 10ms
powers: [-10dBm, 0dBm]
nodes: [{name: a, ip: 192.0.2.1/24, netns: a}, {name: b, ip: 192.0.2.2/24, netns: b}]
links: [{name: l, from: a, to: b, sim: {snr: 9dB}}]
`

// puppet says what the test has it say.
type puppet struct {
	*station.Report
	away, restarted bool
	verdicts        []station.Verdict
	grant           device.Grant
	silenced        bool
}

func (*puppet) Ask(int64)                {}
func (p *puppet) Silence()               { p.silenced = true }
func (*puppet) Now() time.Duration       { return 0 }
func (*puppet) SleepUntil(time.Duration) {}
func (p *puppet) Tell(o *station.Orders) {
	p.verdicts, p.grant = append([]station.Verdict(nil), o.Verdicts...), o.Grant
}
func (p *puppet) Answer(time.Duration) (*station.Report, bool) {
	if p.away {
		return nil, false
	}
	return p.Report, p.restarted
}

type stage struct {
	*Hub
	from, to *puppet
}

// newStage has granted so many slots from 0 on, at -10dBm.
func newStage(grants int64) stage {
	t := testkit.Must(testbed.Parse("t.yaml", []byte(oneLink)))
	up := device.Health{Up: true}
	s := stage{from: &puppet{Report: &station.Report{Health: up, Queues: []station.Queue{{Judged: -1}}}}, to: &puppet{Report: &station.Report{Health: up}}}
	s.Hub = New(Config{Testbed: t, Peers: []Peer{s.from, s.to}, Now: s.from.Now, Clock: s.from})
	for slot := range grants {
		s.Push(slot, 0, []control.Grant{{}})
	}
	return s
}

func (s stage) poll(slot int64) control.Report {
	reports := control.NewReports(s.problem)
	s.Poll(slot, 0, reports)
	return reports[0]
}

var twoFrames = station.Burst{Final: true, Frames: 0b11, Bytes: 1000, Airtime: 7500 * time.Microsecond}

func TestEachFateHasItsReceiptAndItsVerdict(t *testing.T) {
	onAir := func(deliveredBits float64, lost bool) control.Receipt {
		return control.Receipt{Sent: 1, SentBits: 8000, DeliveredBits: deliveredBits, SilentSlots: 0.25, Lost: lost}
	}
	for name, c := range map[string]struct {
		sent, heard []station.Burst
		want        control.Receipt
		waitingBits float64
		verdict     station.Verdict
	}{
		"arrived":     {[]station.Burst{twoFrames}, []station.Burst{{Frames: 0b11, Bytes: 1000}}, onAir(8000, false), 0, station.Verdict{To: 1, Arrived: 0b11, Tried: true}},
		"partly lost": {[]station.Burst{twoFrames}, []station.Burst{{Final: true, Frames: 0b10, Bytes: 400}}, onAir(3200, false), 4800, station.Verdict{To: 1, Arrived: 0b10, Tried: true}},
		"lost":        {[]station.Burst{twoFrames}, []station.Burst{{Final: true}}, onAir(0, false), 8000, station.Verdict{To: 1, Tried: true}},
		"forged":      {[]station.Burst{twoFrames}, []station.Burst{{Final: true, Frames: 0b100, Bytes: 9999}}, onAir(0, false), 8000, station.Verdict{To: 1, Arrived: 0b100, Tried: true}},
		"deaf":        {[]station.Burst{twoFrames}, []station.Burst{{Final: true, Failed: true}}, onAir(0, true), 8000, station.Verdict{To: 1}},
		"partly deaf": {[]station.Burst{twoFrames}, []station.Burst{{Final: true, Failed: true, Frames: 0b10, Bytes: 400}}, onAir(0, true), 8000, station.Verdict{To: 1, Arrived: 0b10}},
		"disowned": {
			[]station.Burst{{Final: true, Failed: true, Frames: 1, Bytes: 1000}}, []station.Burst{{Frames: 1, Bytes: 1000}},
			control.Receipt{Sent: 1, SentBits: 8000, SilentSlots: 1, Lost: true}, 8000, station.Verdict{To: 1, Arrived: 1},
		},
		"cut":       {[]station.Burst{{Final: true, Failed: true, Frames: 0b11, Bytes: 1000, Airtime: twoFrames.Airtime}}, []station.Burst{{Final: true}}, onAir(0, true), 8000, station.Verdict{To: 1}},
		"inflated":  {[]station.Burst{twoFrames}, []station.Burst{{Final: true, Frames: 0b10, Bytes: 9999}}, onAir(8000, false), 0, station.Verdict{To: 1, Arrived: 0b10, Tried: true}},
		"not told":  {[]station.Burst{twoFrames}, nil, onAir(0, true), 8000, station.Verdict{To: 1}},
		"withheld":  {[]station.Burst{{Final: true, Failed: true, Frames: 1, Bytes: 1000}}, []station.Burst{{}}, control.Receipt{}, 8000, station.Verdict{To: 1}},
		"never got": {nil, []station.Burst{{}}, control.Receipt{}, 0, station.Verdict{To: 1}},
		"empty":     {[]station.Burst{{Final: true}}, []station.Burst{{}}, control.Receipt{Sent: 1, SilentSlots: 1}, 0, station.Verdict{To: 1}},
	} {
		s := newStage(1)
		s.from.Bursts, s.to.Bursts = c.sent, c.heard
		r := s.poll(2)
		s.Push(2, 0, nil)
		if r.Receipt != c.want || r.BacklogBits != c.waitingBits || len(s.from.verdicts) != 1 || s.from.verdicts[0] != c.verdict {
			t.Errorf("%s: %+v, and %+v", name, r, s.from.verdicts)
		}
	}
}

func TestAGrantWaitsForItsReceiverButNotForEver(t *testing.T) {
	s := newStage(1)
	s.from.Bursts, s.to.Bursts = []station.Burst{twoFrames}, []station.Burst{{SNR: phy.NoSignal}}
	if r := s.poll(patienceSlots); r.Receipt != (control.Receipt{Through: -1}) {
		t.Errorf("while the receiver may yet hear it: %+v", r)
	}
	if r := s.poll(patienceSlots + 1); !r.Lost || r.Through != 0 || r.SNR[0] != phy.NoSignal {
		t.Errorf("after that: %+v", r)
	}
}

func TestANodeThatRestartedMayHaveSent(t *testing.T) {
	s := newStage(1)
	s.from.restarted = true
	if r := s.poll(2); !r.Lost {
		t.Errorf("the grant is refunded: %+v", r)
	}
}

func TestAnSNRIsAtTheReferencePowerAndAges(t *testing.T) {
	s := newStage(1)
	s.from.Bursts, s.to.Bursts = []station.Burst{twoFrames}, []station.Burst{{Final: true, SNR: 4}}
	s.poll(3)
	if r := s.poll(7); r.SNR[0] != 14 || r.Age != 7 {
		t.Errorf("%+v", r)
	}
}

func TestAReceiptTakesOnlyGrantsThatFaredAlike(t *testing.T) {
	s := newStage(3)
	for slot, frames := range []uint64{0b11, 0b11, 0} {
		sent := twoFrames
		sent.Slot = int64(slot)
		s.from.Bursts, s.to.Bursts = append(s.from.Bursts, sent), append(s.to.Bursts, station.Burst{Slot: sent.Slot, Final: true, Frames: frames})
	}
	if first, second := s.poll(5), s.poll(6); first.Sent != 2 || first.DeliveredBits != 16000 || first.Through != 1 || second.Sent != 1 || second.DeliveredBits != 0 {
		t.Errorf("%+v, then %+v", first, second)
	}
}

func TestAVerdictIsRepeatedUntilTheSenderHasIt(t *testing.T) {
	s := newStage(1)
	s.from.Bursts, s.to.Bursts = []station.Burst{twoFrames}, []station.Burst{{Final: true}}
	for slot := int64(2); slot < 4; slot++ {
		s.from.verdicts = nil
		r := s.poll(slot)
		if s.Push(slot, 0, nil); r.BacklogBits != 8000 || len(s.from.verdicts) != 1 {
			t.Errorf("slot %d: %+v, and %v", slot, r, s.from.verdicts)
		}
	}
	q := &s.from.Queues[0]
	q.Judged, q.Bytes, q.DroppedBytes, s.from.verdicts = 0, 900, 100, nil
	first := s.poll(4)
	if s.Push(4, 0, nil); first.BacklogBits != 7200 || first.DroppedBits != 800 || s.poll(5).DroppedBits != 0 || s.from.verdicts != nil {
		t.Errorf("%+v, and %v", first, s.from.verdicts)
	}
}

func TestALinkNeedsBothOfItsEnds(t *testing.T) {
	for name, fail := range map[string]func(stage){
		"sender away": func(s stage) { s.from.away = true }, "receiver away": func(s stage) { s.to.away = true },
		"sender down": func(s stage) { s.from.Health.Up = false }, "receiver down": func(s stage) { s.to.Health.Up = false },
	} {
		s := newStage(0)
		before := s.poll(0).Present
		if fail(s); !before || s.poll(1).Present {
			t.Errorf("%s: the link is offered all the same", name)
		}
	}
}

func TestAGrantThatAnOutageKeptIsNotCountedTwice(t *testing.T) {
	s := newStage(1)
	s.from.Bursts, s.to.Bursts, s.to.Health.Up = []station.Burst{twoFrames}, []station.Burst{twoFrames}, false
	s.poll(2)
	// By now a sender with other links has forgotten the burst, and queued its bytes again.
	s.from.Bursts, s.from.Queues[0].Bytes, s.to.Health.Up = nil, twoFrames.Bytes, true
	if r := s.poll(2 + station.Remembered); !r.Lost || r.DeliveredBits > 0 {
		t.Errorf("%+v", r)
	}
}

func TestAGrantIsNotRefundedWhileItMayBeOnItsWay(t *testing.T) {
	s := newStage(1)
	if r := s.poll(onAirSlots - 1); r.Through >= 0 {
		t.Errorf("%+v", r)
	}
}

func TestAGrantHasItsPowerAndSlotThoughTheHubWasPutAsideAtItsStart(t *testing.T) {
	s, hostTime := newStage(0), time.Hour-5*time.Millisecond
	s.Now = func() time.Duration { return hostTime }
	s.Hub, hostTime = New(s.Config), time.Hour
	s.poll(0)
	s.Push(0, s.problem.Slot, []control.Grant{{}})
	want := device.Grant{To: 1, Power: -10, Start: time.Hour + s.problem.Slot, End: time.Hour + 2*s.problem.Slot}
	if s.from.grant != want || s.to.grant != want {
		t.Errorf("the ends got %+v and %+v", s.from.grant, s.to.grant)
	}
}

func TestSilenceReachesEveryNode(t *testing.T) {
	s := newStage(1)
	s.Silence()
	if !s.from.silenced || !s.to.silenced {
		t.Errorf("%+v and %+v", s.from, s.to)
	}
}

func TestANodeWhoseLedgerIsFullAsksForNoGrantAndStillReceives(t *testing.T) {
	s := newStage(0)
	s.from.Queues[0].Bytes, s.to.Health.Resting = 100, true
	if r := s.poll(0); r.CanWait || !r.Present {
		t.Errorf("with its receiver resting: %+v", r)
	}
	s.from.Health.Resting = true
	if r := s.poll(1); !r.CanWait || r.BacklogBits != 800 {
		t.Errorf("with its sender resting: %+v", r)
	}
	var status Status
	if s.Status(&status); status.Nodes[0].RestingSlots != 1 || status.Nodes[1].RestingSlots != 2 {
		t.Errorf("%+v", status.Nodes)
	}
	if s.Filler = true; s.poll(2).BacklogBits != 0 {
		t.Error("it asks to send filler")
	}
}
