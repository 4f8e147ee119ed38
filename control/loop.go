package control

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"hilctl/phy"
)

// Config is all that a Loop needs.
type Config struct {
	Problem *Problem
	Policy  Policy
	Radios  Radios
	// Clock paces the slots. Nil is virtual time: slots follow each other at
	// once, none is missed, and the budget counts steps of StepTime.
	Clock Clock
	// VirtualClock says that Clock is simulated, so the budget counts steps all the same.
	VirtualClock bool
	// Budget is the oracle's time in each slot. Zero means a fifth of the
	// slot, and a negative value no time at all.
	Budget time.Duration
	// Slots is the length of the run. Zero runs until the context ends.
	Slots int64
	// OnTurn, if set, is called after each turn. It runs on the slot path, so
	// it must not block, and it may keep nothing of its argument.
	OnTurn func(*Turn)
}

// SearchTime returns the time that Config.Budget stands for.
func SearchTime(slot, budget time.Duration) time.Duration {
	if budget == 0 {
		return slot / 5
	}
	return max(budget, 0)
}

// PollTime returns how long the loop waits for reports: three quarters of what
// the search leaves of the slot. The rest is for the grants to travel.
func PollTime(slot, search time.Duration) time.Duration { return (slot - search) * 3 / 4 }

// Loop runs a problem slot by slot. Slot k is polled, decided and pushed in
// the k-th period of the clock, and its grants are on the air in the next.
type Loop struct {
	problem *Problem
	cast
	radios   Radios
	clock    Clock
	realTime bool
	budget   time.Duration
	slots    int64
	onTurn   func(*Turn)

	rules    *Rules
	ledger   *ledger
	links    []linkMemory
	limits   hardLimits
	pledges  []pledge
	floors   []int // the promises that a lack of traffic excuses
	slot     Slot
	decision Decision
	pushed   []Grant // the turn's grants, less those that the radios cannot shorten
	turn     Turn
	tally    tally
	paused   bool

	started   bool
	origin    time.Duration // when slot 0 starts
	stopwatch time.Time     // times decisions in virtual time
	next      int64         // the first slot not yet run or missed
	learned   int64         // slots that the policy has been told of
	progress  atomic.Int64
	stopping  atomic.Bool
	errands   chan errand
	ended     chan struct{}
	planning  planning
}

// cast is a policy, with the optional interfaces that it has.
type cast struct {
	policy       Policy
	selfAdapting SelfAdapting
	pricer       Pricer
	planner      Planner
	steerable    Steerable
}

func castOf(policy Policy) cast {
	c := cast{policy: policy}
	c.selfAdapting, _ = policy.(SelfAdapting)
	c.pricer, _ = policy.(Pricer)
	c.planner, _ = policy.(Planner)
	c.steerable, _ = policy.(Steerable)
	return c
}

// NewLoop checks the configuration and sets aside all the memory of the run.
func NewLoop(c Config) (*Loop, error) {
	if c.Problem == nil || c.Policy == nil || c.Radios == nil {
		return nil, errors.New("a loop needs a Problem, a Policy and Radios")
	}
	p := c.Problem
	if err := p.Validate(); err != nil {
		return nil, err
	}
	if c.Budget >= p.Slot {
		return nil, fmt.Errorf("the budget of %v leaves no time in a slot of %v: shorten it", c.Budget, p.Slot)
	}
	l := &Loop{
		problem: p, cast: castOf(c.Policy), radios: c.Radios, clock: c.Clock, realTime: c.Clock != nil && !c.VirtualClock,
		budget: SearchTime(p.Slot, c.Budget), slots: c.Slots, onTurn: c.OnTurn,
		rules:     NewRules(p),
		limits:    newHardLimits(p),
		floors:    floorsOf(p),
		pledges:   newPledges(p),
		slot:      *NewSlot(p),
		decision:  Decision{Grants: make([]Grant, 0, p.MaxGrants())},
		pushed:    make([]Grant, 0, p.MaxGrants()),
		turn:      Turn{Reports: NewReports(p)},
		stopwatch: time.Now(),
		errands:   make(chan errand, 1),
		ended:     make(chan struct{}),
	}
	l.ledger = newLedger(p, listeners{onSent: l.confirm, onBook: l.credit, onSilence: l.refundSilence, onOverrun: l.spendOverrun, onMeasured: l.hearFrame})
	l.tally.rates = make([]phy.BitRate, len(p.Links))
	if c.Slots <= 0 {
		l.slots = math.MaxInt64
	}
	l.makeLinks()
	for i := range l.pledges {
		l.openPledge(i)
	}
	return l, nil
}

