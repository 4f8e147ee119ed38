package sx1262chip

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"periph.io/x/conn/v3/gpio"

	"hilctl/internal/testkit"
)

func TestTheSocketServesOneClientAtATime(t *testing.T) {
	r, _ := newRigs(t)
	path := filepath.Join(t.TempDir(), "chip")
	listener, served := testkit.Must(net.Listen("unix", path)), make(chan error, 1)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	go func() { served <- r.chip.Serve(ctx, listener) }()

	r.board = testkit.Must(Dial(path))
	if r.do("GPIO13=1 0e0070696e67"); r.board.Pin("GPIO99") != nil {
		t.Error("it has GPIO99")
	}
	_, err := Dial(path)
	testkit.Mentions(t, err, path, "in use")

	testkit.OK(t, r.board.Close())
	r.board = testkit.Must(Dial(path))
	if got := r.do("1e000000000000")[3:]; string(got) != "ping" || !r.high("GPIO13") {
		t.Errorf("the next client finds %q in the buffer, or the pin has changed", got)
	}

	stop()
	testkit.OK(t, <-served)
	if r.board.Conn.Tx([]byte{0xC0, 0}, nil) == nil || r.high("GPIO13") {
		t.Error("the connection outlives its server")
	}
	testkit.OK(t, r.board.Close())
	_, err = Dial(path)
	testkit.Mentions(t, err, "start its emulator")
}

func TestEachEndGivesUpOnHalfAMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := newRigs(t)
		near, far := net.Pipe()
		go func() {
			_, _, _ = new(messageRoom).read(far)
			time.Sleep(time.Hour)
			_, _ = far.Write([]byte{byte(askTransfer)})
		}()
		began := time.Now()
		if err := testkit.Must(r.chip.connect(0)).serve(near); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) != time.Hour+messagePatience {
			t.Errorf("the server ended after %v: %v", time.Since(began), err)
		}

		go func() {
			_ = new(messageRoom).write(far, replyDone, []byte(greeting))
			_, _, _ = new(messageRoom).read(far)
		}()
		if err := testkit.Must(greet(near)).Conn.Tx([]byte{0xC0, 0}, nil); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("the client's error is %v", err)
		}
	})
}

// recordedPeer has said all that it will, and takes anything.
type recordedPeer struct {
	net.Conn
	said io.Reader
}

func (p recordedPeer) Read(data []byte) (int, error)  { return p.said.Read(data) }
func (recordedPeer) Write(data []byte) (int, error)   { return len(data), nil }
func (recordedPeer) Close() error                     { return nil }
func (recordedPeer) SetDeadline(time.Time) error      { return nil }
func (recordedPeer) SetReadDeadline(time.Time) error  { return nil }
func (recordedPeer) SetWriteDeadline(time.Time) error { return nil }

func FuzzServe(f *testing.F) {
	f.Add([]byte("T\x00\x02\x8a\x01R\x00\x06GPIO20H\x00\x01xS\x00\x07\x00GPIO18"))
	f.Add([]byte("T\xff\xff"))
	for opcode, command := range commands {
		f.Add(append([]byte{byte(askTransfer), 0, byte(1 + command.arguments), opcode}, bytes.Repeat([]byte{1}, command.arguments)...))
	}
	f.Fuzz(func(t *testing.T, requests []byte) {
		synctest.Test(t, func(t *testing.T) {
			r, _ := newRigs(t)
			// LoRa opens the most commands to the input.
			r.chip.isLoRa, r.chip.mode = true, standbyXOSC
			_ = testkit.Must(r.chip.connect(0)).serve(recordedPeer{said: bytes.NewReader(requests)})
			r.books()
		})
	})
}

func FuzzDial(f *testing.F) {
	f.Add([]byte("+\x00\x0c" + greeting + "+\x00\x02\x22\x22+\x00\x01\x01+\x00\x01\x01+\x00\x00"))
	f.Add([]byte("+\x00\x0c" + greeting + "+\x00\x00"))
	f.Add([]byte("-\x00\x02no"))
	f.Fuzz(func(_ *testing.T, replies []byte) {
		board, err := greet(recordedPeer{said: bytes.NewReader(replies)})
		if err != nil {
			return
		}
		_ = board.Conn.Tx([]byte{0xC0, 0}, make([]byte, 2))
		if pin := board.Pin("GPIO20"); pin != nil {
			pin.Read()
			_ = pin.Out(gpio.High)
		}
	})
}
