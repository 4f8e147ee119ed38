package arq

import (
	"math/rand/v2"
	"slices"
	"testing"

	"hilctl/internal/testkit"
)

// weather is what the air and the wire do to a link, as chances.
type weather struct {
	loss, unsent, saidLost, noFeedback, repeat, delay float64
}

// report is the model's record of a burst.
type report struct {
	slot, due    int
	bytes        []int // of each frame
	arrived      uint64
	onAir, heard bool
}

// model keeps its own books of a link, from the frames alone.
type model struct {
	*link
	weather
	random                 *rand.Rand
	config                 Config
	open                   []report
	later                  map[int][][]byte
	taken                  map[number]*[maxMTU]bool
	inFlight, acknowledged int
}

func (m *model) chance(p float64) bool { return m.random.Float64() < p }

func (m *model) fragments(frame []byte) (list []fragment) {
	for r := readFrame(frame, m.config.window(), m.config.MTU); r.more(); {
		list = append(list, r.next())
	}
	return list
}

func (m *model) receive(now int, frame []byte) {
	want := 0
	for _, f := range m.fragments(frame) {
		if m.taken[f.number] == nil {
			m.taken[f.number] = new([maxMTU]bool)
		}
		for i := range f.bytes {
			if !m.taken[f.number][f.offset+i] {
				want++
			}
			m.taken[f.number][f.offset+i] = true
		}
	}
	// A late frame may bring back bytes of a packet that was given up.
	if fresh := m.take(now, frame); fresh < want || fresh > want && m.r.Counts().Incomplete == 0 {
		m.Fatalf("%d fresh bytes, want %d", fresh, want)
	}
}

func (m *model) grant(now int) {
	count := 1 + m.random.IntN(min(maxFrames, m.config.BurstBytes/MinFrame))
	room := max(MinFrame, m.config.BurstBytes/count/(1+m.random.IntN(10)))
	frames, sent := m.fill(now, count, room)
	r := report{slot: now, due: now + 2 + m.random.IntN(4), onAir: !m.chance(m.unsent), heard: !m.chance(m.noFeedback)}
	m.inFlight += sent
	for i, frame := range frames {
		r.bytes = append(r.bytes, 0)
		for _, f := range m.fragments(frame) {
			r.bytes[i] += len(f.bytes)
		}
		sent -= r.bytes[i]
		if !r.onAir || m.chance(m.loss) {
			continue
		}
		if !m.chance(m.saidLost) {
			r.arrived |= 1 << i
		}
		when := now
		if m.chance(m.delay) {
			when += m.random.IntN(8)
		}
		m.later[when] = append(m.later[when], frame)
		if m.chance(m.repeat) {
			when += m.random.IntN(300)
			m.later[when] = append(m.later[when], frame)
		}
	}
	equal(m.T, "bytes that Fill told and no frame holds", sent, 0)
	if len(frames) > 0 {
		m.open = append(m.open, r)
	}
}

// close takes the first open burst off the books.
func (m *model) close(arrived uint64) {
	for i, bytes := range m.open[0].bytes {
		m.inFlight -= bytes
		m.acknowledged += bytes * int(arrived>>i&1)
	}
	m.open = m.open[1:]
}

func (m *model) feedBack(now int) {
	for {
		i := slices.IndexFunc(m.open, func(r report) bool { return r.heard })
		if i < 0 || m.open[i].due > now {
			break
		}
		r := m.open[i]
		for range 1 + m.random.IntN(2) {
			m.s.Settle(int64(r.slot), r.arrived, r.onAir, at(r.slot+1))
		}
		for range i {
			m.close(0)
		}
		m.close(r.arrived)
	}
	for len(m.open) > 0 && now-m.open[0].slot > feedbackSlots {
		m.close(0)
	}
}

func (m *model) step(now int, offering bool) {
	for offering && m.chance(0.6) {
		longest := []int{60, 200, min(m.config.MTU, 2*m.config.BurstBytes+30)}[m.random.IntN(3)]
		m.offer(0, leastDatagram+m.random.IntN(longest-leastDatagram+1), now)
	}
	m.feedBack(now)
	if m.chance(0.8) {
		m.grant(now)
	}
	for _, frame := range m.later[now] {
		m.receive(now, frame)
	}
	delete(m.later, now)
	backlog, c := m.s.Backlog(at(now)), m.s.Counts()
	equal(m.T, "acknowledged", int(c.DeliveredBytes), m.acknowledged)
	equal(m.T, "offered", int(c.OfferedBytes), m.acknowledged+int(c.DroppedBytes)+backlog.Bytes+m.inFlight)
}

func runModel(t *testing.T, seed int, w weather, tick bool) *model {
	c := Config{Slot: slot, MTU: []int{1280, 1500, 9000}[seed%3], BurstBytes: []int{2900, 16, 255, 20000}[seed%4], Epoch: uint16(seed)}
	m := &model{link: newLink(t, c), weather: w, config: c, random: rand.New(rand.NewPCG(uint64(seed), 0)),
		later: map[int][][]byte{}, taken: map[number]*[maxMTU]bool{}}
	m.s.oldest = -number(1 + seed%20) // so that every run wraps
	m.s.next = m.s.oldest
	offering := testkit.Pick(100, 400, 600)
	for now := 0; now < offering || m.s.Backlog(at(now-1)).Bytes+m.inFlight+len(m.later) > 0; now++ {
		m.step(now, now < offering)
		if tick {
			m.r.Tick(at(now))
		}
	}
	m.r.Tick(at(1e6))
	counts := m.s.Counts()
	d := counts.Drops
	equal(t, "packets", counts.DeliveredPackets+d.Full+d.CoDel+d.Expired+d.Retries, counts.OfferedPackets)
	equal(t, "some arrived", len(m.order) > 0, true)
	equal(t, "packets that were not IP", m.r.Counts().NotIP, 0)
	if w.delay+w.repeat == 0 && len(m.order) < int(counts.DeliveredPackets) {
		t.Fatalf("seed %d: %d were acknowledged, and %d delivered", seed, counts.DeliveredPackets, len(m.order))
	}
	return m
}

func TestTrueFeedbackGivesOrderAndEqualBooks(t *testing.T) {
	for seed := range testkit.Pick(2, 12, 120) {
		m := runModel(t, seed, weather{loss: 0.1 * float64(seed%6), unsent: 0.1}, false)
		equal(t, "in order", slices.IsSorted(m.order), true)
		equal(t, "delivered", len(m.order), int(m.s.Counts().DeliveredPackets))
		equal(t, "duplicates", m.r.Counts().Duplicates, 0)
	}
}

func TestBadFeedbackNeverRepeatsAPacket(t *testing.T) {
	for seed := range testkit.Pick(2, 12, 120) {
		m := runModel(t, seed, weather{loss: 0.15, unsent: 0.1, saidLost: 0.2, noFeedback: 0.2}, seed%5 != 0)
		equal(t, "duplicates were met", m.r.Counts().Duplicates > 0, true)
	}
}

func TestRepeatedAndReorderedFramesNeverRepeatAPacket(t *testing.T) {
	for seed := range testkit.Pick(2, 12, 120) {
		runModel(t, seed, weather{loss: 0.15, unsent: 0.1, saidLost: 0.1, noFeedback: 0.1, repeat: 0.3, delay: 0.2}, true)
	}
}
