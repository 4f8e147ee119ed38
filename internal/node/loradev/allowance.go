package loradev

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/lora"
	"hilctl/internal/node/ledger"
	"hilctl/internal/testbed"
)

const (
	// diskRest is how long a radio asks for no grants once its ledger could not be saved.
	diskRest = 10 * time.Second
	// A radio with long bursts rests while it has less than a scrapShare'th of its allowance, which would go mostly on preambles.
	scrapShare = 32
	// saveInterval bounds how far a power cut sets a ledger back.
	saveInterval = time.Minute
)

// allowance holds a radio to its law's duty cycle, if that has one.
type allowance struct {
	*Config
	// mu guards the block below, and is held while the disk is written.
	mu sync.Mutex
	// ledger is that of the radio whose number is serial.
	ledger *ledger.Ledger
	serial string
	// diskFailsUntil is 0 while the ledger can be saved. Until quietUntil nothing is said of a full one.
	diskFailsUntil, quietUntil time.Duration

	// These times need no lock. The ledger had room when it was last published, and the radio rests until that is what it needs.
	restsUntil, room, needs atomic.Int64
}

// open finds the ledger of the radio that has just started, which may be another than before.
func (a *allowance) open(identity lora.Identity) (err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	// A number that could not be read this time is no new radio.
	if a.Law.Duty == 0 || a.ledger != nil && (identity.Serial == a.serial || identity.Serial == "") {
		return nil
	}
	if a.ledger != nil {
		_ = a.ledger.Close() // what it leased then counts as spent
	}
	if a.ledger, err = a.openLedger(identity.Serial); a.ledger == nil {
		return err
	} else if err != nil {
		a.Log.Warn(err.Error())
	}
	a.serial = identity.Serial
	a.expect(a.Slot)
	a.Log.Info(fmt.Sprintf("the radio has used %v of the %v that it may send in any hour in %s", a.ledger.Used().Round(time.Millisecond), a.Law.Allowance(), a.Law.Band()), zap.String("ledger", a.ledger.Path))
	a.publish()
	return nil
}

// keep reserves each burst's airtime as soon as it is handed over, so that a slow disk takes nothing from its grant.
func (a *allowance) keep(ctx context.Context, bursts <-chan *burst) {
	for saves := time.Tick(saveInterval); ; {
		select {
		case <-ctx.Done():
			return
		case b := <-bursts:
			b.reserved <- a.reserve(b.airtime, b.end)
		case <-saves:
			a.withLedger(func() { _ = a.ledger.Refresh() }) // the file that stays is on the safe side
		}
	}
}

// withLedger does work if there is one, and then publishes it.
func (a *allowance) withLedger(work func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.ledger != nil {
		work()
		a.publish()
	}
}

// expect takes a burst's airtime for that of the next, so that a ping may use the room which a long queue leaves.
func (a *allowance) expect(airtime time.Duration) {
	a.needs.Store(int64(min(airtime, a.Law.Allowance()/scrapShare)))
}

// trim returns the part of a grant whose burst fits the ledger's room, which the controller cannot know after
// a restart. If that is too little for a frame, the radio rests until one fits. Any goroutine may call it.
func (a *allowance) trim(rate int, length time.Duration) time.Duration {
	room := time.Duration(a.room.Load())
	if a.Law.Duty == 0 {
		return length
	}
	if least := a.Airtime(rate, length, testbed.LeastGrantBytes); least > room {
		a.needs.Store(int64(least))
		a.restsUntil.Store(int64(a.Now() + checkInterval))
		return 0
	}
	return a.LengthFor(rate, length, room)
}

// reserve reports whether airtime that ends by the given time may be sent.
func (a *allowance) reserve(airtime, by time.Duration) (reserved bool) {
	a.withLedger(func() {
		a.expect(airtime)
		var err error
		switch reserved, err = a.ledger.Reserve(airtime, by); {
		case err != nil:
			if a.diskFailsUntil == 0 {
				a.Log.Warn(err.Error() + ". Until then the radio is silent")
			}
			a.diskFailsUntil = a.Now() + diskRest
		case reserved && a.diskFailsUntil != 0:
			a.diskFailsUntil = 0
			a.Log.Info("the duty ledger is kept again, so the radio sends")
		}
	})
	return reserved || a.Law.Duty == 0
}

func (a *allowance) refund(airtime, by time.Duration) {
	a.withLedger(func() { a.ledger.Refund(airtime, by) })
}

// age lets what has left the window show as room. It does not wait for a disk, since whoever writes that publishes too.
func (a *allowance) age() {
	if a.mu.TryLock() {
		defer a.mu.Unlock()
		if a.ledger != nil {
			a.publish()
		}
	}
}

// publish lets the controller know when a grant would be in vain, which it cannot tell for itself after a restart.
func (a *allowance) publish() {
	room, needs := a.ledger.Allowance-a.ledger.Used(), time.Duration(a.needs.Load())
	a.room.Store(int64(room))
	if room >= needs {
		a.restsUntil.Store(int64(a.diskFailsUntil))
		return
	}
	now, roomFrom := a.Now(), a.ledger.RoomFrom(needs)
	if now >= a.quietUntil {
		a.quietUntil = now + lora.DutyWindow
		a.Log.Info(fmt.Sprintf("the radio has used its hour's allowance, so its packets wait, at first for %v", (roomFrom - now).Round(time.Second)))
	}
	// A grant is trimmed to the published room, so the rest lasts until that has been brought up to date.
	a.restsUntil.Store(int64(max(roomFrom+checkInterval, a.diskFailsUntil)))
}

// close comes once no other goroutine is left.
func (a *allowance) close() (err error) {
	if a.ledger != nil {
		err, a.ledger = a.ledger.Close(), nil
	}
	return err
}
