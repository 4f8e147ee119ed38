package air

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/testkit"
)

// The kernel reports a reset, ahead of the packets that are left, if a peer closes with some of its own unread.
func TestBurstOutlivesItsModem(t *testing.T) {
	temp := filepath.Join(t.TempDir(), strings.Repeat("long", 30))
	testkit.OK(t, os.Mkdir(temp, 0o700))
	t.Setenv("TMPDIR", temp)
	bursts := make(chan Burst, 1)
	a := testkit.Must(Start(Config{Slot: ms, SampleRate: testRate, Frequency: testFrequency, Nodes: []Node{{Name: "a"}}, OnBurst: func(b Burst) { bursts <- b }}))
	path := modem.Arg(a.Args(0), "air")
	if mode := testkit.Must(os.Stat(filepath.Dir(path))).Mode().Perm(); mode != 0o700 {
		t.Errorf("its folder has mode %v", mode)
	}
	conn := testkit.Must(net.Dial("unixpacket", path))
	say := func(m message) {
		m.stamp = device.Now()
		testkit.Must(conn.Write(m.appendTo(nil)))
	}
	say(message{verb: verbOpen, flags: protocolVersion, body: []byte("a,")})
	for opened := false; !opened; a.mutex.Unlock() {
		time.Sleep(ms)
		a.mutex.Lock()
		if opened = a.medium.radios[0].port != nil; opened {
			say(message{verb: verbTransmit, value: 1})
			say(message{verb: verbSamples, flags: flagEnd, body: []byte{1, 1, 1, 1}})
			testkit.OK(t, conn.Close())
		}
	}
	select {
	case b := <-bursts:
		if b.Fate != Sent || time.Since(b.Time).Abs() > 5*time.Second || a.Books()[0].Samples != 1 {
			t.Errorf("the books have %+v", b)
		}
	case <-time.After(5 * time.Second):
		t.Error("the burst never went on the air")
	}
	testkit.OK(t, a.Close())
	if _, err := os.Stat(filepath.Dir(path)); err == nil {
		t.Error("its folder is left")
	}
}
