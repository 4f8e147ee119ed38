package sim

import (
	"hilctl/control"
	"hilctl/phy"
)

// Reports says when a simulated radio learns a link's SNR.
type Reports uint8

const (
	// EverySlot measures every channel in every slot, whether or not anything
	// is sent. With no delay, bias or noise, that is an ideal for study.
	EverySlot Reports = iota
	// Heard gives the SNR of the last frame that arrived, and none before the first.
	Heard
	// NoReports never gives an SNR. Only the counters tell what got through.
	NoReports
)

const (
	// MaxOutcomeDelay is the longest ReportDelay with Heard and NoReports, where
	// it holds back outcomes too. The loop would not wait for much later ones.
	MaxOutcomeDelay = 100
	// soonestOutcome is the least such delay: a grant is on the air in the slot
	// after its poll, so the poll after that is the first that can know its fate.
	soonestOutcome = 2
)

// outcomeDelay is how many slots after a grant the radio tells what became of it.
func (l *Link) outcomeDelay() int64 {
	if l.Reports == EverySlot {
		return 1
	}
	return int64(max(l.ReportDelay, soonestOutcome))
}

// frame is one slot's transmission.
type frame struct {
	slot            int64
	channel         int
	snr             phy.DB // the true one, at the reference power
	sent, delivered float64
	silent          float64 // a share of the slot
}

// receiver is what a link's radio has sent and not yet told, and what it last heard.
type receiver struct {
	untold []frame // oldest first
	// lostBits is what the untold frames lost. The sender takes them for sent, so they do not wait.
	lostBits float64
	heard    []phy.DB // by channel
	heardAt  []int64
}

func newReceiver(channels int) receiver {
	r := receiver{untold: make([]frame, 0, MaxOutcomeDelay+airSlots), heard: make([]phy.DB, channels), heardAt: make([]int64, channels)}
	r.forget()
	return r
}

func (r *receiver) forget() {
	r.untold, r.lostBits = r.untold[:0], 0
	for c := range r.heard {
		r.heard[c] = phy.NoSignal
	}
}

// tell accounts for the frames up to the slot through.
func (l *radioLink) tell(through int64, receipt *control.Receipt) {
	*receipt = control.Receipt{Through: through}
	if len(l.untold) > 0 {
		l.tellFrames(through, receipt)
	}
}

func (l *radioLink) tellFrames(through int64, receipt *control.Receipt) {
	l.lostBits = 0
	for _, f := range l.untold {
		if f.slot > through {
			l.lostBits += f.sent - f.delivered
			continue
		}
		receipt.Sent++
		receipt.SentBits += f.sent
		receipt.DeliveredBits += f.delivered
		receipt.SilentSlots += f.silent
		if l.Reports == Heard && f.delivered > 0 {
			l.heard[f.channel], l.heardAt[f.channel] = l.misread(f.snr), f.slot
		}
	}
	l.untold = l.untold[:copy(l.untold, l.untold[receipt.Sent:])]
}

// measure writes what the radio reports in slot, and returns the age of the oldest part of that.
func (l *radioLink) measure(slot int64, snr []phy.DB) (age int) {
	l.advance(slot)
	if l.Reports == EverySlot {
		measured := max(0, slot-int64(l.ReportDelay))
		for c, truth := range l.snr(measured) {
			snr[c] = l.misread(truth)
		}
		return int(slot - measured)
	}
	for c, heard := range l.heard {
		snr[c] = heard
		if heard != phy.NoSignal {
			age = max(age, int(slot-l.heardAt[c]))
		}
	}
	return age
}

func (l *radioLink) misread(truth phy.DB) phy.DB {
	if l.ReportNoise > 0 {
		return truth + l.ReportBias + l.ReportNoise*phy.DB(l.noise.NormFloat64())
	}
	return truth + l.ReportBias
}
