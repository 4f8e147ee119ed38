package runner

import (
	"slices"
	"sync"

	"go.uber.org/zap"

	"hilctl/internal/record"
	"hilctl/internal/result"
	"hilctl/internal/spool"
	"hilctl/internal/testbed"
)

// event is made on the slot path from text that exists already, and put into words off it.
type event struct {
	slot          int64
	subject, text string
	warning       bool
	cause         error
	// most, with its unit, is what could be promised.
	most float64
	unit testbed.Unit
}

func (e event) String() string {
	text := e.subject + " " + e.text
	if e.cause != nil {
		text += ": " + e.cause.Error()
	}
	if e.unit != "" {
		text += ": about " + e.unit.Format(e.most) + " could be promised"
	}
	return text
}

// journal logs events, and keeps the latest.
type journal struct {
	put    func(event)
	log    *zap.Logger
	mu     sync.Mutex
	latest []result.Event
}

func (r *Runner) openJournal() error {
	j := &journal{log: r.options.Log}
	// Virtual time can wait for the log.
	if r.journal, j.put = j, j.write; r.options.Virtual {
		return nil
	}
	queue := spool.New(256+2*len(r.testbed.Radios), j.write, nil)
	j.put, r.drops["events"] = queue.Put, queue.Dropped
	r.closers = append(r.closers, queue.Close)
	return nil
}

func (j *journal) write(e event) {
	const kept = 50
	j.mu.Lock()
	j.latest = append(j.latest[max(0, len(j.latest)+1-kept):], result.Event{Slot: e.slot, Text: e.String()})
	j.mu.Unlock()
	level := zap.InfoLevel
	if e.warning {
		level = zap.WarnLevel
	}
	j.log.Log(level, e.String(), zap.Int64("slot", e.slot))
}

func (j *journal) events() []result.Event {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.latest)
}

// note logs and records an event. Call it on the loop's goroutine.
func (r *Runner) note(e event) {
	e.slot = r.slot
	if r.journal.put(e); r.recorder != nil {
		r.recorder.Event(record.Event{Slot: e.slot, Subject: e.subject, Text: e.text})
	}
}

// Note logs and records that something happened beside the loop.
func (r *Runner) Note(subject, text string, warning bool) {
	r.loop.Do(func() { r.note(event{subject: subject, text: text, warning: warning}) })
}

// watchedPromise is what the log last said of a promise.
type watchedPromise struct {
	subject   string
	suspended bool
}

func watchPromises(t *testbed.Testbed, before []watchedPromise) []watchedPromise {
	suspended := map[string]bool{}
	for _, w := range before {
		suspended[w.subject] = w.suspended
	}
	var watched []watchedPromise
	for _, promise := range t.Problem.Promises {
		subject := "promise " + promise.Name
		watched = append(watched, watchedPromise{subject, suspended[subject]})
	}
	return watched
}

func (r *Runner) noteSuspensions() {
	for i := range r.promises {
		w, standing := &r.promises[i], r.loop.Standing(i)
		if standing.Suspended == w.suspended {
			continue
		}
		if w.suspended = standing.Suspended; w.suspended {
			r.note(event{subject: w.subject, text: "is infeasible, and waits until the channel allows it", warning: true, most: standing.Most, unit: r.testbed.Units[i]})
		} else {
			r.note(event{subject: w.subject, text: "is in force again"})
		}
	}
}
