package testbed

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const (
	rak, sx  = `, device: "rak3172:///dev/ttyUSB0"`, `, device: "sx1262://SPI0.0?busy=GPIO20&reset=GPIO18"`
	twoLoRas = `version: 1
slot: 2s
air: {frequency: 868.1MHz, region: eu868}
nodes:
  - {name: base, ip: 192.0.2.1/24, netns: base` + rak + `}
  - {name: rover, ip: 192.0.2.2/24, netns: rover` + sx + `}
links:
  - {name: down, from: base, to: rover, sim: {snr: 0dB}}
  - {name: up, from: rover, to: base, sim: {snr: 0dB}}
`
)

func allowedPowers(bed *Testbed, link int) (powers []phy.DBm) {
	for i, power := range bed.Problem.Powers {
		if !bed.Problem.Links[link].BarredPowers.Has(i) {
			powers = append(powers, power)
		}
	}
	return powers
}

func TestLoRaRatesAreWhatFitsAGrant(t *testing.T) {
	for _, changes := range [][]string{nil, {rak, "", sx, ""}, {"links:", "rates: {table: lora, bandwidth: 125kHz}\nlinks:"}, {rak, "", sx, "", ", region: eu868", "", "links:", "rates: {table: lora-airtime, bandwidth: 125kHz}\nlinks:"}} {
		bed := testkit.Must(changed(t, twoLoRas, changes...))
		if len(bed.Problem.Rates) != 6 || !slices.Equal(bed.LoRa.SFs, []int{12, 11, 10, 9, 8, 7}) {
			t.Fatalf("%v: %v", changes, bed.Problem.Rates)
		}
		for i, rate := range bed.Problem.Rates {
			// What the pace leaves of the slot is on the air, to within a block of symbols in each frame.
			airtime := bed.LoRa.Airtime(i, bed.Problem.Slot, int(float64(rate.Rate)*2/8+0.5))
			if airtime > 2*time.Second || airtime < 1400*time.Millisecond || rate.SNR != -20+2.5*phy.DB(i) {
				t.Errorf("%v: %+v is on the air for %v", changes, rate, airtime)
			}
		}
		// 35 bytes last 1810 ms at SF12, and 36 last 1974.
		testkit.Near(t, "sf12", bed.Problem.Rates[0].Rate, 8*(35-lora.HeaderBytes)/2, 0)
	}
}

func TestASlotThatIsTooShortNamesOneThatWouldDo(t *testing.T) {
	named := regexp.MustCompile(`sf12 needs ([\d.]+m?s)|at sf12: set slot: ([\d.]+m?s)`)
	for _, changes := range [][]string{{"2s", "10ms"}, {"2s", "1s"}, {"2s", "1s", "name: up,", "name: up, rates: [sf12],"}, {"2s", "1s", "links:", "rates: [{name: sf12, rate: 1bps, snr: -20dB}]\nlinks:"}} {
		bed, err := changed(t, twoLoRas, changes...)
		text := fmt.Sprint(err)
		if err == nil {
			text = strings.Join(bed.Warnings, "")
		}
		match := named.FindStringSubmatch(text)
		if match == nil || (err == nil) != slices.Equal(changes, []string{"2s", "1s"}) {
			t.Fatalf("%v: %s", changes, text)
		}
		slot := testkit.Must(time.ParseDuration(match[1] + match[2]))
		changes[1] = slot.String()
		if bed := testkit.Must(changed(t, twoLoRas, changes...)); bed.Problem.Rates[0].Name != "sf12" || len(bed.Warnings) > 0 {
			t.Errorf("%v: %v %v", changes, bed.Problem.Rates, bed.Warnings)
		}
		changes[1] = (slot - 10*time.Millisecond).String()
		if bed, err := changed(t, twoLoRas, changes...); err == nil && bed.Problem.Rates[0].Name == "sf12" {
			t.Errorf("%v would have done", changes)
		}
	}
}

func TestASlotThatTheFastestRateCannotFillIsWarnedOf(t *testing.T) {
	testkit.Contains(t, strings.Join(testkit.Must(changed(t, twoLoRas, "2s", "60s")).Warnings, ""), "sf7 cannot fill", "give 30s or less")
	if bed := testkit.Must(changed(t, twoLoRas, "2s", "30s")); len(bed.Warnings) > 0 {
		t.Error(bed.Warnings)
	}
}

