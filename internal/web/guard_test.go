package web_test

import (
	"strings"
	"sync/atomic"
	"testing"

	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/web"
)

// countedRun counts the changes that reach it.
type countedRun struct {
	web.Run
	changes atomic.Int64
}

func (*countedRun) Status() (*result.Run, error) { return new(result.Run), nil }
func (r *countedRun) Edit(testbed.Edit) error    { return r.SetPaused(false) }

func (r *countedRun) SetPaused(bool) error {
	r.changes.Add(1)
	return nil
}

// changesAre asks for every kind of change, and checks that each gets the status and reaches the run only with 200.
func changesAre(t *testing.T, want int, runsToken string, headers ...string) {
	t.Helper()
	run, server := new(countedRun), testkit.Must(web.Listen(web.Options{Address: "0", Token: runsToken, Hosts: []string{"pi.test"}}))
	defer func() { testkit.OK(t, server.Close()) }()
	server.Serve(run)
	for _, route := range []string{"api/edit", "api/pause", "api/resume"} {
		status, _ := ask("POST", server.URL()+route, `{"weights": {"a": 2}}`, headers...)
		if changed := run.changes.Swap(0) > 0; status != want || changed != (want == 200) {
			t.Errorf("%s with %q: status %d, want %d; changed: %v", route, headers, status, want, changed)
		}
	}
}

func TestEveryChangeNeedsTheWholeToken(t *testing.T) {
	changesAre(t, 200, token, "Authorization", "Bearer "+token)
	changesAre(t, 401, token)
	for _, wrong := range []string{"Bearer", "Bearer " + token[:3], "Bearer " + token + "s", "Bearer " + strings.ToUpper(token), "Basic " + token, token} {
		changesAre(t, 401, token, "Authorization", wrong)
	}
}

func TestARunWithNoTokenTakesNoChanges(t *testing.T) {
	changesAre(t, 401, "", "Authorization", "Bearer")
}

func TestANameThatOnlyResemblesOursIsAStrangers(t *testing.T) {
	for _, c := range []struct {
		host, origin string
		status       int
	}{
		{"pi.test", "http://pi.test", 200}, {"PI.test", "https://pi.test", 200},
		{"pi.test.other.test", "", 403}, {"otherpi.test", "", 403}, {"localhost.other.test", "", 403},
		{"pi.test", "http://pi.test.other.test", 403}, {"pi.test", "http://pi.test:81", 403}, {"pi.test", "https://otherpi.test", 403},
	} {
		changesAre(t, c.status, token, "Authorization", "Bearer "+token, "Host", c.host, "Origin", c.origin)
	}
}
