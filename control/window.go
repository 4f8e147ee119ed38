package control

import (
	"math"
	"time"
)

const (
	// mostBins bounds a window's memory. A longer one counts several slots to a bin.
	mostBins = 1024
	// rounding is the share by which sums that meet a limit on paper may pass it here.
	rounding = 1e-9
)

// window is a promise's sum over its latest stretch of slots. Amounts are in the promise's unit times slots.
type window struct {
	bins     []float64
	binSlots int64
	// newest is the number of the bin that holds the current slot.
	newest int64
	// sum is that of the bins, and departed what the last one to leave held.
	sum, departed float64
	// slots is the length of the stretch.
	slots float64
}

// newWindow returns nil for a promise without one. A cap's bins cover every slot
// that a stretch can touch, and a floor's come as near to the stretch as they can.
func newWindow(p *Promise, slot time.Duration) *window {
	if p.Window == 0 {
		return nil
	}
	slots := int64((p.Window + slot - 1) / slot)
	w := &window{binSlots: (slots + mostBins - 1) / mostBins, slots: float64(p.Window) / float64(slot)}
	bins := (slots+w.binSlots-2)/w.binSlots + 1
	if !p.IsCap() {
		bins = max(1, int64(math.Round(w.slots/float64(w.binSlots))))
		w.slots = float64(bins * w.binSlots)
	}
	w.bins = make([]float64, bins)
	return w
}

func (w *window) bin(number int64) *float64 {
	count := int64(len(w.bins))
	return &w.bins[(number%count+count)%count]
}

// binOf rounds down, since what was spent before a restart lies before slot 0.
func (w *window) binOf(slot int64) int64 {
	if slot < 0 {
		return (slot+1)/w.binSlots - 1
	}
	return slot / w.binSlots
}

// behind reports whether a slot lies past the newest bin.
func (w *window) behind(slot int64) bool { return slot >= (w.newest+1)*w.binSlots }

// shift opens the next bin, and lets the oldest go.
func (w *window) shift() {
	w.newest++
	oldest := w.bin(w.newest)
	w.sum, w.departed, *oldest = w.sum-*oldest, *oldest, 0
	if w.newest%int64(len(w.bins)) != 0 {
		return
	}
	// Rounding must not build up over a long run.
	w.sum = 0
	for _, amount := range w.bins {
		w.sum += amount
	}
}

// add books an amount to a slot, unless that has left the window.
func (w *window) add(slot int64, amount float64) {
	if number := min(w.binOf(slot), w.newest); number > w.newest-int64(len(w.bins)) {
		*w.bin(number) += amount
		w.sum += amount
	}
}

// each visits the bins that hold something, by the last slot that each may have been booked to.
func (w *window) each(now int64, visit func(slot int64, amount float64)) {
	for number := w.newest - int64(len(w.bins)) + 1; number <= w.newest; number++ {
		if amount := *w.bin(number); amount > 0 {
			visit(min((number+1)*w.binSlots-1, now), amount)
		}
	}
}

func (w *window) remember(keep Keeper) {
	Keep(keep, "window.newest", &w.newest)
	Keep(keep, "window.sum", &w.sum)
	Keep(keep, "window.departed", &w.departed)
	for i := range w.bins {
		Keep(keep, "window.bin", &w.bins[i])
	}
}
