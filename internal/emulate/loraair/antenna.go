package loraair

import (
	"math"
	"slices"
	"time"

	"hilctl/internal/lora"
	"hilctl/phy"
)

const (
	// Half of the frames are lost so far under a spreading factor's floor, and the odds change by e in each lossWidth.
	halfLostBelow, lossWidth = 1.0, 0.45
	// A frame that is lost by less than headerMargin still has its header read, and shows as damaged.
	headerMargin = 2
	// Another frame of the same spreading factor must be captureMargin weaker, and one of another may be crossMargin stronger.
	captureMargin, crossMargin = 6, 16
	// A reading of SNR bends off at bendSNR, and never passes topSNR. Readings have noise with the deviation readingNoise.
	bendSNR, topSNR, readingNoise = 4.0, 5.75, 0.5
	// lockSymbols of its preamble must be left when a receiver starts to listen.
	lockSymbols = 5
)

// Antenna is one radio's place on the air. It is idle, sends or listens.
type Antenna struct {
	*Air
	node    int
	sending *flight
	// hear is nil unless it listens, which it has done since listeningSince.
	hear           func(Reception)
	tuning         Tuning
	listeningSince time.Duration
}

// Reception is a frame as a receiver has it.
type Reception struct {
	// Payload is the receiver's to keep. If Damaged, it is wrong and its CRC fails.
	Payload []byte
	Damaged bool
	SNR     phy.DB
	RSSI    phy.DBm
}

// flight is a frame on the air.
type flight struct {
	Frame
	payload []byte
	// snr is at each node, and overlapping holds the frames that it met.
	snr         []phy.DB
	overlapping []*flight
	cancel      func()
}

// Transmit starts a frame now, and calls done when it has ended by itself.
func (n *Antenna) Transmit(t Tuning, power phy.DBm, payload []byte, done func()) {
	n.Idle()
	now, airtime := n.Now(), t.Airtime(len(payload))
	f := &flight{Frame: Frame{Node: n.node, Start: now, End: now + airtime, Tuning: t, Power: power, Bytes: len(payload)}, payload: slices.Clone(payload)}
	for _, other := range n.antennas {
		snr := phy.NoSignal
		if other != n {
			snr = n.config.SNR(n.node, other.node, now) + phy.DB(power)
		}
		f.snr = append(f.snr, snr)
		if g := other.sending; g != nil && g.End > now && math.Abs(float64(g.Frequency-t.Frequency)) < float64(g.Bandwidth+t.Bandwidth)/2 {
			f.overlapping, g.overlapping = append(f.overlapping, g), append(g.overlapping, f)
		}
	}
	n.sending = f
	f.cancel = n.After(airtime, func() {
		n.land()
		done()
	})
}

// Listen calls hear at the end of each frame whose header is read, until the antenna does something else.
func (n *Antenna) Listen(t Tuning, hear func(Reception)) {
	n.Idle()
	n.hear, n.tuning, n.listeningSince = hear, t, n.Now()
}

// Idle ends listening, and cuts off a frame.
func (n *Antenna) Idle() {
	n.hear = nil
	if f := n.sending; f != nil {
		f.cancel()
		f.Cut, f.End = n.Now() < f.End, min(n.Now(), f.End)
		n.land()
	}
}

// land ends the antenna's frame.
func (n *Antenna) land() {
	f := n.sending
	n.sending = nil
	for _, other := range n.antennas {
		if !f.Cut && other.lockedOn(f) {
			other.receive(f)
		}
	}
	f.overlapping = nil
	if n.config.OnFrame != nil {
		n.config.OnFrame(f.Frame)
	}
}

func (n *Antenna) lockedOn(f *flight) bool {
	own, sent := n.tuning, f.Tuning
	// The header names the coding rate, and a receiver takes a preamble of any length.
	own.CodingRate, own.Preamble = sent.CodingRate, sent.Preamble
	// Receivers follow a carrier that is up to a quarter of the bandwidth off.
	if math.Abs(float64(own.Frequency-sent.Frequency)) < float64(sent.Bandwidth)/4 {
		own.Frequency = sent.Frequency
	}
	return n.hear != nil && own == sent && n.listeningSince <= f.Start+time.Duration(sent.Preamble-lockSymbols)*sent.Symbol()
}

func (n *Antenna) receive(f *flight) {
	snr := f.snr[n.node]
	// Drawing the SNR that this frame needs from a logistic distribution gives the error curve.
	chance := n.random.Float64()
	margin := float64(snr-lora.Floor(f.SF)) + halfLostBelow - lossWidth*math.Log(chance/(1-chance))
	for _, other := range f.overlapping {
		needed := phy.DB(-crossMargin)
		if other.SF == f.SF {
			needed = captureMargin
		}
		margin = min(margin, float64(snr-other.snr[n.node]-needed))
	}
	if margin < -headerMargin {
		return
	}
	r := Reception{Payload: slices.Clone(f.payload), Damaged: margin < 0, SNR: saturate(n.misread(snr))}
	r.RSSI = lora.NoiseFloor(f.Bandwidth) + phy.DBm(n.misread(phy.RatioToDB(1+snr.Ratio())))
	if !r.Damaged {
		f.Heard++
	} else if len(r.Payload) > 0 {
		r.Payload[n.random.IntN(len(r.Payload))] ^= 1 << n.random.IntN(8)
	}
	n.hear(r)
}

func (a *Air) misread(truth phy.DB) phy.DB {
	return truth + phy.DB(readingNoise*a.random.NormFloat64())
}

func saturate(snr phy.DB) phy.DB {
	if snr <= bendSNR {
		return snr
	}
	return bendSNR + (topSNR-bendSNR)*phy.DB(math.Tanh(float64(snr-bendSNR)/(topSNR-bendSNR)))
}
