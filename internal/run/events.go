package run

import (
	"context"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/record"
	"hilctl/internal/record/spool"
	"hilctl/internal/run/repeats"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
)

// event is made on the slot path from text that exists already, and put into words off it.
type event struct {
	slot          int64
	subject, text string
	warning       bool
	// asked marks what a user did, which is always logged. shared marks what counts as one kind, whatever its subject.
	asked, shared bool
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
	put func(event)
	// limited is log with repeats held back.
	log, limited *zap.Logger

	mu     sync.Mutex
	latest []result.Event
}

func (r *Runner) openJournal() error {
	j := &journal{log: r.options.Log}
	j.limited, r.repeats = repeats.Limit(j.log)
	r.journal, j.put, r.options.Log = j, j.write, j.limited
	r.companions, r.closers = append(r.companions, r.releaseRepeats), append(r.closers, r.repeats.Close)
	// Virtual time can wait for the log.
	if r.options.Virtual {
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
	log, kind := j.limited, e.subject+" "+e.text
	if e.asked {
		log = j.log
	} else if e.shared {
		kind = "a radio " + e.text
	}
	log.Log(level, e.String(), zap.Int64("slot", e.slot), repeats.Kind(kind))
}

func (r *Runner) warnings() []result.Warning {
	warnings := []result.Warning{}
	for _, count := range r.repeats.Warnings() {
		warnings = append(warnings, result.Warning{Text: count.Text, Count: count.Times})
	}
	return warnings
}

func (r *Runner) releaseRepeats(ctx context.Context) {
	for sleep(ctx, time.Second) {
		r.repeats.Release(time.Now())
	}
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
			r.note(event{subject: w.subject, text: "is infeasible on the channel of the latest slots, and waits until that allows it", warning: true, most: standing.Most, unit: r.testbed.Units[i]})
		} else {
			r.note(event{subject: w.subject, text: "is in force again"})
		}
	}
}
