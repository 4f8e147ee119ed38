package hub

import (
	"math"
	"sort"
	"time"
)

// lengthStep is finer than the steps in which LoRa frames grow.
const lengthStep = time.Millisecond

// Shorten implements control.Shortener. Only of LoRa radios does the hub know how long a burst lasts.
func (h *Hub) Shorten(link int, share float64) bool {
	l, airtime := h.links[link], time.Duration(math.Round(share*float64(h.problem.Slot)))
	if l == nil || h.Testbed.LoRa == nil || airtime <= 0 {
		return false
	}
	l.mostAirtime = airtime
	return true
}

// takeLength returns that of a link's next grant. A shortened one is longer than
// its airtime by the guards, which the law does not count.
func (h *Hub) takeLength(l *link, rate int) time.Duration {
	slot, most := h.problem.Slot, l.mostAirtime
	l.mostAirtime = 0
	fits := func(length time.Duration) bool { return h.Testbed.LoRa.Airtime(rate, length, math.MaxInt) <= most }
	if most == 0 || fits(slot) {
		return slot
	}
	steps := sort.Search(int(slot/lengthStep), func(fewer int) bool { return !fits(time.Duration(fewer+1) * lengthStep) })
	return time.Duration(steps) * lengthStep
}
