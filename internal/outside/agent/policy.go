package agent

import (
	"encoding/json"
	"errors"
	"maps"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/outside"
)

// AnswerTime is how much of the search's time an agent has. pdfw searches beside
// it for the first half, and the last quarter is for the oracle to follow its weights.
func AnswerTime(search time.Duration) time.Duration { return search * 3 / 4 }

// asking is the policy that asks an agent about one problem. A change to the run makes a new one, for the same agent.
type asking struct {
	*decider
	agent *Agent
	view  *observation
	setup []byte
}

// setup is what an agent is told beside the description.
type setup struct {
	outside.Description
	Settings map[string]string `json:"settings"`
	// Changed tells a change of weights or promises from the start of a run.
	Changed bool `json:"changed"`
	// EvenScore is the size of a score: that of an even share of the top rate for every link.
	EvenScore float64 `json:"even_score"`
	Fields    []field `json:"fields"`
}

func newAsking(a *Agent, p *control.Problem, o policy.Options, changed bool) (*asking, error) {
	d, err := newDecider(p, o)
	if err != nil {
		return nil, err
	}
	view := newObservation(p)
	s := setup{outside.Describe(p, o.Slots, o.Seed), map[string]string{}, changed, evenScore(p), view.fields}
	maps.Copy(s.Settings, o.Settings)
	text, err := json.Marshal(s)
	return &asking{d, a, view, outside.Frame(outside.Setup, text)}, err
}

// monotonic times the searches on the clock of the pipes.
type monotonic struct{}

func (monotonic) Now() time.Duration         { return outside.Now() }
func (monotonic) SleepUntil(t time.Duration) { time.Sleep(t - outside.Now()) }

func (p *asking) Decide(slot *control.Slot, out *control.Decision) {
	a, budget := p.agent, slot.Budget
	left, timed := budget.Left()
	began := outside.Now()
	p.view.observe(slot, a.answer.fate)
	a.answer, a.answered, a.policy = answer{numbers: a.answer.numbers[:0]}, true, p
	// The agent thinks while pdfw does, and pdfw's decision is ready before anything is waited for.
	asked := a.pose(slot.Index)
	if timed {
		budget = control.TimeBudget(monotonic{}, began+left/2)
	}
	a.answer.fallbackSteps = p.standBy(slot, budget, out)
	if asked {
		a.await(slot.Index, began+AnswerTime(left))
	}
	if timed {
		budget = control.TimeBudget(monotonic{}, outside.Now()+left-AnswerTime(left))
	}
	if a.answer.fate <= Weighted {
		if err := p.follow(&a.answer, slot, budget, out); errors.Is(err, errNoSearch) {
			a.refuse(Late, err)
		} else if err != nil {
			a.refuse(Illegal, err)
		}
	}
	a.tally.Fates[a.answer.fate]++
}

func (p *asking) Learn(booked []control.Booking) {
	p.fallback.Learn(booked)
	p.view.books.learn(booked)
}

func (p *asking) Inherit(old control.Policy, former []int) {
	if old, ok := old.(*asking); ok {
		p.fallback.Inherit(old.fallback, former)
		p.view.inherit(old.view, former)
	}
}

func (p *asking) SetLimit(promise int, limit float64) {
	p.fallback.SetLimit(promise, limit)
	p.view.books.debts[promise].limit = limit
}
