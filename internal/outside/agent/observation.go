package agent

import (
	"hilctl/control"
	"hilctl/internal/outside"
	"hilctl/phy"
)

const (
	// mostDB is the most that the loop accepts of a radio. Its negative stands for no SNR.
	mostDB = 100
	// plenty stands for what has no end, since learners cannot take infinities. A float32 holds its square.
	plenty = 1e15
)

// field describes a stretch of an observation's numbers.
type field struct {
	Name  string  `json:"name"`
	Shape []int   `json:"shape"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// column is that stretch.
type column struct {
	values    []float64
	low, high float64
}

func (c *column) set(i int, x float64) {
	if !(x > c.low) {
		x = c.low
	} else if x > c.high {
		x = c.high
	}
	c.values[i] = x
}

// observation is what an agent is shown of a slot. docs/exchange.md says what each field means.
type observation struct {
	problem *control.Problem
	books   books
	fields  []field
	numbers []float64
	frame   []byte

	slot, fate, score, miss                                column
	reportDB, snrDB, bestRate, bestBPS                     column
	age, stale, backlog, waited, topPower, delivered, mean column
	owed, room                                             column
}

func newObservation(p *control.Problem) *observation {
	o := &observation{problem: p, books: newBooks(p)}
	// Learners cannot take an empty field.
	one, links, promises := []int{1}, []int{len(p.Links)}, []int{max(len(p.Promises), 1)}
	channels, peak := []int{len(p.Links), p.Channels()}, float64(p.Rates.Peak())
	layout := []struct {
		into *column
		field
	}{
		{&o.slot, field{"slot", one, 0, plenty}},
		{&o.fate, field{"last_answer", one, 0, float64(fates - 1)}},
		{&o.score, field{"score", one, -plenty, plenty}},
		{&o.miss, field{"miss", one, 0, plenty}},
		{&o.reportDB, field{"report_db", channels, -mostDB, mostDB}},
		{&o.snrDB, field{"snr_db", channels, -mostDB, mostDB}},
		{&o.bestRate, field{"best_rate", channels, 0, float64(len(p.Rates))}},
		{&o.bestBPS, field{"best_bps", channels, 0, peak}},
		{&o.topPower, field{"top_power", links, 0, float64(len(p.Powers))}},
		{&o.age, field{"age_slots", links, 0, plenty}},
		{&o.stale, field{"stale", links, 0, 1}},
		{&o.backlog, field{"backlog_bits", links, 0, plenty}},
		{&o.waited, field{"waited_slots", links, 0, plenty}},
		{&o.delivered, field{"delivered_bits", links, 0, plenty}},
		{&o.mean, field{"mean_bps", links, 0, peak}},
		{&o.owed, field{"owed", promises, -plenty, plenty}},
		{&o.room, field{"room", promises, -plenty, plenty}},
	}
	count := 0
	for _, entry := range layout {
		o.fields, count = append(o.fields, entry.field), count+entry.size()
	}
	o.numbers, o.frame = make([]float64, count), make([]byte, 0, outside.FrameBytes(count))
	rest := o.numbers
	for _, entry := range layout {
		*entry.into, rest = column{rest[:entry.size()], entry.Low, entry.High}, rest[entry.size():]
	}
	for i := range o.reportDB.values {
		o.reportDB.set(i, float64(phy.NoSignal))
	}
	return o
}

func (f field) size() int {
	size := 1
	for _, length := range f.Shape {
		size *= length
	}
	return size
}

func (o *observation) observe(slot *control.Slot, last Fate) {
	elapsed := float64(slot.Index) - o.slot.values[0]
	o.slot.set(0, float64(slot.Index))
	for link := range slot.Links {
		o.showReport(link, &slot.Reports[link], elapsed)
		o.showChoices(link, slot)
	}
	clear(o.waited.values)
	for _, queue := range slot.Queues {
		o.waited.set(queue.Link, float64(queue.Waited))
	}
	for i, promise := range slot.Promises {
		o.room.set(i, promise.Room*o.problem.Slot.Seconds())
	}
	o.books.waive(slot.Promises)
	o.showBooks(last)
}

// showReport keeps the last report of a link that gave none, and lets it age.
func (o *observation) showReport(link int, report *control.Report, elapsed float64) {
	if !report.Present {
		o.age.set(link, o.age.values[link]+elapsed)
		return
	}
	o.age.set(link, float64(report.Age))
	o.backlog.set(link, report.BacklogBits)
	for channel, snr := range report.SNR {
		o.reportDB.set(link*len(report.SNR)+channel, float64(snr))
	}
}

func (o *observation) showChoices(link int, slot *control.Slot) {
	state, power := &slot.Links[link], max(0, (^slot.Barred(link)).Highest(len(o.problem.Powers)))
	o.topPower.set(link, float64(power))
	o.stale.set(link, 0)
	if state.Stale {
		o.stale.set(link, 1)
	}
	for channel, snr := range state.SNR {
		i, rung := link*len(state.SNR)+channel, state.Ladder.At(snr+o.problem.Gain(power))
		carried := float64(rung.Goodput)
		if most := float64(state.Demand) * rung.Chance; most < carried {
			carried = most
		}
		o.snrDB.set(i, float64(snr))
		o.bestRate.set(i, float64(rung.Rate))
		o.bestBPS.set(i, carried)
	}
}

func (o *observation) showBooks(last Fate) {
	b, seconds := &o.books, o.problem.Slot.Seconds()
	for link, fresh := range b.fresh {
		o.delivered.set(link, o.delivered.values[link]+float64(fresh.Rate)*seconds)
	}
	b.balance()
	for link := range b.total {
		o.mean.set(link, float64(b.mean(link)))
	}
	for i := range b.debts {
		o.owed.set(i, b.debts[i].owed*seconds)
	}
	o.fate.set(0, float64(last))
	o.score.set(0, b.score())
	o.miss.set(0, b.miss())
}

// conclude brings the books to the end of the run. No slot follows, so the channels stay as they last were.
func (o *observation) conclude(s *control.Summary, last Fate) {
	o.slot.set(0, float64(s.Slots))
	o.books.learnRest(s)
	o.showBooks(last)
}

// framed is for sending. Until then deliveries add up, so an agent that skips slots misses none.
func (o *observation) framed(kind outside.Kind) []byte {
	o.frame = outside.AppendFrame(o.frame[:0], kind, o.numbers)
	clear(o.delivered.values)
	return o.frame
}

func (o *observation) inherit(old *observation, former []int) {
	// Only the promises, which come last, can differ in number.
	copy(o.numbers, old.numbers[:len(old.numbers)-len(old.owed.values)-len(old.room.values)])
	o.books.inherit(&old.books, former)
}
