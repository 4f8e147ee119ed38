package hub

import (
	"math"
	"time"
)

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
	if most == 0 {
		return slot
	}
	return h.Testbed.LoRa.LengthFor(rate, slot, most)
}
