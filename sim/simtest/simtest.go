// Package simtest has radios for tests that behave like nodes which carry packets: their bursts
// may be shorter than a slot, their receipts are late, and their only SNRs come from frames.
package simtest

import (
	"math"
	"math/rand/v2"
	"time"

	"hilctl/control"
	"hilctl/phy"
)

const (
	// ReceiptDelay is how many slots after a grant its receipt comes.
	ReceiptDelay = 3
	// headerSINR is the least at which a frame's header is read, and its SNR measured.
	headerSINR = 1
)

// Link describes one link. The zero value of each field but SNR is the plainest case.
type Link struct {
	// SNR is the truth in a slot, at the reference power, and Noise the deviation of a measurement.
	SNR   func(slot int64) phy.DB
	Noise phy.DB
	// Silent is the share of its slot that a burst leaves silent.
	Silent float64
	// Offered is the bits that arrive in a slot. Nil means that there always is more.
	Offered func(slot int64) float64
	// Dropped is the most bits that the queue drops in a slot, after those have arrived.
	Dropped func(slot int64) float64
	// ReportEvery leaves out all reports but one in so many, so that a receipt covers several grants.
	ReportEvery int64
}

// Steady is an SNR that never changes.
func Steady(snr phy.DB) func(int64) phy.DB { return func(int64) phy.DB { return snr } }

// Idle is the Offered of a link with nothing to send.
func Idle(int64) float64 { return 0 }

// Burst is what a grant put on the air.
type Burst struct {
	control.Grant
	Slot int64
	// Airtime is in slots.
	Airtime, SentBits, DeliveredBits float64
	measured                         phy.DB
}

// Radios implements control.Radios, for links that never share a channel.
type Radios struct {
	// Bursts holds all that each link has sent, as a check on the loop's books.
	Bursts [][]Burst

	truth  *control.Problem
	links  []link
	random *rand.Rand
}

type link struct {
	Link
	backlog, dropped float64
	told             int // bursts
	heard            phy.DB
	heardAt          int64
}

// New returns radios that have heard nothing yet. They allocate nothing for the first so many slots.
func New(truth *control.Problem, slots int64, seed uint64, links ...Link) *Radios {
	r := &Radios{truth: truth, random: rand.New(rand.NewPCG(seed, 0))}
	for _, spec := range links {
		l := link{Link: spec, heard: phy.NoSignal}
		if spec.Offered == nil {
			l.backlog = math.Inf(1)
		}
		r.links, r.Bursts = append(r.links, l), append(r.Bursts, make([]Burst, 0, slots))
	}
	return r
}

// Poll implements control.Radios.
func (r *Radios) Poll(slot int64, _ time.Duration, reports []control.Report) {
	for i := range r.links {
		l := &r.links[i]
		l.queue(slot)
		if slot%max(l.ReportEvery, 1) == 0 {
			l.report(slot, r.Bursts[i], &reports[i])
		}
	}
}

func (l *link) queue(slot int64) {
	if l.Offered != nil {
		l.backlog += l.Offered(slot)
	}
	if l.Dropped != nil {
		bits := min(l.Dropped(slot), l.backlog)
		l.backlog, l.dropped = l.backlog-bits, l.dropped+bits
	}
}

func (l *link) report(slot int64, bursts []Burst, r *control.Report) {
	*r = control.Report{Present: true, SNR: r.SNR, BacklogBits: l.backlog, DroppedBits: l.dropped, Receipt: control.Receipt{Through: slot - ReceiptDelay}}
	for l.dropped = 0; l.told < len(bursts) && bursts[l.told].Slot <= r.Through; l.told++ {
		b := &bursts[l.told]
		r.Sent++
		r.SentBits, r.DeliveredBits, r.SilentSlots = r.SentBits+b.SentBits, r.DeliveredBits+b.DeliveredBits, r.SilentSlots+1-b.Airtime
		if b.measured != phy.NoSignal {
			l.heard, l.heardAt = b.measured, b.Slot
		}
	}
	for c := range r.SNR {
		r.SNR[c] = l.heard
	}
	if l.heard != phy.NoSignal {
		r.Age = int(slot - l.heardAt)
	}
}

// Push implements control.Radios. The bits of a lost burst are not sent again.
func (r *Radios) Push(slot int64, _ time.Duration, grants []control.Grant) {
	for _, g := range grants {
		l, rate := &r.links[g.Link], r.truth.Rates[g.Rate]
		b := Burst{Grant: g, Slot: slot, Airtime: 1 - l.Silent, SentBits: min(l.backlog, float64(rate.Rate)*r.truth.Slot.Seconds()), measured: phy.NoSignal}
		l.backlog -= b.SentBits
		snr := l.SNR(slot)
		if sinr := snr + r.truth.Gain(g.Power); sinr > headerSINR {
			b.measured = snr + phy.DB(float64(l.Noise)*r.random.NormFloat64())
			if r.random.Float64() < rate.Delivery(sinr) {
				b.DeliveredBits = b.SentBits
			}
		}
		r.Bursts[g.Link] = append(r.Bursts[g.Link], b)
	}
}

// Silence implements control.Radios.
func (*Radios) Silence() {}

// Usage returns a link's true mean over the slots from one up to another.
func (r *Radios) Usage(link int, from, to int64) (u control.Usage) {
	slots := float64(to - from)
	for _, b := range r.Bursts[link] {
		if b.Slot >= from && b.Slot < to {
			u.Rate += phy.BitRate(b.DeliveredBits / r.truth.Slot.Seconds() / slots)
			u.Power += phy.Milliwatt(b.Airtime * float64(r.truth.Powers[b.Power].Milliwatts()) / slots)
			u.Duty += b.Airtime / slots
		}
	}
	return u
}

// Problem returns so many links with the rates of an OFDM modem at 1 MS/s, whose error curves have the given width.
func Problem(links int, width phy.DB) *control.Problem {
	p := &control.Problem{Slot: 10 * time.Millisecond, Powers: []phy.DBm{-24, -21, -18, -15, -12, -9, -6, -3, 0}, Rates: phy.Table{
		{Name: "bpsk-1/2", Rate: 0.3 * phy.Mbps, SNR: 3}, {Name: "qpsk-1/2", Rate: 0.6 * phy.Mbps, SNR: 5}, {Name: "qpsk-3/4", Rate: 0.9 * phy.Mbps, SNR: 8},
		{Name: "16qam-1/2", Rate: 1.2 * phy.Mbps, SNR: 11}, {Name: "16qam-3/4", Rate: 1.8 * phy.Mbps, SNR: 15},
		{Name: "64qam-2/3", Rate: 2.4 * phy.Mbps, SNR: 19}, {Name: "64qam-3/4", Rate: 2.7 * phy.Mbps, SNR: 21},
	}}
	for i := range p.Rates {
		p.Rates[i].Width = width
	}
	for i := range links {
		p.Links = append(p.Links, control.Link{Name: string(rune('a' + i))})
	}
	return p
}
