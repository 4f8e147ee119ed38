package testbed

import (
	"time"

	"hilctl/sim"
)

const maxFaults = 1000

func (t *Testbed) readFaults(faults field) {
	var kinds []string
	for _, kind := range sim.FaultKinds() {
		kinds = append(kinds, string(kind))
	}
	items := faults.items("[{link: a, kind: reboot, at: 2s}]")
	if len(items) > maxFaults {
		faults.fail("there are %d faults: list at most %d", len(items), maxFaults)
		return
	}
	const longest = 10000 * time.Hour
	for _, item := range items {
		if !item.object("link", "kind", "at", "for", "chance", "by") {
			continue
		}
		f := sim.Fault{
			Kind: sim.FaultKind(item.key("kind").required("reboot").choice(kinds...)),
			At:   item.key("at").duration(0, longest), For: item.key("for").duration(time.Microsecond, longest),
		}
		f.Link, _ = t.link(item.key("link").required("a"))
		if f.Kind == sim.Flip || f.Kind == sim.Drop || f.Kind == sim.Repeat {
			f.Chance = item.key("chance").required("1%").share(0, 1)
		} else if f.Kind != "" {
			item.refuse("only flip, drop and repeat take this: remove it", "chance")
		}
		if f.Kind == sim.Delay {
			f.By = item.key("by").required("5ms").duration(0, time.Minute)
		} else if f.Kind != "" {
			item.refuse("only kind: delay takes this: remove it", "by")
		}
		t.Faults = append(t.Faults, f)
	}
}
