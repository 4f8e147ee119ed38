package emulate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"hilctl/internal/emulate/air"
	"hilctl/internal/modem"
	"hilctl/internal/testbed"
	"hilctl/phy"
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
	if err := checkForAir(t, "915MHz"); err != nil {
		return nil, err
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

func withAir(t *testbed.Testbed, args func(node int) string) ([]byte, *testbed.Testbed, error) {
	return withDevices(t, func(node int) string { return "soapy://" + args(node) })
}

// paths gives each hop the SNR of its sender's top power. The air asks for the first of them once in each slot.
func (c *channels) paths(t *testbed.Testbed) (paths []air.Path) {
	for i, h := range c.hops(t) {
		above := phy.DB(t.Nodes[h.From].TopPower - t.Problem.ReferencePower)
		paths = append(paths, air.Path{From: h.From, To: h.To, SNR: func() phy.DB {
			if i == 0 {
				c.advanceTo(c.slot + 1)
			}
			return h.snr() + above
		}})
	}
	return paths
}
