package run

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/outfile"
	"hilctl/internal/run/state"
	"hilctl/internal/testbed"
)

const (
	// saveInterval spares an SD card, and a minute of learning is soon made up.
	saveInterval = time.Minute
	// retryInterval is the wait after a save has failed.
	retryInterval = time.Second

	// A cap with a window may spend only what the saved state has leased to it, and a restart after a crash counts
	// the whole lease as spent. That is leaseShare of its window, and at least leaseTime's worth and leaseGrants.
	leaseShare, leaseTime, leaseGrants = 1.0 / 8, 2 * time.Second, 4
)

// saver keeps the state's file up to date.
type saver struct {
	*Runner
	// saving guards the file and the snapshot.
	saving   sync.Mutex
	file     *state.File
	snapshot state.Snapshot
	// renew asks for a save before the next one is due.
	renew chan struct{}

	// These belong to the loop's goroutine. The leases in force were granted under the problem leased, and are half spent at renewAt.
	leased  *control.Problem
	renewAt []leaseMark
}

type leaseMark struct {
	promise int
	total   float64
}

func (r *Runner) restoreState() error {
	if r.options.State == "" {
		r.warnOfUnsavedWindows()
		return nil
	}
	s := &saver{Runner: r, file: &state.File{Path: r.options.State, Policy: r.options.Policy, Virtual: r.options.Virtual}, renew: make(chan struct{}, 1)}
	r.saver, r.closers = s, append(r.closers, s.file.Close)
	resumed, err := s.file.Restore(r.loop, r.testbed.Problem)
	if _, setAside := errors.AsType[*state.SetAside](err); setAside {
		r.options.Log.Warn(err.Error())
	} else if err != nil {
		return err
	} else if resumed {
		r.options.Log.Info("resuming from saved state", zap.String("file", s.file.Path))
	}
	if s.file.Paused() {
		r.paused = true
		r.loop.SetPaused(true)
		r.options.Log.Warn("the run was paused, and still is: resume it on its page or with POST /api/resume, which need --listen")
	}
	// Saving now finds a path that cannot be written, and sizes the snapshot.
	if _, err := s.save(func(work func()) bool { work(); return true }); err != nil && !outfile.IsFull(err) {
		return err
	}
	r.watchers, r.companions = append(r.watchers, s.watchLeases), append(r.companions, s.keepSaving)
	r.closers = append(r.closers, func() error {
		s.saving.Lock()
		defer s.saving.Unlock()
		s.take()
		return s.file.Save(&s.snapshot, nil)
	})
	return nil
}

// take belongs on the loop's goroutine.
func (s *saver) take() {
	s.snapshot.Take(s.loop, s.testbed.Problem)
	s.snapshot.Paused = s.paused
}

func (r *Runner) warnOfUnsavedWindows() {
	for i := range r.testbed.Problem.Promises {
		if promise := &r.testbed.Problem.Promises[i]; promise.HasHardWindow() && (r.testbed.HasRadios() || r.testbed.HasDevices()) && !r.testbed.HasLedger(i) && !r.options.Virtual {
			r.options.Log.Warn("a restart would forget what a cap's window holds: add --state FILE to keep it", zap.String("promise", promise.Name))
			return
		}
	}
}

// save writes the state, and only then lets the caps spend what it has leased. It reaches the loop through do, and returns false if that has ended.
func (s *saver) save(do func(work func()) bool) (running bool, err error) {
	s.saving.Lock()
	defer s.saving.Unlock()
	var t *testbed.Testbed
	if !do(func() { s.take(); t = s.testbed }) {
		return false, nil
	}
	p, leases := s.snapshot.Problem, map[int]float64{}
	var ceilings, marks []leaseMark
	for i := range p.Promises {
		if promise := &p.Promises[i]; promise.HasHardWindow() && !t.HasLedger(i) && !s.options.Virtual {
			leases[i] = min(leaseOf(p, promise), state.Allowance(promise))
			more := leases[i]
			if more == state.Allowance(promise) {
				more = math.Inf(1) // no window can hold more, so the lease never runs out
			}
			ceilings, marks = append(ceilings, leaseMark{i, s.snapshot.TotalSpent(i) + more}), append(marks, leaseMark{i, s.snapshot.TotalSpent(i) + more/2})
		}
	}
	if err := s.file.Save(&s.snapshot, leases); err != nil {
		s.askAgain()
		if len(leases) > 0 {
			err = fmt.Errorf("%w; until then, links whose caps have a window fall silent", err)
		}
		return do(func() { s.withhold(p, ceilings) }), err
	}
	return do(func() { s.grant(p, ceilings, marks) }), nil
}

// withhold stops the caps of a problem for which no lease has ever been saved.
func (s *saver) withhold(p *control.Problem, ceilings []leaseMark) {
	if p == s.testbed.Problem && p != s.leased {
		for _, ceiling := range ceilings {
			s.lease(ceiling.promise, s.loop.TotalSpent(ceiling.promise))
		}
	}
}

func (s *saver) lease(promise int, total float64) {
	s.loop.Lease(promise, total)
	if s.recorder != nil {
		s.recorder.Lease(promise, total)
	}
}

func leaseOf(p *control.Problem, promise *control.Promise) float64 {
	lease := max(leaseShare*state.Allowance(promise), math.Abs(promise.Limit)*leaseTime.Seconds())
	dearest := policy.Extent(p)
	for _, term := range promise.Terms {
		lease = max(lease, leaseGrants*math.Abs(term.Per.Of(dearest))*p.Slot.Seconds())
	}
	return lease
}

func (s *saver) grant(p *control.Problem, ceilings, marks []leaseMark) {
	if p != s.testbed.Problem {
		return // it has been edited meanwhile, and the next turn asks again
	}
	for _, ceiling := range ceilings {
		s.lease(ceiling.promise, ceiling.total)
	}
	s.leased, s.renewAt = p, marks
	// What was asked during the save has been answered by it.
	select {
	case <-s.renew:
	default:
	}
}

// watchLeases is on the slot path.
func (s *saver) watchLeases(*control.Turn) {
	due := s.leased != s.testbed.Problem
	for i := 0; i < len(s.renewAt) && !due; i++ {
		due = s.loop.TotalSpent(s.renewAt[i].promise) >= s.renewAt[i].total
	}
	if due {
		s.askAgain()
	}
}

func (s *saver) askAgain() {
	select {
	case s.renew <- struct{}{}:
	default:
	}
}

func (s *saver) keepSaving(ctx context.Context) {
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-s.renew:
		case <-time.After(saveInterval):
		}
		running, err := s.save(s.loop.Do)
		if err != nil && !failing {
			s.options.Log.Warn(err.Error())
		}
		failing = err != nil
		if !running || failing && !sleep(ctx, retryInterval) {
			return
		}
	}
}
