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
	open        bool
	next        *entry // the same link's next open entry
}

// ledger matches grants with the receipts that follow them, and keeps each link's account.
type ledger struct {
	problem    *Problem
	milliwatts []float64
	perSecond  float64
	// onSent is told of each grant that carried bits, and whether its own success is known.
	onSent func(e *entry, exact bool)
	onBook func(link int, u Usage)
	// released holds the outcomes of the current turn.
	released []Outcome

	// ring holds the entries from first up to end, oldest first.
	ring       []entry
	first, end int64
	// oldest and newest are the ends of each link's list of open entries.
	oldest, newest []*entry

	booked   []Booking
	bookedAt []int // for each link, 1 + its place in booked, or 0
	totals   []Usage
	fates    [3]int64
}

func newLedger(p *Problem, onSent func(*entry, bool), onBook func(int, Usage)) *ledger {
	size := 1
	for size < (ledgerSlots+1)*p.MaxGrants() {
		size *= 2
	}
	links := len(p.Links)
	return &ledger{
		problem:    p,
		milliwatts: p.Milliwatts(),
		perSecond:  1 / p.Slot.Seconds(),
		onSent:     onSent,
		onBook:     onBook,
		released:   make([]Outcome, 0, size),
		ring:       make([]entry, size),
		oldest:     make([]*entry, links),
		newest:     make([]*entry, links),
		booked:     make([]Booking, 0, links),
		bookedAt:   make([]int, links),
		totals:     make([]Usage, links),
	}
}

func (l *ledger) at(position int64) *entry { return &l.ring[position&int64(len(l.ring)-1)] }

// charge books a grant's power and duty at once: until the radio says
// otherwise, the safe belief is that it was sent.
func (l *ledger) charge(slot int64, g Grant, reading phy.Reading, sinr phy.DB) {
	e := l.at(l.end)
	l.end++
	*e = entry{Outcome: Outcome{Slot: slot, Grant: g, SNR: reading.SNR}, trend: reading.Trend, sinr: sinr, open: true}
	l.enlist(e)
	l.book(g.Link, Usage{Power: phy.Milliwatt(l.milliwatts[g.Power]), Duty: 1})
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
	if l.bookedAt[link] == 0 {
		l.booked = append(l.booked, Booking{Link: link})
		l.bookedAt[link] = len(l.booked)
	}
	l.booked[l.bookedAt[link]-1].add(u)
	l.totals[link].add(u)
	l.onBook(link, u)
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
func (l *ledger) settleAll(reports []Report) {
	for link := range reports {
		if r := &reports[link]; r.Present && (l.oldest[link] != nil || r.DeliveredBits > 0) {
			l.settle(link, &r.Receipt)
		}
	}
}

func (l *ledger) settle(link int, r *Receipt) {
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
	}
	for range covered - r.Sent {
		l.dropCheapest(first, after)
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
// and taking the lowest power never understates what was spent.
func (l *ledger) dropCheapest(first, after *entry) {
	var cheapest *entry
	for e := first; e != after; e = e.next {
		if e.Fate == Sent && (cheapest == nil || e.Power < cheapest.Power) {
			cheapest = e
		}
	}
	if cheapest != nil {
		cheapest.Fate = Dropped
		l.book(cheapest.Link, Usage{Power: -phy.Milliwatt(l.milliwatts[cheapest.Power]), Duty: -1})
	}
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