func TestTheNominalTableKeepsItsRatesAndIsToldTheTrueOnes(t *testing.T) {
	const file = "version: 1\nslot: 10ms\npowers: 14dBm\nrates: {table: lora, bandwidth: 125kHz}\nlinks: [{name: a, sim: {snr: 0dB}}]\n"
	bed := testkit.Must(changed(t, file))
	if !slices.Equal(bed.Problem.Rates, testkit.Must(phy.BuiltinTable("lora", 125e3, 0))) || bed.LoRa != nil {
		t.Error(bed.Problem.Rates)
	}
	testkit.Contains(t, strings.Join(bed.Warnings, ""), "293bps", "827ms", "table: lora-airtime", "sf12 needs a slot of 1.32s")
	told := strings.Join(testkit.Must(changed(t, file, "10ms", "2s")).Warnings, "")
	for _, rate := range testkit.Must(changed(t, file, "10ms", "2s", "lora", "lora-airtime")).Problem.Rates {
		testkit.Contains(t, told, fmt.Sprintf("%s carries %v", rate.Name, rate.Rate))
	}
}

func TestARegionCapsEachTransmitterAcrossItsLinks(t *testing.T) {
	third := []string{"links:", "  - {name: far, ip: 192.0.2.3/24, netns: far, device: \"rak3172:///dev/ttyUSB1\"}\nlinks:\n  - {name: out, from: base, to: far}"}
	bed := testkit.Must(changed(t, twoLoRas, third...))
	var got []string
	for i, p := range bed.Problem.Promises {
		got = append(got, fmt.Sprint(p.Name, len(p.Terms), p.Limit, p.Window, p.WindowOnly, bed.HasLedger(i)))
	}
	if want := []string{"base.duty_cycle2 0.01 1h0m0s true true", "rover.duty_cycle1 0.01 1h0m0s true true"}; !slices.Equal(got, want) {
		t.Error(got)
	}
	own := testkit.Must(changed(t, twoLoRas, "name: down,", "name: down, max_duty: {limit: 1%, window: 1h},"))
	if simulated := testkit.Must(changed(t, twoLoRas, rak, "", sx, "")); own.HasLedger(0) || !own.HasLedger(1) || simulated.HasLedger(0) {
		t.Error("only a region's cap on a radio has a ledger")
	}
	for _, limit := range []*string{nil, new("50%")} {
		_, err := bed.Edited(Edit{Promises: map[string]*string{"base.duty_cycle": limit}})
		testkit.Mentions(t, err, "air.region")
	}
	testkit.Mentions(t, bed.CheckChange(testkit.Must(changed(t, twoLoRas, append(third, ", region: eu868", "")...))), "restart")
	if us := testkit.Must(changed(t, twoLoRas, "868.1MHz", "915MHz", "eu868", "us915")); us.Air.Bandwidth != 500e3 || len(us.Problem.Promises) > 0 {
		t.Errorf("us915 has %v and %v", us.Air.Bandwidth, us.Problem.Promises)
	}
}

func TestEachLinkHasOnlyThePowersThatItsSenderHasAndMayUse(t *testing.T) {
	for _, c := range []struct {
		changes  []string
		down, up []phy.DBm
		warning  string
	}{
		{nil, []phy.DBm{5, 8, 11, 14}, []phy.DBm{-7, -4, -1, 2, 5, 8, 11, 14}, ""},
		{[]string{"name: rover,", "name: rover, antenna_gain: 12dBi,"}, []phy.DBm{5, 8, 11, 14}, []phy.DBm{-7, -4, -1, 2, 4}, ""},
		{[]string{"868.1", "869.525", "GPIO18", "GPIO18&amplifier=20dB"}, []phy.DBm{6, 9, 12, 15, 18, 21, 22}, []phy.DBm{12, 15, 18, 21, 22, 24, 27}, ""},
		{[]string{", region: eu868", "", "GPIO18", "GPIO18&amplifier=25.5dB"}, []phy.DBm{5, 8, 11, 14, 17}, []phy.DBm{17}, "no legal limit"},
		{[]string{"links:", "powers: [0dBm, 14dBm]\nlinks:"}, []phy.DBm{14}, []phy.DBm{0, 14}, `"base" never uses [0dBm]: its radio sends 5dBm to 22dBm`},
		{[]string{"links:", "powers: [14dBm, 15dBm]\nlinks:", "name: base,", "name: base, antenna_gain: 0dBi,"}, []phy.DBm{14, 15}, []phy.DBm{14}, `"rover" never uses [15dBm]: eu868 allows 14.15dBm`},
	} {
		bed := testkit.Must(changed(t, twoLoRas, c.changes...))
		warnings := strings.Join(bed.Warnings, "")
		if !slices.Equal(allowedPowers(bed, 0), c.down) || !slices.Equal(allowedPowers(bed, 1), c.up) || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%v: %v, %v, %s", c.changes, allowedPowers(bed, 0), allowedPowers(bed, 1), warnings)
		}
	}
	bed := testkit.Must(changed(t, twoLoRas))
	if fine := testkit.Must(bed.WithFinePowers()); bed.Problem.ReferencePower != 14 || fine.Problem.ReferencePower != 14 || len(allowedPowers(fine, 0)) != 10 {
		t.Errorf("the reference is %v, and the fine powers are %v", bed.Problem.ReferencePower, allowedPowers(fine, 0))
	}
}

