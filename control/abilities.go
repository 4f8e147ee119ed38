package control

import "context"

// A Policy needs none of the interfaces in this file. The loop uses those that it has.

// SelfAdapting is a policy that does its own link adaptation. It sees reports
// as they come, and is told of each grant that went on the air. Where a report
// has no SNR, or the link is Stale, it sees the loop's belief.
type SelfAdapting interface {
	Adapt(Outcome)
}

// Pricer is a policy that can say what each promise costs it.
type Pricer interface {
	Standing(promise int) Standing
}

// Standing is a policy's present view of a promise.
type Standing struct {
	// Price is the utility that one more unit of room in the promise would gain.
	Price float64
	// Suspended says that the promise is beyond the channel for now, and Most
	// is about what could be promised in its place.
	Suspended bool
	Most      float64
}

// Planner is a policy that leaves slow work to be done off the slot path.
type Planner interface {
	// Plan is called after each decision, and mostly returns nil. Virtual time
	// waits for a job. In real time it runs beside the loop, one at a time.
	Plan() (job func(context.Context) (advice []float64))
	// Advise is called before a later decision with the job's result. Decisions
	// may depend on a job only through this, since a replay runs no jobs.
	Advise(advice []float64)
}

// Steerable is a policy whose problem can change while it runs.
type Steerable interface {
	// Inherit takes over what the policy that this one replaces has learned.
	// For each promise, former holds its index in the old problem, or -1.
	Inherit(old Policy, former []int)
	// SetLimit moves a limit that is above 0 to another of 0 or more.
	SetLimit(promise int, limit float64)
}

// Persistent is a policy or an oracle whose state can be saved and restored.
type Persistent interface {
	// Remember passes every number that affects later decisions through keep, in a fixed order.
	Remember(keep Keeper)
}

// Keeper saves a named number and returns it, or returns the saved one to take
// its place. A name may come many times, such as once for each link.
type Keeper func(name string, value float64) float64

// Keep passes a variable through a Keeper.
func Keep[T ~int | ~int64 | ~uint8 | ~float64](keep Keeper, name string, value *T) {
	*value = T(keep(name, float64(*value)))
}

// KeepFlag is Keep for a bool.
func KeepFlag(keep Keeper, name string, flag *bool) {
	value := 0.0
	if *flag {
		value = 1
	}
	*flag = keep(name, value) != 0
}

// KeepIndex is Keep for a value that must stay from low to high, whatever a damaged file holds.
func KeepIndex(keep Keeper, name string, index *int, low, high int) {
	*index = min(max(int(keep(name, float64(*index))), low), high)
}
