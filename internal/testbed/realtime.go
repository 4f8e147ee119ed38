package testbed

import (
	"time"

	"hilctl/hw"
)

// readRealtime reads true, which asks for all the settings, or a mapping that alters some.
func (t *Testbed) readRealtime(f field) {
	const priority, spin = 50, 100 * time.Microsecond
	all := hw.Realtime{Priority: priority, Pin: true, CPU: -1, LockMemory: true, Spin: min(spin, t.Problem.Slot/4)}
	if !f.is(mapping) {
		if f.boolean() {
			t.Realtime = all
		}
		return
	}
	f.object("priority", "cpu", "lock_memory", "spin")
	if key := f.key("priority"); key.present() {
		all.Priority = int(key.integer(0, 99))
	}
	if key := f.key("cpu"); key.is(scalar) && key.text() == "any" {
		all.Pin = false
	} else if key.present() {
		all.CPU = int(key.integer(0, 1023))
	}
	if key := f.key("lock_memory"); key.present() {
		all.LockMemory = key.boolean()
	}
	if key := f.key("spin"); key.present() {
		all.Spin = key.duration(0, max(t.Problem.Slot/2, 1))
	}
	t.Realtime = all
}
