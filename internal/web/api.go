package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"hilctl/internal/testbed"
	"hilctl/internal/web/history"
)

type api struct{ run Run }

func answer(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

func refuse(w http.ResponseWriter, status int, err error) {
	answer(w, status, map[string]string{"error": err.Error()})
}

func (a api) health(w http.ResponseWriter, _ *http.Request) {
	if a.run.Stalled() {
		http.Error(w, "the slot loop has stalled", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n") // the client has gone
}

func (a api) status(w http.ResponseWriter, _ *http.Request) {
	if status, err := a.run.Status(); err != nil {
		refuse(w, http.StatusServiceUnavailable, err)
	} else {
		answer(w, http.StatusOK, status)
	}
}

func (a api) history(w http.ResponseWriter, r *http.Request) {
	from, err := strconv.Atoi(cmp.Or(r.URL.Query().Get("from"), "0"))
	if err != nil {
		refuse(w, http.StatusBadRequest, errors.New("from is the index of a link, as in /api/history?from=8"))
		return
	}
	switch excerpt, err := a.run.History(from); {
	case errors.Is(err, history.ErrNoSuchLink):
		refuse(w, http.StatusBadRequest, err)
	case err != nil:
		refuse(w, http.StatusServiceUnavailable, err)
	default:
		answer(w, http.StatusOK, excerpt)
	}
}

func (a api) edit(w http.ResponseWriter, r *http.Request) {
	const maxBytes, example = 1 << 20, `send JSON like {"weights": {"a": 2}, "promises": {"a.min_rate": "1Mbps", "b.max_duty": "{limit: 1%, window: 1h}"}}`
	var edit testbed.Edit
	body := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBytes))
	body.DisallowUnknownFields()
	err := body.Decode(&edit)
	switch {
	case err != nil:
		err = fmt.Errorf("%w: %s", err, example)
	case body.More() || len(edit.Weights)+len(edit.Promises) == 0:
		err = errors.New("this is not one change: " + example)
	default:
		err = a.run.Edit(edit)
	}
	if err != nil {
		refuse(w, http.StatusBadRequest, err)
		return
	}
	a.status(w, r)
}

func (a api) pause(paused bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := a.run.SetPaused(paused); err != nil {
			refuse(w, http.StatusServiceUnavailable, err)
			return
		}
		a.status(w, r)
	}
}
