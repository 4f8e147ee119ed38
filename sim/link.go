package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"sort"
	"time"

	"hilctl/control"
	"hilctl/phy"
)

// MaxReportDelay is the most slots by which reports can lag.
const MaxReportDelay = 10000

// Link describes one simulated link. With no channels, the link is left to other radios.
type Link struct {
	// Channels has an entry for each of the medium's channels, or a single one
	// of which each channel gets its own independent run.
	Channels []Channel
	// A report gives an SNR of at least ReportDelay slots ago, plus ReportBias,
	// plus Gaussian noise with the standard deviation ReportNoise.
	ReportDelay             int
	ReportBias, ReportNoise phy.DB
	// Traffic is nil for a link that always has data.
	Traffic Traffic
	Reports Reports
	// Airtime returns the share of a slot for which so many bits are on the air, at
	// one of the problem's rates. It must not allocate, nor fall as they grow. If it is nil, every grant fills its time.
	Airtime func(rate int, bits float64) float64
}

// On returns a link with exact reports on each of the given channels.
func On(channels ...Channel) []Link {
	links := make([]Link, len(channels))
	for i, channel := range channels {
		links[i].Channels = []Channel{channel}
	}
	return links
}

// Each use of randomness has a stream of its own, so that what a policy does
// never changes the channel that it sees.
const (
	noiseStream = iota
	luckStream
	firstChannelStream
	trafficStream = iota + control.MaxChannels
	deviceStream
	faultStream
)

func stream(seed uint64, link, use int) *rand.Rand {
	// PCG gives related output for related seeds, so they are scrambled first.
	scrambler := rand.NewPCG(seed^0x9e3779b97f4a7c15, (uint64(link)<<16+uint64(use)+1)*0xbf58476d1ce4e5b9)
	return rand.New(rand.NewPCG(scrambler.Uint64(), scrambler.Uint64()))
}

// radioLink is one link of a simulated radio: what it sees, and what it has sent.
type radioLink struct {
	Link
	// slotTime is the problem's slot, or that of the host which drives an emulated radio. Seconds is the same.
	slotTime time.Duration
	seconds  float64
	index    int
	lag      int64 // its outcomeDelay
	channels []func() phy.DB
	// history holds the true SNRs of recent slots, a row of channels for each.
	history     []phy.DB
	rowMask     int64
	slot        int64 // the newest in history
	noise, luck *rand.Rand
	queue       *queue // nil if it always has data
	// cut is the share of its slot that the next grant must leave silent.
	cut float64
	receiver
}

func newRadioLink(p *control.Problem, index int, link Link, seed uint64) (*radioLink, error) {
	if len(link.Channels) != 1 && len(link.Channels) != p.Channels() {
		return nil, fmt.Errorf("it has %d channels and the medium %d: give one, or one for each", len(link.Channels), p.Channels())
	}
	if link.ReportDelay < 0 || link.ReportDelay > MaxReportDelay {
		return nil, fmt.Errorf("its reports lag %d slots: give 0 to %d", link.ReportDelay, MaxReportDelay)
	}
	if link.Reports != EverySlot && link.ReportDelay > MaxOutcomeDelay {
		return nil, fmt.Errorf("its outcomes lag %d slots: give 0 to %d", link.ReportDelay, MaxOutcomeDelay)
	}
	rows := 1
	for rows <= link.ReportDelay+airSlots {
		rows *= 2
	}
	l := &radioLink{Link: link, index: index, lag: link.outcomeDelay(), history: make([]phy.DB, rows*p.Channels()), rowMask: int64(rows - 1), receiver: newReceiver(p.Channels())}
	return l, l.retime(p, p.Slot, seed)
}

// retime is rewind for slots of another length.
func (l *radioLink) retime(p *control.Problem, slot time.Duration, seed uint64) error {
	l.slotTime, l.seconds = slot, slot.Seconds()
	return l.rewind(p, seed)
}

// rewind returns the link's channels to just before slot 0.
func (l *radioLink) rewind(p *control.Problem, seed uint64) error {
	l.slot, l.channels = -1, l.channels[:0]
	l.forget()
	l.noise, l.luck = stream(seed, l.index, noiseStream), stream(seed, l.index, luckStream)
	for c := range p.Channels() {
		next, err := l.Channels[c%len(l.Channels)].Start(l.slotTime, stream(seed, l.index, firstChannelStream+c))
		if err != nil {
			return err
		}
		l.channels = append(l.channels, next)
	}
	if l.Traffic == nil {
		return nil
	}
	arrive, err := l.Traffic.Start(l.slotTime, stream(seed, l.index, trafficStream))
	l.queue = &queue{arrive: arrive, now: -1}
	return err
}

// advance runs the channels up to slot, through any that were missed.
func (l *radioLink) advance(slot int64) {
	// A radio that joins a long run late would spend whole slots catching up.
	const longestGap = 100_000
	for l.slot = max(l.slot, slot-longestGap); l.slot < slot; {
		l.slot++
		row := l.snr(l.slot)
		for c, next := range l.channels {
			row[c] = next()
		}
		if l.queue != nil {
			l.queue.advance()
		}
	}
}

// snr returns the true SNRs of a recent slot.
func (l *radioLink) snr(slot int64) []phy.DB {
	channels := len(l.channels)
	return l.history[int(slot&l.rowMask)*channels:][:channels]
}

// backlogBits returns what waits to be sent.
func (l *radioLink) backlogBits() float64 {
	if l.queue == nil {
		return math.Inf(1)
	}
	return max(l.queue.bits-l.lostBits, 0)
}

// bitsWithin returns how many of a whole grant's bits fit a share of the slot.
func (l *radioLink) bitsWithin(rate int, whole, share float64) float64 {
	const byteBits, rounding = 8, 1e-12
	if l.Airtime == nil {
		return share * whole
	}
	bytes := int(math.Ceil(whole / byteBits))
	return byteBits * float64(sort.Search(bytes, func(fewer int) bool { return l.Airtime(rate, byteBits*float64(fewer+1)) > share+rounding }))
}

// transmit sends for one slot at a rate, with gain over the channel's SNR, and returns the bits delivered.
func (l *radioLink) transmit(slot int64, channel int, rates phy.Table, index int, gain phy.DB) float64 {
	rate := &rates[index]
	f := frame{slot: slot, channel: channel, snr: l.snr(slot)[channel], sent: min(float64(rate.Rate)*l.seconds, l.backlogBits())}
	if l.cut > 0 {
		f.sent, f.silent = min(f.sent, l.bitsWithin(index, float64(rate.Rate)*l.seconds, 1-l.cut)), l.cut
	}
	if l.Airtime != nil {
		f.silent = 1 - l.Airtime(index, f.sent)
	}
	if chance := rate.Delivery(f.snr + gain); chance == 1 || chance > 0 && l.luck.Float64() < chance {
		f.delivered = f.sent
	}
	if l.queue != nil && f.delivered > 0 {
		l.queue.deliver(f.delivered)
	}
	l.untold, l.lostBits = append(l.untold, f), l.lostBits+f.sent-f.delivered
	return f.delivered
}
