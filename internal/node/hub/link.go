package hub

import (
	"math"
	"time"

	"hilctl/control"
	"hilctl/internal/node/station"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

const (
	// patienceSlots is how long a grant waits for word from its ends. They remember it a little longer.
	patienceSlots = station.Remembered - 8
	// onAirSlots after its poll a grant has ended, so an end that knows nothing of it by then never will.
	onAirSlots = 2
	// Past mostBehind finished grants, receipts catch up even if that blurs which of them were lost.
	mostBehind = 4
)

// link matches each grant with what its two ends say of it.
type link struct {
	testbed.Ends
	// back is the link the other way, or -1.
	back int
	// place is that of its queue in the sender's reports, and queue the latest.
	place int
	queue station.Queue
	// open holds the grants that the loop has no receipt for, oldest first.
	open []grant
	// verdicts holds those that the sender has not yet confirmed.
	verdicts []verdict
	heard    []measurement // by channel
	// The loop has been told of so many dropped bytes, and so many late ones.
	toldDropped, toldLate int64
	// acksSince is the slot from which the queue has held only TCP's acknowledgements.
	acksSince int64
	// mostAirtime is that of its next grant, or 0 if that has its whole slot.
	mostAirtime time.Duration
}

type grant struct {
	control.Grant
	slot        int64
	sent, heard station.Burst
	// unknown says that an end's account will never come.
	unknown bool
}

type verdict struct {
	station.Verdict
	lostBytes int
}

type measurement struct {
	snr  phy.DB
	slot int64
}

func newLink(p *control.Problem, ends testbed.Ends, place int) *link {
	const room = 2 * station.Remembered
	l := &link{Ends: ends, place: place, open: make([]grant, 0, room), verdicts: make([]verdict, 0, room), heard: make([]measurement, p.Channels())}
	for c := range l.heard {
		l.heard[c].snr = phy.NoSignal
	}
	return l
}

// granted always has room: a link gets a grant only after a poll has taken all that were overdue.
func (l *link) granted(slot int64, g control.Grant) {
	l.open = append(l.open, grant{Grant: g, slot: slot, heard: station.Burst{SNR: phy.NoSignal}})
}

// forget gives up on what a node that has restarted knew.
func (l *link) forget(node int) {
	for i := range l.open {
		g := &l.open[i]
		g.unknown = g.unknown || !g.finished()
	}
	if node == l.From {
		l.verdicts, l.toldDropped, l.toldLate = l.verdicts[:0], 0, 0
	}
}

// learn takes the ends' reports, either of which may be nil.
func (l *link) learn(slot int64, from, to *station.Report) {
	for i := range l.open {
		g := &l.open[i]
		// Even a finished one is given up, if an outage has kept it: its sender may have sent its bytes again by now.
		g.unknown = g.unknown || slot-g.slot > patienceSlots
		if g.finished() {
			continue
		}
		over := slot-g.slot >= onAirSlots
		update(&g.sent, from, g.slot, over)
		update(&g.heard, to, g.slot, over)
	}
}

// update copies an end's account. An end that never got the grant has sent nothing, and was deaf.
func update(account *station.Burst, from *station.Report, slot int64, over bool) {
	if from == nil || account.Final {
		return
	}
	if told := from.Burst(slot); told != nil {
		*account = *told
	} else if over {
		account.Final, account.Failed = true, true
	}
}

func (g *grant) allArrived() bool { return g.sent.Frames != 0 && g.sent.Frames&^g.heard.Frames == 0 }

func (g *grant) anyArrived() bool { return g.sent.Frames&g.heard.Frames != 0 }

func (g *grant) finished() bool {
	return g.unknown || g.sent.Final && (g.sent.Airtime == 0 || g.heard.Final || g.allArrived())
}

// fate is what a grant teaches the loop.
type fate uint8

const (
	arrived fate = iota
	lost
	partlyLost
	// empty grants found nothing to carry, and withheld ones never reached the air.
	empty
	withheld
	// doubtful grants may have been sent, and say nothing of the channel.
	doubtful
)

func (g *grant) fate() fate {
	switch {
	// A device can send a part of a burst, or be wrong about which one it dropped.
	case g.unknown, g.sent.Failed && (g.sent.Airtime > 0 || g.anyArrived()):
		return doubtful
	case g.sent.Failed:
		return withheld
	case g.sent.Airtime == 0:
		return empty
	case g.allArrived():
		return arrived
	case g.heard.Failed:
		return doubtful
	case !g.anyArrived():
		return lost
	}
	return partlyLost
}

// deliveredBytes is 0 for a doubtful grant, all of which is sent again and counted then.
func (g *grant) deliveredBytes() int {
	switch g.fate() {
	case arrived:
		return g.sent.Bytes
	case partlyLost:
		return min(g.heard.Bytes, g.sent.Bytes)
	default:
		return 0
	}
}

// settle writes a receipt for the oldest finished grants. The loop learns most from a receipt
// whose grants all fared alike, so it takes only such a run unless it has fallen behind.
func (l *link) settle(p *control.Problem, slot int64, r *control.Receipt) {
	finished := 0
	for finished < len(l.open) && l.open[finished].finished() {
		finished++
	}
	taken := min(finished, 1)
	for taken < finished && (finished > mostBehind || l.open[taken].fate() == l.open[0].fate() && l.open[0].fate() != partlyLost) {
		taken++
	}
	*r = control.Receipt{Through: slot - 1}
	if len(l.open) > 0 {
		r.Through = l.open[0].slot - 1
	}
	for i := range taken {
		l.book(p, &l.open[i], r)
	}
	l.open = l.open[:copy(l.open, l.open[taken:])]
}

func (l *link) book(p *control.Problem, g *grant, r *control.Receipt) {
	fate, delivered := g.fate(), g.deliveredBytes()
	r.Through, r.DeliveredBits, r.Lost = g.slot, r.DeliveredBits+8*float64(delivered), r.Lost || fate == doubtful
	if fate != withheld {
		r.Sent++
		r.SentBits += 8 * float64(g.sent.Bytes)
		r.SilentSlots += 1 - min(float64(g.sent.Airtime)/float64(p.Slot), 1)
	}
	if g.heard.SNR != phy.NoSignal {
		l.heard[g.Channel] = measurement{g.heard.SNR - p.Gain(g.Power), g.slot}
	}
	if len(l.verdicts) == cap(l.verdicts) {
		l.verdicts = l.verdicts[:copy(l.verdicts, l.verdicts[1:])] // the sender has forgotten that burst too
	}
	tried := fate == arrived || fate == lost || fate == partlyLost
	l.verdicts = append(l.verdicts, verdict{station.Verdict{Slot: g.slot, To: l.To, Arrived: g.heard.Frames, Tried: tried}, g.sent.Bytes - delivered})
}

// backlogBits counts lost bits as waiting again from their receipt on, though the sender hears of it only later.
func (l *link) backlogBits(filler bool) float64 {
	confirmed := 0
	for confirmed < len(l.verdicts) && l.verdicts[confirmed].Slot <= l.queue.Judged {
		confirmed++
	}
	l.verdicts = l.verdicts[:copy(l.verdicts, l.verdicts[confirmed:])]
	if filler {
		return math.Inf(1)
	}
	return 8 * float64(l.queue.Bytes+l.lostBytes())
}

func (l *link) lostBytes() (bytes int) {
	for _, v := range l.verdicts {
		bytes += v.lostBytes
	}
	return bytes
}

// freshBits returns what a count of bytes has gained since the loop was last told.
func freshBits(bytes int64, told *int64) float64 {
	fresh := max(bytes-*told, 0)
	*told += fresh
	return 8 * float64(fresh)
}

// appendVerdicts adds as many as the list has room for. The rest go in later slots.
func (l *link) appendVerdicts(list []station.Verdict) []station.Verdict {
	for _, v := range l.verdicts[:min(len(l.verdicts), cap(list)-len(list))] {
		list = append(list, v.Verdict)
	}
	return list
}