// NewSlot returns a slot for a valid problem, for calling a policy or an
// oracle without a loop. Every link that may send always has data, its SNRs
// are 0 dB, and the budget is unlimited.
func NewSlot(p *Problem) *Slot {
	slot := &Slot{
		Links: make([]LinkState, len(p.Links)), Budget: Unlimited(),
		BarredPowers: p.BarredPowers(), Queues: make([]Queue, 0, len(p.Links)), Promises: newPromiseStates(p), Reports: NewReports(p),
	}
	ladders := sharedLadders(p, func(table phy.Table, barred uint64, _ float64) *phy.Ladder {
		return phy.NewLadderWithout(table, barred)
	})
	for i, report := range NewReports(p) {
		slot.Links[i] = LinkState{SNR: report.SNR, Ladder: ladders[i], Demand: phy.BitRate(math.Inf(1))}
		if (^slot.BarredPowers[i]).Highest(len(p.Powers)) < 0 {
			slot.Links[i].Demand = 0
		}
	}
	return slot
}

func newPromiseStates(p *Problem) []PromiseState {
	states := make([]PromiseState, len(p.Promises))
	for i := range states {
		states[i] = PromiseState{Room: math.Inf(1), Backlogged: math.Inf(1)}
	}
	return states
}

// NewReports returns a report for each link of a valid problem, with room for its SNRs.
func NewReports(p *Problem) []Report {
	reports, channels := make([]Report, len(p.Links)), p.Channels()
	snrs := make([]phy.DB, len(p.Links)*channels)
	for i := range reports {
		reports[i].SNR = snrs[i*channels:][:channels:channels]
	}
	return reports
}

// Run steps until the slots are done, the context ends or the policy breaks
// the rules, which is the only error. It always leaves the radios silent. A
// loop runs once.
func (l *Loop) Run(ctx context.Context) (Summary, error) {
	l.stopping.Store(ctx.Err() != nil)
	defer context.AfterFunc(ctx, l.Stop)()
	defer close(l.ended)
	defer l.planning.start(ctx, l.realTime)()
	// A policy that panics must not leave a transmitter on.
	defer l.radios.Silence()

	var err error
	for l.next < l.slots && err == nil && !l.stopping.Load() {
		err = l.Step()
	}
	l.finish(err == nil)
	return l.Summary(), err
}

// Stop ends a Run after the slot that it is in. Any goroutine may call it.
func (l *Loop) Stop() { l.stopping.Store(true) }

// Progress returns the number of slots done. Any goroutine may call it.
func (l *Loop) Progress() int64 { return l.progress.Load() }

// closingPolls bounds how long a run in real time waits for its last receipts.
const closingPolls = 8

// finish silences the radios and collects the last receipts. A run that ended
// by itself first lets its last grants run out.
func (l *Loop) finish(orderly bool) {
	attempts := int64(closingPolls)
	if !l.realTime {
		attempts = ledgerSlots
	}
	if l.clock != nil && orderly {
		l.sleepUntil(l.startOf(l.next + 1))
	}
	l.radios.Silence()
	for attempt := int64(1); attempt <= attempts && l.ledger.waiting(); attempt++ {
		slot := l.next + attempt
		deadline := l.startOf(slot + 1)
		if l.clock != nil {
			deadline = l.clock.Now() + napTime
		}
		l.poll(slot, deadline)
		l.turn.Kind = Closing
		l.settle(attempt == attempts)
		l.readClosing()
		l.endTurn()
		if l.clock != nil && l.ledger.waiting() {
			l.clock.SleepUntil(deadline)
		}
	}
}

// errand is work that another goroutine wants done between slots.
type errand struct {
	work func()
	done chan struct{}
}

// Do runs work on the loop's goroutine, between two slots, and waits for it.
// Only there may another goroutine use the loop's other methods. The work is on
// the slot path. Do returns false, with the work not done, if the run has ended.
func (l *Loop) Do(work func()) bool {
	e := errand{work, make(chan struct{})}
	select {
	case l.errands <- e:
	case <-l.ended:
		return false
	}
	select {
	case <-e.done:
		return true
	case <-l.ended:
	}
	select {
	case <-e.done:
		return true
	default:
		return false
	}
}

// runErrand takes one errand at most, so that no number of clients can hold up a slot.
func (l *Loop) runErrand() {
	if len(l.errands) > 0 {
		e := <-l.errands
		e.work()
		close(e.done)
	}
}
