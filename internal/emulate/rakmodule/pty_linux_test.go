package rakmodule

import (
	"bufio"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"hilctl/internal/testkit"
)

func TestAPseudoTerminalOutlivesItsClients(t *testing.T) {
	d := newDesk(t)
	m := d.modules[0]
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	path, wait, err := m.ServePTY(ctx)
	testkit.OK(t, err)
	_, _, err = m.ServePTY(ctx)
	testkit.Mentions(t, err, "busy")
	for range 2 {
		client := testkit.Must(os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY, 0))
		testkit.OK(t, client.SetDeadline(time.Now().Add(time.Minute)))
		testkit.Must(client.WriteString("AT\r"))
		if reply := testkit.Must(bufio.NewReader(client).ReadString('\n')); reply != "OK\r\n" {
			t.Errorf("it answered %q", reply)
		}
		testkit.OK(t, client.Close())
	}
	// This is far more than a terminal keeps for a client that does not read.
	d.air.Lock()
	for range 100 {
		m.host.deliver([]byte(strings.Repeat("OK\r\n", 1000)))
	}
	d.air.Unlock()
	cancel()
	testkit.OK(t, wait())
	if _, err := os.Stat(filepath.Dir(path)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("its folder is left: %v", err)
	}
	d.connect(0)
}
