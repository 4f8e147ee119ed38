package runner

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/record"
	"hilctl/internal/state"
)

// saveInterval spares an SD card, and a minute of learning is soon made up.
const saveInterval = time.Minute

// checkOutputs refuses paths at which something would be lost, before any port is opened.
func (r *Runner) checkOutputs() error {
	taken := map[string]bool{}
	for _, path := range []string{r.options.GrantLog, r.options.Record.Path, r.options.State} {
		if path == "" {
			continue
		}
		if err := r.testbed.CheckNotInput(path); err != nil {
			return err
		}
		absolute, _ := filepath.Abs(path) // if this fails, so will opening the file
		if taken[absolute] {
			return fmt.Errorf("%s is named for two outputs: give each its own file", path)
		}
		if taken[absolute] = true; path != r.options.Record.Path && record.Is(path) {
			return fmt.Errorf("%s is a record, which would be lost: choose another name", path)
		}
	}
	if r.options.Record.Path == "" {
		return nil
	}
	return r.options.Record.CheckFree()
}

func (r *Runner) openRecord() (err error) {
	o := r.options
	if o.Record.Path == "" {
		return nil
	}
	o.Record.Warn = func(err error) { o.Log.Warn(err.Error()) }
	header := record.Header{
		Build: o.Build, Platform: runtime.GOOS + "/" + runtime.GOARCH, Started: time.Now(), Virtual: o.Virtual,
		Policy: o.Policy, Settings: o.Settings, Slots: o.Slots, Seed: o.Seed,
	}
	if r.recorder, err = record.Start(o.Record, header, r.loop, r.testbed.Problem, r.testbed.Text()); err != nil {
		return err
	}
	r.watchers, r.drops["record_slots"] = append(r.watchers, r.recorder.Turn), r.recorder.Lost
	r.closers = append(r.closers, func() error { return r.recorder.Close(r.loop.Progress()) })
	return nil
}

func (r *Runner) restoreState() error {
	path, log := r.options.State, r.options.Log
	if path == "" {
		return nil
	}
	resumed, err := state.Restore(path, r.loop, r.testbed.Problem, r.options.Policy)
	if _, setAside := errors.AsType[*state.SetAside](err); setAside {
		log.Warn(err.Error())
	} else if err != nil {
		return err
	} else if resumed {
		log.Info("resuming from saved state", zap.String("file", path))
	}
	var numbers state.Snapshot
	problem := r.testbed.Problem
	take := func() {
		numbers.Take(r.loop)
		problem = r.testbed.Problem
	}
	save := func() error { return numbers.Save(path, problem, r.options.Policy) }
	// Saving now finds a path that cannot be written, and sizes the snapshot.
	take()
	if err := save(); err != nil {
		return err
	}
	r.companions = append(r.companions, func(ctx context.Context) {
		for failing := false; sleep(ctx, saveInterval) && r.loop.Do(take); {
			err := save()
			if err != nil && !failing {
				log.Warn(err.Error())
			}
			failing = err != nil
		}
	})
	r.closers = append(r.closers, func() error {
		take()
		return save()
	})
	return nil
}

// sleep returns false if the context ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
