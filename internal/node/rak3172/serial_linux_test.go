package rak3172

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"time"

	"hilctl/hw"
	"hilctl/internal/emulate/rakmodule"
	"hilctl/internal/lora"
	"hilctl/internal/testkit"
)

// serve puts a module on a pseudo-terminal, and returns its address.
func (b *bench) serve(node int) lora.Address {
	path, wait, err := b.modules[node].ServePTY(b.t.Context())
	testkit.OK(b.t, err)
	b.t.Cleanup(func() { testkit.OK(b.t, wait()) })
	return testkit.Must(lora.ParseAddress("rak3172://" + path))
}

func (b *bench) open(ctx context.Context, a lora.Address) lora.Radio {
	r := New(ctx, a, testChannel, b.now, nil)
	b.t.Cleanup(func() { testkit.OK(b.t, r.Close()) })
	return r
}

func TestAWaitOnAPortAllocatesNothing(t *testing.T) {
	line, into := testkit.Must(openSerial(newBench(t, "", 0).serve(0))), make([]byte, 1)
	if allocations := testkit.Allocations(func() { testkit.Must(line.Read(t.Context(), into, time.Millisecond)) }); allocations > 0 {
		t.Errorf("a wait makes %v allocations", allocations)
	}
	testkit.OK(t, line.Close())
}

func TestFramesCrossPseudoTerminals(t *testing.T) {
	t.Parallel()
	b := newBench(t, "", 0)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	from, to := b.serve(0), b.serve(1)
	sender, receiver := startAndTune(t, b.open(t.Context(), from), 7), startAndTune(t, b.open(ctx, to), 7)
	testkit.OK(t, receiver.Listen())
	b.send(sender, payload(70, 0))
	var p lora.Packet
	if !testkit.Must(receiver.Receive(b.now()+plenty, &p)) || !bytes.Equal(p.Payload, payload(70, 0)) {
		t.Errorf("it received %x", p.Payload)
	}
	if _, err := b.open(t.Context(), from).Start(); !errors.Is(err, hw.ErrBusy) {
		t.Errorf("a second driver got %v", err)
	}
	time.AfterFunc(10*time.Millisecond, cancel)
	until := b.now() + plenty
	if _, err := receiver.Receive(until, &p); !errors.Is(err, context.Canceled) || b.now() >= until {
		t.Errorf("the wait ended with %v", err)
	}
}

func TestAPseudoTerminalIsUnpluggedAndComesBack(t *testing.T) {
	t.Parallel()
	b := newBench(t, "", 0)
	r := startAndTune(t, b.open(t.Context(), b.serve(0)), 7)
	b.modules[0].Inject(rakmodule.Unplugged, 100*time.Millisecond)
	unavailable(t, r.Idle(), "plug the radio back in")
	deadline := b.now() + plenty
	for _, err := r.Start(); err != nil; _, err = r.Start() {
		unavailable(t, err)
		if b.now() > deadline {
			t.Fatal(err)
		}
		time.Sleep(20 * time.Millisecond)
	}
	testkit.OK(t, r.Tune(7, testPower))
	b.send(r, payload(1, 0))
}
