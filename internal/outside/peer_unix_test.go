//go:build unix

package outside

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

func TestWhatComesBeforeTheGreetingIsPassedOn(t *testing.T) {
	p := testkit.Must((&Command{text: `printf 'loading\n50%%hilctl exchange 1\r\n\000\000\000\000\145\000\000\000'`}).connect(t.Context()))
	var chatter strings.Builder
	testkit.OK(t, p.awaitGreeting(Forever, &chatter))
	if m := testkit.Must(p.Receive(Forever)); m.Kind != Ready || chatter.String() != "loading\n50%" {
		t.Errorf("%v after %q", m, &chatter)
	}
	if _, err := p.Receive(Forever); !errors.Is(err, ErrGone) {
		t.Error(err)
	}
	testkit.OK(t, p.Close(time.Minute))
}

func TestAWaitEndsWithItsContext(t *testing.T) {
	for _, line := range []string{"sleep 600", "while :; do printf '\\n'; sleep 0.05; done"} {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		_, err := (&Command{text: line}).Open(ctx)
		if cancel(); !errors.Is(err, context.DeadlineExceeded) {
			t.Error(err)
		}
	}
}

func TestClosingEndsAllThatAProgramStarted(t *testing.T) {
	fifo := filepath.Join(t.TempDir(), "fifo")
	p := testkit.Must((&Command{text: "mkfifo '" + fifo + "'; sleep 600 > '" + fifo + "' & echo hilctl exchange 1; wait"}).Open(t.Context()))
	held := testkit.Must(os.Open(fifo))
	testkit.Mentions(t, p.Close(0), "kill")
	// The read ends once the sleeper has.
	testkit.OK(t, held.SetReadDeadline(time.Now().Add(time.Minute)))
	_, err := held.Read(make([]byte, 1))
	testkit.Mentions(t, errors.Join(err, held.Close()), "EOF")
}
