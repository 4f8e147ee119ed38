package air

import (
	"io"
	"math"
	"math/cmplx"
	"slices"
	"testing"
	"time"

	"hilctl/internal/modem"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const (
	testRate, testFrequency = 1e6, 915e6
	testOrigin              = 100 * time.Hour
	ms                      = time.Millisecond
)

// fakePort is a connection in memory. It holds so many packets for the modem, if room is set.
type fakePort struct {
	in, out      [][]byte
	room         int
	dead, closed bool
	discards     bool
}

func (p *fakePort) read(into []byte) ([]byte, error) {
	switch {
	case len(p.in) > 0:
		n := copy(into, p.in[0])
		p.in = p.in[1:]
		return into[:n], nil
	case p.dead:
		return nil, io.EOF
	}
	return nil, errWait
}

func (p *fakePort) write(packet []byte) error {
	switch {
	case p.dead:
		return io.EOF
	case p.room > 0 && len(p.out) >= p.room:
		return errWait
	case !p.discards:
		p.out = append(p.out, slices.Clone(packet))
	}
	return nil
}

func (p *fakePort) abandoned() bool { return p.dead }
func (p *fakePort) close()          { p.closed = true }

// take returns the messages that wait for the modem.
func (p *fakePort) take() (messages []message) {
	for _, packet := range p.out {
		messages = append(messages, testkit.Must(parse(packet)))
	}
	p.out = nil
	return messages
}

// rig is the air in virtual time, with nodes a, b and c. Both a and c reach b.
type rig struct {
	testing.TB
	*medium
	clock  time.Duration
	bursts []Burst
}

func steady(snr phy.DB) func() phy.DB { return func() phy.DB { return snr } }

func newRig(t testing.TB, snr phy.DB, changes ...func(*Config)) *rig {
	r := &rig{TB: t, clock: testOrigin}
	c := Config{
		Slot: 10 * ms, Seed: 1, SampleRate: testRate, Frequency: testFrequency,
		Nodes: []Node{{Name: "a", TopPower: 10}, {Name: "b"}, {Name: "c"}}, Paths: []Path{{0, 1, steady(snr)}, {2, 1, steady(snr)}},
		OnBurst: func(b Burst) { r.bursts = append(r.bursts, b) },
	}
	for _, change := range changes {
		change(&c)
	}
	testkit.OK(t, c.validate())
	r.medium = newMedium(c, testOrigin)
	return r
}

func (r *rig) run(length time.Duration) {
	for end := r.clock + length; r.clock < end; {
		r.stall(min(tick, end-r.clock))
	}
}

func (r *rig) stall(length time.Duration) {
	r.clock += length
	r.advance(r.clock)
}

func (r *rig) call(m message) *fakePort {
	m.stamp = r.clock
	p := &fakePort{in: [][]byte{m.appendTo(nil)}}
	r.admit(p, r.clock)
	r.advance(r.clock)
	return p
}

func (r *rig) fates() (fates []Fate) {
	for _, b := range r.bursts {
		fates = append(fates, b.Fate)
	}
	return fates
}

// sdr is the modem's end of a device.
type sdr struct {
	*rig
	name            string
	control, stream *fakePort
	welcome         message
}

// open returns a device that is tuned, at its middle gains, and ready to send.
func (r *rig) open(name, like string) *sdr {
	s := &sdr{rig: r, name: name, control: r.call(message{verb: verbOpen, flags: protocolVersion, body: []byte(name + "," + like)})}
	if s.welcome = s.control.take()[0]; s.welcome.verb != verbWelcome {
		r.Fatalf("refused: %s", s.welcome.body)
	}
	k := testkit.Must(kindNamed(like))
	for flags, gains := range []span{k.txGains, flagReceive: k.rxGains} {
		s.set(verbFrequency, uint32(flags), testFrequency)
		s.set(verbSampleRate, uint32(flags), testRate)
		s.set(verbGain, uint32(flags), gains.chosen(nil))
	}
	s.set(verbTransmit, 0, 1)
	r.advance(r.clock)
	return s
}

func (s *sdr) say(m message) {
	m.stamp = s.clock
	s.control.in = append(s.control.in, m.appendTo(nil))
}

func (s *sdr) set(what verb, flags uint32, value float64) {
	s.say(message{verb: what, flags: flags, value: value})
}

func (s *sdr) listen() *sdr {
	s.stream = s.call(message{verb: verbListen, flags: protocolVersion, time: s.welcome.time, body: []byte(s.name)})
	return s
}

// in returns the device's clock so long from now.
func (s *sdr) in(lead time.Duration) time.Duration {
	return duration((s.clock + lead - s.welcome.stamp).Seconds() * (1 + s.welcome.value))
}

// write hands over samples, with a time if there is flagTime.
func (s *sdr) write(samples []complex128, flags uint32, at time.Duration) {
	for from := 0; from == 0 || from < len(samples); from += maxSamples {
		part := samples[from:min(from+maxSamples, len(samples))]
		m := message{verb: verbSamples, flags: flags, time: at, value: float64(len(samples)), body: make([]byte, len(part)*sampleBytes)}
		if flags &^= flagTime; from+len(part) < len(samples) {
			m.flags &^= flagEnd
		}
		for k, x := range part {
			word{convert(float32(real(x) * rail)), convert(float32(imag(x) * rail))}.put(m.body[k*sampleBytes:])
		}
		s.say(m)
	}
}

func (s *sdr) send(samples []complex128, lead time.Duration) {
	s.write(samples, flagTime|flagEnd, s.in(lead))
}

// heard returns what has arrived, which must have no gap, and the true time of each sample.
func (s *sdr) heard() (samples []complex128, timeOf func(k int) float64) {
	var first time.Duration
	for i, m := range s.stream.take() {
		if i == 0 {
			first = m.time
		}
		if m.flags != 0 || m.time != first+time.Duration(len(samples))*time.Microsecond {
			s.Fatalf("after %d samples from %v came a block at %v with flags %b", len(samples), first, m.time, m.flags)
		}
		for body := m.body; len(body) > 0; body = body[sampleBytes:] {
			w := wordAt(body)
			samples = append(samples, complex(float64(w.i)/rail, float64(w.q)/rail))
		}
	}
	return samples, func(k int) float64 { return (first.Seconds() + float64(k)/testRate) / (1 + s.welcome.value) }
}

// during returns what has arrived of the middle of a burst.
func (s *sdr) during(b Burst) (inside []complex128) {
	const edge = 20e-6
	samples, timeOf := s.heard()
	for k, x := range samples {
		if at := timeOf(k); at > (b.Start-testOrigin).Seconds()+edge && at < (b.End-testOrigin).Seconds()-edge {
			inside = append(inside, x)
		}
	}
	return inside
}

// tones returns a signal at modem.FullScale, as a function of its place in samples. Its tones are spread evenly over a share of the band.
func tones(count int, share float64) func(place float64) complex128 {
	return func(place float64) (sum complex128) {
		for n := range count {
			frequency := share * ((float64(n)+0.5)/float64(count) - 0.5)
			sum += cmplx.Rect(modem.FullScale/math.Sqrt(float64(count)), 2*math.Pi*frequency*place+math.Pi*float64(n*n)/float64(count))
		}
		return sum
	}
}

func sampled(signal func(float64) complex128, count int) []complex128 {
	samples := make([]complex128, count)
	for k := range samples {
		samples[k] = signal(float64(k))
	}
	return samples
}

// level is so many samples at modem.FullScale, all alike.
func level(count int) []complex128 { return slices.Repeat([]complex128{modem.FullScale}, count) }

// white has four tones, which every set of echoes of up to three samples leaves at the same power together.
func white(count int) []complex128 { return slices.Repeat(sampled(tones(4, 1), 8), count/8) }

// overNoise returns the power of samples over that which the noise is meant to have.
func overNoise(samples []complex128) phy.DB {
	sum := 0.0
	for _, x := range samples {
		sum += real(x)*real(x) + imag(x)*imag(x)
	}
	return phy.RatioToDB(sum/float64(len(samples))/(modem.FullScale*modem.FullScale)) + fullSNR
}

// withNoise returns what overNoise should find at an SNR.
func withNoise(snr phy.DB) phy.DB { return phy.RatioToDB(1 + snr.Ratio()) }
