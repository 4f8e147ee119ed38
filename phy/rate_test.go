package phy_test

import (
	"encoding/csv"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestErrorCurves(t *testing.T) {
	step, smooth := phy.Rate{SNR: 5.3}, phy.Rate{SNR: 5, Width: 2}
	if step.Delivery(15.1-9.8) != 1 || step.Delivery(5.299) != 0 {
		t.Error("a step must get through exactly when the SINR reaches its SNR")
	}
	odds := func(sinr phy.DB) float64 { return 1/smooth.Delivery(sinr) - 1 }
	testkit.Near(t, "delivery at the rate's SNR", smooth.Delivery(5), 0.9, 1e-12)
	testkit.Near(t, "the fall in the odds over one width", odds(3)/odds(5), math.E, 1e-9)
}

func TestLadderAgreesWithAScanOfTheTable(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 60 {
		table, width := make(phy.Table, 1+random.IntN(12)), phy.DB(random.IntN(2))
		for i := range table {
			table[i] = phy.Rate{Rate: phy.BitRate(1 + random.IntN(100)), SNR: phy.DB(random.IntN(400))/10 - 10, Width: width * phy.DB(0.2+random.Float64())}
		}
		best := func(sinr phy.DB) (most phy.BitRate) {
			for _, r := range table {
				most = max(most, r.Rate*phy.BitRate(r.Delivery(sinr)))
			}
			return most
		}
		ladder := phy.NewLadder(table, 0)
		for range 300 {
			sinr := phy.DB(random.IntN(700))/10 - 25
			rung := ladder.At(sinr)
			if rung.Goodput > best(sinr)+1e-6 || rung.Goodput < best(sinr-width/16)-phy.BitRate(width)*0.02 {
				t.Fatalf("at %v the ladder gives %v and a scan %v, of %+v", sinr, rung.Goodput, best(sinr), table)
			}
			if ladder.AtRatio(sinr.Ratio()) != rung {
				t.Fatalf("at %v the two scales disagree, for %+v", sinr, table)
			}
		}
	}
}

func TestBuiltinTablesMatchTheirSources(t *testing.T) {
	for _, c := range []struct{ table, file, rate, snr string }{
		{"nr-mcs1", "tables/nr_mcs_table1.csv", "spectral_eff", "snr_db_bler10"}, {"nr-mcs2", "tables/nr_mcs_table2.csv", "spectral_eff", "snr_db_bler10"},
		{"lte-cqi", "tables/lte_cqi_table.csv", "spectral_eff", ""}, {"802.11ag", "wifi-thresholds/wifi_80211ag.csv", "rate_mbps", "snr_db_per10_1458B"},
		{"lora", "tables/lora_snr_limits.csv", "", "snr_db_limit"},
	} {
		text := testkit.Must(os.ReadFile(testkit.Shared(t, "data/"+c.file)))
		rows := testkit.Must(csv.NewReader(strings.NewReader(string(text))).ReadAll())
		bandwidth := map[bool]phy.Hertz{true: 20 * phy.MHz, false: phy.MHz}[c.table == "802.11ag"]
		table := testkit.Must(phy.BuiltinTable(c.table, bandwidth, 3))
		if c.table == "lora" && table[0].SNR < table[1].SNR {
			slices.Reverse(table)
		}
		if len(table) != len(rows)-1 {
			t.Fatalf("%s has %d rates, and its source %d", c.table, len(table), len(rows)-1)
		}
		for i, row := range rows[1:] {
			for column, got := range map[string]float64{c.rate: float64(table[i].Rate / phy.Mbps), c.snr: float64(table[i].SNR - 3)} {
				if at := slices.Index(rows[0], column); at >= 0 && row[at] != "" {
					testkit.Near(t, c.table+" "+table[i].Name+" "+column, got, testkit.Must(strconv.ParseFloat(row[at], 64)), 2e-4)
				}
			}
		}
	}
}

func TestLoRaRateMatchesTheDatasheet(t *testing.T) {
	testkit.Near(t, "SF7 at 125kHz", testkit.Must(phy.BuiltinTable("lora", 125e3, 0)).Peak(), 5468.75, 0.01)
}
