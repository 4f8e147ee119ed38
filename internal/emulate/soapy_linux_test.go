package emulate

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"hilctl/internal/modem"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/phy"
	"hilctl/sim"
)

const fourNodes = `version: 1
slot: 100ms
air: {frequency: 915MHz}
reference_power: -10dBm
powers: [-10dBm, 0dBm]
nodes:
  - {name: a, ip: 192.0.2.1/24, netns: a, power_table: [{gain: 50dB, power: 3dBm}]}
  - {name: b, ip: 192.0.2.2/24, netns: b}
  - {name: c, ip: 192.0.2.3/24, netns: c, device: "soapy://driver=plutosdr"}
  - {name: d, ip: 192.0.2.4/24, netns: d, device: "soapy://driver=other"}
links:
  - {name: ab, from: a, to: b, sim: {fading: rayleigh, snr: 20dB, report_noise: 3dB}}
  - {name: ba, from: b, to: a, sim: {fading: rayleigh, snr: 10dB}}
  - {name: cd, from: c, to: d, sim: {fading: rayleigh, snr: 5dB}}
medium:
  interference: [{from: ab, to: cd, inr: 2dB}]
`

func parsed(text string) *testbed.Testbed { return testkit.Must(testbed.Parse("t.yaml", []byte(text))) }

func TestAirPlaysTheLinksChannels(t *testing.T) {
	const seed = 7
	bed := parsed(fourNodes)
	played := testkit.Must(newChannels(bed, seed))
	paths := played.paths(bed)
	for range 2 {
		played.rewind()
		testkit.OK(t, sim.Truth(bed.Problem, testkit.Must(bed.Simulation(true)), 20, seed, func(snr []phy.DB) {
			got := map[[2]int]phy.DB{}
			for _, p := range paths {
				got[[2]int{p.From, p.To}] = p.SNR()
			}
			want := map[[2]int]phy.DB{{0, 1}: snr[0] + 13, {1, 0}: snr[1] + 10, {2, 3}: snr[2] + 10, {3, 2}: snr[2] + 10, {0, 3}: 15}
			if !maps.Equal(got, want) || len(paths) != len(want) {
				t.Fatalf("the paths have %v, want %v", got, want)
			}
		}))
	}
}

func TestAirIsLikeEachNodesDevice(t *testing.T) {
	for like, want := range map[string][]string{"": {"uhd", "uhd", "plutosdr", "uhd"}, "lime": {"lime", "lime", "lime", "lime"}} {
		s := testkit.Must(StartAir(parsed(fourNodes), AirOptions{Like: like}))
		var got []string
		for _, n := range parsed(string(s.Text)).Nodes {
			got = append(got, modem.ProfileOf(n.Modem.Args).Driver)
		}
		if testkit.OK(t, s.Close()); !slices.Equal(got, want) {
			t.Errorf("the nodes are like %v, want %v", got, want)
		}
	}
}

func TestAirRefuses(t *testing.T) {
	noDevices := strings.NewReplacer(`, device: "soapy://driver=plutosdr"`, "", `, device: "soapy://driver=other"`, "").Replace(fourNodes)
	for want, text := range map[string]string{
		"has no nodes": testkit.Testbed,
		"no frequency": strings.Replace(noDevices, "air: {frequency: 915MHz}\n", "", 1),
		"has faults":   noDevices + "faults: [{link: ab, kind: reboot, at: 1s}]\n",
		"set slot: 5s": noDevices,
	} {
		_, err := StartAir(parsed(text), AirOptions{Like: "hackrf"})
		testkit.Mentions(t, err, want)
	}
}

func TestAirSpeaksOnlyOfTheUsersFile(t *testing.T) {
	text := strings.NewReplacer(`, device: "soapy://driver=plutosdr"`, "", `, device: "soapy://driver=other"`, "").Replace(fourNodes)
	withSlot := func(slot string) *testbed.Testbed { return parsed(strings.Replace(text, "100ms", slot, 1)) }
	_, err := StartAir(withSlot("10ms"), AirOptions{Like: "plutosdr"})
	if want := "t.yaml: its slot is too short for an SDR like plutosdr at 1MHz: set slot: 50ms"; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
	testkit.OK(t, testkit.Must(StartAir(withSlot("50ms"), AirOptions{Like: "plutosdr"})).Close())
	_, err = StartAir(withSlot("5s"), AirOptions{Like: "hackrf"})
	if testkit.Mentions(t, err, "t.yaml", "nodes"); strings.Contains(err.Error(), "LIVE") {
		t.Error(err)
	}
}