func TestMistakesInLoRaNodesNameTheirCure(t *testing.T) {
	for _, c := range []struct {
		changes []string
		want    string
	}{
		{[]string{"frequency: 868.1MHz, ", ""}, "air.frequency: missing"},
		{[]string{"air: {frequency: 868.1MHz, region: eu868}\n", ""}, "There is no default"},
		{[]string{"868.1MHz", "868MHz"}, "one sub-band"},
		{[]string{"868.1MHz", "2.4GHz", ", region: eu868", ""}, "cannot tune"},
		{[]string{"eu868", "eu433"}, "eu868"},
		{[]string{"868.1MHz", "915MHz, bandwidth: 125kHz", "eu868", "us915"}, "must hop"},
		{[]string{"868.1MHz", "868.1MHz, bandwidth: 1MHz"}, "[125kHz 250kHz 500kHz]"},
		{[]string{"868.1MHz", "868.3MHz, bandwidth: 250kHz", "links:", "rates: {table: lora, bandwidth: 125kHz}\nlinks:"}, "make the two agree"},
		{[]string{"868.1MHz", "864MHz", "2s", "5s", rak, "", sx, "", "links:", "rates: {table: lora, bandwidth: 125kHz}\nlinks:"}, "3.6s an hour"},
		{[]string{"links:", "rates: {table: 802.11ag, bandwidth: 20MHz}\nlinks:"}, "only sf7 to sf12"},
		{[]string{"links:", "powers: [20dBm]\nlinks:"}, "5dBm to 14.15dBm"},
		{[]string{"name: base,", "name: base, antenna_gain: 12dBi,"}, "use less amplifier or antenna gain"},
		{[]string{"name: base,", "name: base, antenna_gain: 3,"}, "like 3dBi"},
		{[]string{"name: base,", "name: base, tx_gain: 3dB,"}, "for an SDR"},
		{[]string{rak, `, device: "soapy://driver=uhd"`}, "no rate in common"},
		{[]string{rak, `, device: "soapy://driver=uhd"`, sx, `, device: "soapy://driver=lime"`}, "only on LoRa radios"},
		{[]string{rak, `, device: /dev/ttyUSB0`}, "rak3172:///dev/ttyUSB0"},
		{[]string{sx, rak}, "its own port"},
		{[]string{rak, `, device: "sx1262://SPI0.0?busy=5&reset=6&cs=7"`}, "its own port"},
		{[]string{rak, `, device: "sx1262://SPI0.1?busy=5&reset=18"`}, "the pin GPIO18 too"},
		{[]string{"&reset=GPIO18", ""}, "nodes[1].device: an SX1262 needs"},
		{[]string{sx, ""}, "share no air"},
		{[]string{"name: up,", "name: up, min_duty: 1.2%,"}, "links[1].min_duty: eu868 allows its senders 1% in"},
		{[]string{"links:", "promises: [{name: both, min_duty: 2.1%}]\nlinks:"}, "allows its senders 2% in"},
		{[]string{"name: up,", "name: up, max_duty: {limit: 1%, window: 1m},"}, "make the window 3m20s or more"},
		{[]string{"links:", "medium: {channels: 2}\nlinks:"}, "all on air.frequency"},
	} {
		_, err := changed(t, twoLoRas, c.changes...)
		testkit.Mentions(t, err, c.want)
	}
}
