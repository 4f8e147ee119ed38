package trace

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

func TestPowerRatiosNeverPlayAsDecibels(t *testing.T) {
	const rsrpAndSINR = "% time\tcellId\tIMSI\tRNTI\trsrp\tsinr\tComponentCarrierId\n0.2\t1\t1\t1\t1e-12\t1000\t0\n0.4\t1\t1\t1\t1e-13\t0.01\t0\n"
	check(t, []reading{
		{"told", "x\n1000\n0.01\n0\n", "", Options{Values: "linear"}, "[30 -20 -Inf]", "10·log10"},
		{"by its name, whatever is told", "t,sinrLinear\n1,999\n2,0.01\n", "", Options{Values: "snr"}, "[30 -20]", "linear"},
		{"by ns-3's header", rsrpAndSINR, "", Options{Time: "time"}, "[30 -20] [0s 200ms]", "ns-3"},
		{"its watts", rsrpAndSINR, "rsrp", Options{}, "[-90 -100]", "watts"},
		{"decibels under that header", strings.Replace(rsrpAndSINR, "1000", "-3", 1), "sinr", Options{}, "[-3 0.01]", ""},
		{"5G-LENA's decibels", "Time\tCellId\tRNTI\tSINR(dB)\n0.1\t1\t1\t0.5\n", "", Options{}, "[0.5]", "ns-3"},
	})
}

func TestWhatStandsForNoMeasurement(t *testing.T) {
	fine := "20.1\n21.3\n19.7\n22.9\n20.6\n18.2\n21.8\n19.1\n"
	check(t, []reading{
		{"beside a count of 0", "ul_n_samples,dl_n_samples,ul_snr\n0,5,0\n3,0,0\n3,5,2\n", "", Options{}, "[NaN 0 2]", "1 zeros"},
		{"while detached", "snr;attached\n0;false\n0;true\n", "snr", Options{}, "[NaN 0]", "missing: [0]"},
		{"not beside a column that is always 0", "snr,rssi\n2,0\n1,0\n-1,0\n2,0\n0,0\n", "snr", Options{}, "[2 1 -1 2 0]", ""},
		{"apart from all else", "sinr\n0\n0\n" + fine + "0\n", "", Options{}, "[NaN NaN 20.1 21.3 19.7 22.9 20.6 18.2 21.8 19.1 NaN]", "3 zeros"},
		{"unless vouched for", "sinr\n0\n0\n" + fine + "0\n", "", Options{Measured: []string{"0"}}, "[0 0 20.1 21.3 19.7 22.9 20.6 18.2 21.8 19.1 0]", ""},
		{"not in a trace made by hand", "snr\n0\n0\n0\n20\n20\n", "", Options{}, "[0 0 0 20 20]", ""},
		{"doubted among whole numbers", "snr\n0\n0\n0\n20\n19\n21\n18\n", "", Options{}, "[0 0 0 20 19 21 18]", "missing: [0]"},
		{"an RSSI of 0", "rssi\n-90\n0\n-99.9\n", "", Options{}, "[-90 NaN -99.9]", ""},
		{"srsRAN's ends", "snr\n99.9\n-99.9\n12\n", "", Options{}, "[NaN NaN 12]", "±99.9"},
		{"SCOPE's, cut to one column", "ul_sinr\n0\n2\n1\n", "", Options{}, "[NaN 2 1]", "1 zeros"},
		{"out of sync", "UE RNTI 1a2b out-of-sync\nUE 1a2b: SNR 9 dB\nUE RNTI 1a2b in-sync\nUE 1a2b: SNR 8 dB\n", "", Options{}, "[NaN 8]", "out of sync"},
		{"no CQI yet", "cqi\n-1\n0\n9\n", "", Options{}, "[NaN 0 9]", ""},
	})
}

