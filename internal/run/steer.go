package run

import (
	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/internal/testbed"
)

// Edit changes weights and promises between two slots. After an error the run is as it was.
func (r *Runner) Edit(e testbed.Edit) error {
	return r.change("was changed: "+e.String(), func(now *testbed.Testbed) (*testbed.Testbed, error) { return now.Edited(e) })
}

// Reload is Edit from the testbed's file.
func (r *Runner) Reload() error {
	return r.change("was read again from its file", func(now *testbed.Testbed) (*testbed.Testbed, error) { return testbed.Load(now.Path) })
}

// change builds everything off the slot path, so that the loop only swaps pointers.
func (r *Runner) change(how string, next func(*testbed.Testbed) (*testbed.Testbed, error)) error {
	r.steering.Lock()
	defer r.steering.Unlock()
	t, err := next(r.testbed)
	if err != nil {
		return err
	}
	if err := r.testbed.CheckChange(t); err != nil {
		return err
	}
	text := string(t.Text())
	if text == string(r.testbed.Text()) {
		r.loop.Do(func() { r.note(event{subject: "the testbed", text: "is as it was", asked: true}) })
		return nil
	}
	policy, err := r.newPolicy(t.Problem)
	if err != nil {
		return err
	}
	change, err := control.NewChange(r.testbed.Problem, t.Problem, policy)
	if err != nil {
		return err
	}
	var certifier *optimum.Certifier
	if r.certifier != nil {
		certifier = optimum.NewCertifier(t.Problem)
	}
	before := make([]watchedPromise, len(r.promises))
	r.loop.Do(func() { copy(before, r.promises) })
	promises := watchPromises(t, before)
	done := r.loop.Do(func() {
		r.loop.Apply(change)
		if r.testbed, r.certifier, r.promises = t, certifier, promises; r.recorder != nil {
			r.recorder.Testbed(text, t.Problem)
		}
		if r.network != nil {
			r.network.Hub.Follow(t.Problem)
		}
		r.applyShares()
		r.note(event{subject: "the testbed", text: how, asked: true})
	})
	return r.steered(done)
}

func (r *Runner) steered(done bool) error {
	if !done {
		return ErrEnded
	}
	r.status.forget()
	return nil
}

// SetPaused stops or resumes the grants. By the time that it returns, a restart would do the same.
func (r *Runner) SetPaused(paused bool) error {
	text := map[bool]string{true: "is paused", false: "is resumed"}[paused]
	done := r.loop.Do(func() {
		if r.paused == paused {
			return
		}
		if r.paused = paused; r.recorder != nil {
			r.recorder.Pause(paused)
		}
		r.loop.SetPaused(paused)
		r.note(event{subject: "the run", text: text, asked: true})
	})
	if done && r.saver != nil {
		if _, err := r.saver.save(r.loop.Do); err != nil {
			r.options.Log.Warn("a restart would forget that the run "+text, zap.Error(err))
		}
	}
	return r.steered(done)
}
