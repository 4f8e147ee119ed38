package testbed

import (
	"fmt"
	"slices"

	"hilctl/internal/lora"
	"hilctl/phy"
)

func (t *Testbed) readRates(rates field) {
	switch {
	case rates.key("file").present():
		t.readRateFile(rates)
	case rates.is(mapping):
		t.readBuiltinRates(rates)
	case rates.is(scalar):
		rates.fail("a built-in table needs a bandwidth: write it like {table: %s, bandwidth: %s}", rates.text(), usualBandwidth(rates.text()))
	case rates.present():
		t.readRateList(rates)
	}
}

func usualBandwidth(table string) string {
	if table == nominalTable || table == airtimeTable {
		return "125kHz"
	}
	return "20MHz"
}

func (t *Testbed) readBuiltinRates(rates field) {
	rates.object("table", "bandwidth", "margin", "width", "file")
	name := rates.key("table").required("802.11ag").choice(append(phy.BuiltinTables(), airtimeTable)...)
	bandwidth := within(rates.key("bandwidth").required(usualBandwidth(name)), phy.ParseHertz, phy.KHz, 1e10)
	margin, width := rates.key("margin").decibels(-40, 40), rates.key("width").decibels(0, 20)
	if name == "" || bandwidth == 0 {
		return
	}
	if name == airtimeTable {
		if !rates.key("width").present() {
			width = loraWidth
		}
		// Nodes fit it to the pace of their radios.
		t.Problem.Rates = loraTable(margin, width)
		if !t.root.key("nodes").present() {
			t.LoRa = &lora.Plan{Bandwidth: bandwidth}
			t.fitLoRaRates(t.root, true)
		}
		return
	}
	table, err := phy.BuiltinTable(name, bandwidth, margin)
	if err != nil {
		rates.fail("%v", err)
	}
	for i := range table {
		table[i].Width = width
	}
	t.Problem.Rates = table
	switch {
	case name != nominalTable:
	case t.hasLoRaDevices():
		t.Warnings = append(t.Warnings, fmt.Sprintf("The rates of table: %s ignore time on air, so the radios use those of table: %s. Name that, or remove rates.", nominalTable, airtimeTable))
	default:
		t.warnOfNominalRates(bandwidth)
	}
}

// readRateFile reads a table that stands in a file of its own, as hilctl calibrate writes it.
func (t *Testbed) readRateFile(rates field) {
	rates.object("file")
	path := t.resolve(rates.key("file").text())
	data, err := readFile(path)
	if err != nil {
		rates.key("file").fail("%v: give the path from the testbed file's folder", err)
		return
	}
	t.inputs = append(t.inputs, path)
	file := field{line: 1, mistakes: &mistakes{file: path}}
	file.node = t.parseYAML(data, file.mistakes)
	if file.object("version", "rates") {
		if v := file.key("version").required("1"); v.integer(1, 1<<31) > version {
			v.fail("this hilctl reads version %d: upgrade it to read this file", version)
		}
		t.readRateList(file.key("rates").required("[{name: qpsk-1/2, rate: 1Mbps, snr: 5dB}]"))
		t.rateFile = file.node.get("rates")
	}
	if err := file.mistakes.err(); err != nil {
		rates.key("file").fail("%v", err)
	}
}

func (t *Testbed) readRateList(rates field) {
	items := rates.items("[{name: qpsk-1/2, rate: 1Mbps, snr: 5dB}]")
	if rates.is(list) && len(items) == 0 || len(items) > phy.MaxRates {
		rates.fail("there are %d rates: list 1 to %d", len(items), phy.MaxRates)
		return
	}
	for _, item := range items {
		if !item.object("name", "rate", "snr", "width", "repeats") {
			continue
		}
		rate := phy.Rate{
			Name:  item.key("name").required("qpsk-1/2").name(),
			Rate:  item.key("rate").required("1Mbps").bitRate(1),
			SNR:   item.key("snr").required("5dB").decibels(-100, 100),
			Width: item.key("width").decibels(0, 20),
		}
		rate.Repeats = int(item.key("repeats").integer(0, phy.MaxRepeats))
		if rate.Name != "" && slices.Contains(t.rateNames(), rate.Name) {
			item.key("name").fail("another rate is named %q: give each its own name", rate.Name)
		}
		t.Problem.Rates = append(t.Problem.Rates, rate)
	}
}

func (t *Testbed) rateNames() []string {
	var names []string
	for _, rate := range t.Problem.Rates {
		names = append(names, rate.Name)
	}
	return names
}
