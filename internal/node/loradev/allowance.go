package loradev

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"hilctl/internal/lora"
	"hilctl/internal/node/ledger"
	"hilctl/internal/outfile"
)

// diskRest is how long a radio asks for no grants once its ledger could not be saved.
const diskRest = 10 * time.Second

// allowance holds a radio to its law's duty cycle, if that has one.
type allowance struct {
	*Config
	// ledger is that of the radio whose number is serial.
	ledger *ledger.Ledger
	serial string
	// diskFailsUntil is 0 while the ledger can be saved. Until quietUntil nothing is said of a full one.
	diskFailsUntil, quietUntil time.Duration
	// restsUntil is a time that any goroutine may read.
	restsUntil atomic.Int64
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

// reserve reports whether airtime that ends by the given time may be sent.
func (a *allowance) reserve(airtime, by time.Duration) bool {
	if a.Law.Duty == 0 {
		return true
	}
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
	now, room := a.Now(), a.ledger.RoomFrom(a.Slot)
	if a.ledger.Used()+a.Slot <= a.ledger.Allowance {
		room = 0
	} else if now >= a.quietUntil {
		a.quietUntil = now + lora.DutyWindow
		a.Log.Info(fmt.Sprintf("the radio has used its hour's allowance, so its packets wait, at first for %v", (room - now).Round(time.Second)))
	}
	a.restsUntil.Store(int64(max(room, a.diskFailsUntil)))
}

func (a *allowance) close() (err error) {
	if a.ledger != nil {
		err, a.ledger = a.ledger.Close(), nil
	}
	return err
}
