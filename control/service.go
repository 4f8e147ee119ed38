package control

import "time"

// OnTime is the share of a link's bits that MaxDelay covers, and of the
// stretches that must keep a floor with a window.
const OnTime = 0.99

// Service is how a link was served, beside what it was given on average.
type Service struct {
	// Heard says that an SNR was measured on the link, or a frame delivered.
	Heard bool
	// Loss is the share of its confirmed grants that were lost.
	Loss float64
	// LongestGap is the longest from one grant, or from the arrival of data, to the end of the next.
	LongestGap time.Duration
	// P99Delay is by the radio's backlog and counters. It is 0 if they showed no queue.
	P99Delay time.Duration
}

// ServiceResult is how a link's MaxDelay, MaxLoss or MaxGap fared, since the start or since a Change altered one.
type ServiceResult struct {
	Link int
	// Key is max_delay, max_loss or max_gap. Times are in seconds.
	Key             string
	Limit, Achieved float64
	State           State
}

// ServicePromises lists the MaxDelay, MaxLoss and MaxGap that the links have, with nothing achieved yet.
func (p *Problem) ServicePromises() []ServiceResult { return p.appendServicePromises(nil) }

const keyDelay, keyLoss, keyGap = "max_delay", "max_loss", "max_gap"

func (p *Problem) appendServicePromises(list []ServiceResult) []ServiceResult {
	for i := range p.Links {
		link := &p.Links[i]
		for _, r := range [...]ServiceResult{{Key: keyDelay, Limit: link.MaxDelay.Seconds()}, {Key: keyLoss, Limit: link.MaxLoss}, {Key: keyGap, Limit: link.MaxGap.Seconds()}} {
			if r.Limit > 0 {
				list = append(list, ServiceResult{Link: i, Key: r.Key, Limit: r.Limit})
			}
		}
	}
	return list
}

// delayBits gives 16 buckets to each doubling of a delay in slots, up to 2^delayDoublings.
const delayBits, delayDoublings = 4, 20

// delayTally counts bits by how many slots they took.
type delayTally struct {
	// limit is MaxDelay in slots, less those that a real grant spends on its way to the air.
	limit       int64
	bits        [(delayDoublings - delayBits + 2) << delayBits]float64
	total, late float64
	// timedLate is late as the radio itself has timed it, with what was dropped.
	timedLate float64
}

func (d *delayTally) deliver(slots int64, count float64) {
	d.bits[min(bucketOf(slots, delayBits), len(d.bits)-1)] += count
	d.total += count
	if slots > d.limit {
		d.late += count
	}
}

// drop counts bits that will never arrive.
func (d *delayTally) drop(count float64) {
	d.total, d.late, d.timedLate = d.total+count, d.late+count, d.timedLate+count
}

// p99 returns the slots within which OnTime of the bits arrived, or never if too many did not.
func (d *delayTally) p99(never int64) int64 {
	left := float64(OnTime * d.total)
	for bucket, count := range d.bits {
		left -= count
		if left <= 0 {
			low, width := spanOf(bucket, delayBits)
			return min(low+width-1, never)
		}
	}
	return never
}

// serviceTally is what the loop counts of a link's service.
type serviceTally struct {
	sent, lost float64
	longestGap int64
}

func (t *serviceTally) loss() float64 { return t.lost / max(t.sent, 1) }

// serviceMemory has the whole run's tally, and that since the link's promises last changed.
type serviceMemory struct {
	whole, judged serviceTally
	delays        delayTally
	// waitingSince is the first slot after its last grant in which it had data.
	waitingSince int64
}

func (s *serviceMemory) granted(slot int64) {
	gap := slot - s.waitingSince + 1
	s.whole.longestGap, s.judged.longestGap, s.waitingSince = max(s.whole.longestGap, gap), max(s.judged.longestGap, gap), slot+1
}

func (s *serviceMemory) confirmed(success float64) {
	s.whole.sent, s.whole.lost = s.whole.sent+1, s.whole.lost+1-success
	s.judged.sent, s.judged.lost = s.judged.sent+1, s.judged.lost+1-success
}

// airDelay is the slots from a grant's poll to its time on the air. Virtual time has none.
func (l *Loop) airDelay() int64 {
	if l.clock == nil {
		return 0
	}
	return 1
}

// openService starts judging a link's service from now.
func (l *Loop) openService(link int) {
	s := &l.links[link].service
	s.judged, s.delays = serviceTally{}, delayTally{limit: int64(l.problem.Links[link].MaxDelay/l.problem.Slot) - l.airDelay()}
}

func (l *Loop) slotsToTime(slots int64) time.Duration { return time.Duration(slots) * l.problem.Slot }

// delayOf returns the link's 99th percentile of delay, and whether that is within its limit. Bits that still wait count once they are late.
func (l *Loop) delayOf(link *linkMemory) (p99 time.Duration, onTime bool) {
	if !link.backlog.finite {
		return 0, false
	}
	d := &l.tally.delays
	*d = link.service.delays
	for i := range link.backlog.count {
		if waiting := link.backlog.at(i); l.next-waiting.slot > d.limit && d.limit > 0 {
			d.deliver(l.next-waiting.slot, waiting.bits)
		}
	}
	if d.total == 0 {
		return 0, true
	}
	slots := d.p99(l.next)
	seemsOnTime := d.late <= (1-OnTime)*d.total
	onTime = seemsOnTime && d.timedLate <= (1-OnTime)*d.total
	if onTime && d.limit > 0 {
		slots = min(slots, d.limit) // a bucket may straddle the limit
	} else if seemsOnTime && d.limit > 0 {
		slots = d.limit + 1
	}
	return l.slotsToTime(slots + l.airDelay()), onTime
}

func (l *Loop) serviceOf(link *linkMemory) Service {
	s := &link.service
	delay, _ := l.delayOf(link)
	return Service{link.adapter.Heard() || link.delivered, s.whole.loss(), l.slotsToTime(max(s.whole.longestGap, l.next-s.waitingSince)), delay}
}

func (l *Loop) judgeService(r *ServiceResult) {
	link, kept := &l.links[r.Link], false
	switch s := &link.service; r.Key {
	case keyDelay:
		var delay time.Duration
		delay, kept = l.delayOf(link)
		if !link.backlog.finite {
			delay = l.slotsToTime(l.next) // there always was more, so the last bits wait yet
		}
		r.Achieved = delay.Seconds()
	case keyLoss:
		r.Achieved = s.judged.loss()
		kept = r.Achieved <= r.Limit*(1+Tolerance)
	case keyGap:
		r.Achieved = l.slotsToTime(max(s.judged.longestGap, l.next-s.waitingSince)).Seconds()
		kept = r.Achieved <= r.Limit
	}
	r.State = Missed
	if kept {
		r.State = Met
	}
}
