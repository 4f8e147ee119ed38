package lora

import "time"

const (
	// HeaderBytes open each frame, and tie it to its grant.
	HeaderBytes = 3
	// MaxFrames is the most in one burst.
	MaxFrames = 64

	// A grant opens with so many exchanges, in which both ends tune. Each frame takes two more: one to
	// hand it over, and one to hear that it has ended. The last is followed by the receiver's.
	tuningExchanges, frameExchanges = 5, 2
)

// Pace is how fast a host can drive a radio.
type Pace struct {
	// Exchange is the time allowed for a command and its answer, and PerByte what each byte of a frame adds.
	Exchange, PerByte time.Duration
}

// Slower returns a pace that suits both radios.
func (p Pace) Slower(q Pace) Pace {
	return Pace{max(p.Exchange, q.Exchange), max(p.PerByte, q.PerByte)}
}

// Lead is the start of a grant in which nothing is sent, since the receiver may still be tuning.
func (p Pace) Lead() time.Duration { return tuningExchanges * p.Exchange }

// Handover is the time allowed for a frame to cross between the host and the radio.
func (p Pace) Handover(bytes int) time.Duration { return p.Exchange + time.Duration(bytes)*p.PerByte }

// Length returns the grant that so many frames need, each with so many bytes after its header.
func (p Pace) Length(m Modulation, frames, bytes int) time.Duration {
	bytes += HeaderBytes
	each := p.Handover(bytes) + m.Airtime(bytes) + (frameExchanges-1)*p.Exchange
	return p.Lead() + time.Duration(frames)*each + p.Handover(bytes)
}

// Room returns the burst that carries most in a grant, or zeros. Its frames are alike, and bytes leaves out their headers.
func (p Pace) Room(m Modulation, length time.Duration) (frames, bytes int) {
	for count := 1; count <= MaxFrames; count++ {
		each := longestFrame(func(whole int) bool { return p.Length(m, count, whole-HeaderBytes) <= length }) - HeaderBytes
		if each <= 0 {
			break
		}
		if count*each > frames*bytes {
			frames, bytes = count, each
		}
	}
	return frames, bytes
}

// SlotFor returns a round slot that holds one frame with so many bytes after its header.
func (p Pace) SlotFor(m Modulation, bytes int) time.Duration {
	const round = 10 * time.Millisecond
	return (p.Length(m, 1, bytes) + round - 1).Truncate(round)
}
