package phy_test

import (
	"math"
	"testing"

	"hilctl/internal/testkit"
	"hilctl/phy"
)

func asFloat[T ~float64 | ~int64](parse func(string) (T, error)) func(string) (float64, error) {
	return func(text string) (float64, error) {
		value, err := parse(text)
		return float64(value), err
	}
}

var parsers = map[string]func(string) (float64, error){
	"rate": asFloat(phy.ParseBitRate), "hertz": asFloat(phy.ParseHertz), "dB": asFloat(phy.ParseDB), "dBm": asFloat(phy.ParseDBm),
	"mW": asFloat(phy.ParseMilliwatt), "time": asFloat(phy.ParseDuration), "share": phy.ParseShare, "bytes": asFloat(phy.ParseBytes),
}

func TestSpellingsOfQuantities(t *testing.T) {
	for _, c := range []struct {
		kind  string
		want  float64
		texts []string
	}{
		{"rate", 1e6, []string{"1Mbps", "1 Mbps", "1Mbit/s", "1000kbps", "1e6bps", "0.001Gbps", "1\u00a0Mbps"}},
		{"time", 200e3, []string{"200us", "200µs", "200μs", "0.2ms", "200 us", "0.0002s"}},
		{"dBm", 20, []string{"20dBm", "+20 dBm", "100mW", "0.1W"}},
		{"mW", 100, []string{"20dBm", "100mW", "100000uW"}},
		{"dB", -3, []string{"-3dB", "−3 dB"}},
		{"share", 0.1, []string{"10%", "10 %"}},
		{"hertz", 4e6, []string{"4MHz", "4000kHz"}},
		{"bytes", 2e9, []string{"2GB", "2000MB"}},
	} {
		for _, text := range c.texts {
			got, err := parsers[c.kind](text)
			testkit.OK(t, err)
			testkit.Near(t, text, got, c.want, 1e-9*math.Abs(c.want))
		}
	}
}

func TestDoubtfulQuantitiesAreRefused(t *testing.T) {
	for kind, texts := range map[string][]string{
		"rate": {"5", "1MBps", "1MB/s", "NaNMbps", "InfMbps", "1e999bps", "", "Mbps", "1,000kbps"},
		"dBm":  {"20", "20dB", "0mW", "-1mW", "1MW"}, "dB": {"3", "3dBm"}, "time": {"10", "10 parsecs", "1e30s"}, "share": {"0.1"},
	} {
		for _, text := range texts {
			if got, err := parsers[kind](text); err == nil {
				t.Errorf("%q was read as the %s %v", text, kind, got)
			}
		}
	}
}

func TestZeroIsPrintedWithNoSign(t *testing.T) {
	if got := phy.DB(math.Copysign(0, -1)).String(); got != "0dB" {
		t.Error(got)
	}
}

func FuzzQuantities(f *testing.F) {
	for _, text := range []string{"1.5 Mbit/s", "−3dB", "200µs", "1e3mW", "10%", "2GB"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for kind, parse := range parsers {
			if value, err := parse(text); err == nil && (math.IsNaN(value) || math.IsInf(value, 0)) {
				t.Errorf("%q is the %s %v", text, kind, value)
			}
		}
		if rate, err := phy.ParseBitRate(text); err == nil && rate > 1e-3 && rate < 1e15 {
			testkit.Near(t, "printed and read again", testkit.Must(phy.ParseBitRate(rate.String()))/rate, 1, 1e-3)
		}
	})
}