func TestSeveralLinksAreNeverMixedInSilence(t *testing.T) {
	check(t, []reading{
		{"UEs", "rnti,snr\n3,1\n4,9\n3,2\n4,8\n", "", Options{}, "[1 2]", `rnti is "3" and "4"`},
		{"directions", "DL/UL,RNTI,snr\nDL,3,1\nUL,3,9\nDL,3,2\n", "", Options{Where: where("rnti", "3")}, "[1 2]", "DL/UL"},
		{"cells", "cellId,rnti,snr\n1,1,1\n2,1,9\n1,1,2\n2,1,8\n", "", Options{}, "[1 2]", "cellId"},
		{"blocks of the same time", "t_s,ue,snr\n0,a,1\n1,a,2\n0,b,9\n1,b,8\n", "", Options{Time: "t_s"}, "[1 2] [0s 1s]", "several links"},
		{"one after the other", "rnti,snr\n3,1\n3,2\n4,3\n", "", Options{}, "[1 2 3]", "read as one"},
		{"a UE's index, used again", "ue,rnti,snr\n0,70,1\n0,71,2\n", "", Options{}, "[1 2]", "read as one"},
		{"a column of any name", "who,snr\n" + strings.Repeat("a,1\na,2\nb,4\n", 4), "", Options{}, "[1 2 4 1 2 4 1 2 4 1 2 4]", `near 4 where it is "b"`},
		{"a first that is hardly there", "gw,snr\nx,9\n" + strings.Repeat("y,1\n", 11) + "z,9\ny,1\n", "", Options{}, "[1 1 1 1 1 1 1 1 1 1 1 1]", `with "y"`},
	})
	for name, text := range map[string]string{
		"a UE that attaches again": "imsi,rnti,snr\n1,70,1\n1,70,2\n1,71,3\n", "merged cells": "device,snr\na,1\n,2\n,3\n",
		"a handover": "cellid,snr\n1,1\n1,2\n2,3\n", "a compass": "direction,snr\nN,1\nE,2\nW,3\n",
	} {
		if l := testkit.Must(readText(text, "", Options{})); len(l.Values) != 3 || l.Warnings != nil {
			t.Errorf("%s: %v, %q", name, l.Values, l.Warnings)
		}
	}
}

func TestTimesThatGiveNoSpacingAndValuesThatAreTimes(t *testing.T) {
	for _, stamp := range []string{"1.66716E+12", "1667160000000", `"1,66716E+12"`} {
		text := "t,snr\n" + strings.Repeat(stamp+",1\n", 3) + strings.Repeat(strings.Replace(stamp, "716", "717", 1)+",2\n", 3)
		_, err := readText(text, "", Options{Time: "t"})
		testkit.Mentions(t, err, "rounded", "period")
	}
	check(t, []reading{
		{"whole seconds", "t,snr\n1.667160001E+12,1\n1.667160001E+12,2\n1.667160002E+12,3\n", "", Options{Time: "t"}, "[1 2 3] [0s 0s 1s]", ""},
		{"a step of days", "t,snr\n0,1\n250,2\n", "", Options{Time: "t", TimeUnit: "h"}, "[1 2] [0s 250h0m0s]", "absurd"},
		{"a ramp", "0\n5\n10\n15\n20\n25\n30\n35\n40\n", "", Options{}, "[0 5 10 15 20 25 30 35 40]", ""},
	})
	for _, text := range []string{"3\n4\n4\n999\n1200\n", "3\n14\n14\n26\n37\n51\n62\n74\n"} {
		if _, err := readText(text, "", Options{}); err == nil || !strings.Contains(err.Error(), "Mahimahi") || strings.Contains(err.Error(), "missing") {
			t.Error(err)
		}
	}
}

// drawChannel returns levels in dB, as a radio might log them.
func drawChannel(r *rand.Rand, mean float64) []float64 {
	levels, memory, shadow := make([]float64, 50+r.IntN(3000)), []float64{0, 0.9, 0.999}[r.IntN(3)], r.NormFloat64()
	sigma, fades, grain := 1+4*r.Float64(), r.IntN(2) == 0, []float64{1, 0.25, 0.1, 0.001}[r.IntN(4)]
	for i := range levels {
		shadow = memory*shadow + math.Sqrt(1-memory*memory)*r.NormFloat64()
		if levels[i] = mean + sigma*shadow + r.NormFloat64()/2; fades {
			levels[i] += 10 * math.Log10(r.ExpFloat64())
		}
		levels[i] = math.Round(levels[i]/grain) * grain
	}
	return levels
}

func column1(values []float64) string {
	var text strings.Builder
	text.WriteString("snr\n")
	for _, v := range values {
		fmt.Fprintf(&text, "%.6g\n", v)
	}
	return text.String()
}

