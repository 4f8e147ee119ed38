package air

import (
	"math"
	"time"

	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/phy"
)

// Fate is what became of a burst.
type Fate string

const (
	// Sent went on the air whole.
	Sent Fate = "sent"
	// Underflow went on the air until its samples ran out.
	Underflow Fate = "underflow"
	// Stuck went on the air with samples of an earlier burst, which the driver had kept.
	Stuck Fate = "stuck"
	// Carrier is a burst's last sample, which stayed on the air. A long one has an entry every 100 ms.
	Carrier Fate = "carrier"
	// Late was handed over too late for its time, and never sent.
	Late Fate = "late"
	// Dropped was still in the device when that was stopped or opened anew, and never sent.
	Dropped Fate = "dropped"
)

// Burst is an entry in the books. One that was never sent has only its Node, Fate, Frequency and times, and no length.
type Burst struct {
	Node int
	Fate Fate
	// Start and End, on the clock of device.Now, enclose the Samples from the first that carries power to the last.
	Start, End time.Duration
	Samples    int64
	// Time is Start on the wall clock.
	Time time.Time
	// Slot is the air's, whose SNRs it had.
	Slot      int64
	Frequency phy.Hertz
	// Energy is in millijoules, and Power is its mean from Start to End.
	Energy float64
	Power  phy.DBm
	// Peak is the largest I or Q, and Clipped counts the samples in which that reached 1.
	Peak    float64
	Clipped int64
}

// Totals sums a node's entries.
type Totals struct {
	// Bursts went on the air, and include the Underflows and the Stuck.
	Bursts, Underflows, Stuck int64
	Late, Dropped             int64
	// Airtime, Samples and Energy include the Carrier.
	Airtime, Carrier time.Duration
	Samples, Clipped int64
	Energy, Peak     float64
	// FirstStart and LastEnd enclose all that went on the air.
	FirstStart, LastEnd time.Duration
	// Overflows are the times that it lost received samples, and LostStatuses those that its modem left unread for too long.
	Overflows, LostStatuses int64
}

// tally measures samples, in a converter's units. Those that carry power run from begin to end.
type tally struct {
	begin, end, clipped int64
	squares             float64
	peak                int32
}

func (t *tally) add(w word, place int64) {
	if w == (word{}) {
		return
	}
	if t.end == 0 {
		t.begin = place
	}
	i, q := int32(w.i), int32(w.q)
	largest := max(i, -i, q, -q)
	if largest >= rail {
		t.clipped++
	}
	t.end, t.peak = place+1, max(t.peak, largest)
	t.squares += float64(int64(i*i) + int64(q*q))
}

type books struct {
	config *Config
	origin time.Duration
	totals []Totals
}

func newBooks(c *Config, origin time.Duration) *books {
	return &books{config: c, origin: origin, totals: make([]Totals, len(c.Nodes))}
}

func (k *books) enterUnsent(node int, fate Fate, at, frequency float64) {
	// A time that a modem made up may lie beyond the range of a Duration.
	const farthest = 1e9
	start := k.origin + duration(min(max(at, -farthest), farthest))
	k.enter(Burst{Node: node, Fate: fate, Start: start, End: start, Frequency: phy.Hertz(frequency), Power: phy.DBm(phy.NoSignal)})
}

func (k *books) enterBurst(node int, b *burst) {
	if b.tally.end > 0 {
		k.enterSamples(node, b, b.fate, b.start, b.tally)
	}
}

// enterCarrier books a burst's carrier from where the books left it.
func (k *books) enterCarrier(node int, b *burst, until float64) {
	var held tally
	held.add(b.final, 0)
	held.end = int64(math.Round((until - b.carried) * b.rate))
	held.squares, held.clipped = held.squares*float64(held.end), held.clipped*held.end
	if held.end > 0 {
		k.enterSamples(node, b, Carrier, b.carried, held)
	}
}

func (k *books) enterSamples(node int, b *burst, fate Fate, start float64, t tally) {
	const fullScale = modem.FullScale * rail
	samples := t.end - t.begin
	share := t.squares / float64(samples) * b.boost * b.boost / (fullScale * fullScale)
	power := k.config.Nodes[node].TopPower + phy.DBm(phy.RatioToDB(share))
	k.enter(Burst{
		Node: node, Fate: fate, Samples: samples, Slot: b.slot, Frequency: phy.Hertz(b.frequency),
		Start: k.origin + duration(start+float64(t.begin)/b.rate), End: k.origin + duration(start+float64(t.end)/b.rate),
		Power: power, Energy: float64(power.Milliwatts()) * float64(samples) / b.rate,
		Peak: float64(t.peak) / rail, Clipped: t.clipped,
	})
}

func (k *books) enter(b Burst) {
	k.totals[b.Node].add(&b)
	if k.config.OnBurst != nil {
		b.Time = time.Now().Add(b.Start - device.Now())
		k.config.OnBurst(b)
	}
}

func (t *Totals) add(b *Burst) {
	switch b.Fate {
	case Late:
		t.Late++
		return
	case Dropped:
		t.Dropped++
		return
	case Carrier:
		t.Carrier += b.End - b.Start
	case Underflow:
		t.Bursts, t.Underflows = t.Bursts+1, t.Underflows+1
	case Stuck:
		t.Bursts, t.Stuck = t.Bursts+1, t.Stuck+1
	case Sent:
		t.Bursts++
	}
	if t.Samples == 0 {
		t.FirstStart = b.Start
	}
	t.LastEnd, t.Airtime = b.End, t.Airtime+b.End-b.Start
	t.Samples, t.Clipped = t.Samples+b.Samples, t.Clipped+b.Clipped
	t.Energy, t.Peak = t.Energy+b.Energy, max(t.Peak, b.Peak)
}
