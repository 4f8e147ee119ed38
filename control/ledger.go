package control

import "hilctl/phy"

// Outcome is what became of one grant.
type Outcome struct {
	Slot int64
	Grant
	// SNR is what the radio reported for the grant's channel, at the reference power.
	SNR       phy.DB
	Fate      Fate
	Delivered phy.BitRate
	// Success is the share of the bits sent that got through.
	Success float64
	// Silent is the share of its slot that a Sent grant left silent, or that an Unconfirmed one was shortened by.
	Silent float64
	// Measured says that the radio measured this very frame, and found MeasuredSNR at the reference power.
	Measured    bool
	MeasuredSNR phy.DB
}

// Fate says whether a grant went on the air.
type Fate uint8

const (
	// Unconfirmed grants are charged their power and credited nothing.
	Unconfirmed Fate = iota
	// Sent grants went on the air, whether or not they got through.
	Sent
	// Dropped grants reached the radio late or never, and cost nothing.
	Dropped
)

func (f Fate) String() string { return [...]string{"unconfirmed", "sent", "dropped"}[f] }

// ledgerSlots is how long a grant may wait for its receipt. After that it
// stays Unconfirmed, though bits that are counted later are still credited.
const ledgerSlots = 128

type entry struct {
	Outcome
	// trend and sinr are by the report, and kept for link adaptation.
	trend, sinr phy.DB
	// cut is the share of its slot that it was shortened by, which counts as silent from the start.
	cut  float64
	open bool
	next *entry // the same link's next open entry
}

// listeners are told what the ledger learns.
type listeners struct {
	// onSent is told of each grant that carried bits, and whether its own success is known.
	onSent func(e *entry, exact bool)
	// onBook is told of each booking but those of silence, and onSilence of that of the entries from first up to after.
	onBook    func(link int, u Usage)
	onSilence func(first, after *entry, slots float64)
	// onOverrun is told of the share of a slot by which a shortened grant went on too long.
	onOverrun func(e *entry, slots float64)
	// onMeasured is told of a grant that its receipt's report measured, before onSent.
	onMeasured func(e *entry)
}

// ledger matches grants with the receipts that follow them, and keeps each link's account.
type ledger struct {
	problem    *Problem
	milliwatts []float64
	perSecond  float64
	listeners
	// released holds the outcomes of the current turn.
	released []Outcome

	// ring holds the entries from first up to end, oldest first.
	ring       []entry
	first, end int64
	// oldest and newest are the ends of each link's list of open entries.
	oldest, newest []*entry

	booked   []Booking
	bookedAt []int // for each link, 1 + its place in booked, or 0
	// totals is what each link has used, and silent what it has been given back for silence.
	totals, silent []Usage
	fates          [3]int64
}

func newLedger(p *Problem, told listeners) *ledger {
	size := 1
	for size < (ledgerSlots+1)*p.MaxGrants() {
		size *= 2
	}
	links := len(p.Links)
	return &ledger{
		problem:    p,
		milliwatts: p.Milliwatts(),
		perSecond:  1 / p.Slot.Seconds(),
		listeners:  told,
		released:   make([]Outcome, 0, size),
		ring:       make([]entry, size),
		oldest:     make([]*entry, links),
		newest:     make([]*entry, links),
		booked:     make([]Booking, 0, links),
		bookedAt:   make([]int, links),
		totals:     make([]Usage, links),
		silent:     make([]Usage, links),
	}
}

func (l *ledger) at(position int64) *entry { return &l.ring[position&int64(len(l.ring)-1)] }

// charge books a grant's power and duty at once: until the radio says
// otherwise, the safe belief is that it was sent.
func (l *ledger) charge(slot int64, g Grant, cut float64, reading phy.Reading, sinr phy.DB) {
	e := l.at(l.end)
	l.end++
	*e = entry{Outcome: Outcome{Slot: slot, Grant: g, SNR: reading.SNR}, trend: reading.Trend, sinr: sinr, cut: cut, open: true}
	l.enlist(e)
	l.book(g.Link, Usage{Power: phy.Milliwatt(l.milliwatts[g.Power]), Duty: 1})
	if cut > 0 {
		l.addSilence(e, cut)
	}
}

func (l *ledger) enlist(e *entry) {
	if l.oldest[e.Link] == nil {
		l.oldest[e.Link] = e
	} else {
		l.newest[e.Link].next = e
	}
	l.newest[e.Link], e.next = e, nil
}

func (l *ledger) book(link int, u Usage) {
	l.enter(link, u)
	l.onBook(link, u)
}

