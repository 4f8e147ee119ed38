package run

import (
	"errors"

	"hilctl/internal/web/history"
)

var errUnwatched = errors.New("a run that is not watched keeps no history")

func (r *Runner) keepHistory() {
	r.history = history.New(r.config.Problem)
	r.watchers = append(r.watchers, r.history.Observe)
}

// History returns the last minutes of a few links, from the given index on.
func (r *Runner) History(from int) (*history.Excerpt, error) {
	if r.history == nil {
		return nil, errUnwatched
	}
	// No change to a run alters its links' names, so the first problem serves.
	excerpt, err := history.NewExcerpt(r.config.Problem.Links, from)
	if err != nil {
		return nil, err
	}
	if !r.loop.Do(func() { r.history.Fill(excerpt) }) {
		return nil, ErrEnded
	}
	return excerpt, nil
}
