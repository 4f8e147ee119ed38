package run

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/hw"
	"hilctl/internal/outside/agent"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/sim"
)

// ErrEnded answers whatever is asked of a run that is over.
var ErrEnded = errors.New("the run has ended")

// snapshot is a copy of the loop's figures, which allocates nothing once it has grown.
type snapshot struct {
	testbed   *testbed.Testbed
	certifier *optimum.Certifier
	summary   control.Summary
	radios    []hw.Status
	queues    []linkQueue
	nodes     nodeSnapshot
	agent     agent.Tally
	paused    bool
	// lateSlots are those that the loop missed or woke late for.
	lateSlots  int64
	overloaded bool
}

type linkQueue struct {
	link int
	sim.Queue
}

// take belongs on the loop's goroutine.
func (s *snapshot) take(r *Runner) {
	s.testbed, s.certifier, s.paused, s.queues = r.testbed, r.certifier, r.paused, s.queues[:0]
	r.loop.Summarise(&s.summary)
	if r.bank != nil {
		s.radios = r.bank.AppendStatus(s.radios[:0])
	}
	if r.agent != nil {
		s.agent = r.agent.Tally()
	}
	if r.network != nil {
		s.nodes.take(r.network)
	}
	if r.load != nil {
		s.lateSlots, s.overloaded = r.load.late, r.load.overloadedTill > 0
	}
	if r.simulated == nil {
		return
	}
	for link := range s.summary.Links {
		if q, ok := r.simulated.Queue(link, s.summary.Slots); ok {
			s.queues = append(s.queues, linkQueue{link, q})
		}
	}
}

func (r *Runner) present(s *snapshot) *result.Run {
	res := result.New(s.testbed, r.options.Policy, &s.summary, s.radios)
	emulated := slices.ContainsFunc(s.radios, func(radio hw.Status) bool { return strings.HasPrefix(radio.Name, sim.NamePrefix) })
	res.Paused, res.IdealReports = s.paused, r.options.Simulator == nil && s.testbed.HasIdealReports(r.options.Virtual || emulated)
	res.Notes = append(res.Notes, r.traceNotes...)
	if res.IdealReports {
		res.Notes = append(res.Notes, result.IdealNote)
	}
	// The loop may also have slept through its last slots.
	res.Timing.LateSlots, res.Warnings = max(s.lateSlots, res.Timing.MissedSlots), r.warnings()
	if s.overloaded || float64(res.Timing.LateSlots) > overloadedShare*float64(res.Slots) {
		res.NoteOverload()
	}
	for _, q := range s.queues {
		res.Links[q.link].Queue = result.QueueOf(q.Queue)
	}
	if unconfirmed := res.Grants.Unconfirmed; r.options.Simulator != nil && unconfirmed > 0 {
		res.Notes = append(res.Notes, fmt.Sprintf("The simulator gave no receipt in time for %d grants, which count as sent and not delivered: check each link's through and sent.", unconfirmed))
	}
	s.nodes.addTo(res, s.testbed)
	if r.agent != nil {
		res.Agent = result.AgentOf(s.agent)
		res.Notes = append(res.Notes, res.Agent.Notes("the agent")...)
	}
	for queue, dropped := range r.drops {
		res.Dropped[queue] = dropped()
	}
	if r.exchange != nil {
		res.Cell = r.exchange.Status()
		if res.Cell.Refusal != "" {
			res.Notes = append(res.Notes, "NATS refuses this cell ("+res.Cell.Refusal+"), so it keeps to its own part.")
		}
	}
	return res
}

// statusCache keeps any number of clients to a few snapshots a second.
type statusCache struct {
	mu          sync.Mutex
	snapshot    snapshot
	result      *result.Run
	taken       time.Time
	certificate atomic.Pointer[result.Certificate]
}

func (c *statusCache) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.taken = time.Time{}
}

// Status returns the run so far, which the caller must not change.
func (r *Runner) Status() (*result.Run, error) {
	const freshFor = 200 * time.Millisecond
	c := &r.status
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.taken) > freshFor {
		if !r.loop.Do(func() { c.snapshot.take(r) }) {
			return nil, ErrEnded
		}
		c.result, c.taken = r.present(&c.snapshot), time.Now()
		c.result.Certificate, c.result.Events = c.certificate.Load(), r.journal.events()
	}
	return c.result, nil
}

// listenForLinks says, once every link has had some trials, which were never heard. A run with no end would not say so otherwise.
func (r *Runner) listenForLinks(ctx context.Context) {
	const gaps, least = 4, 5 * time.Second
	if !sleep(ctx, max(least, gaps*time.Duration(r.config.Problem.UsualGap())*r.config.Problem.Slot)) {
		return
	}
	if res, err := r.Status(); err == nil {
		r.warnOfUnheard(res)
	}
}

func (r *Runner) warnOfUnheard(res *result.Run) {
	if note := result.NeverHeard(res.Links); note != "" && note != r.unheard {
		r.unheard = note
		r.options.Log.Warn(note)
	}
}

func (r *Runner) startCertifying() {
	if r.options.Custom != nil || r.options.Mute {
		r.uncertified = "the run only measures"
	} else if r.exchange != nil {
		r.uncertified = "the cell's share of the site moves"
	}
	if r.uncertified == "" {
		r.certifier = optimum.NewCertifier(r.testbed.Problem)
	}
	r.status.snapshot.take(r) // grows it before the slot path must
	if r.options.Watched {
		r.companions = append(r.companions, r.keepCertifying)
	}
}

func (r *Runner) certify(s *snapshot) *result.Certificate {
	if s.certifier == nil {
		return result.NoCertificate(r.uncertified)
	}
	return result.CertificateOf(s.testbed.Problem, s.certifier.Certificate(&s.summary))
}

// keepCertifying spends at most a fiftieth of a core.
func (r *Runner) keepCertifying(ctx context.Context) {
	var s snapshot
	take := func() {
		s.take(r)
		if s.certifier != nil {
			s.certifier.Catch()
		}
	}
	for rest := time.Duration(0); sleep(ctx, max(rest, time.Second)) && r.loop.Do(take); {
		began := time.Now()
		r.status.certificate.Store(r.certify(&s))
		rest = 50 * time.Since(began)
	}
}
