package testbed

import (
	"slices"
	"strings"
	"testing"

	"hilctl/internal/modem"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

const twoSDRs = `version: 1
slot: 10ms
air: {frequency: 915MHz, bandwidth: 1MHz}
nodes:
  - {name: base, ip: 192.0.2.1/24, netns: base, device: "soapy://driver=uhd,serial=31A"}
  - {name: rover, ip: 192.0.2.2/24, netns: rover, device: "soapy://driver=lime"}
links:
  - {name: down, from: base, to: rover}
  - {name: up, from: rover, to: base}
`

func changed(t *testing.T, text string, pairs ...string) (*Testbed, error) {
	t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		testkit.Contains(t, text, pair[0])
		text = strings.Replace(text, pair[0], pair[1], 1)
	}
	return Parse("t.yaml", []byte(text))
}

// simulated takes the devices out, and puts channels in.
var simulated = []string{
	`, device: "soapy://driver=uhd,serial=31A"`, "", `, device: "soapy://driver=lime"`, "",
	"to: rover", "to: rover, sim: {snr: 9dB}", "to: base", "to: base, sim: {snr: 9dB}",
}

func TestDevicesSupplyRatesThatFitTheWidestGuard(t *testing.T) {
	bed := testkit.Must(changed(t, twoSDRs))
	base, rover := bed.Nodes[0].Modem, bed.Nodes[1].Modem
	if lime := modem.ProfileOf("driver=lime").Guard(phy.MHz); base.Guard != lime || rover.Guard != lime || !base.Sends || !base.Receives || rover.Node != 1 || !bed.RelativePowers() {
		t.Errorf("%+v and %+v", base, rover)
	}
	for i, rate := range bed.Problem.Rates {
		bytes := int(float64(rate.Rate)*0.01/8 + 0.5)
		if room := base.Samples(bed.Problem.Slot); modem.FrameSamples(base.Schemes[i], bytes) > room || modem.FrameSamples(base.Schemes[i], bytes+1) <= room {
			t.Errorf("%v is not what fits %d samples", rate, room)
		}
	}
	own := testkit.Must(changed(t, twoSDRs, "links:", "rates: [{name: qpsk-1/2, rate: 9Gbps, snr: 7dB}]\nlinks:"))
	if rate := own.Problem.Rates[0]; rate.Rate != bed.Problem.Rates[1].Rate || rate.SNR != 7 || !slices.Equal(own.Nodes[0].Modem.Schemes, []int{1}) {
		t.Errorf("a listed rate is %+v", rate)
	}
}

func TestAPowerTableChoosesTheLowestGainThatReaches(t *testing.T) {
	const table = "power_table: [{gain: 80dB, power: 12dBm}, {gain: 70dB, power: 2dBm}, {gain: 60dB, power: -8dBm}], "
	bed := testkit.Must(changed(t, twoSDRs, "name: base, ", "name: base, "+table, "name: rover, ", "name: rover, "+table))
	if m := bed.Nodes[0].Modem; *m.TxGain != 70 || m.TopPower != 2 || bed.RelativePowers() {
		t.Errorf("%+v", m)
	}
}

func TestLinksOfNodesHearOnlyFramesAndShareNoSlot(t *testing.T) {
	bed := testkit.Must(changed(t, twoSDRs, append(simulated, "links:", "medium: {channels: 2}\nlinks:")...))
	links := testkit.Must(bed.NodeSimulation())
	if direct := testkit.Must(bed.Simulation(false)); links[0].Reports != sim.Heard || direct[0].Channels != nil || !slices.Equal(bed.Problem.Medium.Conflicts, [][2]int{{0, 1}}) {
		t.Errorf("%+v, and %+v", links, bed.Problem.Medium)
	}
}