// enter adds to a link's account, and returns its booking.
func (l *ledger) enter(link int, u Usage) *Booking {
	if l.bookedAt[link] == 0 {
		l.booked = append(l.booked, Booking{Link: link})
		l.bookedAt[link] = len(l.booked)
	}
	booking := &l.booked[l.bookedAt[link]-1]
	booking.add(u)
	l.totals[link].add(u)
	return booking
}

// inFlightBits returns the most that a link's unconfirmed grants can carry.
func (l *ledger) inFlightBits(link int) float64 {
	var rate phy.BitRate
	for e := l.oldest[link]; e != nil; e = e.next {
		rate += l.problem.Rates[e.Rate].Rate
	}
	return float64(rate) / l.perSecond
}

func (u *Usage) add(v Usage) {
	u.Rate += v.Rate
	u.Power += v.Power
	u.Duty += v.Duty
}

// takeBookings returns what was booked since the last call. The result is
// good until the next booking.
func (l *ledger) takeBookings() []Booking {
	booked := l.booked
	for i := range booked {
		l.bookedAt[booked[i].Link] = 0
	}
	l.booked = booked[:0]
	return booked
}

// settleAll applies the receipts of the links that reported.
func (l *ledger) settleAll(slot int64, reports []Report) {
	for link := range reports {
		if r := &reports[link]; r.Present && (l.oldest[link] != nil || r.DeliveredBits > 0) {
			l.settle(slot, link, r)
		}
	}
}

func (l *ledger) settle(slot int64, link int, r *Report) {
	delivered := phy.BitRate(r.DeliveredBits * l.perSecond)
	if delivered > 0 {
		l.book(link, Usage{Rate: delivered})
	}
	covered, after := 0, l.oldest[link]
	for ; after != nil && after.Slot <= r.Through; after = after.next {
		covered++
		after.open = false
	}
	first := l.oldest[link]
	l.oldest[link] = after
	if r.Lost {
		return
	}
	for e := first; e != after; e = e.next {
		e.Fate = Sent
		// No real frame is told of sooner, so a younger measurement is a sounding.
		if r.Age >= airSlots && e.Slot == slot-int64(r.Age) && r.SNR[e.Channel] > phy.NoSignal {
			e.Measured, e.MeasuredSNR = true, r.SNR[e.Channel]
			l.onMeasured(e)
		}
	}
	for range covered - r.Sent {
		l.dropCheapest(first, after)
	}
	if silent := r.silentSlots(covered) - cutFrom(first, after); silent > 0 {
		l.bookSilence(first, after, silent)
	} else if silent < -rounding {
		l.bookOverrun(first, after, -silent)
	}
	// Counters give only a sum, so several grants share it by their rates.
	var offered phy.BitRate
	for e := first; e != after; e = e.next {
		if e.Fate == Sent {
			offered += l.problem.Rates[e.Rate].Rate
		}
	}
	for e := first; e != after; e = e.next {
		if e.Fate != Sent || r.SentBits == 0 {
			continue
		}
		e.Delivered, e.Success = delivered*(l.problem.Rates[e.Rate].Rate/offered), min(1, r.DeliveredBits/r.SentBits)
		l.onSent(e, covered == 1 || covered == r.Sent && (e.Success == 0 || e.Success == 1))
	}
}

// dropCheapest refunds one grant. Counters do not say which one was dropped,
// and taking the shortest, or else the lowest power, never understates what was spent.
func (l *ledger) dropCheapest(first, after *entry) {
	cheapest := cheapestWhole(first, after)
	if cheapest == nil {
		return
	}
	for e := first; e != after; e = e.next {
		if e.Fate == Sent && e.cut > cheapest.cut {
			cheapest = e
		}
	}
	if cheapest.cut > 0 {
		l.addSilence(cheapest, -cheapest.cut)
	}
	cheapest.Fate = Dropped
	l.book(cheapest.Link, Usage{Power: -phy.Milliwatt(l.milliwatts[cheapest.Power]), Duty: -1})
}

// cheapestWhole returns the grant of the lowest power that is still charged all that it was granted, or nil.
func cheapestWhole(first, after *entry) (cheapest *entry) {
	for e := first; e != after; e = e.next {
		if e.Fate == Sent && e.Silent == e.cut && (cheapest == nil || e.Power < cheapest.Power) {
			cheapest = e
		}
	}
	return cheapest
}

// release hands on finished entries in slot order, and gives up on the open
// ones from before the slot overdue.
func (l *ledger) release(overdue int64) {
	l.released = l.released[:0]
	for ; l.first < l.end; l.first++ {
		e := l.at(l.first)
		if e.open {
			if e.Slot >= overdue {
				return
			}
			l.oldest[e.Link] = e.next
		}
		l.fates[e.Fate]++
		l.released = append(l.released, e.Outcome)
	}
}

// waiting reports whether any grant still lacks its receipt.
func (l *ledger) waiting() bool { return l.first < l.end }
