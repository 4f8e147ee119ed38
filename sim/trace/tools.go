package trace

import (
	"slices"
	"strings"
	"time"
)

// tool is a program whose logs can be told by their traits, whatever else their header holds.
type tool struct {
	name string
	// Each trait lists bare names, of which a log must have one.
	traits [][]string
	// period is the time between its reports, unless it was set otherwise.
	period time.Duration
	// timeUnit is that of its plain times.
	timeUnit time.Duration
	// usual is the column to take, of several SNRs.
	usual string
	lora  bool
}

var (
	scope = &tool{name: "SCOPE", traits: [][]string{{"ulsinr"},
		{"ulnsamples", "dlnsamples", "sumgrantedprbs", "sumrequestedprbs", "ulturboiters", "sliceid", "sliceprb", "rxbrateuplink", "txbratedownlink"}},
		period: 250 * time.Millisecond}
	ns3 = &tool{name: "ns-3", traits: [][]string{{"time"}, {"cellid"}, {"imsi", "rnti"}, {"sinr"}}, timeUnit: time.Second}
	// A phone's log follows one phone from cell to cell.
	gNetTrack  = &tool{name: "G-NetTrack", traits: [][]string{{"operatorname"}, {"networkmode", "networktech"}}}
	meshtastic = &tool{name: "Meshtastic", traits: [][]string{{"rxsnr"}, {"hoplimit", "hoplim", "sendername", "wantack"}}, lora: true}
	unknown    = &tool{}
)

var tools = []*tool{
	scope, ns3, gNetTrack, meshtastic,
	{name: "srsUE", traits: [][]string{{"dlsnr"}, {"isattached", "dlturbo", "cfo"}, {"dlbrate", "earfcn", "pl"}}, timeUnit: time.Millisecond},
	{name: "srsRAN", traits: [][]string{{"pusch", "snr"}, {"brate"}, {"rnti", "pci", "rsrp"}}, period: time.Second},
	{name: "srsRAN Project", traits: [][]string{{"puschsnr"}, {"ulnofok", "ulbrate", "uelist"}}, period: time.Second},
	// It prints its statistics every 128 frames.
	{name: "OpenAirInterface", traits: [][]string{{"ulschrounds", "dlschrounds", "pcmax"}}, period: 1280 * time.Millisecond, usual: "SNR"},
	{name: "ChirpStack", traits: [][]string{{"rxinfo"}, {"lorasnr", "snr"}}, lora: true},
	{name: "The Things Stack", traits: [][]string{{"rxmetadata"}}, lora: true},
	{name: "Helium", traits: [][]string{{"hotspots"}, {"snr", "rssi"}}, lora: true},
	{name: "a LoRa server or gateway", traits: [][]string{{"deveui", "devaddr", "lsnr", "lorasnr", "sf", "spreadingfactor"}}, lora: true},
}

func recognise(h *header) *tool {
	words := map[string]bool{}
	for _, name := range h.names {
		for part := range strings.SplitSeq(name, ".") {
			words[bare(part)] = true
		}
	}
	lacks := func(trait []string) bool {
		return !slices.ContainsFunc(trait, func(word string) bool { return words[word] })
	}
	for _, t := range tools {
		if !slices.ContainsFunc(t.traits, lacks) {
			return t
		}
	}
	return unknown
}

// writesRatios reports whether a header is that of ns-3's own LTE statistics, whose SINR and RSRP are linear.
// A user's own script may have the same names for decibels, but has neither their comment mark nor their last column.
func (t *tool) writesRatios(h *header) bool {
	return t == ns3 && (h.commented || h.matches("componentCarrierId") != nil)
}