func TestMistakesOfNodesNameTheirPlaceAndCure(t *testing.T) {
	for _, c := range []struct {
		changes []string
		want    string
	}{
		{[]string{"frequency: 915MHz, ", ""}, "t.yaml:3: air.frequency: missing"},
		{[]string{"air: {frequency: 915MHz, bandwidth: 1MHz}\n", ""}, "There is no default"},
		{[]string{"192.0.2.2/24", "192.0.2.2"}, "t.yaml:6: nodes[1].ip: \"192.0.2.2\" is no address with its subnet"},
		{[]string{"192.0.2.2/24", "192.0.2.1/24"}, "node \"base\" has the address 192.0.2.1 too"},
		{[]string{"192.0.2.2/24", "127.0.0.2/8"}, "cannot be a node's address"},
		{[]string{"192.0.2.2/24", "192.0.2.2/32"}, "end it like /24"},
		{[]string{"192.0.2.2/24", "192.0.2.255/24"}, "take one between them"},
		{[]string{"netns: rover", "netns: ../rover"}, "cannot name a namespace"},
		{[]string{"netns: rover", "netns: base"}, "would never touch the air"},
		{[]string{"name: rover", "name: base"}, "another node is named"},
		{[]string{"to: rover", "to: rovr"}, "did you mean rover?"},
		{[]string{"to: rover", "to: base"}, "both ends are the same node"},
		{[]string{", to: rover", ""}, "links[0].to: missing"},
		{[]string{"from: rover, to: base", "from: base, to: rover"}, "link \"down\" already carries"},
		{[]string{"to: rover", "to: rover, radio: udp://127.0.0.1:1"}, "uses their devices"},
		{[]string{"links:", "  - {name: idle, ip: 192.0.2.3/24, netns: idle}\nlinks:"}, "no link has this node"},
		{simulated[:2], "only one of \"base\" and \"rover\" has a device"},
		{simulated[:4], "so it needs a channel"},
		{[]string{"soapy://driver=lime", "lime"}, "is no device"},
		{[]string{"driver=lime", "driver=uhd,serial=31A"}, "has the same device"},
		{[]string{"driver=lime", "driver=plutosdr"}, "set slot: 50ms"},
		{[]string{"driver=lime", "driver=hackrf", "10ms", "5s"}, "cannot turn between sending and receiving"},
		{[]string{"name: base,", "name: base, guard: 9.5ms,"}, "fits no frame in it: give 11ms or more"},
		{[]string{"links:", "rates: {table: lora, bandwidth: 125kHz}\nlinks:"}, "the modem has no rate \"sf12\""},
		{append(simulated, "links:", "rates: [{name: slow, rate: 1kbps, snr: 0dB}]\nlinks:"), "give 129ms or more"},
		{[]string{"links:", "medium: {channels: 2}\nlinks:"}, "all on air.frequency"},
		{[]string{"name: base,", "name: base, power_table: [{gain: 9dB, power: -1dBm}],"}, "no row reaches 0dBm"},
		{[]string{"name: base,", "name: base, host: lab-pc,"}, "like lab-pc:5700"},
		{[]string{"name: base,", "name: base, key_file: k,"}, "add host"},
	} {
		_, err := changed(t, twoSDRs, c.changes...)
		testkit.Mentions(t, err, c.want)
	}
}

func TestWhatCannotCarryAPingIsWarnedOf(t *testing.T) {
	if bed := testkit.Must(changed(t, twoSDRs)); len(bed.Warnings) > 0 {
		t.Error(bed.Warnings)
	}
	for want, changes := range map[string][]string{
		"203.0.113.2 of node \"rover\" is in no subnet": {"192.0.2.1/24", `[192.0.2.1/24, "2001:db8::1/64"]`, "192.0.2.2/24", `[203.0.113.2/24, "2001:db8::2/64"]`},
		"no ping or TCP":      {"  - {name: up, from: rover, to: base}\n", ""},
		"give 30ms or more":   {"name: up,", "name: up, max_delay: 25ms,"},
		"never touch the air": {" netns: base,", "", " netns: rover,", ""},
	} {
		testkit.Contains(t, strings.Join(testkit.Must(changed(t, twoSDRs, changes...)).Warnings, "\n"), want)
	}
}

func TestNodesCannotChangeDuringARun(t *testing.T) {
	bed := testkit.Must(changed(t, twoSDRs))
	testkit.OK(t, bed.CheckChange(testkit.Must(bed.Edited(Edit{Promises: map[string]*string{"down.max_delay": new("90ms")}}))))
	for old, other := range map[string]string{"915MHz": "916MHz", "netns: rover": "netns: other", "serial=31A": "serial=31B"} {
		testkit.Mentions(t, bed.CheckChange(testkit.Must(changed(t, twoSDRs, old, other))), "restart")
	}
}
