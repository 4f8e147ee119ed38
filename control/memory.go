package control

import "hilctl/phy"

// Remember passes what the run has learned through keep: link adaptation, and
// the state of a Persistent policy. Call it between slots.
func (l *Loop) Remember(keep Keeper) {
	for i := range l.links {
		state := &l.slot.Links[i]
		l.links[i].adapter.Remember(keep)
		Keep(keep, "link.idle_slots", &state.IdleSlots)
	}
	for _, i := range l.floors {
		Keep(keep, "floor.waived", &l.slot.Promises[i].Waived)
	}
	if persistent, ok := l.policy.(Persistent); ok {
		persistent.Remember(keep)
	}
}

// resumer is a Persistent policy whose state holds more than it has learned.
type resumer interface {
	// Resume drops all that would loosen a promise in a new run.
	Resume()
}

// Resume is Remember for a run that has not started, with the numbers that an earlier one saved. What that learned
// and what it owed carry over. What would loosen a promise does not: a moved limit, unused allowance, a suspension.
func (l *Loop) Resume(keep Keeper) {
	l.Remember(keep)
	if policy, ok := l.policy.(resumer); ok {
		policy.Resume()
	}
}

// Checkpoint is Remember with the run's place and its unsettled grants too,
// which is all that Replay needs to go on from the middle of a run.
func (l *Loop) Checkpoint(keep Keeper) {
	l.Remember(keep)
	Keep(keep, "loop.next", &l.next)
	Keep(keep, "loop.learned", &l.learned)
	KeepFlag(keep, "loop.paused", &l.paused)
	for i := range l.links {
		Keep(keep, "link.silent", &l.links[i].silent)
		KeepFlag(keep, "link.has_delivered", &l.links[i].delivered)
		l.links[i].backlog.remember(keep)
		if l.links[i].rationed {
			Keep(keep, "link.refused", &l.links[i].refused)
		}
		for c := range l.slot.Links[i].SNR {
			Keep(keep, "link.snr", &l.slot.Links[i].SNR[c])
		}
	}
	for _, i := range l.floors {
		e := &l.pledges[i].excuse
		Keep(keep, "floor.busy_from", &e.busyFrom)
		Keep(keep, "floor.got", &e.got)
		KeepFlag(keep, "floor.forfeit", &e.forfeit)
	}
	for _, i := range l.limits.windowed {
		l.pledges[i].window.remember(keep)
		Keep(keep, "window.from", &l.pledges[i].windowFrom)
		KeepFlag(keep, "window.short_bursts", &l.pledges[i].shortBursts)
		Keep(keep, "window.spent", &l.pledges[i].spent)
		Keep(keep, "window.lease", &l.pledges[i].lease)
	}
	l.ledger.remember(keep, l.links)
}

// CheckpointSize returns the most numbers that Checkpoint passes through its Keeper.
func (l *Loop) CheckpointSize() int {
	// A link's adaptation may come to keep a second belief, and a regression.
	const perEntry, perBooking, perBatch, perBelief = 11, 6, 2, 144
	size := perEntry*len(l.ledger.ring) + (perBooking+perBelief+perBatch*mostBatches)*len(l.links)
	l.Checkpoint(func(_ string, value float64) float64 {
		size++
		return value
	})
	return size
}

func (l *ledger) remember(keep Keeper, links []linkMemory) {
	p := l.problem
	entries, bookings := int(l.end-l.first), len(l.booked)
	KeepIndex(keep, "ledger.entries", &entries, 0, len(l.ring)-p.MaxGrants())
	KeepIndex(keep, "ledger.bookings", &bookings, 0, len(p.Links))
	l.end, l.booked = l.first+int64(entries), l.booked[:bookings]
	clear(l.oldest)
	for position := l.first; position < l.end; position++ {
		e := l.at(position)
		Keep(keep, "entry.slot", &e.Slot)
		KeepIndex(keep, "entry.link", &e.Link, 0, len(p.Links)-1)
		KeepIndex(keep, "entry.channel", &e.Channel, 0, p.Channels()-1)
		KeepIndex(keep, "entry.rate", &e.Rate, 0, len(p.Rates)-1)
		KeepIndex(keep, "entry.power", &e.Power, 0, len(p.Powers)-1)
		for _, snr := range [...]*phy.DB{&e.SNR, &e.trend, &e.sinr} {
			Keep(keep, "entry.snr", snr)
		}
		if links[e.Link].rationed {
			Keep(keep, "entry.cut", &e.cut)
			e.Silent = max(e.Silent, e.cut)
		}
		if KeepFlag(keep, "entry.open", &e.open); e.open {
			l.enlist(e)
		}
	}
	clear(l.bookedAt)
	for i := range l.booked {
		b := &l.booked[i]
		KeepIndex(keep, "booking.link", &b.Link, 0, len(p.Links)-1)
		Keep(keep, "booking.rate", &b.Rate)
		Keep(keep, "booking.power", &b.Power)
		Keep(keep, "booking.duty", &b.Duty)
		Keep(keep, "booking.silent_power", &b.Silent.Power)
		Keep(keep, "booking.silent_duty", &b.Silent.Duty)
		l.bookedAt[b.Link] = i + 1
	}
}
