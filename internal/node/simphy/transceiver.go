package simphy

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"hilctl/internal/node/device"
)

// transceiver implements device.Device. A burst is one frame, which lasts as long as its bytes take, or as LoRa's frames would.
type transceiver struct {
	air      *Air
	listener device.Listener
	fates    [depth]fate
	late     atomic.Int64

	arriving chan burst
	spare    chan []byte
	frame    device.Frame
	stop     func()
	running  sync.WaitGroup
}

type burst struct {
	device.Grant
	fate    fate
	payload []byte
	airtime time.Duration
}

func (t *transceiver) Room(rate int, length time.Duration) (frames, bytes int) {
	// A shortened grant has as much preamble as a whole one, so its bytes are not in proportion.
	if plan := t.air.lora; plan != nil {
		frames, bytes = plan.Pace.Room(plan.Modulation(rate), length)
		return min(frames, 1), frames * bytes
	}
	return 1, int(float64(t.air.problem.Rates[rate].Rate) * length.Seconds() / 8)
}

func (t *transceiver) Send(g device.Grant, frames [][]byte) {
	a, to := t.air, t.air.transceivers[g.To]
	a.mu.Lock()
	t.fates[g.Slot%depth].start = g.Start
	b := burst{Grant: g, fate: t.fates[g.Slot%depth]}
	a.mu.Unlock()
	if b.fate.slot == g.Slot && a.now() < g.Start {
		select {
		case buffer := <-to.spare:
			b.payload = buffer[:copy(buffer, frames[0])]
			b.airtime = time.Duration(8*float64(len(b.payload))/float64(a.problem.Rates[g.Rate].Rate)*float64(time.Second)) + 1
			if a.lora != nil {
				b.airtime = a.lora.Airtime(g.Rate, g.End-g.Start, len(b.payload))
			}
			to.arriving <- b
			return
		default:
		}
	}
	t.late.Add(1)
	t.listener.Sent(g.Slot, 0)
}

// receive plays the bursts for this node in turn, each at its time.
func (t *transceiver) receive(ctx context.Context) {
	a, timer := t.air, time.NewTimer(0)
	decodeTime := min(time.Duration(decodeShare*float64(a.problem.Slot)), mostDecodeTime)
	sleepUntil := func(at time.Duration) bool {
		timer.Reset(at - a.now())
		select {
		case <-ctx.Done():
			return false
		case <-timer.C:
			return true
		}
	}
	for {
		select {
		case <-ctx.Done():
			return
		case b := <-t.arriving:
			if !sleepUntil(b.Start + b.airtime + decodeTime) {
				return
			}
			// A receiver knows that nothing came only once the grant is over.
			if !t.play(&b) && sleepUntil(b.End+decodeTime) {
				t.listener.Listened(b.End, true)
			}
			t.spare <- b.payload[:cap(b.payload)]
		}
	}
}

func (t *transceiver) play(b *burst) (heard bool) {
	from := t.air.transceivers[b.From]
	t.air.mu.Lock()
	latest := from.fates[b.Slot%depth]
	t.air.mu.Unlock()
	if latest.slot == b.Slot && latest.recalled {
		from.listener.Sent(b.Slot, 0)
		return false
	}
	if b.fate.delivered {
		t.frame = device.Frame{From: b.From, Slot: uint16(b.Slot), SNR: b.fate.snr, Payload: b.payload}
		t.listener.Heard(&t.frame)
		t.listener.Listened(b.End, true)
	}
	from.listener.Sent(b.Slot, b.airtime)
	return b.fate.delivered
}

func (t *transceiver) Expect(device.Grant) {}

func (t *transceiver) Silence() {
	t.air.mu.Lock()
	defer t.air.mu.Unlock()
	for i := range t.fates {
		f := &t.fates[i]
		f.recalled = f.recalled || t.air.now() < f.start
	}
}

func (t *transceiver) Health() device.Health {
	return device.Health{Up: true, LateBursts: t.late.Load()}
}

func (t *transceiver) Close() error {
	t.stop()
	t.running.Wait()
	return nil
}
