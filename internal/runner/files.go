package runner

import (
	"context"
	"fmt"
	"path/filepath"
	"runtime"
	"time"

	"hilctl/internal/record"
)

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

// sleep returns false if the context ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
