package emulate

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"hilctl/control"
	"hilctl/internal/testbed"
	"hilctl/phy"
	"hilctl/sim"
)

// checkForAir refuses a testbed that no kind of device could put on a virtual air.
func checkForAir(t *testbed.Testbed, frequency string) error {
	switch {
	case len(t.Nodes) == 0:
		return fmt.Errorf("%s has no nodes to put on a virtual air: add nodes, or use --transport pty", t.Path)
	case t.Air.Frequency == 0:
		return fmt.Errorf("%s gives the nodes no frequency: add one, like air: {frequency: %s}", t.Path, frequency)
	case len(t.Faults) > 0:
		return errors.New(t.Path + " has faults, which strike only radios on the wire protocol: remove them, and fade a link with its sim instead")
	}
	return nil
}

// draftLine is a place in a file that the user never sees. The key that follows it is also in theirs.
var draftLine = regexp.MustCompile(`(?m)^LIVE(:\d+)*: `)

// withDevices returns the testbed with each node's device, and refuses what hilctl run would.
func withDevices(t *testbed.Testbed, device func(node int) string) ([]byte, *testbed.Testbed, error) {
	devices := make([]string, len(t.Nodes))
	for i := range devices {
		devices[i] = device(i)
	}
	text, err := t.WithDevices(devices)
	if err != nil {
		return nil, nil, err
	}
	t.Warnings = slices.Compact(t.Warnings)
	live, err := testbed.Parse("LIVE", text)
	if err != nil {
		return nil, nil, fmt.Errorf("%s would not run on the virtual air:\n%s", t.Path, draftLine.ReplaceAllString(err.Error(), ""))
	}
	return text, live, nil
}

// channels plays the links' true SNRs, which are those of hilctl sim with the same seed.
type channels struct {
	problem *control.Problem
	links   []sim.Link
	seed    uint64

	radios  *sim.Radios
	slot    int64
	reports []control.Report
}

func newChannels(t *testbed.Testbed, seed uint64) (*channels, error) {
	links, err := t.Simulation(true)
	if err != nil {
		return nil, err
	}
	c := &channels{problem: t.Problem, seed: seed, slot: -1}
	for _, link := range links {
		// With nothing but its channel, a link reports the truth in every slot.
		c.links = append(c.links, sim.Link{Channels: link.Channels})
		c.reports = append(c.reports, control.Report{SNR: make([]phy.DB, 1)})
	}
	c.radios, err = sim.NewRadios(c.problem, c.links, seed)
	return c, err
}

// rewind goes back to before slot 0.
func (c *channels) rewind() {
	c.radios, _ = sim.NewRadios(c.problem, c.links, c.seed) // newChannels has seen any error
	c.slot = -1
}

func (c *channels) advanceTo(slot int64) {
	if slot > c.slot {
		c.slot = slot
		c.radios.Poll(slot, 0, c.reports)
	}
}

// hop is the way from one node to another, whose SNR is that of the current slot at the reference power.
type hop struct {
	testbed.Ends
	snr func() phy.DB
}

// hops joins each pair of nodes by the first of these: its link, the link the other way, and the strongest interference.
func (c *channels) hops(t *testbed.Testbed) (hops []hop) {
	join := func(from, to int, snr func() phy.DB) {
		ends := testbed.Ends{From: from, To: to}
		if from != to && !slices.ContainsFunc(hops, func(h hop) bool { return h.Ends == ends }) {
			hops = append(hops, hop{ends, snr})
		}
	}
	for link, e := range t.Ends {
		if e != nil {
			join(e.From, e.To, func() phy.DB { return c.reports[link].SNR[0] })
		}
	}
	for link, e := range t.Ends {
		if e != nil {
			join(e.To, e.From, func() phy.DB { return c.reports[link].SNR[0] })
		}
	}
	strongestFirst := func(a, b control.Coupling) int { return cmp.Compare(b.INR, a.INR) }
	for _, coupling := range slices.SortedFunc(slices.Values(t.Problem.Medium.Interference), strongestFirst) {
		if from, to := t.Ends[coupling.From], t.Ends[coupling.To]; from != nil && to != nil {
			join(from.From, to.To, func() phy.DB { return coupling.INR })
		}
	}
	return hops
}