func TestDrawnChannelsAreDoubtedOnlyOnceSpoilt(t *testing.T) {
	draws := testkit.Pick(10, 100, 500)
	spoilers := map[string]func(r *rand.Rand, levels []float64) string{
		"sound": func(*rand.Rand, []float64) string { return "" },
		"linear": func(r *rand.Rand, levels []float64) string {
			for i, v := range levels {
				levels[i] = math.Pow(10, v/10) * r.ExpFloat64()
			}
			return "looks linear"
		},
		"linear, with 2 dB of shadowing alone": func(r *rand.Rand, levels []float64) string {
			if len(levels) < 300 {
				return ""
			}
			mean := levels[0]
			for i := range levels {
				levels[i] = math.Pow(10, (mean+2*r.NormFloat64())/10)
			}
			return "looks linear"
		},
		"sound, on a walk away": func(r *rand.Rand, levels []float64) string {
			noise := r.Float64()
			for i := range levels {
				levels[i] = 40 - 36*math.Log10(1+9*float64(i)/float64(len(levels))) + noise*r.NormFloat64()
			}
			return ""
		},
		"sound, on going indoors": func(r *rand.Rand, levels []float64) string {
			for i := range levels {
				if levels[i] = 5 + r.NormFloat64(); i < len(levels)/10 {
					levels[i] += 19
				}
			}
			return ""
		},
		"logged twice": func(_ *rand.Rand, levels []float64) string {
			for i := range levels {
				levels[i] = float64(i / 2 * 7 % 11)
			}
			return "twice"
		},
		"a placeholder": func(r *rand.Rand, levels []float64) string {
			placeholder := []float64{-128, 127, 99, -64}[r.IntN(4)]
			for i := 0; i < len(levels); i += 3 + r.IntN(20) {
				levels[i] = placeholder
			}
			return fmt.Sprint("missing: [", placeholder, "]")
		},
		"two links": func(_ *rand.Rand, levels []float64) string {
			for i := 0; i < len(levels); i += 2 {
				levels[i] -= 25
			}
			return "several links"
		},
	}
	for name, spoil := range spoilers {
		wrong := 0
		for seed := range draws {
			r := rand.New(rand.NewPCG(uint64(seed), 17))
			levels := drawChannel(r, 45*r.Float64()-12)
			want := spoil(r, levels)
			l, err := readText(column1(levels), "", Options{})
			said := fmt.Sprint(err)
			if err == nil {
				said = strings.TrimSpace(notesOf(l))
			}
			if !strings.Contains(said, want) || want == "" && said != "" {
				wrong++
				t.Logf("%s, seed %d: %s", name, seed, said)
			}
		}
		if t.Logf("%s: %d of %d were judged wrongly", name, wrong, draws); 100*wrong > draws {
			t.Errorf("%s: over 1%% were judged wrongly", name)
		}
	}
}

func TestASurveyListsWhatEachReadingGives(t *testing.T) {
	for name, c := range map[string]struct {
		text   string
		series int
		period time.Duration
	}{
		"JSON":    {chirpStack, 3, 10 * time.Second},
		"console": {strings.Repeat("UE 1a: ulsch_rounds 1/0 SNR 3 dB\nUE 2b: ulsch_rounds 1/0 SNR 9 dB\nUE 1a: CQI 9, RI 1\n", 3), 3, 1280 * time.Millisecond},
		"a counter before the time": {"timestamp,date,dir,rnti,sinr\n9,2024-01-23 10:00:00,DL,1,1\n2,2024-01-23 10:00:00,UL,1,2\n3,2024-01-23 10:00:00,DL,2,3\n" +
			"1,2024-01-23 10:00:02,DL,1,4\n7,2024-01-23 10:00:02,UL,1,5\n4,2024-01-23 10:00:02,DL,2,6\n", 3, 2 * time.Second},
		"a column for each link": {"l0,l1,remark\n20,30,a\n21,31,b\n", 2, 0},
	} {
		found, err := survey(strings.NewReader(c.text), nil, Options{})
		if testkit.OK(t, err); len(found.Series) != c.series {
			t.Errorf("%s: %+v", name, found.Series)
		}
		longest := time.Duration(0)
		for _, s := range found.Series {
			l := testkit.Must(readText(c.text, s.Column, s.Options))
			if longest = max(longest, s.Timing.Period); l.Statistics() != s.Statistics || l.Warnings != nil || s.Problem != nil {
				t.Errorf("%s: %+v reads as %v, with %q", name, s, l.Values, l.Warnings)
			}
		}
		if longest != c.period {
			t.Errorf("%s: the period is %v", name, longest)
		}
	}
}
