package control

import (
	"context"
	"sync"
	"sync/atomic"
)

type job = func(context.Context) []float64

// planning runs a Planner's jobs: at once, unless start has given it a goroutine.
type planning struct {
	ctx    context.Context
	jobs   chan job
	busy   bool
	stale  bool // the job under way is a replaced policy's
	advice []float64
	ready  atomic.Bool
}

func (p *planning) start(ctx context.Context, beside bool) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	p.ctx = ctx
	if !beside {
		return cancel
	}
	p.jobs = make(chan job, 1)
	var working sync.WaitGroup
	working.Go(func() {
		for job := range p.jobs {
			p.run(ctx, job)
		}
	})
	return func() {
		cancel()
		close(p.jobs)
		working.Wait()
	}
}

func (p *planning) run(ctx context.Context, job job) {
	p.advice = job(ctx)
	p.ready.Store(true)
}

// take returns the advice of a job that has ended, once.
func (p *planning) take() []float64 {
	if !p.busy || !p.ready.Swap(false) {
		return nil
	}
	stale := p.stale
	if p.busy, p.stale = false, false; stale {
		return nil
	}
	return p.advice
}

func (l *Loop) plan() {
	p := &l.planning
	if l.planner == nil || p.busy {
		return
	}
	job := l.planner.Plan()
	switch p.busy = job != nil; {
	case job == nil:
	case p.jobs != nil:
		p.jobs <- job
	case p.ctx != nil:
		p.run(p.ctx, job)
	default:
		p.run(context.Background(), job)
	}
}
