package air

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

const (
	// maxCallers may wait at once to say who they are, each for callerPatience seconds.
	maxCallers     = 256
	callerPatience = 5
	// latestClock is the most that a device's clock shows when it is opened.
	latestClock = 1000 * time.Hour
	// maxMessages from one modem are taken in one step, so that a flood cannot stop time for the others.
	maxMessages = 4096
)

// radio is a node's SDR.
type radio struct {
	Node
	random *rand.Rand
	// pace is the seconds that its clock counts in a true one, and carrierOffset is in hertz.
	pace, carrierOffset float64

	// port is nil unless a modem has the device open. It was then told clockStart.
	port       port
	kind       *kind
	clockStart time.Duration
	tx         transmitter
	rx         receiver
	status     [headerBytes]byte
}

// tuning is the settings of one direction.
type tuning struct {
	frequency, sampleRate float64
	// boost is the amplitude over that at the expected gain.
	boost float64
}

type caller struct {
	port  port
	since float64
}

func (m *medium) admit(p port, now time.Duration) {
	if len(m.callers) == maxCallers {
		p.close()
		return
	}
	m.callers = append(m.callers, caller{p, (now - m.origin).Seconds()})
}

func (m *medium) answerCallers() {
	waiting := m.callers[:0]
	for _, c := range m.callers {
		packet, err := c.port.read(m.packet[:])
		if errors.Is(err, errWait) && m.now < c.since+callerPatience {
			waiting = append(waiting, c)
			continue
		}
		if err == nil {
			err = m.answer(c.port, packet)
		}
		if err != nil {
			refusal := message{verb: verbRefusal, body: []byte(err.Error())}
			_ = c.port.write(refusal.appendTo(nil)) // it may have gone
			c.port.close()
		}
	}
	m.callers = waiting
}

func (m *medium) answer(p port, packet []byte) error {
	first, err := parse(packet)
	if err != nil || first.flags != protocolVersion || first.verb != verbOpen && first.verb != verbListen {
		return errMalformed
	}
	name, like, _ := strings.Cut(string(first.body), ",")
	number := slices.IndexFunc(m.radios, func(r *radio) bool { return argument(r.Name) == name })
	if number < 0 {
		return fmt.Errorf("the virtual air has no node %.64q: use the testbed that hilctl emulate wrote", name)
	}
	r := m.radios[number]
	if first.verb == verbOpen {
		return m.open(r, p, like)
	}
	if r.port == nil || first.time != r.clockStart {
		return errors.New("the device is not open")
	}
	r.rx.listen(p, m.stampOf(&first))
	m.noteStreams(m.stampOf(&first))
	return nil
}

// stampOf believes a stamp only so far as it can be true.
func (m *medium) stampOf(msg *message) float64 {
	return min(max(msg.stamp.Seconds()-m.origin.Seconds(), m.now-mostExcused), m.now+mostExcused)
}

func (m *medium) open(r *radio, p port, like string) error {
	if like == "" {
		like = r.Like
	}
	k, err := kindNamed(like)
	if err != nil {
		return err
	}
	if r.port != nil && !r.port.abandoned() {
		return fmt.Errorf("node %q of the virtual air is in use: stop the other modem", r.Name)
	}
	r.hangUp()
	m.noteStreams(m.now)
	r.tx.reset(m.horizon)
	if r.tx.ring == nil {
		r.tx.ring = make([]word, ringSamples)
	}
	r.port, r.kind, r.clockStart = p, new(*k), time.Duration(r.random.Int64N(int64(latestClock)))
	// A device wakes with its lowest settings, so that a modem which forgets one is not heard.
	r.tx.tuning = tuning{k.frequencies.low, sampleRates.low, boost(k.txGains.low - k.txGains.chosen(r.TxGain))}
	r.rx.tuning = tuning{k.frequencies.low, sampleRates.low, boost(k.rxGains.low - k.rxGains.chosen(r.RxGain))}
	welcome := message{verb: verbWelcome, stamp: m.origin, time: r.clockStart, value: r.pace - 1, body: []byte(k.describe())}
	_ = p.write(welcome.appendTo(nil)) // if it has gone, the next read says so
	return nil
}

func boost(decibels float64) float64 { return math.Pow(10, decibels/20) }

// drain obeys a modem until it has no more to say, or the device's buffer is full.
func (m *medium) drain(r *radio) {
	for range maxMessages {
		if r.port == nil || !r.tx.hasRoom(m.now) {
			return
		}
		packet, err := r.port.read(m.packet[:])
		if errors.Is(err, errWait) {
			return
		}
		if err != nil || !m.obey(r, packet) {
			r.hangUp()
		}
	}
}

// obey reports whether a packet was one that the module could have sent.
func (m *medium) obey(r *radio, packet []byte) bool {
	msg, err := parse(packet)
	if err != nil {
		return false
	}
	tuned, gains, expected := &r.tx.tuning, r.kind.txGains, r.TxGain
	if msg.flags&flagReceive != 0 {
		tuned, gains, expected = &r.rx.tuning, r.kind.rxGains, r.RxGain
	}
	switch {
	case msg.verb == verbSamples && r.tx.active:
		r.tx.write(&msg, m.stampOf(&msg), m.horizon)
	case msg.verb == verbTransmit:
		r.tx.activate(msg.value != 0, max(m.stampOf(&msg), m.horizon))
		m.noteStreams(m.stampOf(&msg))
	case msg.verb == verbFrequency && r.kind.frequencies.holds(msg.value):
		tuned.frequency = msg.value
	case msg.verb == verbGain && gains.holds(msg.value):
		tuned.boost = boost(msg.value - gains.chosen(expected))
	case msg.verb == verbBuffer && bufferSizes.holds(msg.value):
		return r.kind.resize(msg.flags&flagReceive != 0, int64(msg.value))
	case msg.verb == verbSampleRate && sampleRates.holds(msg.value):
		position := r.rx.position()
		tuned.sampleRate = msg.value
		if msg.flags&flagReceive != 0 && r.rx.port != nil {
			r.rx.seek(position)
		}
	default:
		return false
	}
	return true
}

// tell sends a status. One that finds no room is lost, as from a device's queue.
func (r *radio) tell(what verb, at time.Duration) {
	if r.port == nil || !r.kind.reports {
		return
	}
	status := message{verb: what, time: at}
	if errors.Is(r.port.write(status.appendTo(r.status[:0])), errWait) {
		r.tx.books.totals[r.tx.number].LostStatuses++
	}
}

// hangUp parts from the modem. What it has handed over still goes on the air.
func (r *radio) hangUp() {
	if r.port != nil {
		r.port.close()
	}
	r.port, r.tx.active = nil, false
	r.rx.stop()
}
