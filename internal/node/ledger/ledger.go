// Package ledger keeps one transmitter within its sub-band's allowance in every hour, whatever
// becomes of its process. Airtime is on the disk before it is on the air.
package ledger

import (
	"slices"
	"time"

	"hilctl/internal/lora"
	"hilctl/internal/outfile"
)

const (
	// binTime bounds the entries. Each counts until the end of its bin has left the window.
	binTime = 4 * time.Second
	// Each save leases a leaseShare'th of the allowance for later bursts, which spares an SD card. After a crash that counts as spent.
	leaseShare = 128
)

// Config says whose ledger it is.
type Config struct {
	// Path is its file, in a folder that Open makes.
	Path      string
	Allowance time.Duration
	// Now counts from the host's boot, which Boot names. With no name, no time passes between processes.
	Now  func() time.Duration
	Boot string
}

// Ledger belongs to one goroutine.
type Ledger struct {
	Config
	file *outfile.Held
	// spent is in the order of its times.
	spent []entry
	// lease is what the file allows beyond its entries.
	lease time.Duration
}

// entry is airtime that had ended by a time.
type entry struct{ by, airtime time.Duration }

// Used returns the airtime of the window that ends now, with what has been reserved.
func (l *Ledger) Used() (used time.Duration) {
	l.forgetExpired()
	for _, e := range l.spent {
		used += e.airtime
	}
	return used
}

func (l *Ledger) forgetExpired() {
	opens := l.Now() - lora.DutyWindow
	l.spent = slices.DeleteFunc(l.spent, func(e entry) bool { return e.by <= opens })
}

// RoomFrom returns the time from which so much airtime may be reserved.
func (l *Ledger) RoomFrom(airtime time.Duration) time.Duration {
	from, excess := l.Now(), l.Used()+airtime-l.Allowance
	for i := 0; i < len(l.spent) && excess > 0; i++ {
		from, excess = l.spent[i].by+lora.DutyWindow, excess-l.spent[i].airtime
	}
	return from
}

// Reserve books airtime that will have ended by the given time, and may wait for the disk. Unless it returns true, none of it may be sent.
func (l *Ledger) Reserve(airtime, by time.Duration) (bool, error) {
	room := l.Allowance - l.Used() - airtime
	if room < 0 {
		return false, nil
	}
	l.book(airtime, by)
	if airtime <= l.lease {
		l.lease -= airtime
		return true, nil
	}
	if err := l.save(min(l.Allowance/leaseShare, room)); err != nil {
		l.Refund(airtime, by)
		return false, err
	}
	return true, nil
}

func (l *Ledger) book(airtime, by time.Duration) {
	// This rounds up for times before the boot too.
	by += (binTime - by%binTime) % binTime
	if last := len(l.spent) - 1; last >= 0 && l.spent[last].by >= by {
		l.spent[last].airtime += airtime
	} else {
		l.spent = append(l.spent, entry{by, airtime})
	}
}

// Refund gives back a part of a reservation, which surely never reached the air.
func (l *Ledger) Refund(airtime, by time.Duration) {
	// No later entry is taken for it, which would free the airtime too soon.
	if i := slices.IndexFunc(l.spent, func(e entry) bool { return e.by >= by }); i >= 0 {
		l.spent[i].airtime -= min(airtime, l.spent[i].airtime)
	}
}
