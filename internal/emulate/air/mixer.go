package air

import (
	"math"
	"math/cmplx"
)

// iq is a sample in a converter's units. Go would widen a complex64 for every product.
type iq struct{ i, q float32 }

func iqOf(c complex128) iq { return iq{float32(real(c)), float32(imag(c))} }

func (a iq) plus(b iq) iq  { return iq{a.i + b.i, a.q + b.q} }
func (a iq) times(b iq) iq { return iq{a.i*b.i - a.q*b.q, a.i*b.q + a.q*b.i} }

const (
	// sameFrequency is the most hertz between two settings that hear each other.
	sameFrequency = 1
	// reach is how many samples beyond its ends a burst can be felt.
	reach = taps/2 + latestEcho
)

// mixer makes what a receiver hears. Its fields are only room to work in.
type mixer struct {
	heard [maxSamples]iq
	sent  [maxSamples + 4*reach]iq
}

// render fills body with the receiver's next samples.
func (m *mixer) render(r *receiver, body []byte) {
	heard := m.heard[:len(body)/sampleBytes]
	r.noise.fill(heard)
	for _, p := range r.paths {
		for n := p.from.oldest; n < p.from.launched; n++ {
			m.mixIn(r, heard, p, n)
		}
	}
	own := &r.radio.tx
	for n := own.oldest; n < own.launched; n++ {
		m.deafen(r, heard, own.burst(n))
	}
	gain := float32(r.boost)
	for k, s := range heard {
		word{convert(s.i * gain), convert(s.q * gain)}.put(body[k*sampleBytes:])
	}
}

// convert clips and rounds.
func convert(level float32) int16 {
	if level > rail {
		level = rail
	} else if level < -rail {
		level = -rail
	}
	// The bias makes the conversion round down, whatever the sign.
	const bias = rail + 1
	return int16(int32(level+(bias+0.5)) - bias)
}

// overlap returns which of a receiver's next count samples feel a burst. Sample k falls at place+k*step in it.
func overlap(r *receiver, count int, b *burst) (from, to int, place, step float64) {
	if math.Abs(b.frequency-r.frequency) > sameFrequency {
		return 0, 0, 0, 1
	}
	place, step = (r.position()-b.start)*b.rate, b.rate/r.rate()
	sampleAt := func(at float64) int { return int(min(max(math.Ceil((at-place)/step), 0), float64(count))) }
	return sampleAt(-reach), sampleAt((b.silentFrom()-b.start)*b.rate + reach), place, step
}

// mixIn adds what a path makes of one of its sender's bursts.
func (m *mixer) mixIn(r *receiver, heard []iq, p *path, number int64) {
	b := p.from.burst(number)
	amplitude := float64(p.strengths[number%maxBursts]) * b.boost
	from, to, place, step := overlap(r, len(heard), b)
	turn := iqOf(cmplx.Rect(1, 2*math.Pi*p.offset/r.rate()))
	for piece := int(min(maxSamples/step, maxSamples)); from < to && amplitude > 0; from += piece {
		out := heard[from:min(from+piece, to)]
		whole, fraction := splitPlace(place + float64(from)*step)
		sent := m.sent[:int(fraction+float64(len(out)-1)*step)+taps+latestEcho+1]
		p.from.gather(sent, b, whole-(taps/2-1)-latestEcho)
		_, cycle := math.Modf(p.offset * (r.position() + float64(from)/r.rate()))
		interpolate(out, echo(sent, &p.rays), fraction, step, iqOf(cmplx.Rect(amplitude, 2*math.Pi*cycle)), turn)
	}
}

func splitPlace(place float64) (whole int64, fraction float64) {
	floor := math.Floor(place)
	return int64(floor), place - floor
}

// echo sums the rays in place. The result starts at what was sample latestEcho.
func echo(sent []iq, rays *[3]ray) []iq {
	out := sent[:len(sent)-latestEcho]
	direct, first, second := sent[latestEcho:], sent[latestEcho-rays[1].delay:], sent[latestEcho-rays[2].delay:]
	a, b, c := rays[0].gain, rays[1].gain, rays[2].gain
	for k := range out {
		out[k] = direct[k].times(a).plus(first[k].times(b)).plus(second[k].times(c))
	}
	return out
}

// deafen puts a node's own burst in place of all else, as an overdriven receiver does.
func (m *mixer) deafen(r *receiver, heard []iq, b *burst) {
	from, to, place, step := overlap(r, len(heard), b)
	gain := float32(ownBoost * b.boost)
	for piece := int(min(maxSamples/step, maxSamples)); from < to; from += piece {
		out := heard[from:min(from+piece, to)]
		whole, fraction := splitPlace(place + float64(from)*step + 0.5)
		sent := m.sent[:int(fraction+float64(len(out)-1)*step)+2]
		r.radio.tx.gather(sent, b, whole)
		for k := range out {
			if s := sent[int(fraction+float64(k)*step)]; s != (iq{}) {
				out[k] = iq{s.i * gain, s.q * gain}
			}
		}
	}
}

// gather copies a burst's samples from a place on. Around it lie zeros, or its carrier.
func (t *transmitter) gather(into []iq, b *burst, from int64) {
	held := math.Round((b.silentFrom() - b.start) * b.rate)
	for k := range into {
		var w word
		if place := from + int64(k); uint64(place) < uint64(b.count) {
			w = t.ring[uint64(b.first+place)%ringSamples]
		} else if place >= 0 && float64(place) < held {
			w = b.final
		}
		into[k] = iq{float32(w.i), float32(w.q)}
	}
}
