package control

import (
	"errors"
	"reflect"
	"slices"
)

// Change is a switch to other weights, utilities, promises and limits, ready to be applied to a running loop.
type Change struct {
	problem *Problem
	cast    cast
	limits  hardLimits
	pledges []pledge
	states  []PromiseState
	floors  []int
	former  []int  // each promise's index in the old problem, or -1
	same    []bool // whether it is unaltered
	// namesake is the index of the old cap with a window that has the same name, or -1.
	namesake []int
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
	c := &Change{problem: to, cast: castOf(policy), pledges: newPledges(to), states: newPromiseStates(to), floors: floorsOf(to)}
	if policy != nil {
		c.limits = newHardLimits(to)
	}
	for _, promise := range to.Promises {
		i, known := places[promise.Name]
		c.namesake = append(c.namesake, -1)
		if known && promise.HasHardWindow() && from.Promises[i].HasHardWindow() {
			c.namesake[len(c.namesake)-1] = i
		}
		if !known || promise.AtLeast != from.Promises[i].AtLeast || !slices.Equal(promise.Terms, from.Promises[i].Terms) {
			i = -1
		}
		c.former, c.same = append(c.former, i), append(c.same, i >= 0 && promise.Limit == from.Promises[i].Limit && promise.Window == from.Promises[i].Window)
	}
	return c, nil
}

// Apply makes a change to the loop's present problem. Call it between slots.
func (l *Loop) Apply(c *Change) {
	if c.cast.steerable != nil {
		c.cast.steerable.Inherit(l.policy, c.former)
	}
	oldLinks, old, oldStates := l.problem.Links, l.pledges, l.slot.Promises
	l.problem, l.cast, l.planning.stale = c.problem, c.cast, l.planning.busy
	l.limits, l.pledges, l.floors, l.slot.Promises = c.limits, c.pledges, c.floors, c.states
	copy(l.slot.BarredPowers, l.limits.barred)
	for i, former := range c.former {
		if former >= 0 {
			l.slot.Promises[i].Waived = oldStates[former].Waived
		}
		if c.same[i] {
			l.pledges[i] = old[former]
			continue
		}
		l.openPledge(i)
		if c.namesake[i] >= 0 {
			l.pledges[i].inherit(&old[c.namesake[i]], l.next-1)
		}
	}
	for i := range oldLinks {
		l.limitLink(i)
		l.links[i].cut, l.links[i].refused = 0, 0
		if was, is := &oldLinks[i], &l.problem.Links[i]; was.MaxDelay != is.MaxDelay || was.MaxLoss != is.MaxLoss || was.MaxGap != is.MaxGap {
			l.openService(i)
		}
	}
}

// SetPaused stops or resumes the grants. A paused loop still polls, and its
// slots count in the averages. Call it between slots.
func (l *Loop) SetPaused(paused bool) { l.paused = paused }
