package trace

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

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
				testkit.Must(l.Channel())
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
