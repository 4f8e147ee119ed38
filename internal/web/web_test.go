package web_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"go.uber.org/zap"

	"hilctl/internal/run"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/web"
)

const (
	token   = "secret"
	hostile = `<img src=x onerror="window.hacked=1">\"`
)

// serve runs a testbed in real time, until stop or the end of the test.
func serve(t testing.TB, o run.Options, listens bool) (url string, r *run.Runner, stop func() *result.Run) {
	text := strings.NewReplacer("name: a", "name: '"+hostile+"'", "10ms", "2ms").Replace(testkit.Testbed)
	o.Log, o.Watched = zap.NewNop(), listens
	r, done := testkit.Must(run.Prepare(t.Context(), testkit.Must(testbed.Parse("t.yaml", []byte(text))), o)), make(chan *result.Run, 1)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		defer close(done)
		done <- testkit.Must(r.Run(ctx))
	}()
	stop = func() *result.Run {
		cancel()
		return <-done
	}
	if t.Cleanup(func() { stop() }); listens {
		server := testkit.Must(web.Listen(web.Options{Address: "0", Token: token, Hosts: []string{"pi.test"}}))
		t.Cleanup(func() { testkit.OK(t, server.Close()) })
		server.Serve(r)
		url = server.URL()
	}
	return url, r, stop
}

// ask takes headers as names and values in turn.
func ask(method, url, body string, headers ...string) (status int, answer string) {
	request := testkit.Must(http.NewRequest(method, url, strings.NewReader(body)))
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response := testkit.Must(http.DefaultClient.Do(request))
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode, string(testkit.Must(io.ReadAll(response.Body)))
}

func TestRoutesAndTheirGuards(t *testing.T) {
	url, r, _ := serve(t, run.Options{}, true)
	signed := func(more ...string) []string { return append(more, "Authorization", "Bearer "+token) }
	for _, c := range []struct {
		request, body string
		headers       []string
		status        int
		words         string
	}{
		{"GET healthz", "", nil, 200, "ok"},
		{"GET ", "", nil, 200, "<title>hilctl"},
		{"GET api/status", "", []string{"Host", "pi.test:80"}, 200, `"rate_bps"`},
		{"GET api/status", "", []string{"Host", "other.test"}, 403, "--allow-host"},
		{"GET api/history", "", nil, 200, `"total_links":3`},
		{"GET api/history?from=2", "", nil, 200, `"links":[{"name":"c"`},
		{"GET api/history?from=3", "", nil, 400, "0 to 2"},
		{"GET api/history?from=-1", "", nil, 400, "0 to 2"},
		{"GET api/history?from=c", "", nil, 400, "index of a link"},
		{"GET uplot/LICENSE", "", nil, 200, "MIT"},
		{"GET metrics", "", []string{"Host", "192.0.2.1"}, 403, "unknown"},
		{"POST api/pause", "", nil, 401, "token"},
		{"POST api/pause", "", []string{"Authorization", "Bearer secreT"}, 401, "token"},
		{"POST api/pause", "", signed("Origin", "http://other.test"), 403, "other.test"},
		{"POST api/pause", "", signed("Origin", "null"), 403, "null"},
		{"GET api/pause", "", signed(), 404, ""},
		{"POST api/edit", `{"weights": {"b": -1}}`, signed(), 400, "weight"},
		{"POST api/edit", `{"weights": {"b": 2, "bb": 2}}`, signed(), 400, "did you mean b"},
		{"POST api/edit", `{"promises": {"c.min_rate": "1MBps"}}`, signed(), 400, "bytes"},
		{"POST api/edit", `{"weight": {"b": 2}}`, signed(), 400, "send JSON like"},
		{"POST api/edit", strings.Repeat(" ", 2<<20), signed(), 400, "too large"},
		{"POST api/edit", `{"weights": {"c": 2}}`, signed("Origin", strings.TrimSuffix(url, "/")), 200, `"weight":2`},
	} {
		method, route, _ := strings.Cut(c.request, " ")
		if status, answer := ask(method, url+route, c.body, c.headers...); status != c.status || !strings.Contains(answer, c.words) {
			t.Errorf("%s with %q: %d %.200s", c.request, c.headers, status, answer)
		}
	}
	if s := testkit.Must(r.Status()); s.Paused || s.Links[1].Weight != 1 || s.Promises[2].Limit != 7e5 {
		t.Errorf("a refused request changed the run\n%v", s)
	}
}

func TestMetricsAreWellFormed(t *testing.T) {
	url, r, _ := serve(t, run.Options{}, true)
	testkit.OK(t, r.Edit(testbed.Edit{Promises: map[string]*string{"b.max_duty": new("{limit: 20%, window: 2s}"), "c.max_gap": new("50ms")}}))
	_, text := ask("GET", url+"metrics", "")
	testkit.Contains(t, text, `hilctl_promise_window_seconds{promise="b.max_duty"} 2`, `hilctl_promise_worst_window{promise="b.max_duty"`,
		`hilctl_promise_limit{promise="c.max_gap",unit="ms"} 50`, `hilctl_link_loss_ratio{link="c"} 0`, "hilctl_link_longest_gap_seconds", "hilctl_fairness_ratio")
	if problems := testkit.Must(promlint.New(strings.NewReader(text)).Lint()); len(problems) > 0 {
		t.Error(problems)
	}
	testkit.Contains(t, text, fmt.Sprintf("hilctl_link_weight{link=%q} 1", hostile), `hilctl_promise_limit{promise="c.min_rate",unit="bps"} 700000`)
	for line := range strings.Lines(text) {
		if !strings.HasPrefix(line, "hilctl_") && line[0] != '#' {
			t.Error(line)
		}
	}
}

func TestAClientThatStopsReadingAffectsNothing(t *testing.T) {
	testkit.Long(t)
	url, r, _ := serve(t, run.Options{}, true)
	address := strings.Trim(strings.TrimPrefix(url, "http:"), "/")
	conn := testkit.Must(net.Dial("tcp", address))
	defer func() { _ = conn.Close() }()
	// Requests go in until the unread answers have blocked the server's side.
	for err := error(nil); err == nil; {
		testkit.OK(t, conn.SetWriteDeadline(time.Now().Add(time.Second)))
		_, err = io.WriteString(conn, strings.Repeat("GET /metrics HTTP/1.1\r\nHost: "+address+"\r\n\r\n", 1000))
	}
	before := r.Progress()
	time.Sleep(300 * time.Millisecond)
	if status, _ := ask("GET", url+"metrics", ""); status != 200 || r.Progress() == before {
		t.Errorf("status %d, and the loop stands at slot %d", status, before)
	}
}

// BenchmarkWatchedRun takes turns between a bare run, and one that is recorded, polled as by a page, and scraped.
func BenchmarkWatchedRun(b *testing.B) {
	p99 := func(watched bool) float64 {
		var o run.Options
		if watched {
			o.Record.Path = b.TempDir() + "/run.rec"
		}
		url, _, stop := serve(b, o, watched)
		for range 5 {
			if time.Sleep(time.Second); watched {
				ask("GET", url+"api/status", "")
				ask("GET", url+"metrics", "")
			}
		}
		return stop().Timing.Decide.P99
	}
	for b.Loop() {
		var bare, watched []float64
		for range 9 {
			bare, watched = append(bare, p99(false)), append(watched, p99(true))
		}
		slices.Sort(bare)
		slices.Sort(watched)
		b.ReportMetric(bare[4], "us-p99-bare")
		b.ReportMetric(watched[4]/bare[4], "p99-watched/bare")
	}
}
