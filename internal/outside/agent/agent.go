// Package agent runs a policy that lives in another program. Whatever that
// program does, each slot is decided in time: by it, or else by pdfw.
package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/outside"
)

// Name is the policy's, in results and records.
const Name = "agent"

// usualPatience is how long an answer may take before its program counts as hung. It is also how long one may take to end.
const usualPatience = 10 * time.Second

// Options says how to run an agent.
type Options struct {
	Command *outside.Command
	// Virtual says that time waits for answers, and Timed that they count as late where they would in a real run.
	Virtual, Timed bool
	// Search is the loop's control.SearchTime.
	Search time.Duration
	// OnTrouble is called on the slot path, at each crash and at the first of each other kind of trouble.
	OnTrouble func(what string, cause error)
	// OnParentGone is called there once a program that started hilctl can no longer be asked. The error is nil if it just left.
	OnParentGone func(error)
	// Warn is called off the slot path.
	Warn func(error)

	patience time.Duration
}

// Tally counts an agent's slots.
type Tally struct {
	Fates    [fates]int64
	Restarts int64
	// Slow counts answers that virtual time waited for, and a real run would not have.
	Slow int64
	// Allowed is the time that a real run gives an answer. The rest is of those that were waited for.
	Allowed, Longest, Spent time.Duration
	Answers                 int64
}

// Add counts another run's slots in.
func (t *Tally) Add(other Tally) {
	for fate, count := range other.Fates {
		t.Fates[fate] += count
	}
	t.Restarts, t.Slow, t.Spent, t.Answers = t.Restarts+other.Restarts, t.Slow+other.Slow, t.Spent+other.Spent, t.Answers+other.Answers
	t.Allowed, t.Longest = other.Allowed, max(t.Longest, other.Longest)
}

// Agent is one run's. Its policies, and all its methods but Policy, belong to the loop's goroutine.
type Agent struct {
	options Options
	keeper  keeper
	// peer is nil while the program is down.
	peer *outside.Peer
	// policy is the latest to decide, and told the one whose setup the program has.
	policy, told *asking
	built        bool

	// due is the kind of message that the program has yet to answer, or 0. It was sent at askedAt, in askedSlot.
	due       outside.Kind
	askedAt   time.Duration
	askedSlot int64
	// busyUntil is the slot in which a timed agent's last answer would have come.
	busyUntil  int64
	seemsStuck bool

	answer            answer
	answered          bool
	received, encoded []float64
	tally             Tally
	troubles          []error
}

// New starts nothing yet.
func New(ctx context.Context, o Options) *Agent {
	const kindsOfTrouble = 32
	if o.patience == 0 {
		o.patience = usualPatience
	}
	a := &Agent{options: o, tally: Tally{Allowed: AnswerTime(o.Search)}, troubles: make([]error, 0, kindsOfTrouble)}
	a.keeper.prepare(ctx, &a.options)
	return a
}

// Policy is a policies.Builder. The first call starts the program, and waits until it is ready.
func (a *Agent) Policy(p *control.Problem, o policy.Options) (control.Policy, error) {
	built, err := newAsking(a, p, o, a.built)
	if err != nil || a.built {
		return built, err
	}
	if a.peer, err = a.options.Command.Start(a.keeper.ctx, built.setup); err != nil {
		return nil, fmt.Errorf("cannot start %q: %w", a.options.Command, err)
	}
	most := mostNumbers(p)
	a.received, a.encoded = make([]float64, 0, 1+most), make([]float64, 0, leadingNumbers+most)
	a.policy, a.told, a.built = built, built, true
	a.keeper.begin(p.Slot)
	return built, nil
}

// pose sends the slot's observation, or else gives the slot its fate.
func (a *Agent) pose(slot int64) (asked bool) {
	if a.peer == nil && !a.revive(slot) {
		a.answer.fate = Crashed
		return false
	}
	if slot < a.busyUntil {
		a.answer.fate = Late
		return false
	}
	// An answer that comes after its slot is of no use.
	if a.due != 0 && !a.collect(slot, 0) {
		return false
	}
	if a.told != a.policy {
		a.told = a.policy
		if !a.post(slot, outside.Setup, a.policy.setup) || !a.collect(slot, 0) {
			return false
		}
	}
	return a.post(slot, outside.Slot, a.policy.view.framed(outside.Slot))
}

func (a *Agent) post(slot int64, kind outside.Kind, frame []byte) bool {
	a.due, a.askedAt, a.askedSlot = kind, outside.Now(), slot
	err := a.peer.Post(frame)
	if err != nil {
		a.lose(slot, err)
	}
	return err == nil
}

var (
	errHung   = errors.New("it has not answered for too long")
	errFailed = errors.New("it says that it could not decide")
	errSlow   = errors.New("raise the testbed's budget, or make it faster")
)

// collect takes the answer that is due, or else gives the slot its fate. Virtual time waits past the deadline.
func (a *Agent) collect(slot int64, until time.Duration) (came bool) {
	hungAt := a.askedAt + a.options.patience
	if a.options.Command.IsParent() {
		hungAt = outside.Forever // it may be learning, or in a debugger
	} else if a.due == outside.Setup {
		hungAt = a.askedAt + outside.StartPatience
	}
	if a.options.Virtual {
		until = hungAt
	}
	m, err := a.peer.Receive(until)
	if err == nil {
		err = a.read(m)
	}
	switch late := errors.Is(err, outside.ErrLate); {
	case err == nil:
		a.due = 0
	case late && outside.Now() >= hungAt:
		a.lose(slot, errHung)
	case late:
		a.answer.fate = Late
	default:
		a.lose(slot, err)
	}
	return err == nil
}

