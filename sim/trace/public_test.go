package trace

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

// Each folder's SOURCE.txt states the statistics of its logs.
func TestPublicLogsGiveTheirPublishedStatistics(t *testing.T) {
	testkit.Long(t)
	stated := regexp.MustCompile(`(?:(MTCD\w+) )?(SNR|CQI col \d|CQI|dl_cqi|ul_sinr)(?: without zeros)? n=(\d+) min/mean/max ([-\d.]+)/([-\d.]+)/([-\d.]+)`)
	checked := 0
	for folder, o := range map[string]Options{
		"campusiot-lora": {Time: "Date Time"}, "edgeric-cqi": {Values: "cqi"}, "tractor-scope": {Time: "Timestamp"}, "ucc-5g-gnettrack": {Time: "Timestamp"},
	} {
		folder, file := testkit.Shared(t, "data/"+folder), ""
		for line := range strings.Lines(string(testkit.Must(os.ReadFile(filepath.Join(folder, "SOURCE.txt"))))) {
			if line[0] != ' ' {
				file = strings.TrimSpace(line)
			}
			for _, m := range stated.FindAllStringSubmatch(line, -1) {
				if m[1] != "" {
					o.Where = map[string]string{"Gateway": m[1]}
				}
				l := testkit.Must(Read(filepath.Join(folder, file), []string{strings.TrimPrefix(m[2], "CQI col ")}, o))[0]
				if testkit.Must(l.Channel()); l.Warnings != nil {
					t.Errorf("%s is doubted: %q", file, l.Warnings)
				}
				s := l.Statistics()
				for i, got := range []float64{float64(s.Samples), s.Min, s.Mean, s.Max} {
					testkit.Near(t, file+": "+m[0], got, testkit.Must(strconv.ParseFloat(m[3+i], 64)), 0.0051)
				}
				checked++
			}
		}
	}
	if checked < 30 {
		t.Errorf("only %d columns were checked", checked)
	}
}

func TestPublicLogsOfOtherFormsAndMeanings(t *testing.T) {
	testkit.Long(t)
	for _, c := range []struct {
		path, column string
		options      Options
		samples      int
		mean         float64
	}{
		{"oai-ranalyzer/nr-gnb.log", "SNR", Options{Where: where("UE", "8280")}, 186, 26.852},
		{"campusiot-chirpstack/d1d1e80000000032_campusiot.ndjson.gz", "loRaSNR", Options{Time: "_date", Where: where("gatewayID", "b3032f394df189daa3290475aa68d42c")}, 8234, -7.247},
		{"tractor-19col/embb1_002.csv", "ul_sinr", Options{Time: "Timestamp"}, 623, 33.652},
		{"tractor-19col/mmtc_clean.csv", "ul_sinr", Options{Period: 250 * time.Millisecond}, 2141, 35.013},
		{"ns3-opportunistic/UlSinrStats.txt", "", Options{Time: "time", Where: where("IMSI", "1")}, 62, -10.315},
	} {
		l := testkit.Must(Read(testkit.Shared(t, "data/"+c.path), []string{c.column}, c.options))[0]
		if s := l.Statistics(); s.Samples != c.samples || math.Abs(s.Mean-c.mean) > 0.00051 || l.Warnings != nil {
			t.Errorf("%s: %+v, %q", c.path, s, l.Warnings)
		}
	}
	_, err := Read(testkit.Shared(t, "data/tractor-19col/mmtc_clean.csv"), []string{""}, Options{Time: "Timestamp"})
	testkit.Mentions(t, err, "rounded")
}
