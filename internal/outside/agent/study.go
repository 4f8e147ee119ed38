package agent

import (
	"cmp"
	"context"
	"fmt"

	"hilctl/internal/outside"
)

// Study lends an agent to a run in virtual time that keeps no journal. Its troubles go to o.Warn, and
// the context that run is given ends if the agent started hilctl, and has left.
func Study(ctx context.Context, o Options, run func(context.Context, *Agent) error) (Tally, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	o.Virtual = true
	o.OnTrouble = func(what string, cause error) { o.Warn(fmt.Errorf("the agent %s: %w", what, cause)) }
	o.OnParentGone = func(cause error) { stop(fmt.Errorf("the agent: %w", cmp.Or(cause, outside.ErrGone))) }
	a := New(ctx, o)
	defer a.Close()
	err := run(ctx, a)
	return a.tally, cmp.Or(context.Cause(ctx), err)
}