// read checks that a message answers what was asked, and takes its fate and numbers.
func (a *Agent) read(m outside.Message) error {
	if a.due == outside.Setup {
		if m.Kind != outside.Ready {
			return outside.ErrGarbled
		}
		return nil
	}
	// One with too many numbers is illegal like one with too few, and no reason to end its program.
	tooLong := len(m.Payload) > outside.PayloadBytes(cap(a.received))
	if tooLong {
		m.Payload = m.Payload[:outside.PayloadBytes(1)]
	}
	numbers, err := m.Numbers(a.received[:0])
	if err != nil || len(numbers) == 0 || numbers[0] != float64(a.askedSlot) {
		return outside.ErrGarbled
	}
	switch m.Kind {
	case outside.Grants:
		a.answer.fate = Granted
	case outside.Weights:
		a.answer.fate = Weighted
	case outside.Pass:
		a.answer.fate = Passed
	case outside.Failed:
		a.refuse(Crashed, errFailed)
	default:
		return outside.ErrGarbled
	}
	a.answer.numbers = numbers[1:]
	if tooLong {
		a.refuse(Illegal, errTooLong)
	}
	return nil
}

var errTooLong = errors.New("it has more numbers than any grants or weights of this testbed")

// await gives the slot the fate of its own answer.
func (a *Agent) await(slot int64, until time.Duration) {
	if !a.collect(slot, until) {
		if a.answer.fate == Late && !a.options.Virtual {
			a.refuse(Late, errSlow)
		}
		return
	}
	t, took := &a.tally, outside.Now()-a.askedAt
	t.Answers, t.Spent, t.Longest = t.Answers+1, t.Spent+took, max(t.Longest, took)
	if !a.options.Virtual || took <= t.Allowed {
		return
	}
	if a.options.Timed {
		a.busyUntil = slot + 1 + int64(took/a.policy.problem.Slot)
		a.refuse(Late, errSlow)
		return
	}
	t.Slow++
	if !a.seemsStuck && t.Spent > noticeable && 2*t.Slow > t.Answers && !a.options.Command.IsParent() {
		a.seemsStuck = true
		a.options.Warn(errMostlySlow)
	}
}

// noticeable is how long a simulation may have waited before it says why it is slow.
const noticeable = 2 * time.Second

var errMostlySlow = errors.New("most of the agent's answers would be late in a real run: virtual time waits for them, unless you add --time-agent")

var troubleTexts = [fates]string{
	Late:    "is late, so pdfw decides such slots",
	Crashed: "has failed in a slot, so pdfw decides such slots",
	Illegal: "gave an illegal answer (a grant holds indexes from 0, and no dBm or bit/s), so pdfw decides such slots",
}

// refuse leaves the slot to pdfw.
func (a *Agent) refuse(fate Fate, cause error) {
	a.answer.fate = fate
	if !slices.Contains(a.troubles, cause) && len(a.troubles) < cap(a.troubles) {
		a.troubles = append(a.troubles, cause)
		a.options.OnTrouble(troubleTexts[fate], cause)
	}
}

// lose gives up a program that has ended, hangs, or is out of step.
func (a *Agent) lose(slot int64, cause error) {
	a.answer.fate, a.due = Crashed, 0
	switch {
	case !a.options.Command.IsParent():
		a.options.OnTrouble("is down, so pdfw decides until it has been started again", cause)
		a.keeper.bury(a.peer, slot, cause)
		a.peer = nil
	case errors.Is(cause, outside.ErrGone):
		a.answer.fate = Passed
		a.options.OnParentGone(nil)
	default:
		a.options.OnParentGone(cause)
	}
}

func (a *Agent) revive(slot int64) bool {
	a.peer, a.told = a.keeper.revive(slot, a.policy)
	if a.peer != nil {
		a.tally.Restarts++
	}
	return a.peer != nil
}

// TakeAnswer returns the answer of a slot that was just decided, for a record. After a turn with no decision it returns nil.
func (a *Agent) TakeAnswer() []float64 {
	if !a.answered {
		return nil
	}
	a.answered = false
	return a.answer.encode(a.encoded)
}

// Tally returns the counts so far.
func (a *Agent) Tally() Tally { return a.tally }

// Conclude shows the program how the run ended.
func (a *Agent) Conclude(s *control.Summary) {
	if a.peer == nil || a.told != a.policy || a.peer.Flush(outside.Now()+lastWords) != nil {
		return
	}
	a.policy.view.conclude(s, a.answer.fate)
	if a.peer.Post(a.policy.view.framed(outside.Last)) == nil {
		_ = a.peer.Flush(outside.Now() + lastWords) // the run has its result all the same
	}
}

// Close ends the program. One that owes no answer has time to save what it has learned.
func (a *Agent) Close() {
	a.keeper.close()
	if a.peer == nil {
		return
	}
	grace := a.options.patience
	if a.due != 0 {
		grace = lastWords
	}
	if err := a.peer.Close(grace); err != nil {
		a.options.Warn(fmt.Errorf("the agent ended with %w", err))
	}
	a.peer = nil
}
