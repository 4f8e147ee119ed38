package report

import (
	"math"

	"hilctl/control"
	"hilctl/internal/outside/agent"
	"hilctl/internal/record"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

const (
	// The run is kept in at most mostBuckets stretches, which merge in pairs as it grows.
	mostBuckets = 160
	// Only so many links and promises get lines, and so many events a row.
	mostLinks, mostPromises, mostEvents = 12, 24, 300
)

// series holds a sum, or with peak a maximum, for each bucket.
type series struct {
	values []float64
	peak   bool
}

func (s *series) add(bucket int, value float64) {
	for len(s.values) <= bucket {
		s.values = append(s.values, 0)
	}
	if s.peak {
		s.values[bucket] = max(s.values[bucket], value)
	} else {
		s.values[bucket] += value
	}
}

func (s *series) at(bucket int) float64 {
	if bucket < len(s.values) {
		return s.values[bucket]
	}
	return 0
}

func (s *series) halve() {
	old := s.values
	s.values = nil
	for bucket, value := range old {
		s.add(bucket/2, value)
	}
}

// promiseHistory follows a promise by name, through any changes. Its sums are over the slots in which it stood.
type promiseHistory struct {
	name    string
	unit    testbed.Unit
	atLeast bool
	now     float64 // its limit at present

	slots, achieved, limit, price, pricings series
}

// timeline boils a record down to a fixed size.
type timeline struct {
	agent      agent.Tally
	from       *record.Reader
	testbed    *testbed.Testbed
	milliwatts []float64

	first, last int64 // slots; first is -1 before any
	width       int64 // of a bucket, in slots
	afterGap    bool
	// pending holds what has come since the promises were last brought up to date.
	pending      []control.Usage
	pendingSlots float64

	totals                       []control.Usage
	rates, powers                []series
	promises                     []*promiseHistory
	current                      []*promiseHistory // by the present testbed's index
	slots, turns, missed, absent series
	dropped                      series
	times, worst                 [4]series
	rateUse, rateLoss            []float64
	events                       []record.Event
	moreEvents                   int
}

func newTimeline(from *record.Reader) *timeline {
	p := from.Testbed.Problem
	t := &timeline{
		from: from, milliwatts: p.Milliwatts(), first: -1, width: 1,
		pending: make([]control.Usage, len(p.Links)), totals: make([]control.Usage, len(p.Links)),
		rates: make([]series, min(len(p.Links), mostLinks)), powers: make([]series, min(len(p.Links), mostLinks)),
		rateUse: make([]float64, len(p.Rates)), rateLoss: make([]float64, len(p.Rates)),
	}
	for i := range t.worst {
		t.worst[i].peak = true
	}
	t.adopt()
	return t
}

// adopt takes up the reader's present testbed.
func (t *timeline) adopt() {
	known := map[string]*promiseHistory{}
	for _, h := range t.promises {
		known[h.name] = h
	}
	t.testbed, t.current = t.from.Testbed, nil
	for i, promise := range t.testbed.Problem.Promises {
		h := known[promise.Name]
		if h == nil {
			h = &promiseHistory{name: promise.Name, unit: t.testbed.Units[i], atLeast: promise.AtLeast}
			t.promises = append(t.promises, h)
		}
		h.now, t.current = promise.Limit, append(t.current, h)
	}
}

func (t *timeline) bucket() int { return int(max(t.last-t.first, 0) / t.width) }

func (t *timeline) take(e *record.Entry) error {
	switch e.Kind {
	case record.KindTurn:
		t.takeTurn(e.Turn)
	case record.KindTestbed:
		t.settle()
		t.adopt()
	case record.KindLimit:
		t.settle()
		t.current[e.Promise].now = e.Limit
	case record.KindPrices:
		for i, price := range e.Prices {
			if h := t.current[i]; price >= 0 {
				h.price.add(t.bucket(), price*math.Abs(h.now))
				h.pricings.add(t.bucket(), 1)
			}
		}
	case record.KindAnswer:
		fate, _, err := agent.ReadAnswer(e.Answer, len(t.totals))
		t.agent.Fates[fate]++
		return err
	case record.KindEvent:
		t.note(e.Event)
	case record.KindGap:
		if !t.afterGap {
			t.note(record.Event{Slot: t.last, Subject: "record", Text: "has a gap after this slot"})
		}
		t.afterGap = true
	case record.KindEnd:
		t.advance(e.Count-1, 0)
	}
	return nil
}

// note keeps the first and the latest events.
func (t *timeline) note(e record.Event) {
	if len(t.events) == mostEvents {
		t.events, t.moreEvents = append(t.events[:mostEvents/2], t.events[mostEvents/2+1:]...), t.moreEvents+1
	}
	t.events = append(t.events, e)
}

// advance moves on to a slot. Those passed over were missed, unless the record has a gap there.
func (t *timeline) advance(slot int64, turns float64) {
	if t.first < 0 {
		t.first, t.last = slot, slot-1
	}
	if slot <= t.last {
		return
	}
	if int((slot-t.first)/t.width) != t.bucket() {
		t.settle()
	}
	for (slot-t.first)/t.width >= mostBuckets {
		t.halve()
	}
	slots := float64(slot - t.last)
	if t.afterGap {
		slots, t.afterGap = turns, false
	}
	t.last, t.pendingSlots = slot, t.pendingSlots+slots
	t.slots.add(t.bucket(), slots)
	t.turns.add(t.bucket(), turns)
	t.missed.add(t.bucket(), slots-turns)
}

func (t *timeline) halve() {
	t.width *= 2
	all := []*series{&t.slots, &t.turns, &t.missed, &t.absent, &t.dropped}
	for i := range t.times {
		all = append(all, &t.times[i], &t.worst[i])
	}
	for i := range t.rates {
		all = append(all, &t.rates[i], &t.powers[i])
	}
	for _, h := range t.promises {
		all = append(all, &h.slots, &h.achieved, &h.limit, &h.price, &h.pricings)
	}
	for _, s := range all {
		s.halve()
	}
}

func (t *timeline) takeTurn(turn *control.Turn) {
	p := t.testbed.Problem
	if turn.Kind != control.Closing {
		t.advance(turn.Slot, 1)
		t.takeSlot(turn)
	}
	for i, r := range turn.Reports {
		t.pending[i].Rate += phy.BitRate(r.DeliveredBits / p.Slot.Seconds())
	}
	for _, o := range turn.Outcomes {
		if o.Fate != control.Sent {
			t.dropped.add(t.bucket(), 1)
		} else {
			t.rateUse[o.Rate], t.rateLoss[o.Rate] = t.rateUse[o.Rate]+1, t.rateLoss[o.Rate]+1-o.Success
		}
		t.pending[o.Link].Power += phy.Milliwatt(o.Airtime() * t.milliwatts[o.Power])
		t.pending[o.Link].Duty += o.Airtime()
	}
}

func (t *timeline) takeSlot(turn *control.Turn) {
	bucket := t.bucket()
	if turn.Kind == control.TooLate {
		t.missed.add(bucket, 1)
	}
	for i, micros := range [...]float64{turn.Wake.Seconds(), turn.Poll.Seconds(), turn.Decide.Seconds(), turn.Push.Seconds()} {
		t.times[i].add(bucket, 1e6*micros)
		t.worst[i].add(bucket, 1e6*micros)
	}
	for i := range turn.Reports {
		if !turn.Reports[i].Present {
			t.absent.add(bucket, 1/float64(len(turn.Reports)))
		}
	}
}

// settle moves what is pending into the present bucket.
func (t *timeline) settle() {
	bucket := t.bucket()
	for i, promise := range t.testbed.Problem.Promises {
		h := t.current[i]
		h.slots.add(bucket, t.pendingSlots)
		h.achieved.add(bucket, promise.Achieved(t.pending))
		h.limit.add(bucket, h.now*t.pendingSlots)
	}
	for i, u := range t.pending {
		t.totals[i] = (control.Usage{Rate: t.totals[i].Rate + u.Rate, Power: t.totals[i].Power + u.Power, Duty: t.totals[i].Duty + u.Duty})
		if i < len(t.rates) {
			t.rates[i].add(bucket, float64(u.Rate))
			t.powers[i].add(bucket, float64(u.Power))
		}
	}
	clear(t.pending)
	t.pendingSlots = 0
}
