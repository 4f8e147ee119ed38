package run

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"hilctl/control"
	"hilctl/internal/outfile"
	"hilctl/internal/record"
	"hilctl/internal/record/grantlog"
)

// checkOutputs refuses paths at which something would be lost, before any port is opened.
func (r *Runner) checkOutputs() error {
	o, claims := &r.options, outfile.Claims{}
	if o.Files != nil {
		claims = *o.Files
	}
	claims.Inputs, o.Record.Replace = slices.Concat(claims.Inputs, r.testbed.Inputs()), claims.Force
	if err := cmp.Or(claims.Claim(o.GrantLog, outfile.StartsWith(grantlog.Header+"\n")), claims.Reserve(o.Record.Path), claims.Reserve(o.State)); err != nil {
		return err
	}
	if o.State != "" && record.Is(o.State) {
		return fmt.Errorf("%s is a record, which would be lost: choose another name", o.State)
	} else if o.Record.Path == "" {
		return nil
	}
	return o.Record.CheckFree()
}

func (r *Runner) openRecord() (err error) {
	o := r.options
	if o.Record.Path == "" {
		return nil
	}
	_, priced := r.config.Policy.(control.Pricer)
	o.Record.Unpriced = !priced
	o.Record.Warn = func(err error) { o.Log.Warn(err.Error()) }
	header := record.Header{
		Build: o.Build, Platform: runtime.GOOS + "/" + runtime.GOARCH, Started: time.Now(), Virtual: o.Virtual,
		Policy: o.Policy, Agent: r.agent != nil, Settings: o.Settings, Slots: o.Slots, Seed: o.Seed,
	}
	if r.recorder, err = record.Start(o.Record, header, r.loop, r.testbed.Problem, r.testbed.Text()); err != nil {
		return err
	}
	if r.agent != nil {
		r.watchers = append(r.watchers, r.recordAnswer)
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
