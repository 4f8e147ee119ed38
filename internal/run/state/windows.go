package state

import (
	"os"
	"strconv"
	"strings"
	"time"

	"hilctl/control"
	"hilctl/internal/node/device"
)

// windows is what the caps with a window had spent, at one moment.
type windows struct {
	At   moment            `json:"at"`
	Caps map[string]window `json:"caps"`
}

// window holds amounts in the cap's unit times seconds.
type window struct {
	// Spent lists how many seconds ago, and how much.
	Spent [][2]float64 `json:"spent"`
	// Lease is the most that the run may have spent since. It is 0 after an orderly end.
	Lease float64 `json:"lease"`
}

// moment is a time that needs no wall clock, which a Pi lacks until it finds a network.
type moment struct {
	Boot   string  `json:"boot"`
	Uptime float64 `json:"uptime_s"`
}

// now is the zero moment on a system that does not say, so that no time seems to pass.
func now() moment {
	uptime, _ := os.ReadFile("/proc/uptime")
	first, _, _ := strings.Cut(string(uptime), " ")
	seconds, _ := strconv.ParseFloat(first, 64)
	return moment{device.Boot(), seconds}
}

// since returns the least time that can have passed since an earlier moment.
func (m moment) since(earlier moment) time.Duration {
	const resolution = 0.01 // of the uptime
	seconds := m.Uptime
	if m.Boot == earlier.Boot {
		seconds -= earlier.Uptime + resolution
	}
	return time.Duration(max(seconds, 0) * float64(time.Second))
}

// Allowance is what a cap's window may hold, in its unit times seconds.
func Allowance(promise *control.Promise) float64 {
	return promise.Sign() * promise.Limit * promise.Window.Seconds()
}

// restore charges the loop's windows, by name, with what was spent so long before. What was leased counts as spent just now.
func (w *windows) restore(loop *control.Loop, p *control.Problem, elapsed time.Duration) {
	for i := range p.Promises {
		saved, known := w.Caps[p.Promises[i].Name]
		if !known || !p.Promises[i].HasHardWindow() {
			continue
		}
		for _, spent := range saved.Spent {
			loop.Spend(i, control.Spent{Ago: time.Duration(spent[0]*float64(time.Second)) + elapsed, Amount: spent[1]})
		}
		loop.Spend(i, control.Spent{Amount: saved.Lease})
	}
}

// fillWindows takes every window for just spent, and reports whether there is any.
func fillWindows(loop *control.Loop, p *control.Problem) (filled bool) {
	for i := range p.Promises {
		if promise := &p.Promises[i]; promise.HasHardWindow() {
			loop.Spend(i, control.Spent{Amount: Allowance(promise)})
			filled = true
		}
	}
	return filled
}
