package air

import (
	"math"
	"math/rand/v2"
	"time"
)

// Within the medium, times are seconds since its origin.
const (
	// latency is the least time from a sample's passing to its delivery.
	latency = 300e-6
	// lookahead is the part of it in which the interpolator may see what was sent, at the lowest sample rate.
	lookahead = 100e-6

	maxClockError = 20e-6
	// A carrier is off by at most maxCarrierError of the frequency, and maxCarrierShare of the sample rate.
	maxCarrierError = 2.5e-6
	maxCarrierShare = 0.0025
)

// medium is the air with no socket and no clock: its caller brings connections and tells the time.
type medium struct {
	config Config
	origin time.Duration
	radios []*radio
	paths  []*path
	books  *books
	// callers have connected, and not yet said for which node.
	callers []caller

	// now is the time of this step. All that is sent before horizon is known, and can no longer change.
	now, horizon float64
	// While a stream is open the paths are playing, and have the SNRs of slot.
	playing  bool
	slotZero float64
	slot     int64

	mixer  mixer
	packet [maxMessage + 1]byte
}

func newMedium(c Config, origin time.Duration) *medium {
	m := &medium{config: c, origin: origin, books: newBooks(&c, origin)}
	// Each part has a stream of its own, so that none depends on when another is used.
	seeds := rand.New(rand.NewPCG(c.Seed, 0))
	stream := func() *rand.Rand { return rand.New(rand.NewPCG(seeds.Uint64(), seeds.Uint64())) }
	mostOffset := min(maxCarrierError*float64(c.Frequency), maxCarrierShare*float64(c.SampleRate))
	for i, node := range c.Nodes {
		random := stream()
		r := &radio{Node: node, random: random, pace: 1 + within(random, maxClockError), carrierOffset: within(random, mostOffset)}
		r.tx = transmitter{radio: r, number: i, books: m.books, random: stream()}
		r.rx = receiver{radio: r, totals: &m.books.totals[i], noise: newNoise(stream())}
		m.radios = append(m.radios, r)
	}
	for _, p := range c.Paths {
		from, to := m.radios[p.From], m.radios[p.To]
		laid := newPath(p.SNR, from, to, stream())
		m.paths, from.tx.paths, to.rx.paths = append(m.paths, laid), append(from.tx.paths, laid), append(to.rx.paths, laid)
	}
	return m
}

func within(random *rand.Rand, most float64) float64 { return (2*random.Float64() - 1) * most }

func duration(seconds float64) time.Duration { return time.Duration(math.Round(seconds * 1e9)) }

// advance takes what the modems have handed over, and gives them what has passed by now.
func (m *medium) advance(now time.Duration) {
	before := m.now
	m.now = (now - m.origin).Seconds()
	for _, r := range m.radios {
		m.drain(r)
	}
	m.answerCallers()
	m.horizon = max(m.now-latency+lookahead, m.horizon)
	m.play()
	for _, r := range m.radios {
		r.tx.settle(m.horizon)
	}
	oldest := m.now - latency
	for _, r := range m.radios {
		r.rx.deliver(&m.mixer, m.now-latency, m.now-before)
		oldest = min(oldest, r.rx.position())
	}
	for _, r := range m.radios {
		r.tx.forget(oldest - lookahead)
	}
}

// noteStreams starts the channels afresh if a stream has opened while none was.
func (m *medium) noteStreams(at float64) {
	open := false
	for _, r := range m.radios {
		open = open || r.tx.active || r.rx.port != nil
	}
	if open && !m.playing {
		if m.config.OnStart != nil {
			m.config.OnStart()
		}
		m.slotZero, m.slot = at, -1
		m.nextSlot()
	}
	m.playing = open
}

func (m *medium) nextSlot() {
	m.slot++
	for _, p := range m.paths {
		p.nextSlot()
	}
}

// play steps through the slots up to the horizon, and gives each burst the SNRs of the one in which it starts.
func (m *medium) play() {
	for {
		slotEnd := math.Inf(1)
		if m.playing {
			slotEnd = m.slotZero + float64(m.slot+1)*m.config.Slot.Seconds()
		}
		for _, r := range m.radios {
			r.tx.launch(min(slotEnd, m.horizon), m.slot)
		}
		if slotEnd > m.horizon {
			break
		}
		m.nextSlot()
	}
	m.noteStreams(m.now)
}

// idle reports whether there is no modem, and nothing left to send.
func (m *medium) idle() bool {
	for _, r := range m.radios {
		if r.port != nil || r.tx.oldest < r.tx.next {
			return false
		}
	}
	return len(m.callers) == 0
}

func (m *medium) close(now time.Duration) {
	m.advance(now)
	for _, c := range m.callers {
		c.port.close()
	}
	m.callers = nil
	for _, r := range m.radios {
		r.hangUp()
		r.tx.reset(m.horizon)
	}
}
