package control

import (
	"math"

	"hilctl/phy"
)

// awaySlots is how many polls in a row a link may miss before it is idle.
// A few lost reports should not forgive what it is owed.
const awaySlots = 8

// linkMemory is what the loop keeps of a link beside its account.
type linkMemory struct {
	silent int // polls missed in a row
	// delivered says that it has delivered anything in this run.
	delivered bool
	// rationed says that it is under a cap that is WindowOnly.
	rationed bool
	// cut is the share of its slot that was taken from its latest grant.
	cut float64
	// refused is the room that its last grant needed in such a cap, if it was withheld for want of that.
	refused float64
	adapter phy.Adapter
	backlog backlog
	service serviceMemory
}

func (l *Loop) makeLinks() {
	l.links = make([]linkMemory, len(l.problem.Links))
	for i, turn := range l.problem.rationedTurns() {
		l.links[i].rationed = turn > 0
		l.links[i].adapter = phy.NewAdapter(l.limits.ladders[i], l.problem.Channels(), max(turn, 1/l.problem.Share()))
		if l.links[i].rationed {
			l.links[i].adapter.ExpectFewFrames(l.problem.Slot)
		}
		l.limitLink(i)
		l.openService(i)
	}
}

// rationedTurns returns the slots between each link's grants on an even share of its caps that are WindowOnly, or 0 if it has none.
func (p *Problem) rationedTurns() []float64 {
	turns := make([]float64, len(p.Links))
	for _, promise := range p.Promises {
		for _, term := range promise.Terms {
			if promise.WindowOnly {
				turns[term.Link] = max(turns[term.Link], float64(len(promise.Terms))/promise.Limit)
			}
		}
	}
	return turns
}

// limitLink tells a link's adaptation of its rates and its highest power.
func (l *Loop) limitLink(i int) {
	top := max(0, (^l.limits.barred[i]).Highest(len(l.problem.Powers)))
	l.links[i].adapter.Limit(l.limits.ladders[i], l.problem.Gain(top))
	l.slot.Links[i].Ladder = l.limits.ladders[i].Exact()
}

// readReports turns the turn's reports into what the policy knows of each link.
func (l *Loop) readReports() {
	slot, perSecond, reports := l.turn.Slot, l.ledger.perSecond, l.turn.Reports
	states, links := l.slot.Links[:len(reports)], l.links[:len(reports)]
	l.slot.Queues = l.slot.Queues[:0]
	for i := range reports {
		report, state, link := &reports[i], &states[i], &links[i]
		if !report.Present {
			state.Demand, link.silent = 0, min(link.silent+1, awaySlots)
			if link.silent == awaySlots {
				state.IdleSlots++
			}
			continue
		}
		state.Demand, link.silent = phy.BitRate(report.BacklogBits*perSecond), 0
		if report.BacklogBits <= math.MaxFloat64 || link.backlog.finite {
			l.readBacklog(i)
		} else if report.CanWait {
			state.Demand = 0 // its radio's own ledger is full, or the air is taken
		}
		state.Ladder = link.adapter.Track(slot, report.SNR, report.Age, state.SNR)
		state.Optimism, state.Stale = link.adapter.Optimism(), link.adapter.Stale()
		if l.selfAdapting != nil {
			l.passReport(i)
		}
	}
}

func (l *Loop) readBacklog(i int) {
	slot, report, link := l.turn.Slot, &l.turn.Reports[i], &l.links[i]
	// A grant reaches the air only after the next poll, and until then a radio may still show the bits that it will carry.
	if last := l.ledger.newest[i]; l.ledger.oldest[i] != nil && last.Slot == slot-1 && report.BacklogBits >= link.backlog.shown {
		l.slot.Links[i].Demand -= min(l.problem.Rates[last.Rate].Rate, phy.BitRate(link.backlog.shown*l.ledger.perSecond))
	}
	if report.CanWait {
		l.slot.Links[i].Demand = 0
	}
	link.backlog.follow(slot, report, l.ledger.inFlightBits(i), &link.service.delays)
	switch {
	case report.BacklogBits == 0:
		if !report.Streaming {
			l.slot.Links[i].IdleSlots++
		}
		link.service.waitingSince = slot + 1
	case link.backlog.finite:
		l.slot.Queues = append(l.slot.Queues, Queue{i, slot - link.backlog.waitingSince(slot, report.BacklogBits)})
	}
}

// passReport gives a SelfAdapting policy the report as it came. Where there is
// none, or it is stale, the belief stays, or the link would never get a grant.
func (l *Loop) passReport(i int) {
	state, report := &l.slot.Links[i], &l.turn.Reports[i]
	if state.Stale {
		return
	}
	for c, snr := range report.SNR {
		if snr > phy.NoSignal || !l.links[i].adapter.Doubted() {
			state.SNR[c], state.Ladder, state.Optimism = snr, l.limits.ladders[i].Exact(), 0
		}
	}
}

// hearFrame passes on a measurement that one of the link's own frames brought.
func (l *Loop) hearFrame(e *entry) {
	report := &l.turn.Reports[e.Link]
	l.links[e.Link].adapter.HearFrame(l.turn.Slot, report.SNR, report.Age, e.Channel)
}

// confirm takes a grant that went on the air. Its own success is known if exact, and otherwise that of several together.
func (l *Loop) confirm(e *entry, exact bool) {
	link, report := &l.links[e.Link], &l.turn.Reports[e.Link]
	link.service.confirmed(e.Success)
	link.delivered = link.delivered || e.Success > 0
	if !exact {
		return
	}
	l.refund(&e.Outcome)
	if l.selfAdapting != nil {
		l.selfAdapting.Adapt(e.Outcome)
		if !link.adapter.Doubted() {
			return
		}
	}
	link.adapter.Settle(l.turn.Slot, report.SNR, report.Age, phy.Frame{
		Slot: e.Slot, Channel: e.Channel, Rate: &l.problem.Rates[e.Rate], Reading: phy.Reading{SNR: e.SNR, Trend: e.trend}, SINR: e.sinr, Delivered: e.Success,
	})
}

func (l *Loop) charge(grants []Grant) {
	for _, g := range grants {
		link := &l.links[g.Link]
		reading := link.adapter.Reading(g.Channel)
		reading.SNR = l.turn.Reports[g.Link].SNR[g.Channel]
		sinr := l.rules.SINR(g, reading.SNR, grants)
		link.adapter.Granted(reading, &l.problem.Rates[g.Rate], sinr)
		link.service.granted(l.turn.Slot)
		l.ledger.charge(l.turn.Slot, g, link.cut, reading, sinr)
		l.spend(g, link.cut)
	}
}

// readClosing counts the bits that the last reports deliver or drop. What arrives now came after the run.
func (l *Loop) readClosing() {
	for i := range l.links {
		link, report := &l.links[i], l.turn.Reports[i]
		if !report.Present || !link.backlog.finite || report.DeliveredBits == 0 && report.droppedBits() == 0 {
			continue
		}
		left := max(0, link.backlog.held-report.DeliveredBits)
		report.DroppedBits = min(report.droppedBits(), left)
		report.BacklogBits = left - report.DroppedBits
		link.backlog.follow(l.next, &report, 0, &link.service.delays)
		for _, floor := range l.floors {
			e, perRate := &l.pledges[floor].excuse, l.problem.Promises[floor].perRate(i)
			e.got += float64(perRate * report.DeliveredBits * l.ledger.perSecond)
			e.forfeit = e.forfeit || perRate > 0 && report.DroppedBits > 0
		}
	}
}
