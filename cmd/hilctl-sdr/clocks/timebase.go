// Package clocks relates an SDR's time to the host's.
package clocks

import (
	"sync"
	"time"
)

const (
	// drift is the most that the clocks part per unit of time: 50 ppm for the device, and 100 for the host and NTP's steering.
	drift = 150e-6
	// disputesToYield is how many readings in a row must contradict the bracket before it is given up.
	disputesToYield = 8
)

func parting(elapsed time.Duration) time.Duration {
	return time.Duration(drift*float64(elapsed.Abs())) + 1
}

// Timebase brackets the offset of a device's clock from the host's. Each reading was made
// between two times of the host's. The brackets are intersected, and widened by the drift.
type Timebase struct {
	// Lag is for a clock that tells the time of the last samples received. The freshest readings are at most this old.
	Lag time.Duration
	// Tick is the clock's resolution.
	Tick time.Duration

	mutex sync.Mutex
	known bool
	// At the host's time at, the device's clock was ahead by from low to high.
	at, low, high time.Duration
	disputes      int
}

// Observe takes a reading that was asked for and answered at the given times of the host's.
func (t *Timebase) Observe(reading, asked, answered time.Duration) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	widening := parting(answered - asked)
	low, high := reading-answered-widening, reading+t.Tick+t.Lag-asked+widening
	oldLow, oldHigh := t.bracket(answered)
	switch agrees := t.known && low <= oldHigh && high >= oldLow; {
	case agrees && t.Lag > 0:
		// One reading may be any amount stale, so only the freshest bounds the clock from above.
		low = max(low, oldLow)
		high = low + t.Tick + t.Lag
	case agrees:
		low, high = max(low, oldLow), min(high, oldHigh)
	case t.known && t.disputes < disputesToYield:
		t.disputes++
		return
	}
	t.known, t.disputes, t.at, t.low, t.high = true, 0, answered, low, high
}

func (t *Timebase) bracket(at time.Duration) (low, high time.Duration) {
	widening := parting(at - t.at)
	return t.low - widening, t.high + widening
}

// Trusted says that the latest reading agreed with those before. If not, the clock may have jumped or stopped.
func (t *Timebase) Trusted() bool {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.known && t.disputes == 0
}

// OnDevice returns the least and most that the device's clock can show at a time of the host's.
func (t *Timebase) OnDevice(host time.Duration) (least, most time.Duration) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	low, high := t.bracket(host)
	return host + low, host + high
}

// OnHost returns the host's earliest and latest times at which the device's clock can show a time.
func (t *Timebase) OnHost(device time.Duration) (earliest, latest time.Duration) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	earliest, latest = device-t.high, device-t.low
	// Twice the drift covers that of the widening itself.
	return earliest - 2*parting(earliest-t.at), latest + 2*parting(latest-t.at)
}
