package cells

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"go.uber.org/zap"

	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

func cell(name, neighbour string) *testbed.Testbed {
	text := fmt.Sprintf("cell: {site: lab, name: %s, cells: 2, neighbours: [%s], shared: {max_avg_power: 40mW}, round: 20ms}\n", name, neighbour)
	return testkit.Must(testbed.Parse("t.yaml", []byte(testkit.Testbed+text)))
}

// logLoop has the utility weight·log(share).
type logLoop struct{ weight, share float64 }

func (l *logLoop) Prices(prices []float64) bool {
	prices[0] = l.weight / l.share
	return true
}

func (l *logLoop) SetShares(shares []float64) bool {
	l.share = shares[0]
	return true
}

func (*logLoop) Note(string, string, bool) {}

// agree runs two cells, whose best split is 10 and 30 mW, until they have found it.
func agree(t *testing.T, first Options, second func(*Exchange) Options) {
	a := testkit.Must(Join(cell("a", "b"), &logLoop{1, 20}, first, zap.NewNop()))
	b := testkit.Must(Join(cell("b", "a"), &logLoop{3, 20}, second(a), zap.NewNop()))
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	var running sync.WaitGroup
	running.Go(func() { a.Run(ctx) })
	running.Go(func() { b.Run(ctx) })
	for ctx.Err() == nil && b.Status().Shares[0].Share < 29.5 {
		time.Sleep(10 * time.Millisecond)
	}
	cancel()
	running.Wait()
	testkit.Near(t, "a's share", a.Status().Shares[0].Share, 10, 1)
	testkit.OK(t, b.Close())
	testkit.OK(t, a.Close())
}

func TestAnEmbeddedServerAsksForItsToken(t *testing.T) {
	t.Parallel()
	agree(t, Options{Serve: "127.0.0.1:0", Token: "secret"}, func(a *Exchange) Options {
		_, err := Join(cell("b", "a"), nil, Options{URL: a.post.server.URL(), Token: "guess"}, zap.NewNop())
		testkit.Mentions(t, err, "credentials")
		_, err = Serve(strings.TrimPrefix(a.post.server.URL(), "nats://"), "")
		testkit.Mentions(t, err, "another port")
		return Options{URL: a.post.server.URL(), Token: "secret", Lose: 0.2, Delay: 20 * time.Millisecond}
	})
}

func TestARefusalIsToldWhenTheServerStartsLater(t *testing.T) {
	first := testkit.Must(Serve("127.0.0.1:0", "secret"))
	url := first.URL()
	first.Close()
	x := testkit.Must(Join(cell("a", "b"), nil, Options{URL: url, Token: "guess"}, zap.NewNop()))
	defer func() { testkit.OK(t, x.Close()) }()
	for _, token := range []string{"secret", "guess"} {
		server := testkit.Must(Serve(strings.TrimPrefix(url, "nats://"), token))
		for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
			if s := x.Status(); s.Connected == (token == "guess") && s.Connected != strings.Contains(strings.ToLower(s.Refusal), "authorization") {
				break
			} else if time.Now().After(deadline) {
				t.Fatalf("with the token %s: %+v", token, s)
			}
		}
		server.Close()
	}
}

func TestALabsOwnServerWithTLSAndAPassword(t *testing.T) {
	t.Parallel()
	// This is only a source of a certificate for 127.0.0.1.
	issuer := httptest.NewTLSServer(nil)
	issuer.Close()
	authority := testkit.Write(t, t.TempDir(), "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: issuer.Certificate().Raw})))
	own := &Server{testkit.Must(server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, Username: "lab", Password: "secret", TLSConfig: &tls.Config{Certificates: issuer.TLS.Certificates},
	}))}
	own.nats.Start()
	defer own.Close()
	own.nats.ReadyForConnections(10 * time.Second)
	o := Options{URL: strings.Replace(own.URL(), "nats://", "tls://lab:secret@", 1)}
	_, err := Join(cell("a", "b"), nil, o, zap.NewNop())
	testkit.Mentions(t, err, "certificate")
	o.CA = authority
	agree(t, o, func(*Exchange) Options { return o })
}

// version1 must be understood by every later release.
const version1 = `{"version":1,"from":"b","site":{"cells":"2","round":"20ms","share.max_avg_power":"40","site":"lab"},` +
	`"stamp":{"boot":"7","round":5},"echo":{"boot":"0","round":0},"degree":1,"prices":[0.1],"shares":[20],"loans":[0]}`

func TestMessagesMeetTheirFates(t *testing.T) {
	x := newExchange(cell("a", "b"), nil)
	for _, c := range [][3]string{
		{"", "", used}, {"", "", stale}, {`"round":5`, `"round":4`, stale}, {`"from":"b"`, `"from":"c"`, stranger}, {`"40"`, `"41"`, otherSite},
		{`"cells":"2"`, `"cells":"3"`, otherSite}, {`"version":1`, `"version":2`, malformed}, {"[20]", "[20,1]", malformed}, {"{", "", malformed},
	} {
		if fate, _ := x.hear([]byte(strings.Replace(version1, c[0], c[1], 1))); fate != c[2] {
			t.Errorf("with %s: %s, want %s", c[1], fate, c[2])
		}
	}
}

func FuzzMessages(f *testing.F) {
	f.Add([]byte(version1))
	bed := cell("a", "b")
	f.Fuzz(func(t *testing.T, data []byte) {
		x := newExchange(bed, nil)
		x.sharer.Round(0, []float64{1})
		x.hear(data)
		// A loan counts only if it answers a message of ours, whose random boot id the fuzzer cannot know.
		if share := x.sharer.Round(time.Millisecond, []float64{1})[0]; share != 20 {
			t.Errorf("the share is %v", share)
		}
	})
}
