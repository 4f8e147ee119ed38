package control

import (
	"errors"
	"reflect"
	"slices"
)

// Change is a switch to other weights, utilities and promises, ready to be applied to a running loop.
type Change struct {
	problem *Problem
	cast    cast
	pledges []pledge
	former  []int  // each promise's index in the old problem, or -1
	same    []bool // whether it is unaltered
}

// NewChange prepares the switch from one problem to another, and to a policy
// built for that. It allocates, so call it off the slot path.
func NewChange(from, to *Problem, policy Policy) (*Change, error) {
	if err := to.Validate(); err != nil {
		return nil, err
	}
	fixed := func(p Problem) Problem {
		p.Links, p.Promises = nil, nil
		return p
	}
	if !reflect.DeepEqual(fixed(*from), fixed(*to)) || !slices.EqualFunc(from.Links, to.Links, func(a, b Link) bool { return a.Name == b.Name }) {
		return nil, errors.New("only weights, utilities and promises can change during a run: restart it to change anything else")
	}
	places := map[string]int{}
	for i, promise := range from.Promises {
		places[promise.Name] = i
	}
	c := &Change{problem: to, cast: castOf(policy), pledges: newPledges(to)}
	for _, promise := range to.Promises {
		i, known := places[promise.Name]
		if !known || promise.AtLeast != from.Promises[i].AtLeast || !slices.Equal(promise.Terms, from.Promises[i].Terms) {
			i = -1
		}
		c.former, c.same = append(c.former, i), append(c.same, i >= 0 && promise.Limit == from.Promises[i].Limit)
	}
	return c, nil
}

// Apply makes a change to the loop's present problem. Call it between slots.
func (l *Loop) Apply(c *Change) {
	if c.cast.steerable != nil {
		c.cast.steerable.Inherit(l.policy, c.former)
	}
	old := l.pledges
	l.problem, l.cast, l.pledges, l.planning.stale = c.problem, c.cast, c.pledges, l.planning.busy
	for i, former := range c.former {
		if c.same[i] {
			l.pledges[i] = old[former]
		} else {
			l.openPledge(i)
		}
	}
}

// SetPaused stops or resumes the grants. A paused loop still polls, and its
// slots count in the averages. Call it between slots.
func (l *Loop) SetPaused(paused bool) { l.paused = paused }
