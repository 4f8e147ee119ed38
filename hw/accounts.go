package hw

import (
	"math"

	"hilctl/control"
	wire "hilctl/firmware_iface"
	"hilctl/phy"
)

// plausibleSNR bounds what a radio can truly measure, either way.
const plausibleSNR = 100

// accounts turns a radio's wrapping counters into receipts, and rejects readings that cannot be true.
type accounts struct {
	// fullSlot is the bits of a slot at the top rate, and slotBits the most that one grant may be counted as.
	fullSlot, slotBits float64
	// known is false until a session's first report gives the counters' starting values.
	known   bool
	dropped uint16
	links   []linkAccount
}

type linkAccount struct {
	last wire.Counters
	// open is the most grants that the counters can still add.
	open int
}

func newAccounts(p *control.Problem, links int) accounts {
	// Radios count whole packets, and may carry a remainder over from slot to slot.
	const leeway = 2
	fullSlot := float64(p.Rates.Peak()) * p.Slot.Seconds()
	return accounts{fullSlot: fullSlot, slotBits: leeway*fullSlot + 8, links: make([]linkAccount, links)}
}

func (a *accounts) restart() { a.known = false }

func (a *accounts) granted(link int) { a.links[link].open++ }

// read fills in the reports of the radio's links.
func (a *accounts) read(from *wire.Report, slot int64, links []int, reports []control.Report, status *Status) {
	through := slot - int64(max(1, int32(uint32(slot)-from.Settled)))
	if a.known {
		status.DroppedGrants += int64(from.Dropped - a.dropped)
	}
	for number, link := range links {
		if link < 0 {
			continue
		}
		report := &reports[link]
		report.Present = true
		possible := readChannels(&from.Links[number], report)
		if !a.known {
			// Whatever was granted before this session will never be counted.
			a.links[number] = linkAccount{last: from.Links[number].Counters}
			report.Receipt = control.Receipt{Through: slot - 1, Lost: true}
		} else {
			report.Receipt = a.receipt(&a.links[number], from.Links[number].Counters, through, slot)
			possible = possible && !report.Lost
		}
		if !possible {
			status.ImpossibleReadings++
		}
	}
	a.known, a.dropped = true, from.Dropped
}

func (a *accounts) receipt(account *linkAccount, now wire.Counters, through, slot int64) control.Receipt {
	r := control.Receipt{
		Through:       through,
		Sent:          int(now.Slots - account.last.Slots),
		SentBits:      float64(now.SentBits - account.last.SentBits),
		DeliveredBits: float64(now.DeliveredBits - account.last.DeliveredBits),
	}
	// A radio that counts late can bring so many slots at once that its counters may have gone right round.
	if r.Sent > account.open || float64(r.Sent)*a.fullSlot >= counterRange || max(r.SentBits, r.DeliveredBits) > float64(account.open)*a.slotBits {
		r = control.Receipt{Through: through, Lost: true}
	}
	account.last = now
	// Only the slots after through can still be counted.
	account.open = int(min(int64(account.open-r.Sent), slot-1-through))
	return r
}

func readChannels(from *wire.LinkReport, into *control.Report) (possible bool) {
	possible, into.Age = true, 0
	for c, m := range from.Channels {
		into.SNR[c] = m.SNR.DB()
		if math.Abs(float64(into.SNR[c])) > plausibleSNR {
			into.SNR[c], possible = phy.NoSignal, possible && m.SNR == wire.NoSNR
		} else if m.Age == math.MaxUint16 {
			// An age that can grow no more would pass for a new measurement in every slot.
			into.SNR[c] = phy.NoSignal
		} else {
			into.Age = max(into.Age, int(m.Age))
		}
	}
	if into.BacklogBits = float64(from.BacklogBits); from.BacklogBits == wire.Saturated {
		into.BacklogBits = math.Inf(1)
	}
	return possible
}
