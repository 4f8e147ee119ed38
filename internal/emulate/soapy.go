package emulate

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"hilctl/control"
	"hilctl/internal/emulate/air"
	"hilctl/internal/modem"
	"hilctl/internal/testbed"
	"hilctl/phy"
	"hilctl/sim"
)

// AirOptions adjusts the virtual air.
type AirOptions struct {
	Seed uint64
	// Like is one of air.Kinds. If it is "", each node is like the device that it names, or else the first of them.
	Like string
	// Name and OnBurst are as in air.Config.
	Name    string
	OnBurst func(air.Burst)
}

// AirServer is a virtual air that plays a testbed's channels between its nodes.
type AirServer struct {
	*air.Air
	// Live is the testbed with the air's devices, and Text is its file.
	Live *testbed.Testbed
	Text []byte
}

// StartAir gives each node a device on a virtual air, and serves them until Close.
func StartAir(t *testbed.Testbed, o AirOptions) (*AirServer, error) {
	switch {
	case len(t.Nodes) == 0:
		return nil, fmt.Errorf("%s has no nodes to put on a virtual air: add nodes, or use --transport pty", t.Path)
	case t.Air.Frequency == 0:
		return nil, fmt.Errorf("%s gives the nodes no frequency: add one, like air: {frequency: 915MHz}", t.Path)
	case len(t.Faults) > 0:
		return nil, fmt.Errorf("%s has faults, which strike only radios on the wire protocol: remove them, and fade a link with its sim instead", t.Path)
	}
	// A node's gains are known only once it has a device, and the air needs them before it has an address.
	likes := make([]string, len(t.Nodes))
	for i := range t.Nodes {
		likes[i] = cmp.Or(o.Like, likeOf(&t.Nodes[i]))
	}
	_, draft, err := withAir(t, func(node int) string {
		return fmt.Sprintf("driver=%s,node=%d,like=%s", modem.AirDriver, node, likes[node])
	})
	if err != nil {
		return nil, cmp.Or(checkSlot(t, likes), err)
	}
	played, err := newChannels(t, o.Seed)
	if err != nil {
		return nil, err
	}
	config := air.Config{
		Name: o.Name, Slot: t.Problem.Slot, Seed: o.Seed, SampleRate: t.Air.Bandwidth, Frequency: t.Air.Frequency,
		Paths: played.paths(draft), OnStart: played.rewind, OnBurst: o.OnBurst,
	}
	for i, n := range draft.Nodes {
		config.Nodes = append(config.Nodes, air.Node{Name: n.Name, Like: likes[i], TxGain: n.Modem.TxGain, RxGain: n.Modem.RxGain, TopPower: n.TopPower})
	}
	s := new(AirServer)
	if s.Air, err = air.Start(config); err != nil {
		return nil, err
	}
	if s.Text, s.Live, err = withAir(t, s.Args); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func likeOf(n *testbed.Node) string {
	kinds := air.Kinds()
	if n.Modem != nil {
		if driver := modem.ProfileOf(n.Modem.Args).Driver; slices.Contains(kinds, driver) {
			return driver
		}
	}
	return kinds[0]
}

// checkSlot names the one slot that suits all of the kinds, if the testbed's is too short for any.
func checkSlot(t *testbed.Testbed, likes []string) error {
	good, unsuited := t.Problem.Slot, []string(nil)
	for _, like := range slices.Compact(slices.Sorted(slices.Values(likes))) {
		if profile := modem.ProfileOf("driver=" + like); t.Problem.Slot < profile.ShortestSlot(t.Air.Bandwidth) {
			good, unsuited = max(good, profile.GoodSlot(t.Air.Bandwidth)), append(unsuited, like)
		}
	}
	if unsuited == nil {
		return nil
	}
	return fmt.Errorf("%s: its slot is too short for an SDR like %s at %v: set slot: %v", t.Path, strings.Join(unsuited, " or "), t.Air.Bandwidth, good)
}

// draftLine is a place in a file that the user never sees. The key that follows it is also in theirs.
var draftLine = regexp.MustCompile(`(?m)^LIVE(:\d+)*: `)

// withAir returns the testbed with each node's device, and refuses what hilctl run would.
func withAir(t *testbed.Testbed, args func(node int) string) ([]byte, *testbed.Testbed, error) {
	devices := make([]string, len(t.Nodes))
	for i := range devices {
		devices[i] = "soapy://" + args(i)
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
	c := &channels{problem: t.Problem, seed: seed}
	for _, link := range links {
		// With nothing but its channel, a link reports the truth in every slot.
		c.links = append(c.links, sim.Link{Channels: link.Channels})
		c.reports = append(c.reports, control.Report{SNR: make([]phy.DB, 1)})
	}
	_, err = sim.NewRadios(c.problem, c.links, seed)
	return c, err
}

// rewind goes back to before slot 0.
func (c *channels) rewind() {
	c.radios, _ = sim.NewRadios(c.problem, c.links, c.seed) // newChannels has seen any error
	c.slot = -1
}

func (c *channels) nextSlot() {
	c.slot++
	c.radios.Poll(c.slot, 0, c.reports)
}

// paths joins each pair of nodes by the first of these: its link, the link the other way, and the strongest interference.
func (c *channels) paths(t *testbed.Testbed) (paths []air.Path) {
	join := func(from, to int, snr func() phy.DB) {
		if from == to || slices.ContainsFunc(paths, func(p air.Path) bool { return p.From == from && p.To == to }) {
			return
		}
		first, above := len(paths) == 0, phy.DB(t.Nodes[from].TopPower-t.Problem.ReferencePower)
		paths = append(paths, air.Path{From: from, To: to, SNR: func() phy.DB {
			if first {
				c.nextSlot()
			}
			return snr() + above
		}})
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
	return paths
}
