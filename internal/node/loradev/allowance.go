package loradev

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"sort"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/lora"
	"hilctl/internal/node/ledger"
	"hilctl/internal/outfile"
	"hilctl/internal/testbed"
)

const (
	// diskRest is how long a radio asks for no grants once its ledger could not be saved.
	diskRest = 10 * time.Second
	// A radio with long bursts rests while it has less than a scrapShare'th of its allowance, which would go mostly on preambles.
	scrapShare = 32
	// trimStep is finer than the steps in which frames grow.
	trimStep = time.Millisecond
)

// allowance holds a radio to its law's duty cycle, if that has one.
type allowance struct {
	*Config
	// ledger is that of the radio whose number is serial.
	ledger *ledger.Ledger
	serial string
	// diskFailsUntil is 0 while the ledger can be saved. Until quietUntil nothing is said of a full one.
	diskFailsUntil, quietUntil time.Duration
	// Any goroutine may use these times. The ledger had room when it was last published, and the radio rests until that is what it needs.
	restsUntil, room, needs atomic.Int64
}

// open finds the ledger of the radio that has just started, which may be another than before.
func (a *allowance) open(identity lora.Identity) error {
	if a.Law.Duty == 0 || a.ledger != nil && a.serial == identity.Serial {
		return nil
	}
	if err := a.close(); err != nil {
		a.Log.Warn(err.Error())
	}
	var err error
	// A port has one user, so if the number's ledger is in use, two radios have that number.
	if identity.Serial != "" {
		a.ledger, err = a.openNamed(identity.Serial)
	}
	if identity.Serial == "" || errors.Is(err, outfile.ErrInUse) {
		a.ledger, err = a.openNamed(placeOf(a.Address))
	}
	if a.ledger == nil {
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

func (a *allowance) openNamed(name string) (*ledger.Ledger, error) {
	path := filepath.Join(a.Ledgers, ledger.Name(string(a.Address.Kind)+"-"+name, a.Law))
	return ledger.Open(ledger.Config{Path: path, Allowance: a.Law.Allowance(), Now: a.Now, Boot: a.Boot})
}

// placeOf names a radio that has no number, alike however its address is spelled.
func placeOf(address lora.Address) string {
	if address.Kind == lora.SX1262 && !address.OnSocket() {
		return address.Busy
	}
	if port, err := filepath.EvalSymlinks(address.Port); err == nil {
		return port
	}
	return address.Port
}

// expect takes a burst's airtime for that of the next, so that a ping may use the room which a long queue leaves.
func (a *allowance) expect(airtime time.Duration) {
	a.needs.Store(int64(min(airtime, a.Law.Allowance()/scrapShare)))
}

// trim returns the part of a grant whose burst fits the ledger's room, which the controller cannot know after
// a restart. If that is too little for a frame, the radio rests until one fits. Any goroutine may call it.
func (a *allowance) trim(rate int, length time.Duration) time.Duration {
	room := time.Duration(a.room.Load())
	fits := func(length time.Duration) bool { return a.Airtime(rate, length, math.MaxInt) <= room }
	if a.Law.Duty == 0 || fits(length) {
		return length
	}
	if least := a.Airtime(rate, length, testbed.LeastGrantBytes); least > room {
		a.needs.Store(int64(least))
		a.restsUntil.Store(int64(a.Now() + checkInterval))
		return 0
	}
	steps := sort.Search(int(length/trimStep), func(fewer int) bool { return !fits(time.Duration(fewer+1) * trimStep) })
	return time.Duration(steps) * trimStep
}

// reserve reports whether airtime that ends by the given time may be sent.
func (a *allowance) reserve(airtime, by time.Duration) bool {
	if a.Law.Duty == 0 {
		return true
	}
	a.expect(airtime)
	reserved, err := a.ledger.Reserve(airtime, by)
	if err != nil && a.diskFailsUntil == 0 {
		a.Log.Warn(err.Error() + ". Until then the radio is silent")
	}
	if err != nil {
		a.diskFailsUntil = a.Now() + diskRest
	} else if reserved {
		a.diskFailsUntil = 0
	}
	a.publish()
	return reserved
}

func (a *allowance) refund(airtime, by time.Duration) {
	if a.ledger != nil {
		a.ledger.Refund(airtime, by)
	}
}

// publish lets the controller know when a grant would be in vain, which it cannot tell for itself after a restart.
func (a *allowance) publish() {
	if a.ledger == nil {
		return
	}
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

func (a *allowance) close() (err error) {
	if a.ledger != nil {
		err, a.ledger = a.ledger.Close(), nil
	}
	return err
}
