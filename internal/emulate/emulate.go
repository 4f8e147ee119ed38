// Package emulate serves a testbed's simulated links as radios on the wire
// protocol: on real ports in real time, or on make-believe ones in virtual time.
package emulate

import (
	"fmt"

	wire "hilctl/firmware_iface"
	"hilctl/hw"
	"hilctl/internal/testbed"
	"hilctl/sim"
)

// maxOwnRadios is how many links get a radio each. Beyond it they share, to spare descriptors.
const maxOwnRadios = 64

// Options adjusts the radios.
type Options struct {
	Seed uint64
	// Faults come on top of the testbed's.
	Faults []sim.Fault
	// UDPHost, if set, is the IP address on which to serve UDP, in place of pseudo-terminals.
	UDPHost string
	// OnAir is as in sim.Emulator.
	OnAir func(sim.Transmission)
}

// bench is the radios of a testbed. Links that share a radio in the testbed share one here.
type bench struct {
	radios   *sim.Radios
	emulator *sim.Emulator
	groups   [][]int
	faults   []sim.Fault
}

func newBench(t *testbed.Testbed, o Options) (bench, error) {
	b := bench{groups: group(t), faults: append(append([]sim.Fault{}, t.Faults...), o.Faults...)}
	if err := hw.CheckCounters(t.Problem); err != nil {
		return b, err
	}
	links, err := t.Simulation(true)
	if err != nil {
		return b, err
	}
	if b.radios, err = sim.NewRadios(t.Problem, links, o.Seed); err != nil {
		return b, err
	}
	if b.emulator, err = sim.NewEmulator(b.radios, b.groups, b.faults); err == nil {
		b.emulator.OnAir = o.OnAir
	}
	return b, err
}

func group(t *testbed.Testbed) [][]int {
	var groups [][]int
	shared := map[string]int{}
	perRadio := min((len(t.Radios)+maxOwnRadios-1)/maxOwnRadios, wire.MaxLinks)
	homeless := 0
	for link, address := range t.Radios {
		if address == nil {
			address = &hw.Address{Target: fmt.Sprint(homeless / perRadio)}
			homeless++
		}
		place, known := shared[address.String()]
		if !known {
			place, groups = len(groups), append(groups, nil)
			shared[address.String()] = place
		}
		groups[place] = append(groups[place], link)
	}
	return groups
}
